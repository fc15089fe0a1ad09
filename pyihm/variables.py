"""The one table of variables. Output, probes and the manual all come from it."""

from typing import Literal, NamedTuple


class Variable(NamedTuple):
    units: str  # UDUNITS
    location: Literal["face", "cell"]
    meaning: str
    needs: str = "subsurface"  # the table of the case that brings it
    bounded: bool = False  # a probe never reads outside the range of the cells around it


VARIABLES = {
    "pressure_head": Variable("m", "cell", "Pressure head of soil water"),
    "head": Variable("m", "cell", "Total head: pressure head plus elevation"),
    "water_content": Variable("1", "cell", "Volume of water per volume of soil", bounded=True),
    "water_depth": Variable(
        "m", "face", "Depth of water on the ground, depression storage included", "surface", bounded=True
    ),
    "water_table_elevation": Variable(
        "m", "face", "Elevation of zero pressure at the top of the lowest saturated zone"
    ),
    "infiltrated_depth": Variable(
        "m", "face", "Water that has entered the soil through the ground, less what came out"
    ),
    "saturation": Variable("1", "cell", "Water content over its saturated value", bounded=True),
    "darcy_velocity_x": Variable("m s-1", "cell", "Darcy flux along x"),
    "darcy_velocity_y": Variable("m s-1", "cell", "Darcy flux along y"),
    "darcy_velocity_z": Variable("m s-1", "cell", "Darcy flux, upward"),
    "discharge_x": Variable("m2 s-1", "face", "Overland flow per unit width, along x", "surface"),
    "discharge_y": Variable("m2 s-1", "face", "Overland flow per unit width, along y", "surface"),
    "exchange_flux": Variable("m s-1", "face", "Flow into the soil through the ground; negative for exfiltration"),
}

# What does not change in a run.
GEOMETRY = {
    "face_x": Variable("m", "face", "x of the face's centroid"),
    "face_y": Variable("m", "face", "y of the face's centroid"),
    "face_area": Variable("m2", "face", "Plan area of the face"),
    "elevation": Variable("m", "face", "Elevation of the ground at the centroid"),
    "cell_z": Variable("m", "cell", "Elevation of the cell's centre"),
    "cell_thickness": Variable("m", "cell", "Thickness of the cell; times face_area, its volume"),
}
