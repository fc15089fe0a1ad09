"""A non-orthogonal grid of quads, for the CCSS cases."""

import numpy as np

from validation.study import Changes


def skewed(length: float, width: float, nx: int, ny: int) -> Changes:
    """The changes that put a rectangle's case on wavy grid lines, which meet at angles down to about 45 degrees."""
    i, j = np.meshgrid(np.linspace(0, 1, nx + 1), np.linspace(0, 1, ny + 1))
    lean = min(width, 0.3 * length) * np.sin(np.pi * i) * (j - 0.5)
    grid = {"x": length * i + lean, "y": width * (j + 0.12 * np.sin(np.pi * j) * np.sin(2 * np.pi * i))}
    return {"mesh.rectangle": None, "mesh.cells": None, "mesh.grid": grid}
