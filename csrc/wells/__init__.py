"""Kernels of pyihm.processes.wells."""
