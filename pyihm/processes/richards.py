"""Variably saturated flow: d(theta + Ss S psi)/dt = div(kr K grad(psi + z)), and the exchange with the surface."""

from functools import partial

import numpy as np

from pyihm._kernels.drainage import Drainage
from pyihm._kernels.richards import Condition, Richards
from pyihm._kernels.soil import SoilWater
from pyihm.arrays import Floats, Integers, Mask, group_by
from pyihm.case.sections import Section
from pyihm.mesh.layers import Layers
from pyihm.processes.conductances import Lateral, Vertical
from pyihm.processes.soil_boundaries import HELD, SoilBoundaries, SoilPatch
from pyihm.processes.soil_state import initial_pressure, water_table
from pyihm.processes.soils import Soils
from pyihm.processes.vertex_heads import build_cross_terms
from pyihm.system import Flow, Layout, Process, Snapshot, Store

# The errors that a tolerance of 1 allows: in water content, and in the head of saturated cells (m).
CONTENT_SCALE, HEAD_SCALE = 5.0, 10.0
# Newton's matrix gives unsaturated soil at least this capacity (1/m), so that it is finite in bone-dry cells.
LEAST_CAPACITY = 1e-12
# The share of the largest correction to upstream kr that cannot oscillate; see darcy.pxd.
ALLOWANCE = {"limited": 0.75, "upstream": 0.0, "arithmetic": 1e100}
# A common node is a dual node at the top cell's centre, tied to it this many times as tightly.
COMMON_NODE_TIE = 1e4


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
                head_scale=HEAD_SCALE,
                least_capacity=LEAST_CAPACITY * layers.volume,
            )
        ]
        self.variables = {
            "pressure_head": self.pressure_head,
            "head": lambda state: self.pressure_head(state) + layers.z,
            "water_content": self.water_content,
            "water_table_elevation": lambda state: water_table(self.pressure_head(state), layers.z),
            "infiltrated_depth": lambda state: state.totals[-layout.faces :] / layers.mesh.area,
        }
        self._supplied = {entry.patch.name: np.zeros(len(entry.face)) for entry in boundaries.of_type("flux")}
        for entry in boundaries.of_type(*HELD, "flux"):
            self.flows.append(Flow("outflow", entry.patch.name, partial(self.outflow, entry)))
        for entry in boundaries.of_type("free-drainage"):
            outflow, cell = np.zeros(len(entry.face)), entry.face * layers.count + entry.layer
            saturated = boundaries.gravity_outflow(entry, soils)
            self.terms.append(Drainage(self.soil_water, cell=cell, saturated_outflow=saturated, outflow=outflow))
            self.flows.append(Flow("outflow", entry.patch.name, outflow.view, continuous=True))
        self.forcings = [entry.patch.value for entry in boundaries.patches if entry.patch.value is not None]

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
            mixed_column=np.diff(soils.curve, axis=1).any(axis=1),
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

    def outflow(self, entry: SoilPatch) -> Floats:
        """m3/s out through each face of a boundary with a given head or flux."""
        if entry.patch.type == "flux":
            return -self._supplied[entry.patch.name]
        if entry.on == "sides":
            return self.lateral_flow[self.layers.mesh.inner_edges + self.boundaries.ghost_of(entry), entry.layer]
        return -self.downward_flow[entry.face, 0] if entry.on == "top" else self.downward_flow[entry.face, -1]

    def initialise(self, u: Floats) -> None:
        u[:, self.slots] = self._initial

    def force(self, time: float, source: Floats) -> None:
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

    def infiltration(self) -> Floats:
        through_top = self.downward_flow[:, 0].copy()
        for entry in self.boundaries.of_type("flux"):
            if entry.on == "top":
                through_top[entry.face] += self._supplied[entry.patch.name]
        return through_top
