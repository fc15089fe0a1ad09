"""What the weather would evaporate from open ground and from leaves. Equation numbers are FAO-56's."""

import numpy as np

from pyihm._kernels.atmosphere.weather import PenmanMonteith
from pyihm.arrays import Floats
from pyihm.case.sections import Section
from pyihm.case.values import Places
from pyihm.processes.atmosphere.vegetation import GRASS_ALBEDO, GRASS_HEIGHT, Vegetation
from pyihm.system.contribution import Input

INPUTS = ("air_temperature", "relative_humidity", "wind_speed", "net_radiation", "solar_radiation", "air_pressure")
LEAST_HEADROOM = 1.88  # m from the top of the plants to the wind, as for the reference grass


class Weather:
    """It keeps up to date three rates of evaporation [face] in m/s, and the `temperature` [face] in Celsius."""

    def __init__(
        self,
        keys: Section,
        places: Places,
        plants: Vegetation,
        open_rate: Floats,
        wet_leaf_rate: Floats,
        dry_leaf_rate: Floats,
    ) -> None:
        self._keys, self._plants, faces = keys, plants, len(places.z)
        self.inputs = {name: Input(getattr(keys, name), places, adds=False) for name in INPUTS if name in keys}
        self._air = {name: np.zeros(faces) for name in self.inputs}
        self._air["air_pressure"] = 101300 * np.maximum(1 - 0.0065 * places.z / 293, 0.1) ** 5.26  # Eq. 7
        self.temperature, self._leaf_resistance = self._air["air_temperature"], np.zeros(faces)
        self._kernels = [
            self._surface(GRASS_HEIGHT, GRASS_ALBEDO, np.zeros(faces), open_rate, np.zeros(faces)),
            self._surface(plants.height, plants.albedo, self._leaf_resistance, wet_leaf_rate, dry_leaf_rate),
        ]

    def _surface(
        self, height: Floats | float, albedo: Floats | float, resistance: Floats, wet_rate: Floats, dry_rate: Floats
    ) -> PenmanMonteith:
        keys, air, solar = self._keys, self._air, "solar_radiation" in self._keys
        above = np.maximum(keys.wind_height, height + LEAST_HEADROOM) - 2 / 3 * height
        transfer = 0.41**2 / (np.log(above / (0.123 * height)) * np.log(above / (0.0123 * height)))  # Eq. 4
        return PenmanMonteith(
            temperature=self.temperature,
            humidity=air["relative_humidity"],
            wind=air["wind_speed"],
            radiation=air["solar_radiation" if solar else "net_radiation"],
            pressure=air["air_pressure"],
            emission=1.35 * keys.clearness - 0.35 if solar else 0.0,
            absorbed=np.full(len(wet_rate), 1 - albedo if solar else 1.0),
            transfer=np.full(len(wet_rate), transfer),
            resistance=resistance,
            wet_rate=wet_rate,
            dry_rate=dry_rate,
        )

    def update(self, time: float) -> None:
        """After the vegetation's."""
        for name, entry in self.inputs.items():
            self._air[name][:] = entry.compact(time)
        # Half of the leaves are sunlit: Eq. 5.
        self._leaf_resistance[:] = self._plants.resistance / (0.5 * self._plants.leaf_area + 1e-9)
        for kernel in self._kernels:
            kernel.update()
