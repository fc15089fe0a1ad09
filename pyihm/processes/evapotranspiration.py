"""Potential evapotranspiration, met by roots on the covered share of each face and by evaporation on the rest."""

import numpy as np

from pyihm._kernels.evaporation import Evaporation
from pyihm._kernels.sinks import Sink
from pyihm.arrays import Floats, Mask
from pyihm.case.sections import Section
from pyihm.mesh.layers import Layers
from pyihm.mesh.terrain import Terrain
from pyihm.processes.richards import RichardsFlow
from pyihm.processes.sinks import CellSinks
from pyihm.processes.weather import WEATHER, reference_evapotranspiration
from pyihm.system import Flow, Input, Layout, Process

ROOT_ZONE = 0.3  # m, for root_zone_water_content where the case has no vegetation


def root_shares(layers: Layers, depth: Floats, tapered: bool = False) -> Floats:
    """[face, layer]: the share of the roots in each cell. Roots end at `depth` [face], or at the base."""
    reached = np.minimum(np.outer(layers.soil_depth / np.minimum(depth, layers.soil_depth), layers.interface), 1.0)
    return np.diff(reached * (2 - reached) if tapered else reached, axis=1)


class Evapotranspiration(Process):
    """`exposed` marks the faces whose soil is open to the air."""

    def __init__(
        self, layout: Layout, terrain: Terrain, ground: RichardsFlow | None, case: Section, exposed: Mask
    ) -> None:
        super().__init__()
        self._terrain, places = terrain, terrain.face_places
        self.inputs = {"added_evapotranspiration": Input(case.forcing.potential_evapotranspiration, places)}
        if case.weather:
            self.inputs |= {name: Input(getattr(case.weather, name), places, adds=False) for name in WEATHER}
        self._demand, self.evaporating, conductance, half_cell = np.zeros((4, layout.faces))
        self.tallies = {"evapotranspiration": self._by_face}
        if ground:
            half_cell = ground.layers.thickness[:, 0] / 2
            conductance = terrain.mesh.area * ground.soils.kz[:, 0] / half_cell * exposed
        self.terms = [
            Evaporation(
                *layout,
                soil=ground.soil_water if ground else None,
                driest=case.subsurface.minimum_head if ground else 0.0,
                demand=self._demand,
                conductance=conductance,
                half_cell=half_cell,
                outflow=self.evaporating,
            )
        ]
        self.flows = [Flow("evapotranspiration", "", self.evaporating.view)]
        self._roots = None
        if ground:
            depth = case.vegetation.root_depth.at(places) if case.vegetation else np.full(layout.faces, ROOT_ZONE)
            zone = root_shares(ground.layers, depth)
            self.variables = {"root_zone_water_content": lambda state: (ground.water_content(state) * zone).sum(axis=1)}
        if ground and (keys := case.vegetation):
            if not (np.diff(keys.feddes) < 0).all():
                raise keys.fault("feddes", "must be four pressure heads, each below the one before")
            self._cover = keys.cover
            self._cover.at(terrain.face_places)
            shares = root_shares(ground.layers, depth, keys.roots == "tapered")
            cell = np.flatnonzero(shares)
            self._root_face, self._root_share = cell // ground.layers.count, shares.flat[cell]
            self._roots = CellSinks(ground.soil_water, cell, Sink.ROOTS, stress_heads=keys.feddes)
            self.terms.append(self._roots.term)
            self.forcings.append(self._cover)
            self.flows.append(Flow("evapotranspiration", "", self._roots.outflow.view))

    def force(self, time: float, source: Floats) -> None:
        places = self._terrain.face_places
        potential, *weather = (entry.at(time) for entry in self.inputs.values())
        if weather:
            potential += reference_evapotranspiration(*weather, places.z)  # type: ignore[call-arg]
        self._demand[:] = potential * self._terrain.mesh.area
        if self._roots:
            by_plants = self._demand * self._cover.at(places, time)
            self._roots.coefficient[:] = by_plants[self._root_face] * self._root_share
            self._demand -= by_plants

    def _by_face(self) -> Floats:
        """m3/s, at the state last evaluated."""
        if self._roots is None:
            return self.evaporating
        return self.evaporating + np.bincount(self._root_face, self._roots.outflow, len(self.evaporating))
