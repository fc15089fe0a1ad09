"""Transient infiltration into a cube of Gardner soil (Tracy 2006)."""

from dataclasses import dataclass

import numpy as np

from pyihm.arrays import Floats


@dataclass(frozen=True)
class Cube:
    side: float
    dry_head: float  # at the start, and on every face but the top
    alpha: float
    drainable: float  # theta_s - theta_r
    ks: float

    def pressure_head(self, x: Floats, y: Floats, z: Floats, time: float) -> Floats:
        side, dry, capacity = self.side, np.exp(self.alpha * self.dry_head), self.alpha * self.drainable / self.ks
        beta = np.sqrt(self.alpha**2 / 4 + 2 * (np.pi / side) ** 2)
        profile = np.sinh(beta * z) / np.sinh(beta * side)
        for k in range(1, 200):
            wave = k * np.pi / side
            decay = (beta**2 + wave**2) / capacity
            profile += 2 / (side * capacity) * (-1) ** k * wave / decay * np.sin(wave * z) * np.exp(-decay * time)
        top = (1 - dry) * np.sin(np.pi * x / side) * np.sin(np.pi * y / side)
        return np.log(dry + top * np.exp(self.alpha * (side - z) / 2) * profile) / self.alpha
