"""Wells, pumped at a rate or held at a head, screened over any layers."""

import numpy as np

from pyihm._kernels.soil.sinks import Sink
from pyihm._kernels.wells.pump import Pump
from pyihm.arrays import Floats, Integers, cross, dot, entries_of
from pyihm.case.problems import BadValue
from pyihm.case.sections import Section
from pyihm.mesh.plan import PlanMesh
from pyihm.mesh.terrain import Terrain
from pyihm.processes.domain import Domain
from pyihm.processes.process import Process
from pyihm.processes.soil.conductances import apply_tensor
from pyihm.processes.soil.ground import GroundFlow
from pyihm.processes.soil.sinks import CellSinks
from pyihm.system.budget import Flow, Parts
from pyihm.system.contribution import Input

# Peaceman: a cell with a well at its centre has the head found at this share of its width from the well.
# It serves only at the boundary; elsewhere the mesh itself is asked.
EQUIVALENT_RADIUS = 0.2
# The least log(cell radius / well radius), for a well about as wide as its cell.
LEAST_LOG_RADIUS = 0.05
# Rings of faces about a well on which its cone is worked out, to find the radius that each of its cells stands for.
# Anisotropy and long faces squeeze the rings, and there are then that many times more.
CONE_RINGS, MOST_CONE_RINGS = 2, 16


class Well(Process):
    """Thiem's radial flow joins the well to each cell that its screen touches."""

    table, one_for_each, has_outflow, needs = "well", True, True, (GroundFlow,)

    def __init__(self, domain: Domain, keys: Section, ground: GroundFlow) -> None:
        super().__init__()
        layers = ground.layers
        try:
            faces, rays = _sectors(layers.mesh, np.array(keys.at))
        except BadValue as error:
            raise keys.fault("at", str(error)) from None
        top, bottom = (layers.z[faces] + half * layers.thickness[faces] for half in (0.5, -0.5))
        low, high = sorted(keys.screen or (-np.inf, np.inf))
        foot = np.maximum(bottom, low)
        length = np.minimum(top, high) - foot
        sector, layer = np.nonzero(length > 1e-9 * layers.thickness[faces])
        if not len(layer):
            raise keys.fault("screen", f"misses the soil, which runs from {bottom.min():g} to {top.max():g} m there")
        face, foot, length = faces[sector], foot[sector, layer], length[sector, layer]
        tensor = ground.soils.horizontal[face, layer]
        mean = np.sqrt(tensor[:, 0] * tensor[:, 2] - tensor[:, 1] ** 2)
        shapes, shape = np.unique(np.round(tensor / mean[:, None], 12), axis=0, return_inverse=True)
        point = np.array(keys.at) - layers.mesh.origin
        factor = np.array([_shape_factor(layers.terrain, k, point, faces, rays, keys.radius) for k in shapes])
        conductance = length * mean * factor[shape.ravel(), sector]

        self._z, self._middle = layers.z[face, layer], foot + length / 2 * (not ground.lumped)
        self._value = Input(keys.head or keys.pumping_rate, layers.cell_places[face[:1], layer[:1]], keys.head is None)
        self.inputs = {f"{keys.known_as}.{'added_pumping_rate' if keys.head is None else 'well_head'}": self._value}
        self._screen = None
        if keys.head is not None:
            self._screen = CellSinks(ground.cells, face * layers.count + layer, Sink.SCREEN, conductance)
            self.terms, outflow = [self._screen.term], self._screen.outflow
        else:
            self._rate, outflow = np.zeros(1), np.zeros(len(face))
            self.terms = [
                Pump(
                    domain.layout,
                    unknown=ground.unknown_of(face, layer),
                    share=conductance / conductance.sum(),
                    dry_pressure=foot - self._z,
                    length=length,
                    rate=self._rate,
                    outflow=outflow,
                )
            ]
        self.flows = [Flow("outflow", keys.known_as, Parts(outflow))]

    def force(self, time: float, source: Floats) -> None:
        value = self._value.at(time)[0]
        if self._screen is None:
            self._rate[0] = value
        else:  # above the water in the well, the screen is a seepage face
            self._screen.threshold[:] = np.maximum(value, self._middle) - self._z
            self._screen.law[:] = np.where(value > self._middle, Sink.SCREEN, Sink.DRY_SCREEN)


