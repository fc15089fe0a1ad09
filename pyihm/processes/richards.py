"""Variably saturated flow: d(theta + Ss S psi)/dt = div(kr K grad(psi + z)), and the exchange with the surface."""

from functools import partial

import numpy as np

from pyihm._kernels.richards import Condition, Richards
from pyihm._kernels.sinks import Sink
from pyihm._kernels.soil import SoilWater
from pyihm.arrays import Floats, Integers, Mask, group_by
from pyihm.case.sections import Section
from pyihm.mesh.layers import Layers
from pyihm.processes.conductances import Lateral, Vertical
from pyihm.processes.sinks import CellSinks
from pyihm.processes.soil_boundaries import HELD, SoilBoundaries, SoilPatch
from pyihm.processes.soil_state import initial_pressure, pressure_for, water_table
from pyihm.processes.soils import Soils
from pyihm.processes.velocities import darcy_velocity
from pyihm.processes.vertex_heads import build_cross_terms
from pyihm.system import Flow, Layout, Process, Snapshot, Store

# The errors that a tolerance of 1 allows: in the water content of wet soil, and in the head of saturated cells (m).
CONTENT_SCALE, HEAD_SCALE = 5.0, 10.0
# In drier soil a little water is much head, so the error in content is a share of the above plus a multiple of
# the content beyond residual.
DRY_SHARE, SCALE_PER_CONTENT = 0.04, 12.0
# Newton's matrix gives unsaturated soil at least this capacity (1/m), so that it is finite in bone-dry cells.
LEAST_CAPACITY = 1e-12
# The share of the largest correction to upstream kr that cannot oscillate; see darcy.pxd.
ALLOWANCE = {"limited": 0.75, "upstream": 0.0, "arithmetic": 1e100}
# A common node is a dual node at the top cell's centre, tied to it this many times as tightly.
COMMON_NODE_TIE = 1e4
SINKS = {"free-drainage": Sink.DRAINAGE, "seepage": Sink.SEEPAGE, "leaky": Sink.LEAK}


