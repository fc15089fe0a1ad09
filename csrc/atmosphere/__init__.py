"""Kernels of pyihm.processes.atmosphere."""
