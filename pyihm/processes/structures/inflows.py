"""Water let onto the field, or into channels, at a point or along a line."""

from typing import TYPE_CHECKING

import numpy as np

from pyihm._kernels.structures.gate import Gate
from pyihm.arrays import Floats, Integers
from pyihm.case.problems import BadValue
from pyihm.case.sections import Section
from pyihm.mesh.terrain import Terrain
from pyihm.processes.valves import valve
from pyihm.system.budget import Flow, Parts
from pyihm.system.equations import Input, Layout, Process, Split

if TYPE_CHECKING:
    from pyihm.processes.channels.flow import ChannelFlow


def _faces_along(terrain: Terrain, line: Floats) -> tuple[Integers, Floats]:
    """The faces that a line passes, and its length in each. Along an edge, the two faces share it."""
    import shapely

    mesh = terrain.mesh
    rings = shapely.linearrings(mesh.nodes[mesh.corner_node], indices=mesh.corner_face)
    margin = 1e-6 * np.sqrt(mesh.area.min())
    strip = shapely.LineString(line - mesh.origin).buffer(margin, cap_style="flat")
    polygons = shapely.polygons(rings)
    faces = np.sort(shapely.STRtree(polygons).query(strip, "intersects"))
    covered = shapely.area(shapely.intersection(polygons[faces], strip))
    if covered.sum() < 0.49 * strip.area:
        raise BadValue("runs outside the mesh")
    return faces[covered > 0], covered[covered > 0]


def _segments_at(channels: "ChannelFlow", keys: Section) -> Integers:
    """The segment nearest to a point; or for a line, that nearest to it in each channel that it meets."""
    import shapely

    network, mesh = channels.network, channels.network.terrain.mesh
    shape = shapely.Point(keys.at) if keys.at else shapely.LineString(keys.line)
    pieces = shapely.linestrings(mesh.nodes[network.nodes] + mesh.origin)
    distance = shapely.distance(pieces, shape)
    near = np.flatnonzero(distance < 0.5 * network.length)
    if not len(near):
        raise BadValue(f"meets no channel; the nearest is {distance.min():.3g} m away")
    chosen: list[int] = []
    for segment in near[np.argsort(distance[near], kind="stable")][: 1 if keys.at else None]:
        if not np.isin(network.nodes[segment], network.nodes[chosen]).any():
            chosen.append(segment)
    return np.sort(chosen)


class Inflow(Process):
    """An [[inflow]] of the case."""

    def __init__(self, layout: Layout, terrain: Terrain, channels: "ChannelFlow | None", keys: Section) -> None:
        super().__init__()
        self._gate, self._into_channel, name = keys.gate, keys.into == "channel", keys.known_as
        if ("at" in keys) == ("line" in keys):
            raise keys.fault("", "give either `at` or `line`")
        network_at = channels.first_unknown if channels else layout.faces * layout.height
        try:
            if channels and self._into_channel:
                segments = _segments_at(channels, keys)
                self._unknown, weight = network_at + segments, np.ones(len(segments))
                places, self._bed = channels.network.places[segments], channels.network.bed[segments]
            else:
                faces, weight = (
                    (np.array([terrain.mesh.locate(keys.at)]), np.ones(1))
                    if keys.at
                    else _faces_along(terrain, keys.line)
                )
                self._unknown, places = faces * layout.height, terrain.face_places[faces]
                self._bed = terrain.at_faces[faces]
        except BadValue as error:
            raise keys.fault("at" if keys.at else "line", str(error)) from None
        self._share, self._outflow = weight / weight.sum(), np.zeros(len(weight))
        self._valve, self._columns = valve(keys, places), layout.faces * layout.height
        self._supply = Input(self._gate.level if self._gate else keys.rate, places[:1], adds=not self._gate)
        self.inputs = {f"{name}.open": self._valve}
        self.inputs[f"{name}.supply_level" if self._gate else f"{name}.added_inflow"] = self._supply
        self.flows = [Flow("outflow", name, Parts(self._outflow))]
        if not self._into_channel:
            self.tallies = {"runoff": [Parts(self._outflow, face=self._unknown // layout.height)]}
        if self._gate:
            self._orifice, self._head, self._middle = np.zeros((3, len(weight)))
            self.terms = [
                Gate(
                    *layout,
                    network_at=network_at,
                    unknown=self._unknown,
                    orifice=self._orifice,
                    head=self._head,
                    middle=self._middle,
                    outflow=self._outflow,
                )
            ]

    def force(self, time: float, source: Split) -> None:
        supply, share = self._supply.compact(time), self._share * self._valve.compact(time)
        if self._gate:
            self._head[:] = supply - self._bed
            wet = np.clip(self._head, 0.0, self._gate.opening)
            self._orifice[:], self._middle[:] = self._gate.coefficient * self._gate.width * share * wet, wet / 2
            return
        self._outflow[:] = -supply * share
        if self._into_channel:
            source.tail[self._unknown - self._columns] -= self._outflow
        else:
            source.columns.reshape(-1)[self._unknown] -= self._outflow
