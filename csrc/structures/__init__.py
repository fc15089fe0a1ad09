"""Kernels of pyihm.processes.structures."""
