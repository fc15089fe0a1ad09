"""Compiled kernels. Private: their names and arguments change between releases."""
