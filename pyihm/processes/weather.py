"""Evaporative demand from the weather, after FAO-56 (Allen et al. 1998), whose equation numbers these are."""

from collections.abc import Mapping

import numpy as np

from pyihm.arrays import Floats

WEATHER = ("air_temperature", "relative_humidity", "wind_speed", "net_radiation", "solar_radiation", "air_pressure")
LATENT_HEAT = 2.45e6  # J/kg
SPECIFIC_HEAT = 1013.0  # of air, J/kg/K
STEFAN_BOLTZMANN = 5.67e-8
# The reference grass.
GRASS_HEIGHT, GRASS_ALBEDO, GRASS_LEAF_AREA, GRASS_RESISTANCE = 0.12, 0.23, 2.88, 100.0
LEAST_HEADROOM = 1.88  # m from the top of the plants to the wind, as for that grass


class Air:
    """The state of the air over every face. `values` holds some of WEATHER, in SI and degrees Celsius."""

    def __init__(self, values: Mapping[str, Floats], elevation: Floats, wind_height: float, clearness: float) -> None:
        self.temperature = temperature = values["air_temperature"]
        self._values, self._wind_height = values, wind_height
        pressure = values.get("air_pressure")
        if pressure is None:
            pressure = 101300 * np.maximum(1 - 0.0065 * elevation / 293, 0.1) ** 5.26  # Eq. 7
        saturated = 610.8 * np.exp(17.27 * temperature / (temperature + 237.3))  # Pa, Eq. 11
        vapour = saturated * values["relative_humidity"]
        self._slope = 4098 * saturated / (temperature + 237.3) ** 2  # Eq. 13
        self._psychrometric = SPECIFIC_HEAT * pressure / (0.622 * LATENT_HEAT)  # Eq. 8
        density = pressure / (1.01 * (temperature + 273) * 287)
        self._drying = density * SPECIFIC_HEAT * (saturated - vapour)
        emissivity = (0.34 - 0.14 * np.sqrt(vapour / 1000)) * (1.35 * clearness - 0.35)
        self._longwave = STEFAN_BOLTZMANN * (temperature + 273.16) ** 4 * emissivity  # Eq. 39

    def evaporation(
        self, height: Floats | float, albedo: Floats | float, *resistances: Floats | float
    ) -> tuple[Floats, ...]:
        """m/s by Penman-Monteith (Eq. 3), for each surface resistance (s/m); 0 gives Penman's. Dew is left out."""
        radiation = self._values.get("net_radiation")
        if radiation is None:
            radiation = (1 - albedo) * self._values["solar_radiation"] - self._longwave
        above = np.maximum(self._wind_height, height + LEAST_HEADROOM) - 2 / 3 * height
        conductance = (
            0.41**2
            * self._values["wind_speed"]
            / (np.log(above / (0.123 * height)) * np.log(above / (0.0123 * height)))
        )  # Eq. 4
        energy = np.maximum(self._slope * radiation + self._drying * conductance, 0.0) / (LATENT_HEAT * 1000)
        return tuple(energy / (self._slope + self._psychrometric * (1 + r * conductance)) for r in resistances)
