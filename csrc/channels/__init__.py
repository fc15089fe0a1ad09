"""Kernels of pyihm.processes.channels."""
