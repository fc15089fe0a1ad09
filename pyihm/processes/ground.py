"""What every model of the subsurface shares: Darcy flow between its cells, and its boundaries."""

from functools import partial

import numpy as np

from pyihm._kernels.richards import Condition, Richards
from pyihm._kernels.sinks import Sink
from pyihm._kernels.soil import SoilCells
from pyihm.arrays import Floats, Integers, group_by
from pyihm.mesh.layers import Layers
from pyihm.processes.conductances import Lateral, Vertical
from pyihm.processes.sinks import CellSinks
from pyihm.processes.sky import Sky
from pyihm.processes.soil_boundaries import HELD, SoilBoundaries, SoilPatch
from pyihm.processes.soils import Soils
from pyihm.processes.vertex_heads import build_cross_terms
from pyihm.system import Flow, Layout, Process, Snapshot, Split

# The share of the largest correction to upstream kr that cannot oscillate; see darcy.pxd.
ALLOWANCE = {"limited": 0.75, "upstream": 0.0, "arithmetic": 1e100}
SINKS = {"free-drainage": Sink.DRAINAGE, "seepage": Sink.SEEPAGE, "leaky": Sink.LEAK}


class GroundFlow(Process):
    """Its cells are the last slots of every column, and their unknowns are pressure heads at their centres."""

    cells: SoilCells
    lumped = False  # each column is one cell, whose kr is its saturated share

    def __init__(self, layout: Layout, soils: Soils, boundaries: SoilBoundaries, sky: Sky, has_surface: bool) -> None:
        super().__init__()
        self.layers: Layers = boundaries.layers
        self.layout, self.soils, self.boundaries, self.sky, self._has_surface = (
            layout,
            soils,
            boundaries,
            sky,
            has_surface,
        )
        self.slots = slice(layout.height - self.layers.count, layout.height)
        self.tallies = {"infiltration": self.infiltration, "drainage": partial(self.through_end, "bottom")}
        self.fluxes = {"exchange_flux": lambda: self.infiltration() / self.layers.mesh.area}
        self._supplied = {entry.patch.name: np.zeros(len(entry.face)) for entry in boundaries.of_type("flux")}
        self._sinks: dict[str, CellSinks] = {}

    def connect(
        self, vertical: Vertical, end_condition: Integers, end_elevation: Floats, curve: Integers, scheme: str
    ) -> None:
        """Add the terms that move water between the cells and through the boundaries."""
        layers, soils, boundaries, mesh = self.layers, self.soils, self.boundaries, self.layers.mesh
        datum, ghosts = layers.terrain.datum, boundaries.ghost_edges
        edges = np.concatenate([np.arange(mesh.inner_edges), ghosts])
        lateral = Lateral(layers, soils, edges)
        lateral.conductance[mesh.inner_edges :] *= boundaries.side_condition == Condition.HEAD
        lateral.climb *= vertical.faith[mesh.edge_faces[edges]].min(
            axis=1, where=mesh.edge_faces[edges, :, None] >= 0, initial=1
        )
        if self.lumped:  # Dupuit: the head does not vary with depth
            lateral.climb[:] = vertical.tilt[:] = 0.0
        cross = None
        if vertical.tilt.any() or (lateral.skew * lateral.conductance).any() or lateral.climb.any():
            cross = build_cross_terms(layers, soils, vertical, ghosts, boundaries.side_condition, boundaries.held_ends)

        faces = mesh.edge_faces[edges]
        side_start, sides = group_by(faces.ravel(), mesh.faces)
        first, second = faces[: mesh.inner_edges].T
        faces[mesh.inner_edges :, 1] = mesh.faces + np.arange(len(ghosts))
        self.downward_flow = np.zeros((mesh.faces, layers.count + 1))
        self._lateral_flow = np.zeros((len(edges), layers.count))
        self._end_pressure, self._side_value = np.zeros((mesh.faces, 2)), np.zeros(boundaries.side_condition.shape)
        darcy = Richards(
            self.cells,
            cross,
            allowance=ALLOWANCE[scheme],
            crookedness=lateral.crookedness(soils),
            elevation=np.concatenate([layers.z, layers.side_places(ghosts).z]) - datum,
            curve=curve,
            vertical_conductance=vertical.conductance,
            upper_share=vertical.upper_share,
            mixed_column=np.ptp(curve, axis=1) > 0,
            end_condition=end_condition,
            end_pressure=self._end_pressure,
            end_elevation=end_elevation - datum,
            rain=self.sky.landing,
            vertical_flow=self.downward_flow,
            edge_columns=faces,
            edge_nodes=mesh.edge_nodes[edges],
            mixed_edge=(curve[first] != curve[second]).any(axis=1),
            lateral_conductance=lateral.conductance,
            first_share=lateral.first_share,
            skew=lateral.skew,
            climb=lateral.climb,
            side_start=side_start,
            sides=sides,
            side_condition=boundaries.side_condition,
            side_value=self._side_value,
            lateral_flow=self._lateral_flow,
        )
        self._sinks = {entry.patch.name: self.sinks_for(entry) for entry in boundaries.of_type(*SINKS)}
        self.terms = [self.cells, darcy, *(sinks.term for sinks in self._sinks.values())]
        for entry in boundaries.patches:
            smooth = entry.patch.type == "free-drainage"
            self.flows.append(Flow("outflow", entry.patch.name, partial(self._outflow, entry), continuous=smooth))
            self.inputs |= entry.patch.inputs

    def sinks_for(self, entry: SoilPatch) -> CellSinks:
        """A boundary whose flow depends on its own cells alone."""
        cell = entry.face * self.layers.count + entry.layer
        coefficient, level = (
            self.boundaries.coefficient(entry, self.soils),
            entry.patch.places.z - self.layers.z.flat[cell],
        )
        return CellSinks(self.cells, cell, SINKS[entry.patch.type], coefficient, level)

    def pressure_head(self, state: Snapshot) -> Floats:
        return self.layout.split(state.u).columns[:, self.slots]

    def _outflow(self, entry: SoilPatch) -> Floats:
        """m3/s out through each face of a boundary."""
        if entry.patch.type in SINKS:
            return self._sinks[entry.patch.name].outflow
        if entry.patch.type == "flux":
            return -self._supplied[entry.patch.name]
        if entry.on == "sides":
            return self._lateral_flow[self.layers.mesh.inner_edges + self.boundaries.ghost_of(entry), entry.layer]
        return -self.downward_flow[entry.face, 0] if entry.on == "top" else self.downward_flow[entry.face, -1]

    def force(self, time: float, source: Split) -> None:
        for entry in self.boundaries.of_type("leaky"):
            level = entry.patch.value_at(time) - self.layers.z[entry.face, entry.layer]
            self._sinks[entry.patch.name].threshold[:] = level
        for entry in self.boundaries.of_type(*HELD, "flux"):
            value = entry.patch.value_at(time)
            if entry.patch.type == "head":
                value -= entry.patch.places.z
            if entry.on == "sides":
                self._side_value[self.boundaries.ghost_of(entry), entry.layer] = value
            elif entry.patch.type != "flux":
                self._end_pressure[entry.face, int(entry.on == "bottom")] = value
            if entry.patch.type == "flux":
                self._supplied[entry.patch.name] = value * entry.area
                np.add.at(source.columns, (entry.face, self.slots.start + entry.layer), value * entry.area)

    def through_end(self, on: str) -> Floats:
        """[face]: m3/s downward through the top or the bottom."""
        flow = self.downward_flow[:, 0 if on == "top" else -1].copy()
        for entry in self.boundaries.patches:
            if entry.on == on and entry.patch.type not in HELD:
                flow[entry.face] += self._outflow(entry) * (-1 if on == "top" else 1)
        return flow

    def infiltration(self) -> Floats:
        return self.through_end("top") + (0.0 if self._has_surface else self.sky.landing[0])

    def edge_flow(self, edges: Integers) -> Floats:
        """[edge, layer]: m3/s out of each edge's first face, at the state last evaluated."""
        mesh = self.layers.mesh
        outer = np.zeros((len(mesh.outer_edges), self.layers.count))
        for entry in self.boundaries.patches:
            if entry.on == "sides":
                outer[entry.edge - mesh.inner_edges, entry.layer] = self._outflow(entry)
        flow, inner = np.empty((len(edges), self.layers.count)), edges < mesh.inner_edges
        flow[inner], flow[~inner] = self._lateral_flow[edges[inner]], outer[edges[~inner] - mesh.inner_edges]
        return flow
