"""What the atmosphere gives to every face, and what it asks of it."""

from collections.abc import Callable

import numpy as np

from pyihm._kernels.atmosphere.forcing import FaceForcing
from pyihm.arrays import Floats
from pyihm.case.sections import Section
from pyihm.processes.atmosphere.vegetation import Vegetation
from pyihm.processes.atmosphere.weather import Weather
from pyihm.processes.domain import Domain
from pyihm.processes.process import Process
from pyihm.system.budget import Flow, Parts
from pyihm.system.contribution import Input

Interceptor = Callable[[float, Floats], None]  # takes its catch at a time out of what is falling [face], in m3/s


class Atmosphere(Process):
    """It keeps these up to date for the processes that follow.

    Attributes:
        ground_demand: [face], m3/s: the potential evaporation from ponds and soil.
        root_demand: [face], m3/s: the potential transpiration.
        given_rate: [face], m/s: the potential evapotranspiration that the case gives, beyond that of the weather.
        wet_leaf_rate: [face], m/s: the weather's evaporation from wet leaves.
        landing: [value or change, face], m3/s: the water that reaches the ground; see cover.pxd.
        ground_exposure: [value or change, face]: the share of the ground that is free of snow.
        root_exposure: [value or change, face]: the share of the leaves that is dry.
    """

    table, needs = "forcing", (Vegetation,)

    def __init__(self, domain: Domain, keys: Section, vegetation: Vegetation) -> None:
        super().__init__()
        faces, places = domain.mesh.faces, domain.terrain.face_places
        self._layout, self._vegetation, self.forcings = domain.layout, vegetation, vegetation.forcings
        rain_rate, irrigation_rate, self.given_rate = np.zeros((3, faces))
        self._rates = {
            "added_rain": (keys.rain, rain_rate),
            "added_irrigation": (keys.irrigation, irrigation_rate),
            "added_evapotranspiration": (keys.potential_evapotranspiration, self.given_rate),
        }
        self.inputs = {name: Input(field, places) for name, (field, _) in self._rates.items()}
        open_rate, self.wet_leaf_rate, dry_leaf_rate = np.zeros((3, faces))
        self.weather = None
        if domain.case.weather:
            self.weather = Weather(
                domain.case.weather, places, vegetation, open_rate, self.wet_leaf_rate, dry_leaf_rate
            )
            self.inputs |= self.weather.inputs

        self._rain, self._irrigation, self.ground_demand, self.root_demand = np.zeros((4, faces))
        self._kernel = FaceForcing(
            area=domain.mesh.area,
            cover=vegetation.cover,
            rain_rate=rain_rate,
            irrigation_rate=irrigation_rate,
            given_rate=self.given_rate,
            open_rate=open_rate,
            dry_leaf_rate=dry_leaf_rate,
            rain=self._rain,
            irrigation=self._irrigation,
            ground_demand=self.ground_demand,
            root_demand=self.root_demand,
        )
        self.flows = [
            Flow("rain", "", Parts(self._rain, weight=-1.0)),
            Flow("irrigation", "", Parts(self._irrigation, weight=-1.0)),
        ]
        self.landing, self.ground_exposure, self.root_exposure = np.zeros((3, 2, faces))
        self.ground_exposure[0] = self.root_exposure[0] = 1.0
        self._falling = self.landing[0]  # past every cover
        self._interceptors: list[Interceptor] = []

    def add_cover(self, intercept: Interceptor, landing: Floats) -> None:
        """Put a store in the way of the rain. It takes its catch before those added earlier, and adds what it
        releases to the `landing` so far, in an array of its own."""
        self._interceptors.insert(0, intercept)
        self.landing = landing

    def force(self, time: float, source: Floats) -> None:
        for name, (_, rate) in self._rates.items():
            rate[:] = self.inputs[name].compact(time)
        self._vegetation.update(time)
        if self.weather:
            self.weather.update(time)
        self._kernel.update()
        self._falling[:] = self._rain
        for intercept in self._interceptors:
            intercept(time, self._falling)
        self._falling += self._irrigation
        self._layout.columns(source)[:, 0] += self._falling
