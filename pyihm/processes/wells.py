"""Wells, pumped at a rate or held at a head, screened over any layers."""

import numpy as np

from pyihm._kernels.pump import Pump
from pyihm._kernels.sinks import Sink
from pyihm.arrays import Floats, Integers, cross, dot
from pyihm.budget import Flow, Parts
from pyihm.case.problems import BadValue
from pyihm.case.sections import Section
from pyihm.mesh.plan import PlanMesh
from pyihm.processes.conductances import apply_tensor
from pyihm.processes.ground import GroundFlow
from pyihm.processes.sinks import CellSinks
from pyihm.system import Input, Layout, Process, Split

# Peaceman: a cell with a well at its centre has the head found at this share of its width from the well.
EQUIVALENT_RADIUS = 0.2
# The least log(cell radius / well radius), for a well about as wide as its cell.
LEAST_LOG_RADIUS = 0.05


class Well(Process):
    """Thiem's radial flow joins the well to each cell that its screen touches."""

    def __init__(self, layout: Layout, ground: GroundFlow, keys: Section) -> None:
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
        offset = layers.mesh.centre[face] + layers.mesh.origin - keys.at
        tensor = ground.soils.horizontal[face, layer]
        conductance = length * _per_length(tensor, rays[sector], offset, layers.mesh.area[face], keys.radius)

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
                    *layout,
                    slot=face * layout.height + ground.slots.start + layer,
                    share=conductance / conductance.sum(),
                    dry_pressure=foot - self._z,
                    length=length,
                    rate=self._rate,
                    outflow=outflow,
                )
            ]
        self.flows = [Flow("outflow", keys.known_as, Parts(outflow))]

    def force(self, time: float, source: Split) -> None:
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


def _per_length(tensor: Floats, rays: Floats, offset: Floats, area: Floats, radius: float) -> Floats:
    """Conductance per metre of screen. Angles and radii are those of the plane stretched to make K isotropic."""
    mean = np.sqrt(tensor[:, 0] * tensor[:, 2] - tensor[:, 1] ** 2)
    metric = tensor[:, ::-1] * [1, -1, 1] / mean[:, None]
    angle = np.arctan2(np.abs(cross(rays[:, 0], rays[:, 1])), dot(rays[:, 0], apply_tensor(metric, rays[:, 1])))
    stretch = np.sqrt(metric[:, 0] + metric[:, 2] + 2) / 2  # of the radius of a circle made an ellipse
    own_radius = EQUIVALENT_RADIUS * np.sqrt(area * (metric[:, 0] + metric[:, 2]) / 2)
    distance = np.where(angle > 0, np.sqrt(dot(offset, apply_tensor(metric, offset))), own_radius)
    log_radius = np.maximum(np.log(distance / (radius * stretch)), LEAST_LOG_RADIUS)
    return np.where(angle > 0, angle, 2 * np.pi) * mean / log_radius
