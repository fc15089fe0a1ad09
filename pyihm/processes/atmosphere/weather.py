"""What the weather would evaporate from open ground and from leaves. Equation numbers are FAO-56's."""

import numpy as np

from pyihm._kernels.atmosphere.weather import penman_monteith
from pyihm.arrays import Floats
from pyihm.case.sections import Section
from pyihm.case.values import Places
from pyihm.processes.atmosphere.vegetation import GRASS_ALBEDO, GRASS_HEIGHT, Vegetation
from pyihm.system.equations import Input

# The kernel's row for each.
ROWS = {
    "air_temperature": 0,
    "relative_humidity": 1,
    "wind_speed": 2,
    "net_radiation": 3,
    "solar_radiation": 3,
    "air_pressure": 4,
}
LEAST_HEADROOM = 1.88  # m from the top of the plants to the wind, as for the reference grass


class Weather:
    def __init__(self, keys: Section, places: Places, plants: Vegetation) -> None:
        self._keys, self._plants = keys, plants
        self.inputs = {name: Input(getattr(keys, name), places, adds=False) for name in ROWS if name in keys}
        self._air = np.zeros((5, len(places.z)))
        self._air[ROWS["air_pressure"]] = 101300 * np.maximum(1 - 0.0065 * places.z / 293, 0.1) ** 5.26  # Eq. 7
        self.temperature = self._air[ROWS["air_temperature"]]
        self._emission = 1.35 * keys.clearness - 0.35 if "solar_radiation" in keys else 0.0
        self._ground, self._leaves = (
            self._surface(GRASS_HEIGHT, GRASS_ALBEDO),
            self._surface(plants.height, plants.albedo),
        )

    def _surface(self, height: Floats | float, albedo: Floats | float) -> Floats:
        above = np.maximum(self._keys.wind_height, height + LEAST_HEADROOM) - 2 / 3 * height
        surface = np.zeros((3, len(self.temperature)))
        surface[0] = 1 - albedo if "solar_radiation" in self._keys else 1.0
        surface[1] = 0.41**2 / (np.log(above / (0.123 * height)) * np.log(above / (0.0123 * height)))  # Eq. 4
        return surface

    def find_demands(self, time: float, leaf_area: Floats, demands: Floats) -> None:
        """Write m/s to `demands` [open ground, wet leaves or dry leaves, face], and bring `temperature` up to date."""
        for name, entry in self.inputs.items():
            self._air[ROWS[name]] = entry.compact(time)
        self._leaves[2] = self._plants.resistance / (0.5 * leaf_area + 1e-9)  # half of the leaves are sunlit: Eq. 5
        penman_monteith(self._air, self._emission, self._ground, demands[:2])
        penman_monteith(self._air, self._emission, self._leaves, demands[1:])