def _sectors(mesh: PlanMesh, map_point: Floats) -> tuple[Integers, Floats]:
    """The faces that touch a point, with [face, 2, xy]: the rays that bound each one's sector, anticlockwise.

    Equal rays stand for a full turn.
    """
    face, point = mesh.locate(map_point), map_point - mesh.origin
    near = 1e-6 * np.sqrt(mesh.area[face])
    corners = np.flatnonzero(mesh.corner_face == face)
    for node in mesh.corner_node[corners]:
        if np.hypot(*(mesh.nodes[node] - point)) < near:
            fan = np.flatnonzero(mesh.corner_node == node)
            ends = np.column_stack([mesh.next_corner[fan], np.argsort(mesh.next_corner)[fan]])
            return mesh.corner_face[fan], mesh.nodes[mesh.corner_node[ends]] - mesh.nodes[node]
    for edge in mesh.corner_edge[corners]:
        if abs(dot(point - mesh.midpoint[edge], mesh.normal[edge])) < near:
            sides = mesh.edge_faces[edge] >= 0
            return mesh.edge_faces[edge, sides], np.multiply.outer([[1, -1], [-1, 1]], mesh.tangent[edge])[sides]
    return np.array([face]), np.ones((1, 2, 2))


def _shape_factor(
    terrain: Terrain, tensor: Floats, point: Floats, faces: Integers, rays: Floats, radius: float
) -> Floats:
    """[face]: conductance per metre of screen, for a `tensor` whose determinant is 1.

    Angles and radii are those of the plane stretched to make it isotropic.
    """
    mesh, metric = terrain.mesh, tensor[::-1] * [1, -1, 1]
    angle = np.arctan2(np.abs(cross(rays[:, 0], rays[:, 1])), dot(rays[:, 0], apply_tensor(metric, rays[:, 1])))
    offset = mesh.centre - point
    distance = np.sqrt(dot(offset, apply_tensor(metric, offset)))
    if len(faces) == 1 and not angle[0]:
        angle[0], distance[faces] = 2 * np.pi, EQUIVALENT_RADIUS * np.sqrt(mesh.area[faces] * metric[::2].mean())
    log_distance = _cone(terrain, tensor, faces, angle, np.log(distance))
    stretch = np.sqrt(metric[0] + metric[2] + 2) / 2  # of the radius of a circle made an ellipse
    return angle / np.maximum(log_distance - np.log(radius * stretch), LEAST_LOG_RADIUS)


def _cone(terrain: Terrain, tensor: Floats, faces: Integers, drawn: Floats, thiem: Floats) -> Floats:
    """The heads that the mesh gives `faces` when they yield `drawn`, and faces further off have the heads of `thiem`.

    This is Peaceman's argument on any mesh. Flux and vertex heads are those of conductances.py in a uniform soil, which
    cannot follow a logarithm; on obtuse triangles they miss it by far. Faces at the boundary keep Thiem's heads.
    """
    mesh, (fan_start, fan) = terrain.mesh, terrain.mesh.fan

    def around(faces: Integers) -> Integers:
        nodes = np.unique(mesh.corner_node[entries_of(mesh.corner_start, faces)[1]])
        return np.unique(mesh.corner_face[fan[entries_of(fan_start, nodes)[1]]])

    held = np.logical_or.reduceat(mesh.on_boundary[mesh.corner_node], mesh.corner_start[:-1])
    if terrain.widening:
        held |= terrain.widening.factor > 1
    if held[faces].any():
        return thiem[faces]
    corner = entries_of(mesh.corner_start, faces)[1]
    spokes = mesh.nodes[mesh.corner_node[corner]] - mesh.centre[mesh.corner_face[corner]]
    moments = np.abs(np.linalg.eigvals(np.linalg.solve(tensor[[[0, 1], [1, 2]]], spokes.T @ spokes)))
    free, squeeze = faces, np.sqrt(moments.max() / moments.min())
    for _ in range(min(round(CONE_RINGS * squeeze), MOST_CONE_RINGS)):
        free = around(free)
    free = free[~held[free]]
    patch = around(free)

    row, corner = entries_of(mesh.corner_start, free)
    edge = mesh.corner_edge[corner]
    between, conormal = mesh.to_midpoint[edge, 0] - mesh.to_midpoint[edge, 1], apply_tensor(tensor, mesh.normal[edge])
    resistance = dot(between, mesh.normal[edge]) / dot(conormal, mesh.normal[edge])
    skew = dot(between - resistance[:, None] * conormal, mesh.tangent[edge]) / mesh.length[edge]
    inward = np.where(mesh.edge_faces[edge, 0] == free[row], -1, 1) * mesh.length[edge] / resistance
    inflow = np.zeros((len(free), len(patch)))  # by the heads of the patch
    for end, sign in enumerate((1, -1)):
        np.add.at(inflow, (row, np.searchsorted(patch, mesh.edge_faces[edge, end])), sign * inward)
        side, entry = entries_of(fan_start, mesh.edge_nodes[edge, end])
        weight = -sign * (inward * skew)[side] * terrain.node_weight[fan[entry]]
        np.add.at(inflow, (row[side], np.searchsorted(patch, mesh.corner_face[fan[entry]])), weight)
    own, missed = np.searchsorted(free, faces), -inflow @ thiem[patch]
    missed[own] += drawn
    return thiem[faces] + np.linalg.solve(inflow[:, np.searchsorted(patch, free)], missed)[own]
