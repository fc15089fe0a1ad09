"""Infiltration by an empirical law: the [infiltration] table of a case."""

import numpy as np

from pyihm._kernels.soil.intake import Intake, Law
from pyihm.arrays import Floats, Mask
from pyihm.case.sections import Section
from pyihm.case.values import Places
from pyihm.mesh.terrain import Terrain
from pyihm.processes.atmosphere.forcing import Atmosphere
from pyihm.system.budget import Parts
from pyihm.system.equations import Layout, Process, Store

# The error in infiltrated depth that a tolerance of 1 allows: this many metres, plus a multiple of that depth.
DEPTH_SCALE, SCALE_PER_DEPTH = 0.3, 10.0


def _law(keys: Section, places: Places) -> tuple[Law, list[Floats | float]]:
    """The kernel's law and its parameters."""

    def given(name: str) -> Floats:
        return getattr(keys, name).at(places)

    if keys.law == "philip":
        return Law.KOSTIAKOV, [given("sorptivity"), 0.5, given("f0"), 0.0]
    if keys.law == "green-ampt":
        return Law.GREEN_AMPT, [given("ks"), given("suction") * given("moisture_deficit"), 0.0, 0.0]
    if keys.law == "parlange":
        return Law.PARLANGE, [given("ks"), given("sorptivity") ** 2 / (2 * given("ks")), given("delta"), 0.0]
    if keys.law == "horton":
        if (given("initial_rate") < given("f0")).any():
            raise keys.fault("initial_rate", "must not be below f0, the final rate")
        return Law.HORTON, [given("initial_rate"), given("f0"), given("decay"), 0.0]
    return Law.KOSTIAKOV, [given("k") / keys.time_unit ** given("a"), given("a"), given("f0"), given("crack_fill")]


class IntakeFlow(Process):
    """Slot 1 of every column. `exposed` marks the faces that take water."""

    def __init__(self, layout: Layout, terrain: Terrain, keys: Section, atmosphere: Atmosphere, exposed: Mask) -> None:
        super().__init__()
        area, self._infiltrating = terrain.mesh.area, np.zeros(layout.faces)
        law, parameters = _law(keys, terrain.face_places)
        self.cells = Intake(
            *layout,
            law=law,
            parameters=np.column_stack(np.broadcast_arrays(*parameters)),
            area=area,
            open_area=area * exposed,
            rain=atmosphere.landing,
            infiltration=self._infiltrating,
        )
        self.terms = [self.cells]
        scale = DEPTH_SCALE * area[:, None]
        self.stores = [
            Store("subsurface", slice(1, 2), terrain.face_places, scale, 1.0, SCALE_PER_DEPTH, never_negative=True)
        ]
        self.tallies = {"infiltration": [Parts(self._infiltrating)]}
        self.fluxes = {"exchange_flux": lambda: self._infiltrating / area}
