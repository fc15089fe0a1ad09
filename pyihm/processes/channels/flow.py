"""Channel flow on a network of mesh edges, tied to the land and the soil on either bank."""

from collections.abc import Sequence

import numpy as np

from pyihm._kernels.channels.channel import Channels, Law
from pyihm.arrays import Floats, Integers, Mask, dot
from pyihm.case.problems import BadValue
from pyihm.case.sections import Section
from pyihm.mesh.network import Network
from pyihm.processes.boundaries import Patch
from pyihm.processes.soil.conductances import apply_tensor
from pyihm.processes.soil.ground import GroundFlow
from pyihm.processes.soil.intake import IntakeFlow
from pyihm.processes.surface.overland import DEPTH_SCALE, SCALE_PER_DEPTH, fill_from_others
from pyihm.system.budget import Flow, Parts
from pyihm.system.equations import Layout, Process, Snapshot, Split, Store, Transfers

# A row for each connection: the kernel's Shape, with what it connections and, for gauges, where it leads.
SHAPE = ("factor", "level", "foot", "height")
CONNECTION = np.dtype(
    [
        *((name, float) for name in SHAPE),
        *((name, np.intp) for name in ("law", "own", "other", "cell")),
        ("to", float, 2),
    ]
)
SIDEWAYS = (Law.WEIR, Law.INTAKE, Law.BANK)
OUTLETS = {"depth": Law.DEPTH, "normal-depth": Law.NORMAL_DEPTH, "critical-depth": Law.CRITICAL_DEPTH}
# A triangular section is this wide at its bottom (m), so that a dry one can store a first drop.
NARROWEST = 1e-4


def _connections(law: Law, own: Integers, **columns: Floats | Integers | float) -> np.ndarray:
    connections = np.zeros(len(own), CONNECTION)
    connections["law"], connections["own"], connections["other"] = law, own, -1
    for name, values in columns.items():
        connections[name] = values
    return connections


