"""Closed forms and small independent solvers. They use nothing of pyihm but its array type. All in SI."""
