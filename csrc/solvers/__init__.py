"""Kernels of pyihm.system and pyihm.solvers. They know no process."""
