"""What the atmosphere gives and asks of every face, and the canopy and snow that stand in its way."""

from functools import partial

import numpy as np

from pyihm._kernels.cover import Cover
from pyihm.arrays import Floats, Mask
from pyihm.case.problems import BadValue
from pyihm.case.sampler import Sampler
from pyihm.case.sections import Section
from pyihm.mesh.terrain import Terrain
from pyihm.processes.vegetation import Vegetation
from pyihm.processes.weather import Weather
from pyihm.system import Flow, Handed, Input, Layout, Process, Snapshot, Split, Store

# The error in canopy water or snow that a tolerance of 1 allows: metres, plus a multiple of the depth.
COVER_SCALE, SCALE_PER_DEPTH = 1.0, 10.0
LEAST_CANOPY = 1e-5  # m of capacity, so that a leafless canopy's wetness is defined
GROUND, ROOTS = 0, 1  # rows of `exposure`


class _Covering:
    """The arrays of one of the two stores. See cover.pyx."""

    def __init__(
        self, layout: Layout, first: int, is_snow: bool, area: Floats, exposure: Floats, passing: Floats
    ) -> None:
        self.slots, self.landing = slice(first, first + layout.faces), np.zeros((2, layout.faces))
        self.catch, self.demand, self.limit, self.evaporation = np.zeros((4, layout.faces))
        shared = {name: getattr(self, name) for name in ("catch", "demand", "limit", "evaporation", "landing")}
        self.term = Cover(
            *layout, is_snow=is_snow, first=first, area=area, exposure=exposure, passing=passing, **shared
        )


class Sky(Process):
    """It comes before the others, and keeps these up to date in m3/s: the `ground_demand` [face] of ponds and soil,
    the `root_demand` [face], and what is `landing` [value or change, face] on the ground."""

    overhead = True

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
        self._given = list(self.inputs.values())
        self._weather = Weather(case.weather, places, vegetation) if case.weather else None
        self._melt_factor = Sampler(case.snow.melt_factor, places) if case.snow else None
        self.inputs |= self._weather.inputs if self._weather else {}
        self.forcings = [*vegetation.forcings, *([case.snow.melt_factor] if case.snow else [])]
        self.ground_demand, self.root_demand, self._rain, self._irrigation = np.zeros((4, layout.faces))
        self.landing = np.zeros((2, layout.faces))
        self._falling = self.landing[0]  # past the canopy and the snow
        self.flows = [Flow("rain", "", self._rain.view), Flow("irrigation", "", self._irrigation.view)]
        self.exposure = np.zeros((2, 2, layout.faces))
        self.exposure[:, 0] = 1.0

        self.coverings: dict[str, _Covering] = {}
        for name, wanted, row in (("canopy", vegetation.interception.any(), ROOTS), ("snow", case.snow, GROUND)):
            if wanted:
                cover = _Covering(layout, self.tail_size, name == "snow", self._area, self.exposure[row], self.landing)
                self.coverings[name], self.landing = cover, cover.landing
                self.terms.append(cover.term)
                self.flows.append(Flow("evapotranspiration", "", cover.evaporation.view))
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

    def evaporating(self) -> Floats | float:
        return sum(cover.evaporation for cover in self.coverings.values())

    def force(self, time: float, source: Split) -> None:
        rain, irrigation, demand = (entry.compact(time) for entry in self._given)
        rain, irrigation, plants = rain * self._area, irrigation * self._area, self._vegetation
        self._rain[:], self._irrigation[:] = -rain, -irrigation
        cover, leaf_area = plants.at(time)
        open_ground, wet_leaves, dry_leaves = (
            self._weather.demands(time, leaf_area) + demand if self._weather else [demand] * 3
        )
        self.ground_demand[:] = open_ground * (1 - cover) * self._area
        self.root_demand[:] = dry_leaves * cover * self._area

        if self._weather and self._melt_factor:
            snow, keys, temperature = self.coverings["snow"], self._snow, self._weather.temperature
            snow.catch[:] = rain * np.interp(temperature, [keys.all_snow_below, keys.all_rain_above], [1.0, 0.0])
            warmth = np.maximum(temperature - keys.melts_above, 0.0)
            snow.limit[:] = self._melt_factor(time) * warmth * self._area
            snow.demand[:] = self.ground_demand
            rain -= snow.catch
        if canopy := self.coverings.get("canopy"):
            leafy = cover * (plants.interception > 0)
            canopy.catch[:], canopy.demand[:] = rain * leafy, wet_leaves * leafy * self._area
            canopy.limit[:] = plants.interception * leaf_area * cover + LEAST_CANOPY
            rain -= canopy.catch
        self._falling[:] = rain + irrigation
        source.columns[:, 0] += self._falling
        for covering in self.coverings.values():
            source.tail[covering.slots] += covering.catch

    def repay(self, water: Split, handed: Handed) -> bool:
        """An overdraft is taken back from where the water went: the air for leaves, and the ground for snow."""
        for name, cover in self.coverings.items():
            overdraft = np.minimum(water.tail[cover.slots], 0.0)
            water.tail[cover.slots] -= overdraft
            if name == "canopy":
                handed.evaporated[:] += overdraft
            else:
                water.columns[:, 0] += overdraft
                handed.infiltrated[:] += overdraft * self._onto_soil
        return True
