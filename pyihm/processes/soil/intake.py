"""Infiltration by an empirical law, in place of a soil."""

import numpy as np

from pyihm._kernels.soil.intake import Intake, Law
from pyihm.arrays import Floats, Mask
from pyihm.case.sections import Section
from pyihm.case.values import Places
from pyihm.processes.atmosphere.forcing import Atmosphere
from pyihm.processes.domain import Domain
from pyihm.processes.process import Process
from pyihm.processes.soil.boundaries import pervious_faces
from pyihm.system.budget import Parts
from pyihm.system.layout import Slots

# The error in infiltrated depth that a tolerance of 1 allows at the start (m).
DEPTH_SCALE = 0.3


class IntakeFlow(Process):
    table, needs = "infiltration", (pervious_faces, Atmosphere)

    @classmethod
    def check(cls, case: Section) -> None:
        if "subsurface" in case or "surface" not in case or case.time.steady:
            raise case.fault("infiltration", "needs [surface] and an end time, and takes the place of [subsurface]")

    @classmethod
    def unknowns(cls, domain: Domain) -> list[Slots]:
        return [Slots("subsurface", ["infiltrated_depth"])]

    def __init__(self, domain: Domain, keys: Section, pervious: Mask, atmosphere: Atmosphere) -> None:
        super().__init__()
        area, places, infiltration = domain.mesh.area, domain.terrain.face_places, np.zeros(domain.mesh.faces)
        law, parameters = _law(keys, places)
        self.block = domain.block("subsurface")
        self.cells = Intake(
            domain.layout,
            self.block,
            surface=domain.block("surface"),
            law=law,
            parameters=np.column_stack(np.broadcast_arrays(*parameters)),
            area=area * pervious,
            rain=atmosphere.landing,
            infiltration=infiltration,
        )
        self.add_depth_store(domain.layout, self.block, places, area, DEPTH_SCALE)
        self.terms.append(self.cells)
        self.face_flows = {"infiltration": [Parts(infiltration)]}
        self.fluxes = {"exchange_flux": lambda: infiltration / area}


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
