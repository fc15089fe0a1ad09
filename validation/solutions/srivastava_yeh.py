"""A step in the flux into two layers of Gardner soil over a water table (Srivastava and Yeh 1991).

With k = exp(alpha psi), Richards' equation is linear in each layer, and the downward flux is Ks (k + k' / alpha).
Its Laplace transform is solved exactly, and inverted on Talbot's contour in place of the paper's series of residues.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyihm.arrays import Floats

TALBOT_POINTS = 32


@dataclass(frozen=True)
class TwoLayers:
    alpha: float
    drainable: float  # theta_s - theta_r
    thickness: float  # of each layer
    lower_ks: float
    upper_ks: float

    def steady(self, z: Floats, flux: float) -> Floats:
        """The pressure head at heights above the water table."""
        lower, upper = flux / self.lower_ks, flux / self.upper_ks
        below = lower + (1 - lower) * np.exp(-self.alpha * np.minimum(z, self.thickness))
        k = upper + (below - upper) * np.exp(-self.alpha * np.maximum(z - self.thickness, 0))
        return np.log(k) / self.alpha

    def pressure_head(self, z: Floats, time: float, before: float, after: float) -> Floats:
        """The same, at a time after the flux changed from `before` to `after`."""
        angle = np.arange(1, TALBOT_POINTS) * np.pi / TALBOT_POINTS
        cot, scale = 1 / np.tan(angle), 0.4 * TALBOT_POINTS / time
        s = scale * np.append(1, angle * (cot + 1j))[:, None]
        weight = np.append(0.5, 1 + 1j * (angle + (angle * cot - 1) * cot))[:, None]
        step = scale / TALBOT_POINTS * (weight * np.exp(s * time) * self._response(z, s) / s).real.sum(axis=0)
        return np.log(np.exp(self.alpha * self.steady(z, before)) + (after - before) * step) / self.alpha

    def _response(self, z: Floats, s: Any) -> Any:
        """The transform of k, for a unit flux at the top."""
        top, height = self.alpha * self.thickness, self.alpha * z
        p, q = (np.sqrt(0.25 + s * self.drainable / (self.alpha * ks)) for ks in (self.lower_ks, self.upper_ks))
        # Every exponential decays away from the top, so that none overflows.
        admittance = self.lower_ks / self.upper_ks * (0.5 + p / np.tanh(p * top))
        reflection = (q + 0.5 - admittance) / (q - 0.5 + admittance)
        flux = self.upper_ks * (0.5 + q + (0.5 - q) * reflection * np.exp(-2 * q * top))
        above, below = np.maximum(height - top, 0), np.minimum(height, top)
        upper = np.exp((q - 0.5) * (above - top)) * (1 + reflection * np.exp(-2 * q * above))
        lower = np.exp((p - 0.5) * (below - top)) * np.expm1(-2 * p * below) / np.expm1(-2 * p * top)
        return upper * lower / flux
