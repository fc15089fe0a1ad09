"""Landlab's OverlandFlow routes a flood on a raster, and pyihm soaks it into triangles. Both speak the BMI alone.

Each step, pyihm's top pressure head sets how much the soil can take. That much leaves Landlab's cells and is
handed to pyihm by the areas in which the two grids overlap, so no water is made or lost between them.
"""

from pathlib import Path

import numpy as np
import shapely
from bmipy import Bmi
from landlab.bmi import wrap_as_bmi
from landlab.components import OverlandFlow
from pyihm.bmi import BmiIHM

RASTER = """
grid:
  RasterModelGrid:
  - [10, 14]
  - xy_spacing: 5.0
  - fields:
      node:
        topographic__elevation: {constant: [{value: 0.0}]}
        surface_water__depth: {constant: [{value: 0.0}]}
clock: {start: 0.0, stop: 1800.0, step: 1.0}
overland_flow: {mannings_n: 0.05, h_init: 1.0e-6, steep_slopes: true}
"""
FILM = 1e-5  # m left on every cell, as OverlandFlow needs
CLOSED = 4  # Landlab's flag for a node that passes no water


def values(model: Bmi, name: str) -> np.ndarray:
    return model.get_value(name, np.empty(model.get_var_nbytes(name) // model.get_var_itemsize(name)))


def raster_cells(model: Bmi) -> tuple[np.ndarray, np.ndarray]:
    """The square around each node of a uniform grid, and the nodes' x."""
    rows, columns = model.get_grid_shape(0, np.empty(2, dtype=int))
    (dy, dx), (south, west) = model.get_grid_spacing(0, np.empty(2)), model.get_grid_origin(0, np.empty(2))
    x, y = (axis.ravel() for axis in np.meshgrid(west + dx * np.arange(columns), south + dy * np.arange(rows)))
    return shapely.box(x - dx / 2, y - dy / 2, x + dx / 2, y + dy / 2), x


def mesh_faces(model: Bmi, grid: int) -> np.ndarray:
    nodes = model.get_grid_node_count(grid)
    xy = np.column_stack([model.get_grid_x(grid, np.empty(nodes)), model.get_grid_y(grid, np.empty(nodes))])
    corners = model.get_grid_nodes_per_face(grid, np.empty(model.get_grid_face_count(grid), dtype=int))
    face_nodes = model.get_grid_face_nodes(grid, np.empty(corners.sum(), dtype=int))
    return shapely.polygons(shapely.linearrings(xy[face_nodes], indices=np.repeat(np.arange(len(corners)), corners)))


def couple(flood: Bmi, soil: Bmi) -> float:
    """Release a pond at the high end, and run to the soil's end time. Returns the m3 taken from the flood."""
    cells, x = raster_cells(flood)
    faces = mesh_faces(soil, soil.get_var_grid("model_grid_cell__area"))
    overlap = shapely.area(shapely.intersection(faces[:, None], cells))  # [face, cell], m2
    cell_area, inner = shapely.area(cells), overlap.sum(axis=0) > 0
    flood.set_value("boundary_condition_flag", np.where(inner, 0, CLOSED))
    flood.set_value("topographic__elevation", 0.005 * x)
    flood.set_value("surface_water__depth", np.where(inner & (x > 45), 0.15, FILM))

    top = slice(len(faces))
    conductivity = values(soil, "soil_water__saturated_hydraulic_conductivity")[top]
    half_layer, step, taken = values(soil, "soil_layer__thickness")[top] / 2, soil.get_time_step(), 0.0
    while soil.get_current_time() < soil.get_end_time():
        flood.update_until(soil.get_current_time() + step)
        depth = values(flood, "surface_water__depth")
        # Darcy's law to the top cell, held to a few times Ks because the pressure head lags by a step.
        capacity = conductivity * np.clip(1 - values(soil, "soil_water__pressure_head")[top] / half_layer, 0, 3)
        offered = np.minimum(np.maximum(depth - FILM, 0) / step, capacity[:, None]) * overlap  # m3/s
        flood.set_value("surface_water__depth", depth - offered.sum(axis=0) * step / cell_area)
        taken += float((depth - values(flood, "surface_water__depth")) @ cell_area)
        soil.set_value("model_flood_water__incoming_volume_flux", offered.sum(axis=1) / overlap.sum(axis=1))
        soil.update()
    return taken


def start() -> tuple[Bmi, Bmi]:
    flood, soil = wrap_as_bmi(OverlandFlow)(), BmiIHM()
    flood.initialize(RASTER)
    soil.initialize(str(Path(__file__).with_name("floodplain.toml")))
    return flood, soil


if __name__ == "__main__":
    flood, soil = start()
    before = values(soil, "model_domain_water__volume")[0]
    taken = couple(flood, soil)
    gained = values(soil, "model_domain_water__volume")[0] - before
    print(f"The flood lost {taken:.9f} m3, and the soil gained {gained:.9f} m3.")
