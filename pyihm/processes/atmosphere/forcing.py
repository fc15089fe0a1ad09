"""What the atmosphere gives and asks of every face, and the canopy and snow that stand in its way."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pyihm._kernels.atmosphere.cover import Cover
from pyihm._kernels.atmosphere.forcing import share_canopy, share_ground, share_snow
from pyihm.arrays import Floats, Mask
from pyihm.case.problems import BadValue
from pyihm.case.sampler import Sampler
from pyihm.case.sections import Section
from pyihm.mesh.terrain import Terrain
from pyihm.processes.atmosphere.vegetation import Vegetation
from pyihm.processes.atmosphere.weather import Weather
from pyihm.system.budget import Flow, Parts
from pyihm.system.equations import Input, Layout, Process, Snapshot, Split, Store, Transfers

# The error in canopy water or snow that a tolerance of 1 allows: metres, plus a multiple of the depth.
COVER_SCALE, SCALE_PER_DEPTH = 1.0, 10.0
GROUND, ROOTS = 0, 1  # rows of `exposure`


class _Covering:
    """The arrays of one of the two stores. See cover.pyx."""

    def __init__(
        self, layout: Layout, first: int, is_snow: bool, area: Floats, exposure: Floats, passing: Floats
    ) -> None:
        self.slots, self.landing = slice(first, first + layout.faces), np.zeros((2, layout.faces))
        self.forced, self.evaporation = np.zeros((3, layout.faces)), np.zeros(layout.faces)
        self.catch, demand, limit = self.forced
        self.term = Cover(
            *layout,
            is_snow=is_snow,
            first=first,
            area=area,
            catch=self.catch,
            demand=demand,
            limit=limit,
            exposure=exposure,
            evaporation=self.evaporation,
            passing=passing,
            landing=self.landing,
        )


class Atmosphere(Process):
    """It comes before the others, and keeps these up to date in m3/s: the `ground_demand` [face] of ponds and soil,
    the `root_demand` [face], and what is `landing` [value or change, face] on the ground."""

    atmospheric = True

    def __init__(self, layout: Layout, terrain: Terrain, case: Section, vegetation: Vegetation) -> None:
        super().__init__()
        self._layout, self._area, self._places = layout, terrain.mesh.area, terrain.face_places
        self._snow, self._vegetation = case.snow, vegetation
        self._onto_soil = "surface" not in case
        forcing, places = case.forcing, self._places
        fields = {
            "rain": forcing.rain,
            "irrigation": forcing.irrigation,
            "evapotranspiration": forcing.potential_evapotranspiration,
        }
        self.inputs = {f"added_{name}": Input(field, places) for name, field in fields.items()}
        self._given, self._potential = np.zeros((5, layout.faces)), np.zeros((3, layout.faces))  # see sky.pyx
        self._fills: list[tuple[Floats, Callable[[float], Floats | float]]] = [
            (row, entry.compact) for row, entry in zip(self._given, self.inputs.values())
        ]
        self._weather = Weather(case.weather, places, vegetation) if case.weather else None
        if case.snow:
            self._thresholds = case.snow.all_snow_below, case.snow.all_rain_above, case.snow.melts_above
            self._fills.append((self._given[3], Sampler(case.snow.melt_factor, places)))
        self.inputs |= self._weather.inputs if self._weather else {}
        self.forcings = [*vegetation.forcings, *([case.snow.melt_factor] if case.snow else [])]
        self._ground = np.zeros((4, layout.faces))
        self.ground_demand, self.root_demand, rain, self._irrigation = self._ground
        self.landing = np.zeros((2, layout.faces))
        self._falling = self.landing[0]  # past the canopy and the snow
        self.flows = [
            Flow("rain", "", Parts(rain, weight=-1.0)),
            Flow("irrigation", "", Parts(self._irrigation, weight=-1.0)),
        ]
        self.exposure = np.zeros((2, 2, layout.faces))
        self.exposure[:, 0] = 1.0

        self.coverings: dict[str, _Covering] = {}
        for name, wanted, row in (("canopy", vegetation.interception.any(), ROOTS), ("snow", case.snow, GROUND)):
            if wanted:
                cover = _Covering(layout, self.tail_size, name == "snow", self._area, self.exposure[row], self.landing)
                self.coverings[name], self.landing = cover, cover.landing
                self.terms.append(cover.term)
                self.flows.append(Flow("evapotranspiration", "", Parts(cover.evaporation)))
                self.tallies.setdefault("evapotranspiration", []).append(Parts(cover.evaporation))
                scale = COVER_SCALE * self._area[:, None]
                self.stores.append(
                    Store(name, cover.slots, places, scale, 1.0, SCALE_PER_DEPTH, never_negative=True, in_tail=True)
                )
                self.variables[f"{name}_water"] = partial(self._held, cover)
                self.setters[f"{name}_water"] = partial(self._set, cover)

    @property
    def tail_size(self) -> int:
        return len(self.coverings) * self._layout.faces

    def _held(self, cover: _Covering, state: Snapshot) -> Floats:
        return self._layout.split(state.u).tail[cover.slots]

    def _set(self, cover: _Covering, u: Split, depth: Floats, changed: Mask) -> None:
        if (depth[changed] < 0).any():
            raise BadValue(f"must be at least 0; got {depth.min():g}")
        np.copyto(u.tail[cover.slots], depth, where=changed)

    def initialise(self, u: Split) -> None:
        if self._snow:
            u.tail[self.coverings["snow"].slots] = self._snow.initial.at(self._places)

    def force(self, time: float, source: Split) -> None:
        area, given, potential, falling = self._area, self._given, self._potential, self._falling
        for row, sample in self._fills:
            row[:] = sample(time)
        plants = self._vegetation.at(time)
        if self._weather:
            self._weather.find_demands(time, plants[1], potential)
        share_ground(area, given, plants, potential, self._ground, falling)
        if self._weather and (snow := self.coverings.get("snow")):
            given[4] = self._weather.temperature
            share_snow(area, given, self._ground, *self._thresholds, snow.forced, falling)
        if canopy := self.coverings.get("canopy"):
            share_canopy(area, given, plants, potential, self._vegetation.interception, canopy.forced, falling)
        falling += self._irrigation
        source.columns[:, 0] += falling
        for covering in self.coverings.values():
            source.tail[covering.slots] += covering.catch

    def correct_negative_storage(self, water: Split, transfers: Transfers) -> bool:
        """An deficit is taken back from where the water went: the air for leaves, and the ground for snow."""
        for name, cover in self.coverings.items():
            if water.tail[cover.slots].min() >= 0:
                continue
            deficit = np.minimum(water.tail[cover.slots], 0.0)
            water.tail[cover.slots] -= deficit
            if name == "canopy":
                transfers.evaporated[:] += deficit
            else:
                water.columns[:, 0] += deficit
                transfers.infiltrated[:] += deficit * self._onto_soil
        return True
