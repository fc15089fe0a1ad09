"""Rain, onto the surface if there is one and otherwise into the top soil cell."""

import numpy as np

from pyihm.arrays import Floats
from pyihm.case.values import Field
from pyihm.mesh.terrain import Terrain
from pyihm.system import Flow, Process


class Rain(Process):
    def __init__(self, terrain: Terrain, rate: Field) -> None:
        super().__init__()
        self._terrain, self._rate = terrain, rate
        rate.at(terrain.face_places)
        self.falling = np.zeros(terrain.mesh.faces)  # m3/s
        self.forcings = [rate]
        self.flows = [Flow("rain", "", lambda: -self.falling)]

    def force(self, time: float, source: Floats) -> None:
        self.falling[:] = self._rate.at(self._terrain.face_places, time) * self._terrain.mesh.area
        source[:, 0] += self.falling
