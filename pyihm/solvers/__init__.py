"""Integrators and their nonlinear and linear solvers. They see only pyihm.system."""
