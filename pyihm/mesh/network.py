"""A channel network on the edges of the mesh."""

import heapq
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from pyihm.arrays import Floats, Integers, first_true, group_by
from pyihm.case.problems import warn
from pyihm.case.sections import Section
from pyihm.case.values import EVERYWHERE
from pyihm.mesh.plan import PlanMesh
from pyihm.mesh.terrain import Terrain, plan_places

# An edge that lies this share of its length off a line costs twice its length to follow.
STRAYING = 0.12
NOTABLE_RISE = 0.01  # m


def _walk(
    ends: Integers, cost: Floats, starts: Iterable[int], until: Callable[[int], bool]
) -> dict[int, tuple[float, int]]:
    """Dijkstra over edges [edge, 2]. Returns each node reached, with its cost and the edge that led to it."""
    start, spokes = group_by(ends.ravel(), int(ends.max()) + 1)
    reached: dict[int, tuple[float, int]] = {}
    queue = sorted((0.0, node, -1) for node in starts)
    while queue:
        so_far, node, edge = heapq.heappop(queue)
        if node in reached:
            continue
        reached[node] = so_far, edge
        if until(node):
            break
        for spoke in spokes[start[node] : start[node + 1]].tolist():
            heapq.heappush(queue, (so_far + float(cost[spoke // 2]), int(ends.flat[spoke ^ 1]), spoke // 2))
    return reached


def cheapest_path(ends: Integers, cost: Floats, start: int, is_goal: Callable[[int], bool]) -> list[int]:
    """The nodes from `start` to the nearest goal; `start` alone if none can be reached."""
    reached = _walk(ends, cost, [start], is_goal)
    path = [last if is_goal(last := next(reversed(reached))) else start]
    while (edge := reached[path[-1]][1]) >= 0:
        path.append(int(ends[edge].sum()) - path[-1])
    return path[::-1]


def trace_edges(terrain: Terrain, lines: Sequence[Any]) -> Integers:
    """The chains of edges that follow lines most closely, between the nodes nearest to their ends."""
    mesh = terrain.mesh
    nodes = mesh.polygons.map_nodes[mesh.user_node]
    node_at = dict(zip(map(tuple, nodes.tolist()), range(len(nodes))))
    edge_between = dict(zip(map(frozenset, mesh.edge_nodes.tolist()), range(mesh.edges)))
    found: set[int] = set()
    astray = []
    for whole in lines:
        path = [node_at.get(tuple(point)) for point in shapely.get_coordinates(whole).tolist()]
        steps = list(map(frozenset, pairwise(path)))
        if whole.geom_type == "LineString" and all(step in edge_between for step in steps):  # as a deck's lines are
            found.update(edge_between[step] for step in steps)
        else:
            astray.append(whole)
    if astray:
        outline = shapely.build_area(shapely.multilinestrings(nodes[mesh.edge_nodes[mesh.outer_edges]]))
        inside = shapely.line_merge(shapely.intersection(astray, outline.buffer(1e-7 * mesh.length.min())))
        midpoints = shapely.points(mesh.midpoint + mesh.origin)
        for line in shapely.get_parts(inside):
            cost = mesh.length * (1 + (shapely.distance(midpoints, line) / (STRAYING * mesh.length)) ** 2)
            shares = [0, 1 / 3, 2 / 3, 1] if line.is_closed else [0, 1]
            stops = shapely.get_coordinates(line.interpolate(shares, normalized=True))
            for begin, node in pairwise(int(np.hypot(*(nodes - stop).T).argmin()) for stop in stops):
                chain = cheapest_path(mesh.edge_nodes, cost, begin, node.__eq__)
                found.update(edge_between[frozenset(step)] for step in pairwise(chain))
    return np.array(sorted(found), dtype=np.intp)


def _edges_between(mesh: PlanMesh, user_nodes: Integers) -> Integers:
    edge_between = dict(zip(map(frozenset, mesh.user_node[mesh.edge_nodes].tolist()), range(mesh.edges)))
    return np.array([edge_between[frozenset(pair)] for pair in user_nodes.tolist()], dtype=np.intp)


class Network:
    """Segments, from upstream to downstream; each runs from its first node to its second.

    Downstream is towards the nearest outlet along the network, however the lines were drawn.
    """

    def __init__(
        self,
        terrain: Terrain,
        entries: Sequence[Section],
        lines: Sequence[Any],
        outlets: Sequence[Section],
        stored: Integers | None = None,
    ) -> None:
        """`stored` [segment, 2] are the nodes, in the user's numbering, of segments that replace those of `lines`."""
        self.terrain, self._entries, mesh = terrain, entries, terrain.mesh
        edges = trace_edges(terrain, lines) if stored is None else _edges_between(mesh, stored)
        if not len(edges):
            raise entries[0].fault("lines", "cover no edge of the mesh; are they in its coordinate system?")
        ends = mesh.edge_nodes[edges]
        tips = np.flatnonzero(np.bincount(ends.ravel()) == 1)
        ground = terrain.surveyed_nodes
        self.end_places = plan_places(mesh.nodes[tips] + mesh.origin, ground[tips], np.array(0), mesh.faces)
        self.lowest_end = ground[tips] == ground[tips].min(initial=np.inf)
        is_outlet = np.zeros(len(tips), dtype=bool)
        for keys in outlets:
            is_outlet |= keys.where.holds(self.end_places) if keys.where else self.lowest_end
        distance = self._distance(ends, mesh.length[edges], tips[is_outlet])

        if stored is None:
            order = np.argsort(-distance[ends].sum(axis=1), kind="stable")
            backward = distance[ends[:, :1]] < distance[ends[:, 1:]]
        else:
            order, backward = np.arange(len(edges)), mesh.user_node[ends[:, :1]] != stored[:, :1]
        self.edges, self.count = edges[order], len(edges)
        self.nodes = np.where(backward, ends[:, ::-1], ends)[order]
        self.length, self.midpoint = mesh.length[self.edges], mesh.midpoint[self.edges]
        user_face = mesh.user_face[mesh.edge_faces[self.edges, 0]]
        self.places = plan_places(self.midpoint + mesh.origin, ground[self.nodes].mean(axis=1), user_face, mesh.faces)
        segment, side = np.nonzero(mesh.edge_faces[self.edges] >= 0)
        self.banks = segment, mesh.edge_faces[self.edges[segment], side]
        self._link(distance)
        self._assign_entries()
        self._lay_bed()

        self.end_point = mesh.nodes[tips]
        self.end_segment = np.array([np.flatnonzero((self.nodes == tip).any(axis=1))[0] for tip in tips], dtype=np.intp)
        self.end_slope = np.array(
            [self._slope_towards(tip, segment) for tip, segment in zip(tips.tolist(), self.end_segment)]
        )

    def _distance(self, ends: Integers, length: Floats, outlets: Integers) -> Floats:
        """[node]: along the network to an outlet, or in a part without one to its lowest node."""
        ground, mesh = self.terrain.surveyed_nodes, self.terrain.mesh
        distance, starts = np.full(len(ground), np.inf), outlets.tolist()
        while True:
            for node, (cost, _) in _walk(ends, length, starts, lambda node: False).items():
                distance[node] = cost
            if not len(cut_off := ends[np.isinf(distance[ends])]):
                return distance
            starts = [int(cut_off[ground[cut_off].argmin()])]
            if len(outlets):
                x, y = mesh.nodes[starts[0]] + mesh.origin
                warn(self._entries[0].label("lines"), f"the reach that ends at ({x:.10g}, {y:.10g}) leads to no outlet")

    def _link(self, distance: Floats) -> None:
        """At each node, every segment joins the one that leads on towards the outlet."""
        start, spokes = group_by(self.nodes.ravel(), len(distance))
        links = []
        for node in np.flatnonzero(np.diff(start) > 1):
            here = spokes[start[node] : start[node + 1]]
            trunk = here[distance[self.nodes.flat[here ^ 1]].argmin()]
            links += [(spoke // 2, trunk // 2) for spoke in here if spoke != trunk]
        self.links = np.array(sorted(links), dtype=np.intp).reshape(-1, 2)

    def _assign_entries(self) -> None:
        """A segment belongs to the entry with the nearest line. A later one without lines takes it where it applies."""
        points = shapely.points(self.places.x, self.places.y)
        self._owner, nearest = np.zeros(self.count, dtype=np.intp), np.full(self.count, np.inf)
        for number, keys in enumerate(self._entries):
            applies = (keys.where or EVERYWHERE).holds(self.places)
            if keys.lines:
                distance = shapely.distance(points, shapely.multilinestrings(keys.lines))
                applies &= distance <= nearest + 1e-9 * self.length
                nearest = np.where(applies, distance, nearest)
            self._owner[applies] = number
        owned = (np.flatnonzero(self._owner == number) for number in range(len(self._entries)))
        self._parts = [(keys, segments, self.places[segments]) for keys, segments in zip(self._entries, owned)]

    def entry_of(self, segment: int) -> Section:
        return self._entries[self._owner[segment]]

    def value(self, key: str, otherwise: float = np.nan) -> Floats:
        values = np.full(self.count, otherwise)
        for keys, segments, places in self._parts:
            if (field := getattr(keys, key)) is not None:
                values[segments] = field.at(places) if field.constant is None else field.constant
        return values

    def _lay_bed(self) -> None:
        self.bank, given = self.value("depth"), self.value("bed")
        carved = np.array([bool(keys.carve) for keys in self._entries])[self._owner]
        # An edge that runs along a hillside lies above one of its faces, and would pour its water onto that.
        land, (segment, face) = self.places.z.copy(), self.banks
        np.minimum.at(land, segment, self.terrain.at_faces[face])
        sunk = (self.places.z - land) * (carved & np.isnan(given))
        self.bank += sunk
        self.bed = np.where(np.isnan(given), self.places.z - self.bank, given)
        half_fall = self.value("least_slope") * self.length / 2
        for upper, lower in self.links.tolist():
            highest = self.bed[upper] - half_fall[upper] - half_fall[lower]
            if carved[lower] and self.bed[lower] > highest:
                self.bank[lower] += self.bed[lower] - highest
                self.bed[lower] = highest
        above = (self.bed - land) * np.isnan(given)
        if (perched := above > NOTABLE_RISE).any():
            worst = int(above.argmax())
            cause = f"the bed of {perched.sum()} segment(s) lies above a face beside it, by up to {above.max():.2g} m"
            warn(
                self.entry_of(worst).label(),
                f"{cause} at {self.places.describe(worst)}; water will spill there, unless carve = true",
            )
        rise = self.bed[self.links[:, 1]] - self.bed[self.links[:, 0]]
        if (uphill := rise > NOTABLE_RISE).any():
            worst = self.links[rise.argmax(), 1]
            cause = (
                f"{uphill.sum()} segment(s) run uphill, by up to {rise.max():.2g} m at {self.places.describe(worst)}"
            )
            warn(self.entry_of(worst).label(), f"{cause}; water will pond behind them, unless carve = true")

    def _slope_towards(self, tip: int, segment: int) -> float:
        """The fall of the bed towards an end of the network."""
        if (link := first_true((self.links == segment).any(axis=1))) is not None:
            neighbour = self.links[link].sum() - segment
            return float(
                2 * (self.bed[neighbour] - self.bed[segment]) / (self.length[neighbour] + self.length[segment])
            )
        return float(2 * (self.places.z[segment] - self.terrain.surveyed_nodes[tip]) / self.length[segment])
