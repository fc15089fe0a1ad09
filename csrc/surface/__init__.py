"""Kernels of pyihm.processes.surface."""
