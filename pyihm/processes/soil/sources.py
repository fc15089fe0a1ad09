"""Water added to, or taken from, a volume of soil at a given rate."""

import numpy as np

from pyihm.arrays import Floats
from pyihm.case.sections import Section
from pyihm.case.values import EVERYWHERE, Field
from pyihm.processes.domain import Domain
from pyihm.processes.process import Process
from pyihm.processes.soil.ground import GroundFlow
from pyihm.system.budget import Flow, Parts
from pyihm.system.contribution import Input


class VolumeSource(Process):
    table, one_for_each, has_outflow, needs = "source", True, True, (GroundFlow,)

    def __init__(self, domain: Domain, keys: Section, ground: GroundFlow) -> None:
        super().__init__()
        cells = ground.layers.cell_places
        self._chosen = (keys.where or EVERYWHERE).holds(cells)
        if not self._chosen.any():
            raise keys.fault("where", "selects no cell")
        self._ground, self._value = ground, Input(keys.rate or keys.inflow, cells[self._chosen])
        volume = ground.layers.volume[self._chosen]
        self._weight = volume if keys.rate else volume / volume.sum()
        self._outflow = np.zeros(len(volume))
        self.forcings = [self._value.field]
        self.flows = [Flow("outflow", keys.known_as, Parts(self._outflow))]

    def force(self, time: float, source: Floats) -> None:
        np.multiply(self._value.at(time), -self._weight, out=self._outflow)
        self._ground.in_cells(source)[self._chosen] -= self._outflow


class AddedSource(Process):
    """The source that a script or a coupler sets. It costs nothing until then."""

    table, needs = "subsurface", (GroundFlow,)

    def __init__(self, domain: Domain, keys: Section, ground: GroundFlow) -> None:
        super().__init__()
        self._ground, self._volume = ground, ground.layers.volume
        self._outflow = np.zeros(2)  # all that is added, and all that is taken
        self._rate = Input(Field("added_source", lambda places, time: 0.0, constant=0.0), ground.layers.cell_places)
        self.inputs = {"added_source": self._rate}
        self.flows = [Flow("added_source", "", Parts(self._outflow))]

    def force(self, time: float, source: Floats) -> None:
        self._outflow[:] = 0.0
        if self._rate.given is not None:
            added = self._rate.given * self._volume
            self._ground.in_cells(source)[:] += added
            self._outflow -= np.maximum(added, 0.0).sum(), np.minimum(added, 0.0).sum()
