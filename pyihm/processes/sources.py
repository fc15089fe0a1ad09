"""Water added to, or taken from, a volume of soil at a given rate."""

import numpy as np

from pyihm.arrays import Floats
from pyihm.case.sections import Section
from pyihm.case.values import EVERYWHERE
from pyihm.processes.richards import RichardsFlow
from pyihm.system import Flow, Process


class VolumeSource(Process):
    def __init__(self, ground: RichardsFlow, keys: Section) -> None:
        super().__init__()
        cells = ground.layers.cell_places
        self._chosen = (keys.where or EVERYWHERE).holds(cells)
        if not self._chosen.any():
            raise keys.fault("where", "selects no cell")
        self._slots, self._places, self._value = ground.slots, cells[self._chosen], keys.rate or keys.inflow
        volume = ground.layers.volume[self._chosen]
        self._weight = volume if keys.rate else volume / volume.sum()
        self._outflow = -self._value.at(self._places) * self._weight
        self.forcings = [self._value]
        self.flows = [Flow("outflow", keys.known_as, self._outflow.view)]

    def force(self, time: float, source: Floats) -> None:
        np.multiply(self._value.at(self._places, time), -self._weight, out=self._outflow)
        source[:, self._slots][self._chosen] -= self._outflow
