"""Overland flow: dh/dt + div(q) = rain - infiltration, with q from Manning's law."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pyihm._kernels.surface.gradients import SurfaceGradients
from pyihm._kernels.surface.overland import Overland
from pyihm.arrays import Floats, Integers, Mask, group_by
from pyihm.case.problems import BadValue
from pyihm.case.sections import Section
from pyihm.processes.boundaries import Patch
from pyihm.processes.soil.velocities import discharge
from pyihm.processes.surface.connections import Connections
from pyihm.system.budget import Flow, Parts
from pyihm.system.equations import Layout, Process, Snapshot, Split, Store, Transfers

# The error in depth that a tolerance of 1 allows: this many metres, plus a multiple of the depth.
DEPTH_SCALE, SCALE_PER_DEPTH = 0.03, 10.0


class OverlandFlow(Process):
    """Slot 0 of every column. `pervious` marks the faces that exchange water with the soil below."""

    def __init__(
        self, layout: Layout, connections: Connections, surface: Section, patches: Sequence[Patch], pervious: Mask
    ) -> None:
        super().__init__()
        terrain, mesh = connections.terrain, connections.mesh
        self.connections, self._pervious, self._layout = connections, pervious, layout
        self._initial_depth = surface.initial_depth.at(terrain.face_places)
        inner, own = mesh.edge_faces[: mesh.inner_edges], np.arange(mesh.faces)
        neighbour_start, entries = group_by(np.concatenate([own, inner.ravel()]), mesh.faces)
        gradients = SurfaceGradients(
            *layout,
            diffusive=surface.wave == "diffusive",
            area=mesh.area,
            ground=terrain.at_faces - terrain.datum,
            depression=surface.depression_storage.at(terrain.face_places),
            stencil_start=terrain.stencil.start,
            stencil_face=terrain.stencil.other,
            stencil_weight=terrain.stencil.weight,
            stencil_offset=connections.bank_offsets(),
            neighbour_start=neighbour_start,
            neighbour=np.concatenate([own, inner[:, ::-1].ravel()])[entries],
        )
        self.flow, self._outer_depth = np.zeros((2, len(connections.law)))
        side_start, sides = group_by(connections.ends.ravel(), mesh.faces)
        self.terms = [
            gradients,
            Overland(
                gradients,
                law=connections.law,
                ends=connections.ends,
                highest=connections.highest,
                geometry=connections.geometry.view(float),
                outer_depth=self._outer_depth,
                side_start=side_start,
                sides=sides,
                flow=self.flow,
            ),
        ]
        scale = DEPTH_SCALE * mesh.area[:, None]
        self.stores = [
            Store("surface", slice(0, 1), terrain.face_places, scale, 1.0, SCALE_PER_DEPTH, never_negative=True)
        ]
        self.variables = {"water_depth": self._depth}
        self.fluxes = {f"discharge_{name}": partial(self._discharge, axis) for axis, name in enumerate("xy")}

        self._depths: list[tuple[Patch, Integers]] = []
        self._inflows: list[tuple[Patch, Integers]] = []
        self.edge_inflow = np.zeros(mesh.edges)
        for number, patch in enumerate(patches):
            if patch.type == "inflow":
                edges = mesh.outer_edges[patch.chosen]
                self._inflows.append((patch, edges))
                self.flows.append(Flow("outflow", patch.name, Parts(self.edge_inflow, edges, -1.0)))
            else:
                rows = np.flatnonzero(connections.patch == number)
                self.flows.append(Flow("outflow", patch.name, Parts(self.flow, rows), patch.type != "depth"))
                if patch.type == "depth":
                    self._depths.append((patch, rows))
            self.inputs |= patch.inputs
        leaving = np.arange(len(connections.pairs), len(connections.law))
        supplied = [Parts(self.edge_inflow, edges, -1.0, mesh.edge_faces[edges, 0]) for _, edges in self._inflows]
        self.tallies = {"runoff": [Parts(self.flow, leaving, face=connections.ends[leaving, 0]), *supplied]}
        self.setters = {"water_depth": self._set_depth}

    def _depth(self, state: Snapshot) -> Floats:
        return self._layout.split(state.u).columns[:, 0]

    def _set_depth(self, u: Split, depth: Floats, changed: Mask) -> None:
        if (depth[changed] < 0).any():
            raise BadValue(f"must be at least 0; got {depth.min():g}")
        u.columns[changed, 0] = depth[changed]

    def _discharge(self, axis: int) -> Floats:
        connections, mesh = self.connections, self.connections.mesh
        along_connections = discharge(mesh, connections.ends, self.flow, connections.geometry["to_midpoint"][..., axis])
        return along_connections + discharge(mesh, mesh.edge_faces, -self.edge_inflow, mesh.to_midpoint[..., axis])

    def initialise(self, u: Split) -> None:
        u.columns[:, 0] = self._initial_depth

    def force(self, time: float, source: Split) -> None:
        mesh = self.connections.mesh
        for patch, rows in self._depths:
            self._outer_depth[rows] = patch.value_at(time)
        for patch, edges in self._inflows:
            self.edge_inflow[edges] = patch.value_at(time) * mesh.length[edges] / mesh.length[edges].sum()
            np.add.at(source.columns[:, 0], mesh.edge_faces[edges, 0], self.edge_inflow[edges])

    def correct_negative_storage(self, water: Split, transfers: Transfers) -> bool:
        """Extrapolation takes a drying face below zero. It is taken back from where the water went: the soil below,
        the air, or else the other wet faces."""
        surface = water.columns[:, 0]
        if surface.min() >= 0:
            return True
        if self._pervious.any():
            deficit = np.clip(surface, -np.maximum(transfers.infiltrated, 0.0), 0.0) * self._pervious
            surface -= deficit
            water.columns[:, 1] += deficit
            transfers.infiltrated[:] += deficit
        deficit = np.clip(surface, -np.maximum(transfers.evaporated, 0.0), 0.0)
        surface -= deficit
        transfers.evaporated[:] += deficit
        return fill_from_others(surface)


def fill_from_others(water: Floats) -> bool:
    """Make good the negative entries from the others, in proportion; unless that would take over a tenth."""
    owed, held = -np.minimum(water, 0.0).sum(), np.maximum(water, 0.0).sum()
    if owed > 0.1 * held:
        return False
    if owed > 0:
        water[:] = np.maximum(water, 0.0) * (1 - owed / held)
    return True
