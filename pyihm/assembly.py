"""From a checked case to its system of equations."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyihm._kernels.arrays import HAS_OPENMP
from pyihm.arrays import Floats
from pyihm.case.problems import AlreadyReported, Problems
from pyihm.case.sections import Section
from pyihm.mesh.build import build_terrain
from pyihm.mesh.layers import Layers
from pyihm.mesh.terrain import Terrain
from pyihm.output.probes import Probe, place_probes
from pyihm.processes.boundaries import select_patches
from pyihm.processes.evapotranspiration import Evapotranspiration
from pyihm.processes.gauges import Gauge
from pyihm.processes.overland import OverlandFlow
from pyihm.processes.passages import Passages
from pyihm.processes.rain import Rain
from pyihm.processes.richards import RichardsFlow
from pyihm.processes.soil_boundaries import SoilBoundaries
from pyihm.processes.soils import Soils
from pyihm.processes.sources import AddedSource, VolumeSource
from pyihm.processes.wells import Well
from pyihm.solvers.hierarchy import build_hierarchy
from pyihm.system import Layout, Process, System

# Each thread needs this many cells to earn its keep. A surface cell counts as several.
CELLS_PER_THREAD, SURFACE_CELL_WEIGHT = 4000, 3


@dataclass
class Assembly:
    terrain: Terrain
    layers: Layers | None
    system: System
    probes: list[Probe]
    flow_names: list[str]
    parameters: dict[str, Floats]  # those that can be set; a change needs a new assembly

    def for_user(self, values: Floats) -> Floats:
        """[face] or [face, layer] inside, as a new array of [face] or [layer, face] in the user's numbering."""
        return np.ascontiguousarray(values[self.terrain.mesh.face_of_user].T)

    def from_user(self, values: Floats) -> Floats:
        return np.ascontiguousarray(values.T[self.terrain.mesh.user_face])

    def geometry(self) -> dict[str, Floats]:
        mesh, layers = self.terrain.mesh, self.layers
        x, y = (mesh.centre + mesh.origin).T
        inside = {"face_x": x, "face_y": y, "face_area": mesh.area, "elevation": self.terrain.at_faces}
        if layers:
            inside |= {"cell_z": layers.z, "cell_thickness": layers.thickness}
        return {name: self.for_user(values) for name, values in inside.items()}


def choose_threads(asked: int | None, work: int) -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if asked is None and (setting := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        asked = int(setting)
    return max(min(asked or available, work // CELLS_PER_THREAD), 1) if HAS_OPENMP else 1


def assemble(
    case: Section, threads: int | None, problems: Problems, before: Assembly | None = None, **parameters: Floats
) -> Assembly:
    """Build every part that can be built, so that all faults are reported together; then raise if there were any.

    To change `parameters`, give the assembly from `before`.
    """
    assembly = None
    with problems.gather():
        names = _check_flows(case, problems)
        terrain = before.terrain if before else _build_terrain(case, problems)
        assembly = _assemble(
            case, terrain, names, threads, (before.parameters if before else {}) | parameters, problems
        )
    problems.raise_if_any()
    assert assembly is not None
    return assembly


def _check_flows(case: Section, problems: Problems) -> list[str]:
    """The names of all that has outflow columns."""
    for boundary in case.boundary:
        with problems.gather():
            domain = "surface" if boundary.on == "overland" else "subsurface"
            if domain not in case:
                raise boundary.fault("on", f'"{boundary.on}" needs a [{domain}] table')
    names: list[str] = []
    for entry in (*case.boundary, *case.well, *case.source, *case.gauge):
        with problems.gather():
            if entry.known_as in names:
                raise entry.fault("name", f"'{entry.known_as}' is already in use")
            names.append(entry.known_as)
    return names


def _build_terrain(case: Section, problems: Problems) -> Terrain:
    outlines, wells = [], []
    for soil in case.soil:
        with problems.gather():
            outlines += [soil.where.polygon.boundary] if soil.where and soil.where.polygon else []
    for well in case.well:
        with problems.gather():
            wells.append(well.at)
    terrain = build_terrain(case.mesh, outlines, wells)
    for well in case.well:
        with problems.gather(well.label("at")):
            terrain.mesh.locate(well.at)
    return terrain


def _assemble(
    case: Section,
    terrain: Terrain,
    names: list[str],
    threads: int | None,
    parameters: dict[str, Floats],
    problems: Problems,
) -> Assembly:
    mesh = terrain.mesh

    rain = layers = soils = soil_boundaries = passages = None
    with problems.gather():
        rain = Rain(terrain, case.forcing)
    if "surface" in case:
        patches = select_patches(case.boundary, "overland", terrain.edge_places(mesh.outer_edges), problems)
        with problems.gather():
            passages = Passages(terrain, case.surface, patches, parameters.get("manning"))
            parameters.setdefault("manning", passages.manning[0])
    if "subsurface" in case:
        with problems.gather():
            layers = Layers(terrain, case.subsurface)
            soil_boundaries = SoilBoundaries(layers, case.boundary, problems)
            soils = Soils(case.soil, layers.cell_places, problems, case.label("soil"))
            soils.rescale(parameters.setdefault("ks", soils.kz))
    probes = place_probes(case, terrain, layers, problems)

    pairs = passages.pairs if passages else mesh.edge_faces[: mesh.inner_edges]
    count = layers.count if layers else 0
    work = mesh.faces * (count + SURFACE_CELL_WEIGHT * (passages is not None))
    layout = Layout(mesh.faces, count + (passages is not None), len(pairs), choose_threads(threads, work))
    exposed = np.zeros(mesh.faces, dtype=bool)
    with problems.gather():
        if soil_boundaries:
            exposed = ~soil_boundaries.held_ends[:, 0]
            if case.surface and case.surface.impervious:
                exposed &= ~case.surface.impervious.holds(terrain.face_places)
    pervious = exposed & (passages is not None)
    surface = ground = None
    processes: list[Process] = []
    with problems.gather():
        if passages:
            processes.append(surface := OverlandFlow(layout, passages, case.surface, patches, pervious))
    with problems.gather():
        if layers and soils and soil_boundaries and rain:
            ground = RichardsFlow(layout, layers, soils, case.subsurface, soil_boundaries, pervious, rain.falling)
            processes.append(ground)
    builders: list[Callable[[], Process]] = [partial(Evapotranspiration, layout, terrain, ground, case, exposed)]
    if ground:
        builders.append(partial(AddedSource, ground))
        builders += [partial(Well, layout, ground, keys) for keys in case.well]
        builders += [partial(VolumeSource, ground, keys) for keys in case.source]
    if (surface is not None, ground is not None) == ("surface" in case, "subsurface" in case):
        builders += [partial(Gauge, mesh, surface, ground, keys) for keys in case.gauge]
    for build in builders:
        with problems.gather():
            processes.append(build())
    if problems.messages or rain is None:
        raise AlreadyReported

    width = np.append(mesh.length[: mesh.inner_edges], np.sqrt(mesh.area[pairs[mesh.inner_edges :, 0]]))
    system = System(
        layout, [rain, *processes], build_hierarchy(layout, pairs, width, mesh.centre, mesh.area), mesh.area
    )
    return Assembly(terrain, layers, system, probes, names, parameters)
