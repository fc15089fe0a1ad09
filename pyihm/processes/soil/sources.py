"""Water added to, or taken from, a volume of soil at a given rate."""

import numpy as np

from pyihm.case.sections import Section
from pyihm.case.values import EVERYWHERE, Field
from pyihm.processes.soil.ground import GroundFlow
from pyihm.system.budget import Flow, Parts
from pyihm.system.equations import Input, Process, Split


class VolumeSource(Process):
    """A [[source]] of the case."""

    def __init__(self, ground: GroundFlow, keys: Section) -> None:
        super().__init__()
        cells = ground.layers.cell_places
        self._chosen = (keys.where or EVERYWHERE).holds(cells)
        if not self._chosen.any():
            raise keys.fault("where", "selects no cell")
        self._slots, self._value = ground.slots, Input(keys.rate or keys.inflow, cells[self._chosen])
        volume = ground.layers.volume[self._chosen]
        self._weight = volume if keys.rate else volume / volume.sum()
        self._outflow = np.zeros(len(volume))
        self.forcings = [self._value.field]
        self.flows = [Flow("outflow", keys.known_as, Parts(self._outflow))]

    def force(self, time: float, source: Split) -> None:
        np.multiply(self._value.at(time), -self._weight, out=self._outflow)
        source.columns[:, self._slots][self._chosen] -= self._outflow


class AddedSource(Process):
    """The source that a script or a coupler sets. It costs no_change until then."""

    def __init__(self, ground: GroundFlow) -> None:
        super().__init__()
        self._slots, self._volume = ground.slots, ground.layers.volume
        self._outflow = np.zeros(2)  # all that is added, and all that is taken
        self._rate = Input(Field("added_source", lambda places, time: 0.0, constant=0.0), ground.layers.cell_places)
        self.inputs = {"added_source": self._rate}
        self.flows = [Flow("added_source", "", Parts(self._outflow))]

    def force(self, time: float, source: Split) -> None:
        self._outflow[:] = 0.0
        if self._rate.given is not None:
            added = self._rate.given * self._volume
            source.columns[:, self._slots] += added
            self._outflow -= np.maximum(added, 0.0).sum(), np.minimum(added, 0.0).sum()
