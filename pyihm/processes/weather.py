"""Reference evapotranspiration from the weather: FAO-56's Penman-Monteith equation (Allen et al. 1998, Eq. 6)."""

import numpy as np

from pyihm.arrays import Floats

WEATHER = ("air_temperature", "relative_humidity", "wind_speed", "net_radiation")
LATENT_HEAT = 2.45e6  # J/kg


def reference_evapotranspiration(
    temperature: Floats, humidity: Floats, wind: Floats, radiation: Floats, elevation: Floats
) -> Floats:
    """m/s from short, well-watered grass. Degrees Celsius, a fraction, m/s at 2 m, W/m2 and m. Dew is left out."""
    pressure = 101.3 * np.maximum(1 - 0.0065 * elevation / 293, 0.1) ** 5.26  # kPa
    psychrometric = 0.665e-3 * pressure  # kPa/K
    saturated = 0.6108 * np.exp(17.27 * temperature / (temperature + 237.3))  # kPa
    slope = 4098 * saturated / (temperature + 237.3) ** 2  # kPa/K
    drying = 900 / 86400 / (temperature + 273) * wind * saturated * (1 - humidity)  # kg/m2/s
    flux = (slope * radiation / LATENT_HEAT + psychrometric * drying) / (slope + psychrometric * (1 + 0.34 * wind))
    return np.maximum(flux / 1000, 0.0)
