"""Evaporative demand from the weather, after FAO-56 (Allen et al. 1998), whose equation numbers these are."""

from libc.math cimport NAN, exp, sqrt

from pyihm._kernels.arrays cimport borrow, index

cdef double LATENT_HEAT = 2.45e6  # J/kg
cdef double SPECIFIC_HEAT = 1013.0  # of air, J/kg/K
cdef double STEFAN_BOLTZMANN = 5.67e-8

# The rows of `air`, each [face], in SI and degrees Celsius; and those of a `surface`.
cdef enum:
    TEMPERATURE, HUMIDITY, WIND, RADIATION, PRESSURE
cdef enum:
    ABSORBED, ROUGHNESS, RESISTANCE


def penman_monteith(air, double emission, surface, out):
    """Write m/s to `out` [wet or dry, face]: by Penman, and by Penman-Monteith (Eq. 3). Dew is left out.

    Args:
        air: [row, face].
        emission: The cloudiness factor of the long-wave loss; 0 if the radiation is net already.
        surface: [row, face]: the share of radiation absorbed, the aerodynamic conductance over the wind speed,
            and the surface resistance in s/m.
        out: The result.
    """
    cdef index faces = out.size // 2, face
    cdef const double* weather = borrow(air, 5 * faces)
    cdef const double* cover = borrow(surface, 3 * faces)
    cdef double* result = borrow(out, 2 * faces)
    cdef double celsius = NAN, humidity = NAN, deficit = 0.0, slope = 0.0, longwave = 0.0
    cdef double saturated, kelvin, pressure, psychrometric, conductance, energy
    for face in range(faces):
        if weather[TEMPERATURE * faces + face] != celsius or weather[HUMIDITY * faces + face] != humidity:
            celsius, humidity = weather[TEMPERATURE * faces + face], weather[HUMIDITY * faces + face]
            saturated = 610.8 * exp(17.27 * celsius / (celsius + 237.3))  # Pa, Eq. 11
            slope = 4098.0 * saturated / ((celsius + 237.3) * (celsius + 237.3))  # Eq. 13
            deficit = saturated * (1.0 - humidity) / (1.01 * (celsius + 273.0) * 287.0)  # times the density per Pa
            kelvin = (celsius + 273.16) * (celsius + 273.16)
            longwave = emission * STEFAN_BOLTZMANN * kelvin * kelvin * (
                0.34 - 0.14 * sqrt(saturated * humidity / 1000.0))  # Eq. 39
        pressure = weather[PRESSURE * faces + face]
        psychrometric = SPECIFIC_HEAT / (0.622 * LATENT_HEAT) * pressure  # Eq. 8
        conductance = cover[ROUGHNESS * faces + face] * weather[WIND * faces + face]
        energy = slope * (cover[ABSORBED * faces + face] * weather[RADIATION * faces + face] - longwave)
        energy = max(energy + pressure * SPECIFIC_HEAT * deficit * conductance, 0.0) * (1e-3 / LATENT_HEAT)
        result[face] = energy / (slope + psychrometric)
        result[faces + face] = energy / (slope + psychrometric * (1.0 + cover[RESISTANCE * faces + face] * conductance))
