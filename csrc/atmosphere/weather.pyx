"""Evaporation by Penman-Monteith, after FAO-56 (Allen et al. 1998), whose equation numbers these are:

    lambda E = (Delta Rn + rho c_p (e_s - e_a) g_a) / (Delta + gamma (1 + r_s g_a))        (Eq. 3)

Delta is the slope of the saturation vapour pressure e_s, Rn the net radiation, g_a the aerodynamic conductance, r_s
the surface resistance and gamma the psychrometric constant. A wet surface has r_s = 0, which is Penman's equation.
Dew is left out.
"""

from libc.math cimport NAN, exp, sqrt

from pyihm._kernels.arrays cimport Owner, index

cdef double LATENT_HEAT = 2.45e6  # J/kg
cdef double SPECIFIC_HEAT = 1013.0  # of air, J/kg/K
cdef double STEFAN_BOLTZMANN = 5.67e-8  # W/m2/K4


cdef class PenmanMonteith(Owner):
    """One kind of surface. Every array is [face], and the caller keeps those that are not results up to date."""

    cdef index faces
    cdef const double* temperature  # of the air, degrees Celsius
    cdef const double* humidity  # relative, from 0 to 1
    cdef const double* wind  # m/s
    cdef const double* radiation  # W/m2
    cdef const double* pressure  # Pa
    cdef double emission  # the cloudiness factor of the long-wave loss; 0 if the radiation is net already
    cdef const double* absorbed  # the share of the radiation
    cdef const double* transfer  # g_a over the wind speed
    cdef const double* resistance  # r_s, s/m
    cdef double* wet_rate  # out, m/s
    cdef double* dry_rate  # out, m/s

    def __init__(self, *, temperature, humidity, wind, radiation, pressure, double emission, absorbed, transfer,
                 resistance, wet_rate, dry_rate):
        cdef index n = len(temperature)
        self.faces, self.emission = n, emission
        self.temperature, self.humidity = self.doubles(temperature, n), self.doubles(humidity, n)
        self.wind, self.radiation = self.doubles(wind, n), self.doubles(radiation, n)
        self.pressure, self.absorbed = self.doubles(pressure, n), self.doubles(absorbed, n)
        self.transfer, self.resistance = self.doubles(transfer, n), self.doubles(resistance, n)
        self.wet_rate, self.dry_rate = self.doubles(wet_rate, n), self.doubles(dry_rate, n)

    def update(self):
        cdef index face
        cdef double celsius = NAN, humidity = NAN, deficit = 0.0, slope = 0.0, longwave = 0.0
        cdef double saturated, kelvin_squared, psychrometric, conductance, energy
        for face in range(self.faces):
            # Neighbouring faces mostly share a station, and so the costly part.
            if self.temperature[face] != celsius or self.humidity[face] != humidity:
                celsius, humidity = self.temperature[face], self.humidity[face]
                saturated = 610.8 * exp(17.27 * celsius / (celsius + 237.3))  # Pa, Eq. 11
                slope = 4098.0 * saturated / ((celsius + 237.3) * (celsius + 237.3))  # Eq. 13
                deficit = saturated * (1.0 - humidity) / (1.01 * (celsius + 273.0) * 287.0)  # times the density per Pa
                kelvin_squared = (celsius + 273.16) * (celsius + 273.16)
                longwave = self.emission * STEFAN_BOLTZMANN * kelvin_squared * kelvin_squared * (
                    0.34 - 0.14 * sqrt(saturated * humidity / 1000.0))  # Eq. 39
            psychrometric = SPECIFIC_HEAT / (0.622 * LATENT_HEAT) * self.pressure[face]  # Eq. 8
            conductance = self.transfer[face] * self.wind[face]
            energy = slope * (self.absorbed[face] * self.radiation[face] - longwave)
            energy += self.pressure[face] * SPECIFIC_HEAT * deficit * conductance
            energy = max(energy, 0.0) * (1e-3 / LATENT_HEAT)
            self.wet_rate[face] = energy / (slope + psychrometric)
            self.dry_rate[face] = energy / (slope + psychrometric * (1.0 + self.resistance[face] * conductance))