class ChannelFlow(Process):
    """Its unknowns start at `first` in the tail. A channel takes no area from the faces beside it."""

    def __init__(
        self,
        layout: Layout,
        first: int,
        network: Network,
        patches: Sequence[Patch],
        surface: Section | None,
        ground: GroundFlow | IntakeFlow | None,
    ) -> None:
        super().__init__()
        self.network, self._layout, self._slots = network, layout, slice(first, first + network.count)
        self._datum, self.first_unknown = network.terrain.datum, layout.faces * layout.height + first
        self._width, side_slope = network.value("width"), network.value("side_slope")
        for segment in np.flatnonzero(self._width + side_slope == 0)[:1]:
            raise network.entry_of(segment).fault("width", "may be 0 only with a side_slope, for a triangular section")
        self._initial = network.value("initial_depth")
        groups = [self._reaches(), *self._weirs(surface), *self._banks(ground)]
        self._levels: list[tuple[Patch, slice]] = []
        self._inflows: list[tuple[Patch, Integers]] = []
        self._supplied = np.zeros(network.count)
        leaving: dict[str, Integers] = {}
        for patch in patches:
            self.inputs |= patch.inputs
            if patch.type == "inflow":
                self._inflows.append((patch, network.end_segment[patch.chosen]))
                continue
            groups.append(self._outlets(patch))
            rows = slice(sum(map(len, groups[:-1])), sum(map(len, groups)))
            self._levels += [(patch, rows)] * (patch.type == "depth")
            leaving[patch.name] = np.arange(rows.start, rows.stop)

        self.connections = np.concatenate(groups)
        self._shape, self.flow = (
            np.column_stack([self.connections[name] for name in SHAPE]),
            np.zeros(len(self.connections)),
        )
        for patch in patches:
            if patch.type == "inflow":
                parts = Parts(self._supplied, network.end_segment[patch.chosen], -1.0)
            else:
                parts = Parts(self.flow, leaving[patch.name])
            self.flows.append(Flow("outflow", patch.name, parts, continuous=patch.type not in ("inflow", "depth")))
        bottom = np.maximum(self._width, NARROWEST)
        segment = [
            network.length,
            network.bed - self._datum,
            bottom,
            side_slope,
            network.bank,
            1 / network.value("manning"),
        ]
        self.terms = [
            Channels(
                *layout,
                soil=ground.cells if ground else None,
                first=first,
                segment=np.column_stack(segment),
                law=self.connections["law"],
                own=self.connections["own"],
                other=self.connections["other"],
                cell=self.connections["cell"],
                shape=self._shape,
                flow=self.flow,
            )
        ]
        scale = (DEPTH_SCALE * network.length * (bottom + 0.1 * side_slope * network.bank))[:, None]
        self.stores = [
            Store(
                "channel", self._slots, network.places, scale, 1.0, SCALE_PER_DEPTH, never_negative=True, in_tail=True
            )
        ]
        self.variables = {"channel_depth": self._depth}
        self.fluxes = {"channel_discharge": self._discharge}
        into_soil = np.flatnonzero(np.isin(self.connections["law"], (Law.BANK, Law.INTAKE)))
        own, cells = self.connections["own"][into_soil], self.connections["other"][into_soil]
        self.tallies = {"infiltration": [Parts(self.flow, into_soil, face=cells // layout.height)]} if ground else {}
        self._under = cells[::-1][np.unique(own[::-1], return_index=True)[1]]  # [segment]: a cell at its bed
        self._on_soil = np.unique(own)
        self.setters = {"channel_depth": self._set_depth}

    def _reaches(self) -> np.ndarray:
        network, (own, other) = self.network, self.network.links.T
        factor, level = 2 / (network.length[own] + network.length[other]), network.bed[other] - self._datum
        return _connections(
            Law.REACH, own, other=self.first_unknown + other, factor=factor, level=level, to=network.midpoint[other]
        )

    def _weirs(self, surface: Section | None) -> list[np.ndarray]:
        """The crest is the face's own ground, so that no water is trapped behind a bank that the mesh invents."""
        if surface is None:
            return []
        network, terrain, (own, face) = self.network, self.network.terrain, self.network.banks
        crest = np.maximum(
            (terrain.at_faces + surface.depression_storage.at(terrain.face_places))[face], network.bed[own]
        )
        shape = {"factor": (network.value("weir_coefficient") * network.length)[own], "foot": crest - self._datum}
        level, to = terrain.at_faces[face] - self._datum, terrain.mesh.centre[face]
        return [_connections(Law.WEIR, own, other=face * self._layout.height, level=level, to=to, **shape)]

    def _intakes(self) -> np.ndarray:
        network, mesh, (own, face) = self.network, self.network.terrain.mesh, self.network.banks
        length = (network.length / np.bincount(own))[own]
        spacing = mesh.area[face] / np.bincount(face, length)[face]
        return _connections(
            Law.INTAKE, own, other=2 * face + 1, cell=face, factor=length, height=spacing, to=mesh.centre[face]
        )

    def _banks(self, ground: GroundFlow | IntakeFlow | None) -> list[np.ndarray]:
        """Each bank touches the layers above the bed; the lowest of them also has half of the bed."""
        if not isinstance(ground, GroundFlow):
            return [self._intakes()] if ground else []
        network, layers, mesh = self.network, ground.layers, ground.layers.mesh
        segment, faces = network.banks
        # Layers follow the ground, so the bed lies as far below the face's ground as it does below the banks.
        bed_depth = np.minimum(network.bank[segment], layers.soil_depth[faces])
        interface = np.outer(layers.soil_depth[faces], layers.interface)
        contact = np.minimum(interface[:, 1:], bed_depth[:, None]) - interface[:, :-1]
        row, layer = np.nonzero(contact > 1e-9)
        own, face, height, edge = segment[row], faces[row], contact[row, layer], network.edges[segment[row]]
        lowest = np.append(np.diff(row) > 0, True)
        wetted = height + lowest * self._width[own] / 2
        distance = np.abs(dot(mesh.midpoint[edge] - mesh.centre[face], mesh.normal[edge]))
        across = dot(apply_tensor(ground.soils.horizontal[face, layer], mesh.normal[edge]), mesh.normal[edge])
        resistance = distance / (across * (layers.soil_depth[face] if ground.lumped else wetted))
        resistance += 1 / (network.value("leakance", np.inf)[own] * wetted)
        foot = np.maximum(network.bed[own] + bed_depth[row] - interface[row, layer] - height, network.bed[own])
        foot = np.maximum(foot, layers.z[face, layer] - layers.thickness[face, layer] / 2)
        foot = np.maximum(foot, network.terrain.at_faces[face] - network.value("drain_depth", np.inf)[own])
        shape = {"factor": network.length[own] / resistance, "height": height, "foot": foot - self._datum}
        other, cell = face * self._layout.height + ground.slots.start + layer, face * layers.count + layer
        level = layers.z[face, layer] - self._datum
        return [_connections(Law.BANK, own, other=other, cell=cell, level=level, to=mesh.centre[face], **shape)]

    def _outlets(self, patch: Patch) -> np.ndarray:
        network, own = self.network, self.network.end_segment[patch.chosen]
        slope, factor = network.end_slope[patch.chosen], 2 / network.length[own]
        level = network.bed[own] - slope / factor - self._datum
        if patch.type == "normal-depth":
            factor = slope if patch.keys.slope is None else patch.keys.slope.at(patch.places)
            if factor.min() <= 0:
                raise patch.keys.fault("slope", "is required, as the bed does not fall towards this end of the channel")
        beyond = network.midpoint[own] + 1.001 * (network.end_point[patch.chosen] - network.midpoint[own])
        return _connections(OUTLETS[patch.type], own, factor=factor, level=level, to=beyond)

    def _depth(self, state: Snapshot) -> Floats:
        return self._layout.split(state.u).tail[self._slots]

    def _discharge(self) -> Floats:
        onward = ~np.isin(self.connections["law"], SIDEWAYS)
        return np.bincount(self.connections["own"][onward], self.flow[onward], self.network.count).astype(float)

    def _set_depth(self, u: Split, depth: Floats, changed: Mask) -> None:
        if (depth[changed] < 0).any():
            raise BadValue(f"must be at least 0; got {depth.min():g}")
        np.copyto(u.tail[self._slots], depth, where=changed)

    def initialise(self, u: Split) -> None:
        u.tail[self._slots] = self._initial

    def force(self, time: float, source: Split) -> None:
        for patch, rows in self._levels:
            self._shape[rows, SHAPE.index("foot")] = patch.value_at(time)
        for patch, segments in self._inflows:
            self._supplied[segments] = patch.value_at(time) / len(segments)
        if self._inflows:
            source.tail[self._slots] += self._supplied

    def correct_negative_storage(self, water: Split, transfers: Transfers) -> bool:
        """A drying segment's deficit is taken back from the soil under it, or else from the wet segments."""
        held = water.tail[self._slots]
        if held.min() >= 0:
            return True
        if not len(self._under):
            return fill_from_others(held)
        deficit = np.minimum(held, 0.0)
        np.add.at(water.columns.reshape(-1), self._under, deficit[self._on_soil])
        np.add.at(transfers.infiltrated, self._under // self._layout.height, deficit[self._on_soil])
        held -= deficit
        return True
