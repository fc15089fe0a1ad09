"""A temperature-index snowpack."""

import numpy as np

from pyihm._kernels.atmosphere.snow import Snowpack
from pyihm.arrays import Floats
from pyihm.case.sampler import Sampler
from pyihm.case.sections import Section
from pyihm.processes.atmosphere.cover import Cover
from pyihm.processes.atmosphere.forcing import Atmosphere
from pyihm.processes.domain import Domain
from pyihm.system.contribution import Transfers
from pyihm.system.layout import Group


class Snow(Cover):
    table, needs = "snow", (Atmosphere,)

    @classmethod
    def check(cls, case: Section) -> None:
        if "weather" not in case:
            raise case.fault("snow", "needs a [weather] table, for the temperature")
        if case.snow.all_rain_above < case.snow.all_snow_below:
            raise case.snow.fault("all_rain_above", "must not be below all_snow_below")

    @classmethod
    def unknowns(cls, domain: Domain) -> list[Group]:
        return [Group("snow", domain.mesh.faces)]

    def __init__(self, domain: Domain, keys: Section, atmosphere: Atmosphere) -> None:
        places = domain.terrain.face_places
        super().__init__(domain, "snow", atmosphere, atmosphere.ground_exposure, keys.initial.at(places))
        assert atmosphere.weather is not None
        self._layout, self._temperature = domain.layout, atmosphere.weather.temperature
        self._onto_soil = "surface" not in domain.case
        self._sample_melt_factor, self._melt_factor = Sampler(keys.melt_factor, places), np.zeros(domain.mesh.faces)
        self.forcings = [keys.melt_factor]
        self._kernel = Snowpack(
            domain.layout,
            self.block,
            all_snow_below=keys.all_snow_below,
            all_rain_above=keys.all_rain_above,
            melts_above=keys.melts_above,
            **self.arrays,
        )
        self.terms.append(self._kernel)

    def intercept(self, time: float, falling: Floats) -> None:
        self._melt_factor[:] = self._sample_melt_factor(time)
        self._kernel.intercept(falling, self._temperature, self._melt_factor, self.atmosphere.ground_demand)

    def correct_negative_storage(self, water: Floats, transfers: Transfers) -> bool:
        """The water went to the top of the column."""
        if (deficit := self.fill_deficit(water)) is not None:
            self._layout.columns(water)[:, 0] += deficit
            if self._onto_soil:
                transfers.infiltrated[:] += deficit
        return True
