"""Water on the leaves."""

from collections.abc import Sequence

from pyihm._kernels.atmosphere.canopy import Interception
from pyihm.arrays import Floats
from pyihm.case.sections import Section
from pyihm.processes.atmosphere.cover import Cover
from pyihm.processes.atmosphere.forcing import Atmosphere
from pyihm.processes.atmosphere.vegetation import Vegetation
from pyihm.processes.domain import Domain
from pyihm.system.contribution import Transfers
from pyihm.system.layout import Group


class Canopy(Cover):
    table, needs = "vegetation", (Atmosphere, Vegetation)

    @classmethod
    def is_wanted(cls, domain: Domain) -> bool:
        return bool(domain.shared(Vegetation).interception.any())

    @classmethod
    def unknowns(cls, domain: Domain) -> list[Group]:
        return [Group("canopy", domain.mesh.faces)]

    def __init__(self, domain: Domain, keys: Sequence[Section], atmosphere: Atmosphere, vegetation: Vegetation) -> None:
        super().__init__(domain, "canopy", atmosphere, atmosphere.root_exposure)
        self._vegetation = vegetation
        self._kernel = Interception(domain.layout, self.block, per_leaf_area=vegetation.interception, **self.arrays)
        self.terms.append(self._kernel)

    def intercept(self, time: float, falling: Floats) -> None:
        plants, air = self._vegetation, self.atmosphere
        self._kernel.intercept(falling, plants.cover, plants.leaf_area, air.wet_leaf_rate, air.given_rate)

    def correct_negative_storage(self, water: Floats, transfers: Transfers) -> bool:
        """The water went to the air."""
        if (deficit := self.fill_deficit(water)) is not None:
            transfers.evaporated[:] += deficit
        return True
