"""From a checked case to its system of equations."""

import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pyihm._kernels.arrays import HAS_OPENMP
from pyihm.arrays import Floats, Integers, Mask
from pyihm.case.problems import AlreadyReported, BadValue, Problems, warn
from pyihm.case.sections import Section
from pyihm.mesh.build import build_terrain
from pyihm.mesh.layers import Layers
from pyihm.mesh.terrain import Terrain
from pyihm.output.fields import read_last_frame
from pyihm.output.probes import place_probes
from pyihm.processes.atmosphere.forcing import Atmosphere
from pyihm.processes.atmosphere.vegetation import Vegetation
from pyihm.processes.boundaries import select_patches
from pyihm.processes.gauges import Gauge
from pyihm.processes.soil.aquifer import AquiferFlow
from pyihm.processes.soil.boundaries import SoilBoundaries
from pyihm.processes.soil.evapotranspiration import Evapotranspiration
from pyihm.processes.soil.ground import GroundFlow
from pyihm.processes.soil.intake import IntakeFlow
from pyihm.processes.soil.richards import RichardsFlow
from pyihm.processes.soil.soils import Soils
from pyihm.processes.soil.sources import AddedSource, VolumeSource
from pyihm.processes.structures.inflows import Inflow
from pyihm.processes.surface.connections import Connections
from pyihm.processes.surface.overland import OverlandFlow
from pyihm.processes.wells.well import Well
from pyihm.solvers.elimination import plan_elimination, standing_alone
from pyihm.solvers.hierarchy import build_hierarchy
from pyihm.system.equations import Layout, Process, System
from pyihm.variables import STATES, describe

if TYPE_CHECKING:  # they need shapely, which is slow to load
    from pyihm.mesh.network import Network
    from pyihm.processes.channels.flow import ChannelFlow

# Each thread needs this many cells to earn its keep. A surface cell counts as several.
CELLS_PER_THREAD, SURFACE_CELL_WEIGHT = 10_000, 3

_DOMAINS = ("surface", "subsurface", "infiltration")

Part = TypeVar("Part")


