"""Rain and irrigation, onto the surface if there is one and otherwise into the top soil cell."""

import numpy as np

from pyihm.arrays import Floats
from pyihm.case.sections import Section
from pyihm.mesh.terrain import Terrain
from pyihm.system import Flow, Input, Process


class Rain(Process):
    def __init__(self, terrain: Terrain, forcing: Section) -> None:
        super().__init__()
        self._area = terrain.mesh.area
        self.inputs = {
            f"added_{name}": Input(getattr(forcing, name), terrain.face_places) for name in ("rain", "irrigation")
        }
        self.falling = np.zeros(terrain.mesh.faces)  # m3/s of both
        self._outflows = np.zeros((2, terrain.mesh.faces))
        self.flows = [Flow("rain", "", self._outflows[0].view), Flow("irrigation", "", self._outflows[1].view)]

    def force(self, time: float, source: Floats) -> None:
        self._outflows[:] = [-rate.at(time) * self._area for rate in self.inputs.values()]
        self.falling[:] = -self._outflows.sum(axis=0)
        source[:, 0] += self.falling
