"""One moment of a run, with the shape of its mesh in 3D: what pictures and exports are made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyihm.arrays import Floats, Integers
from pyihm.case.problems import suggest
from pyihm.errors import CaseError
from pyihm.mesh.layers import LEAST_DEPTH_SHARE
from pyihm.mesh.plan import PlanMesh, Polygons
from pyihm.mesh.terrain import Terrain
from pyihm.variables import GEOMETRY, describe


@dataclass(frozen=True)
class Topology:
    polygons: Polygons
    channel_nodes: Integers | None = None


class Shape:
    """The model holds elevations at the faces' centres. Here they are carried to the nodes, as the model does it."""

    def __init__(self, topology: Topology, values: Mapping[str, Floats]) -> None:
        self.polygons, self.channel_nodes = topology.polygons, topology.channel_nodes
        self._elevation, self._thickness = values["elevation"], values.get("cell_thickness")
        self.layers = 0 if self._thickness is None else len(self._thickness)

    @cached_property
    def terrain(self) -> Terrain:
        return Terrain(PlanMesh(self.polygons, np.arange(self.polygons.count)), self._elevation, None, None)

    def to_nodes(self, at_faces: Floats) -> Floats:
        """[node]. One that no face uses takes the mean."""
        values = np.full(len(self.polygons.nodes), at_faces.mean())
        values[self.terrain.mesh.user_node] = self.terrain.to_nodes(at_faces)
        return values

    @cached_property
    def shares(self) -> Floats:
        """[interface]: the share of the soil's depth that lies above it."""
        column = np.empty(0) if self._thickness is None else self._thickness[:, 0]
        return np.concatenate([[0], np.cumsum(column) / column.sum()])

    @cached_property
    def levels(self) -> Floats:
        """[interface, node]: the ground, and then the bottom of each layer."""
        ground = self.to_nodes(self._elevation)
        if self._thickness is None:
            return ground[None]
        depth = self._thickness.sum(axis=0)
        return ground - np.outer(self.shares, np.maximum(self.to_nodes(depth), LEAST_DEPTH_SHARE * depth.min()))

    @cached_property
    def bounds(self) -> Floats:
        """[lowest or highest, xyz], in map coordinates."""
        used = self.polygons.corner_node
        axes = [*self.polygons.map_nodes[used].T, self.levels[:, used]]
        return np.array([[axis.min() for axis in axes], [axis.max() for axis in axes]])


@dataclass(frozen=True)
class Frame:
    shape: Shape
    time: float
    values: Mapping[str, Floats]  # the geometry and the variables, less the dimension of time

    def located(self, location: str) -> dict[str, Floats]:
        """The variables on faces, cells or channels, without the coordinates of their centres."""
        return {
            name: values
            for name, values in self.values.items()
            if describe(name).location == location and not (name in GEOMETRY and name[-2:] in ("_x", "_y", "_z"))
        }

    def require(self, name: str) -> Floats:
        if name not in self.values:
            raise CaseError(f"this run has no variable '{name}'; {suggest(name, self.values)}")
        return self.values[name]
