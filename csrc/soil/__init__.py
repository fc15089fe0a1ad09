"""Kernels of pyihm.processes.soil."""