def choose_threads(asked: int | None, work: int) -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if asked is None and (setting := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        asked = int(setting)
    return max(min(asked or available, work // CELLS_PER_THREAD), 1) if HAS_OPENMP else 1


class Assembly:
    """Every part that can be built is built, so that all faults are reported together in one CaseError.

    To change `parameters`, give the assembly from `before`.
    """

    terrain: Terrain
    network: "Network | None"
    system: System

    def __init__(
        self,
        case: Section,
        threads: int | None,
        problems: Problems,
        before: "Assembly | None" = None,
        **parameters: Floats,
    ) -> None:
        self._case, self._problems = case, problems
        self.parameters: dict[str, Floats] = (before.parameters if before else {}) | parameters
        with problems.gather():
            self.flow_names = self._check_flows()
            if before:
                self.terrain, self.network = before.terrain, before.network
            else:
                self._lay_out()
            self._assemble(threads)
            if before:
                self.system.begin_from(before.system.initial_u)
            elif case.initial_state:
                with problems.gather(case.label("initial_state")):
                    self._read_initial_state()
        problems.raise_if_any()

    def _attempt(self, build: Callable[[], Part]) -> Part | None:
        with self._problems.gather():
            return build()
        return None

    def _check_flows(self) -> list[str]:
        """The names of all that has outflow columns."""
        case = self._case
        for boundary in case.boundary:
            with self._problems.gather():
                domain = {"overland": "surface", "channel": "channel"}.get(boundary.on, "subsurface")
                if domain not in case:
                    raise boundary.fault("on", f'"{boundary.on}" needs a [{domain}] table')
        for inflow in case.inflow:
            with self._problems.gather():
                if inflow.into not in case:
                    raise inflow.fault("into", f"needs a [{inflow.into}] table")
        with self._problems.gather():
            if "infiltration" in case and ("subsurface" in case or "surface" not in case or case.time.steady):
                raise case.fault("infiltration", "needs [surface] and an end time, and takes the place of [subsurface]")
        with self._problems.gather():
            if "irrigation" in case and "infiltration" not in case and "subsurface" not in case:
                raise case.fault("irrigation", "needs [infiltration] or [subsurface]")
        with self._problems.gather():
            coupled = case.surface and case.subsurface and case.subsurface.model == "richards"
            if case.solver.coupling not in (None, "full") and (not coupled or case.channel or case.time.steady):
                raise case.solver.fault(
                    "coupling", "needs [surface] over Richards' equation, an end time and no channels"
                )
        names: list[str] = []
        for entry in (*case.boundary, *case.inflow, *case.well, *case.source, *case.gauge):
            with self._problems.gather():
                if entry.known_as in names:
                    raise entry.fault("name", f"'{entry.known_as}' is already in use")
                names.append(entry.known_as)
        return names

    def _lay_out(self) -> None:
        """The mesh, and the channels on it."""
        case, problems = self._case, self._problems
        outlines: list[Any] = []
        for entry in (*case.soil, *case.vegetation):
            with problems.gather():
                outlines += [entry.where.polygon.boundary] if entry.where and entry.where.polygon else []
        wells = [at for well in case.well if (at := self._attempt(partial(getattr, well, "at")))]
        streams = [line for channel in case.channel for line in channel.lines or []]
        self.terrain, self.network = build_terrain(case.mesh, outlines, wells, streams), None
        for well in case.well:
            with problems.gather(well.label("at")):
                self.terrain.mesh.locate(well.at)
        if case.channel:
            from pyihm.mesh.network import Network

            if not streams:
                raise case.channel[0].fault("lines", "is required, unless mesh.outlet delineates the streams")
            outlets = [keys for keys in case.boundary if keys.on == "channel" and keys.type != "inflow"]
            self.network = Network(self.terrain, case.channel, streams, outlets)

    def _assemble(self, threads: int | None) -> None:
        case, terrain, mesh, problems, attempt = (
            self._case,
            self.terrain,
            self.terrain.mesh,
            self._problems,
            self._attempt,
        )
        vegetation = attempt(lambda: Vegetation(case.vegetation, terrain.face_places))
        patches = select_patches(case.boundary, "overland", terrain.edge_places(mesh.outer_edges), problems)
        cut = self.network.edges if self.network else np.empty(0, dtype=np.intp)
        connections = attempt(
            lambda: case.surface and Connections(terrain, case.surface, patches, self.parameters.get("manning"), cut)
        )
        self.layers: Layers | None = attempt(lambda: case.subsurface and Layers(terrain, case.subsurface))
        layers = self.layers
        boundaries = SoilBoundaries(layers, case.boundary, problems) if layers else None
        soils = attempt(lambda: Soils(case.soil, layers.cell_places, problems, case.label("soil"))) if layers else None
        self.probes = place_probes(case, terrain, layers, self.network.places if self.network else None, problems)
        if connections:
            self.parameters.setdefault("manning", connections.manning[0])
            if self.network and len(pits := connections.pits):
                where = terrain.face_places.describe(pits[0])
                warn(
                    case.label("mesh"),
                    f"{len(pits)} face(s) are pits or flats, where water will pond; one is at {where}",
                )
        with problems.gather():
            self.requirement = case.irrigation and case.irrigation.requirement.at(terrain.face_places)
        if soils:
            soils.rescale(self.parameters.setdefault("ks", soils.kz))
        if vegetation is None:
            raise AlreadyReported
        if "infiltration" in case and ("subsurface" in case or "surface" not in case):
            raise AlreadyReported

        pairs = connections.pairs if connections else mesh.edge_faces[: mesh.inner_edges]
        slots = layers.count + (case.subsurface.model == "two-layer") if layers else int("infiltration" in case)
        work = mesh.faces * (slots + SURFACE_CELL_WEIGHT * ("surface" in case))
        layout = Layout(mesh.faces, max(slots + ("surface" in case), 1), len(pairs), choose_threads(threads, work))
        exposed = np.zeros(mesh.faces, dtype=bool)
        with problems.gather():
            if boundaries or case.infiltration:
                exposed = ~boundaries.held_ends[:, 0] if boundaries else ~exposed
                if case.surface and case.surface.impervious:
                    exposed &= ~case.surface.impervious.holds(terrain.face_places)
        surface = (
            attempt(lambda: OverlandFlow(layout, connections, case.surface, patches, exposed)) if connections else None
        )
        atmosphere = Atmosphere(layout, terrain, case, vegetation)
        ground = (
            attempt(lambda: self._ground(layout, soils, boundaries, atmosphere, exposed, vegetation))
            if soils and boundaries
            else None
        )
        intake = attempt(
            lambda: case.infiltration and IntakeFlow(layout, terrain, case.infiltration, atmosphere, exposed)
        )
        if any(part is None and name in case for name, part in zip(_DOMAINS, (surface, ground, intake))):
            raise AlreadyReported
        channels = attempt(lambda: self._channels(layout, atmosphere.tail_size, ground or intake))

        builders: list[Callable[[], Process]] = [
            partial(Evapotranspiration, layout, atmosphere, vegetation, ground, case, exposed)
        ]
        if ground:
            builders.append(partial(AddedSource, ground))
            builders += [partial(Well, layout, ground, keys) for keys in case.well]
            builders += [partial(VolumeSource, ground, keys) for keys in case.source]
        builders += [partial(Inflow, layout, terrain, channels, keys) for keys in case.inflow]
        builders += [partial(Gauge, mesh, surface, ground, channels, keys) for keys in case.gauge]
        processes = [
            process for process in (atmosphere, surface, ground, intake, channels, *map(attempt, builders)) if process
        ]
        if problems.messages:
            raise AlreadyReported
        self._join(layout, processes, pairs, atmosphere.tail_size)

    def _ground(
        self,
        layout: Layout,
        soils: Soils,
        boundaries: SoilBoundaries,
        atmosphere: Atmosphere,
        exposed: Mask,
        vegetation: Vegetation,
    ) -> GroundFlow:
        if self._case.subsurface.model == "richards":
            return RichardsFlow(layout, soils, boundaries, atmosphere, self._case, exposed)
        return AquiferFlow(layout, soils, boundaries, atmosphere, self._case, exposed, vegetation)

    def _channels(self, layout: Layout, first: int, ground: GroundFlow | IntakeFlow | None) -> "ChannelFlow | None":
        if (network := self.network) is None:
            return None
        from pyihm.processes.channels.flow import ChannelFlow

        patches = select_patches(self._case.boundary, "channel", network.end_places, self._problems, network.lowest_end)
        return ChannelFlow(layout, first, network, patches, self._case.surface, ground)

    def _join(self, layout: Layout, processes: list[Process], pairs: Integers, lone_unknowns: int) -> None:
        mesh, network = self.terrain.mesh, self.network
        width = np.append(mesh.length[: mesh.inner_edges], np.sqrt(mesh.area[pairs[mesh.inner_edges :, 0]]))
        columns = build_hierarchy(layout, pairs, width, mesh.centre, mesh.area)
        lone = standing_alone(lone_unknowns) if lone_unknowns else None
        segments = plan_elimination(network.links, network.count) if network else None
        self.system = System(layout, processes, (columns, lone, segments), mesh.area)
        for keys in self._case.probe:
            if keys.variable not in self.system.variables:
                self._problems.add(keys.label("variable"), f"no process of this case has {keys.variable}")

    def _read_initial_state(self) -> None:
        """Stores that the file lacks keep what the case gives them."""
        system, path, geometry = self.system, self._case.initial_state, self.geometry()
        names = [name for name in STATES if name in system.setters and name not in ("head", "water_content")]
        frame, u = read_last_frame(path, [*names, "face_x", "face_y"]), system.initial_u.copy()
        expected = {name: self.for_user(name, values) for name, values in system.read(names, system.start()).items()}
        for name, values in frame.items():
            same_place = name in expected or (
                values.shape == geometry[name].shape and np.allclose(values, geometry[name], 0, 1e-6)
            )
            if not same_place or values.shape != (expected | geometry)[name].shape or not np.isfinite(values).all():
                raise BadValue(f"{path} is of another mesh, or other layers or channels: its {name} does not fit")
        for name in names:
            if name in frame:
                values = self.from_user(name, np.maximum(frame[name], 0) if describe(name).bounded else frame[name])
                system.setters[name](system.layout.split(u), values, np.ones(values.shape, dtype=bool))
            elif (
                name in ("pressure_head", "water_table_elevation", "unsaturated_storage")
                and not self._case.subsurface.initial
            ):
                raise BadValue(f"{path} has no {name}")
        system.begin_from(u)

    def for_user(self, name: str, values: Floats) -> Floats:
        """A new array in the user's numbering: [face, layer] inside becomes [layer, face]."""
        on_faces = describe(name).location != "channel"
        return np.ascontiguousarray(values[self.terrain.mesh.face_of_user].T) if on_faces else values.copy()

    def from_user(self, name: str, values: Floats) -> Floats:
        on_faces = describe(name).location != "channel"
        return np.ascontiguousarray(values.T[self.terrain.mesh.user_face]) if on_faces else values

    def channel_nodes(self) -> Integers | None:
        return self.terrain.mesh.user_node[self.network.nodes] if self.network else None

    def geometry(self) -> dict[str, Floats]:
        mesh, layers, network = self.terrain.mesh, self.layers, self.network
        x, y = (mesh.centre + mesh.origin).T
        inside = {"face_x": x, "face_y": y, "face_area": mesh.area, "elevation": self.terrain.at_faces}
        if layers:
            inside |= {"cell_z": layers.z, "cell_thickness": layers.thickness}
        if network:
            inside |= {"channel_x": network.places.x, "channel_y": network.places.y}
            inside |= {"channel_length": network.length, "channel_bed": network.bed}
        return {name: self.for_user(name, values) for name, values in inside.items()}
