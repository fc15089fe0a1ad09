"""Processes that pyihm does not have, added as docs/architecture.md says. They borrow the kernel of a gate."""

import numpy as np
from pyihm._kernels.structures.gate import Gate

from pyihm import variables
from pyihm.processes.process import Process
from pyihm.run import builder
from pyihm.system.budget import Flow, Parts
from pyihm.system.layout import Group, Slots

LEVEL, FILLING_TIME = 0.5, 4000.0  # m, s


def filled_depth(time):
    """Of a store that starts empty: dh/dt = c sqrt(LEVEL - h), with c such that it is full at FILLING_TIME."""
    return LEVEL * (1 - (1 - np.minimum(time / FILLING_TIME, 1)) ** 2)


class Filling(Process):
    """A store that fills through a submerged orifice. Every case has it, as every case has a time."""

    table = "time"

    def fill(self, domain, name, area, places):
        block, outflow = domain.block(name), np.zeros(len(area))
        self.add_depth_store(domain.layout, block, places, area, 0.03)
        orifice = area * 2 * np.sqrt(LEVEL) / FILLING_TIME / np.sqrt(2 * 9.80665)
        heights = {"head": np.full(len(area), LEVEL), "middle": np.full(len(area), -1.0)}
        unknown = block.index(np.arange(len(area)))
        self.terms.append(Gate(domain.layout, unknown=unknown, orifice=orifice, outflow=outflow, **heights))
        self.flows = [Flow("added_source", "", Parts(outflow))]
        return block


def column_store(name):
    class InColumns(Filling):
        @classmethod
        def unknowns(cls, domain):
            return [Slots(name, [f"{name}_water"])]

        def __init__(self, domain, keys):
            super().__init__()
            block = self.fill(domain, name, domain.mesh.area, domain.terrain.face_places)
            self.add_depth_variable(f"{name}_water", block)

    return InColumns


class Cistern(Filling):
    @classmethod
    def unknowns(cls, domain):
        return [Group("cistern", 1)]

    def __init__(self, domain, keys):
        super().__init__()
        block = self.fill(domain, "cistern", np.array([7.0]), domain.terrain.face_places[:1])
        self.add_depth_variable("cistern_depth", block)


def extend(monkeypatch):
    """Two more slots under every column, and a group before all the others."""
    added = {
        "rock_water": variables.Variable("m", "face", "Water in weathered rock"),
        "karst_water": variables.Variable("m", "face", "Water in karst"),
        "cistern_depth": variables.Variable("m", "scalar", "Depth in the cistern", "cistern_water__depth"),
    }
    for name, variable in added.items():
        monkeypatch.setitem(variables.VARIABLES, name, variable)
        monkeypatch.setitem(variables.EVERY, name, variable)
    monkeypatch.setattr(
        builder, "PROCESSES", [Cistern, *builder.PROCESSES, column_store("rock"), column_store("karst")]
    )
