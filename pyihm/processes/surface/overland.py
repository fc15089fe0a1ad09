"""Overland flow: dh/dt + div(q) = rain - infiltration, with q from Manning's law."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pyihm._kernels.surface.gradients import SurfaceWater
from pyihm._kernels.surface.overland import Overland
from pyihm.arrays import Floats, Integers, Mask, group_by
from pyihm.case.problems import BadValue
from pyihm.case.sections import Section
from pyihm.processes.boundaries import Patch
from pyihm.processes.soil.velocities import discharge
from pyihm.processes.surface.connections import Passages
from pyihm.system.budget import Flow, Parts
from pyihm.system.equations import Handed, Layout, Process, Snapshot, Split, Store

# The error in depth that a tolerance of 1 allows: this many metres, plus a multiple of the depth.
DEPTH_SCALE, SCALE_PER_DEPTH = 0.03, 10.0


class OverlandFlow(Process):
    """Slot 0 of every column. `pervious` marks the faces that exchange water with the soil below."""

    def __init__(
        self, layout: Layout, passages: Passages, surface: Section, patches: Sequence[Patch], pervious: Mask
    ) -> None:
        super().__init__()
        terrain, mesh = passages.terrain, passages.mesh
        self.passages, self._pervious, self._layout = passages, pervious, layout
        self._initial_depth = surface.initial_depth.at(terrain.face_places)
        inner, own = mesh.edge_faces[: mesh.inner_edges], np.arange(mesh.faces)
        neighbour_start, entries = group_by(np.concatenate([own, inner.ravel()]), mesh.faces)
        sheet = SurfaceWater(
            *layout,
            diffusive=surface.wave == "diffusive",
            area=mesh.area,
            ground=terrain.at_faces - terrain.datum,
            depression=surface.depression_storage.at(terrain.face_places),
            stencil_start=terrain.stencil.start,
            stencil_face=terrain.stencil.other,
            stencil_weight=terrain.stencil.weight,
            stencil_reach=passages.bank_reach(),
            neighbour_start=neighbour_start,
            neighbour=np.concatenate([own, inner[:, ::-1].ravel()])[entries],
        )
        self.flow, self._outer_depth = np.zeros((2, len(passages.law)))
        side_start, sides = group_by(passages.ends.ravel(), mesh.faces)
        self.terms = [
            sheet,
            Overland(
                sheet,
                law=passages.law,
                ends=passages.ends,
                bank=passages.bank,
                geometry=passages.geometry.view(float),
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
                rows = np.flatnonzero(passages.patch == number)
                self.flows.append(Flow("outflow", patch.name, Parts(self.flow, rows), patch.type != "depth"))
                if patch.type == "depth":
                    self._depths.append((patch, rows))
            self.inputs |= patch.inputs
        leaving = np.arange(len(passages.pairs), len(passages.law))
        supplied = [Parts(self.edge_inflow, edges, -1.0, mesh.edge_faces[edges, 0]) for _, edges in self._inflows]
        self.tallies = {"runoff": [Parts(self.flow, leaving, face=passages.ends[leaving, 0]), *supplied]}
        self.setters = {"water_depth": self._set_depth}

    def _depth(self, state: Snapshot) -> Floats:
        return self._layout.split(state.u).columns[:, 0]

    def _set_depth(self, u: Split, depth: Floats, changed: Mask) -> None:
        if (depth[changed] < 0).any():
            raise BadValue(f"must be at least 0; got {depth.min():g}")
        u.columns[changed, 0] = depth[changed]

    def _discharge(self, axis: int) -> Floats:
        passages, mesh = self.passages, self.passages.mesh
        along_passages = discharge(mesh, passages.ends, self.flow, passages.geometry["reach"][..., axis])
        return along_passages + discharge(mesh, mesh.edge_faces, -self.edge_inflow, mesh.reach[..., axis])

    def initialise(self, u: Split) -> None:
        u.columns[:, 0] = self._initial_depth

    def force(self, time: float, source: Split) -> None:
        mesh = self.passages.mesh
        for patch, rows in self._depths:
            self._outer_depth[rows] = patch.value_at(time)
        for patch, edges in self._inflows:
            self.edge_inflow[edges] = patch.value_at(time) * mesh.length[edges] / mesh.length[edges].sum()
            np.add.at(source.columns[:, 0], mesh.edge_faces[edges, 0], self.edge_inflow[edges])

    def repay(self, water: Split, handed: Handed) -> bool:
        """Extrapolation takes a drying face below zero. It is taken back from where the water went: the soil below,
        the air, or else the other wet faces."""
        surface = water.columns[:, 0]
        if surface.min() >= 0:
            return True
        if self._pervious.any():
            overdraft = np.clip(surface, -np.maximum(handed.infiltrated, 0.0), 0.0) * self._pervious
            surface -= overdraft
            water.columns[:, 1] += overdraft
            handed.infiltrated[:] += overdraft
        overdraft = np.clip(surface, -np.maximum(handed.evaporated, 0.0), 0.0)
        surface -= overdraft
        handed.evaporated[:] += overdraft
        return take_back(surface)


def take_back(water: Floats) -> bool:
    """Make good the negative entries from the others, in proportion; unless that would take over a tenth."""
    owed, held = -np.minimum(water, 0.0).sum(), np.maximum(water, 0.0).sum()
    if owed > 0.1 * held:
        return False
    if owed > 0:
        water[:] = np.maximum(water, 0.0) * (1 - owed / held)
    return True