class RichardsFlow(Process):
    """The last slots of every column. `rain` [face] is the m3/s that falls on the surface, kept up to date by
    its owner; `pervious` marks the faces that exchange water with the surface."""

    def __init__(
        self,
        layout: Layout,
        layers: Layers,
        soils: Soils,
        keys: Section,
        boundaries: SoilBoundaries,
        pervious: Mask,
        rain: Floats,
    ) -> None:
        super().__init__()
        self.layers, self.soils, self.boundaries = layers, soils, boundaries
        self.slots = slice(layout.height - layers.count, layout.height)
        self.soil_water = SoilWater(
            *layout,
            layers=layers.count,
            parameters=soils.parameters,
            tables=soils.tables,
            curve=soils.curve,
            residual=layers.volume * soils.theta_r,
            drainable=layers.volume * (soils.theta_s - soils.theta_r),
            compression=soils.specific_storage / soils.theta_s,
        )
        self._initial = initial_pressure(keys.initial, layers, soils, self.soil_water)
        self.terms = [self.soil_water, self._build_flow(keys, pervious, rain)]
        self.stores = [
            Store(
                "subsurface",
                self.slots,
                layers.cell_places,
                CONTENT_SCALE * layers.volume,
                dry_share=DRY_SHARE,
                scale_per_water=SCALE_PER_CONTENT,
                immobile=layers.volume * soils.theta_r,
                head_scale=HEAD_SCALE,
                least_capacity=LEAST_CAPACITY * layers.volume,
            )
        ]
        self.variables = {
            "pressure_head": self.pressure_head,
            "head": lambda state: self.pressure_head(state) + layers.z,
            "water_content": self.water_content,
            "saturation": lambda state: self.water_content(state) / soils.theta_s,
            "water_table_elevation": lambda state: water_table(self.pressure_head(state), layers.z),
        }
        self.tallies = {"infiltration": self.infiltration, "drainage": partial(self._through_end, "bottom")}
        self.setters = {name: partial(self._set_state, name) for name in ("pressure_head", "head", "water_content")}
        self._rain = rain
        self.fluxes = {f"darcy_velocity_{name}": partial(self._velocity, axis) for axis, name in enumerate("xyz")}
        self.fluxes["exchange_flux"] = lambda: self.infiltration() / layers.mesh.area
        self._supplied = {entry.patch.name: np.zeros(len(entry.face)) for entry in boundaries.of_type("flux")}
        self._sinks: dict[str, CellSinks] = {}
        for entry in boundaries.of_type(*SINKS):
            cell = entry.face * layers.count + entry.layer
            level = entry.patch.places.z - layers.z.flat[cell]
            sinks = CellSinks(
                self.soil_water, cell, SINKS[entry.patch.type], boundaries.coefficient(entry, soils), level
            )
            self._sinks[entry.patch.name] = sinks
            self.terms.append(sinks.term)
        for entry in boundaries.patches:
            smooth = entry.patch.type == "free-drainage"
            self.flows.append(Flow("outflow", entry.patch.name, partial(self.outflow, entry), continuous=smooth))
            self.inputs |= entry.patch.inputs

    def _build_flow(self, keys: Section, pervious: Mask, rain: Floats) -> Richards:
        layers, soils, boundaries, mesh = self.layers, self.soils, self.boundaries, self.layers.mesh
        datum, ghosts = layers.terrain.datum, boundaries.ghost_edges
        self.edges: Integers = np.concatenate([np.arange(mesh.inner_edges), ghosts])
        vertical, lateral = Vertical(layers, soils), Lateral(layers, soils, self.edges)
        lateral.conductance[mesh.inner_edges :] *= boundaries.side_condition == Condition.HEAD
        end_condition = np.where(boundaries.held_ends, Condition.HEAD, Condition.CLOSED)
        end_condition[pervious, 0] = Condition.EXCHANGE
        end_elevation = layers.end_places.z - datum
        if keys.coupling == "common-node":
            end_elevation[pervious, 0] = layers.z[pervious, 0] - datum
            vertical.conductance[pervious, 0] *= COMMON_NODE_TIE
        cross = None
        if vertical.tilt.any() or (lateral.skew * lateral.conductance).any() or lateral.climb.any():
            cross = build_cross_terms(layers, soils, vertical, ghosts, boundaries.side_condition, boundaries.held_ends)

        faces = mesh.edge_faces[self.edges]
        side_start, sides = group_by(faces.ravel(), mesh.faces)
        first, second = faces[: mesh.inner_edges].T
        faces[mesh.inner_edges :, 1] = mesh.faces + np.arange(len(ghosts))
        self.downward_flow = np.zeros((mesh.faces, layers.count + 1))
        self.lateral_flow = np.zeros((len(self.edges), layers.count))
        self._end_pressure, self._side_value = np.zeros((mesh.faces, 2)), np.zeros(boundaries.side_condition.shape)
        return Richards(
            self.soil_water,
            cross,
            allowance=ALLOWANCE[keys.face_conductivity],
            elevation=np.concatenate([layers.z, layers.side_places(ghosts).z]) - datum,
            vertical_conductance=vertical.conductance,
            upper_share=vertical.upper_share,
            mixed_column=np.ptp(soils.curve, axis=1) > 0,
            end_condition=end_condition,
            end_pressure=self._end_pressure,
            end_elevation=end_elevation,
            rain=rain,
            vertical_flow=self.downward_flow,
            edge_columns=faces,
            edge_nodes=mesh.edge_nodes[self.edges],
            mixed_edge=(soils.curve[first] != soils.curve[second]).any(axis=1),
            lateral_conductance=lateral.conductance,
            first_share=lateral.first_share,
            skew=lateral.skew,
            climb=lateral.climb,
            side_start=side_start,
            sides=sides,
            side_condition=boundaries.side_condition,
            side_value=self._side_value,
            lateral_flow=self.lateral_flow,
        )

    def pressure_head(self, state: Snapshot) -> Floats:
        return state.u.reshape(self.layers.mesh.faces, -1)[:, self.slots]

    def water_content(self, state: Snapshot) -> Floats:
        saturation = self.soil_water.curves(np.ascontiguousarray(self.pressure_head(state)))[0]
        return self.soils.theta_s - (self.soils.theta_s - self.soils.theta_r) * (1 - saturation)

    def _set_state(self, name: str, u: Floats, values: Floats, changed: Mask) -> None:
        if name == "water_content":
            values = pressure_for(
                np.where(changed, values, self.soils.theta_s), self.layers, self.soils, self.soil_water
            )
        np.copyto(u[:, self.slots], values - self.layers.z if name == "head" else values, where=changed)

    def outflow(self, entry: SoilPatch) -> Floats:
        """m3/s out through each face of a boundary."""
        if entry.patch.type in SINKS:
            return self._sinks[entry.patch.name].outflow
        if entry.patch.type == "flux":
            return -self._supplied[entry.patch.name]
        if entry.on == "sides":
            return self.lateral_flow[self.layers.mesh.inner_edges + self.boundaries.ghost_of(entry), entry.layer]
        return -self.downward_flow[entry.face, 0] if entry.on == "top" else self.downward_flow[entry.face, -1]

    def initialise(self, u: Floats) -> None:
        u[:, self.slots] = self._initial

    def force(self, time: float, source: Floats) -> None:
        for entry in self.boundaries.of_type("leaky"):
            self._sinks[entry.patch.name].threshold[:] = (
                entry.patch.value_at(time) - self.layers.z[entry.face, entry.layer]
            )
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
                np.add.at(source, (entry.face, self.slots.start + entry.layer), value * entry.area)

    def _through_end(self, on: str) -> Floats:
        """[face]: m3/s downward through the top or the bottom."""
        flow = self.downward_flow[:, 0 if on == "top" else -1].copy()
        for entry in self.boundaries.patches:
            if entry.on == on and entry.patch.type not in HELD:
                flow[entry.face] += self.outflow(entry) * (-1 if on == "top" else 1)
        return flow

    def infiltration(self) -> Floats:
        return self._through_end("top") + (self._rain if self.slots.start == 0 else 0.0)

    def edge_flow(self, edges: Integers) -> Floats:
        """[edge, layer]: m3/s out of each edge's first face, at the state last evaluated."""
        mesh = self.layers.mesh
        outer = np.zeros((len(mesh.outer_edges), self.layers.count))
        for entry in self.boundaries.patches:
            if entry.on == "sides":
                outer[entry.edge - mesh.inner_edges, entry.layer] = self.outflow(entry)
        flow, inner = np.empty((len(edges), self.layers.count)), edges < mesh.inner_edges
        flow[inner], flow[~inner] = self.lateral_flow[edges[inner]], outer[edges[~inner] - mesh.inner_edges]
        return flow

    def _velocity(self, axis: int) -> Floats:
        downward = np.column_stack([self.infiltration(), self.downward_flow[:, 1:-1], self._through_end("bottom")])
        return darcy_velocity(self.layers, self.edge_flow(np.arange(self.layers.mesh.edges)), downward, axis)
