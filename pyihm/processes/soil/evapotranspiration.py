"""Evaporation from ponds, and under Richards' equation from the soil and through roots."""

import numpy as np

from pyihm._kernels.soil.evaporation import Evaporation
from pyihm._kernels.soil.sinks import Sink
from pyihm.arrays import Floats, Integers, Mask
from pyihm.case.sections import Section
from pyihm.processes.atmosphere.forcing import Atmosphere
from pyihm.processes.atmosphere.vegetation import Vegetation
from pyihm.processes.domain import Domain
from pyihm.processes.process import Process
from pyihm.processes.soil.boundaries import pervious_faces
from pyihm.processes.soil.richards import RichardsFlow
from pyihm.processes.soil.sinks import CellSinks
from pyihm.system.budget import Flow, Parts
from pyihm.system.contribution import Transfers


class Evapotranspiration(Process):
    """A lumped soil's own kernel takes its share."""

    table, needs, uses = "forcing", (pervious_faces, Vegetation, Atmosphere), (RichardsFlow,)

    def __init__(
        self,
        domain: Domain,
        keys: Section,
        pervious: Mask,
        vegetation: Vegetation,
        atmosphere: Atmosphere,
        soil: RichardsFlow | None,
    ) -> None:
        super().__init__()
        layout, case, self._atmosphere = domain.layout, domain.case, atmosphere
        self._evaporating, conductance, half_cell = np.zeros((3, layout.faces))
        self._roots: list[tuple[CellSinks, Integers, Floats]] = []
        self.face_flows = {"evapotranspiration": [Parts(self._evaporating)]}
        self._soil = soil
        if soil:
            self._driest_water = soil.water_at(case.subsurface.minimum_head)[:, 0].copy()
            half_cell = soil.layers.thickness[:, 0] / 2
            conductance = soil.layers.mesh.area * soil.soils.kz[:, 0] / half_cell * pervious
            self._take_root(soil, vegetation)
        if soil or "surface" in case:
            evaporation = Evaporation(
                layout,
                soil=soil.cells if soil else None,
                driest=case.subsurface.minimum_head if soil else 0.0,
                demand=atmosphere.ground_demand,
                exposure=atmosphere.ground_exposure,
                conductance=conductance,
                half_cell=half_cell,
                outflow=self._evaporating,
            )
            self.terms.append(evaporation)
            self.flows.append(Flow("evapotranspiration", "", Parts(self._evaporating)))

    def _take_root(self, soil: RichardsFlow, vegetation: Vegetation) -> None:
        layers, zone = soil.layers, vegetation.root_shares(soil.layers)
        self.variables = {"root_zone_water_content": lambda state: (soil.water_content(state) * zone).sum(axis=1)}
        for keys, faces, _ in vegetation.classes:
            shares = vegetation.root_shares(layers, keys.roots == "tapered")[faces]
            row, layer = np.nonzero(shares)
            cell = faces[row] * layers.count + layer
            roots = CellSinks(
                soil.cells, cell, Sink.ROOTS, stress_heads=keys.feddes, exposure=self._atmosphere.root_exposure
            )
            self._roots.append((roots, faces[row], shares[row, layer]))
            self.terms.append(roots.term)
            self.flows.append(Flow("evapotranspiration", "", Parts(roots.outflow)))
            self.face_flows["evapotranspiration"].append(Parts(roots.outflow, face=faces[row]))

    def force(self, time: float, source: Floats) -> None:
        for roots, face, share in self._roots:
            roots.coefficient[:] = self._atmosphere.root_demand[face] * share

    def correct_negative_storage(self, water: Floats, transfers: Transfers) -> bool:
        """Evaporation stops at `minimum_head`. Past it, a little water is hundreds of metres of head."""
        if self._soil:
            top, start = (self._soil.in_cells(values)[:, 0] for values in (water, transfers.start))
            deficit = np.clip(top - self._driest_water, -np.maximum(transfers.evaporated, 0.0), 0.0)
            deficit *= start >= self._driest_water
            top -= deficit
            transfers.evaporated[:] += deficit
        return True
