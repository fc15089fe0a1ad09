"""Every key of a case, declared once. The reader and docs/case-keys.md both come from here."""

from typing import Any

from pyihm.case import fieldwork, kinds
from pyihm.case.kinds import FLAG, NAME, PATH, PLAN, REGION, TEXT, Context, Kind, choice, count, field, quantity
from pyihm.case.problems import BadValue
from pyihm.case.sections import REQUIRED, Key, Keys, Section
from pyihm.case.series import series
from pyihm.case.soil_data import SOIL_TABLE, TEXTURES
from pyihm.case.units import (
    AREA,
    DISCHARGE,
    ENERGY_FLUX,
    LENGTH,
    MELT_FACTOR,
    NUMBER,
    PER_LENGTH,
    PER_TIME,
    PRESSURE,
    RESISTANCE,
    ROUGHNESS,
    SPEED,
    TEMPERATURE,
    TIME,
    VOLUME,
    Dimension,
)

FORMAT = 1


def _format(raw: Any, context: Context) -> int:
    if count().read(raw, context) > FORMAT:
        raise BadValue(f"this pyihm reads case format {FORMAT}, and the case has format {raw}; upgrade pyihm")
    return raw


_length = quantity(LENGTH)
_duration = quantity(TIME, above=0)

TIME_KEYS = Keys(
    {
        "start": Key(kinds.DATE_TIME, "The date and time of 0 s. Needed where other times are dates."),
        "end": Key(kinds.END, "When the run ends."),
        "steady": Key(FLAG, "Solve for the steady state under the forcing at 0 s, in place of `end`.", False),
        "output_every": Key(_duration, "Time between rows of series.csv. Default: a hundredth of the run."),
        "fields_every": Key(_duration, "Time between frames of fields.nc. Default: the start and the end alone."),
        "checkpoint_every": Key(
            _duration, "Simulated time between checkpoints. Default: every few minutes of wall time."
        ),
    }
)

REFINE_KEYS = Keys(
    {
        "points": Key(kinds.geometries(0), "Refine around these points."),
        "lines": Key(kinds.geometries(1), "Refine along these lines."),
        "polygons": Key(kinds.geometries(2), "Refine within these polygons."),
        "max_area": Key(quantity(AREA, above=0), "The largest triangle there.", REQUIRED),
        "growth": Key(quantity(NUMBER, at_least=1.02), "Ratio of sizes from one triangle to the next outward.", 1.2),
    },
    repeated=True,
    one_of=("points", "lines", "polygons"),
)

MESH_KEYS = Keys(
    {
        "rectangle": Key(kinds.several(_length, "[xmin, ymin, xmax, ymax]", 4), "With `cells` or `max_area`."),
        "boundary": Key(kinds.geometries(2), "The outline of a mesh of triangles. With `max_area`."),
        "dem": Key(PATH, "A raster of the ground: one quad for each cell with data."),
        "nodes": Key(kinds.NODES, "With `faces`. A third coordinate is the ground."),
        "grid": Key(fieldwork.GRID, "The nodes of a curvilinear grid of quads. z is the ground."),
        "file": Key(PATH, "A UGRID (.nc), Gmsh (.msh) or Triangle (.node, .ele) mesh."),
        "outlet": Key(
            kinds.several(_length, "[x, y]", 2),
            "Delineate the boundary and the streams that drain here, from the raster of `elevation`. With `max_area`.",
        ),
        "stream_area": Key(quantity(AREA, above=0), "What drains to the head of a stream. Default: 5 % of all."),
        "simplify": Key(
            quantity(LENGTH, at_least=0),
            "How far outlines and streams may move. Default: a fifth of a triangle's side, for over-detailed ones.",
        ),
        "cells": Key(kinds.several(count(), "[nx, ny]", 2), "Quads along x and y."),
        "max_area": Key(quantity(AREA, above=0), "The largest triangle."),
        "holes": Key(kinds.geometries(2), "Left out of the triangles."),
        "lines": Key(kinds.geometries(1), "Followed by edges of the triangles."),
        "points": Key(kinds.geometries(0), "Made nodes of the triangles."),
        "refine": Key(REFINE_KEYS, "Places with smaller triangles."),
        "faces": Key(kinds.FACES, "Convex faces, by zero-based node numbers in either orientation."),
        "elevation": Key(fieldwork.GROUND, "The ground. Default: that of the DEM, the nodes or the file."),
    },
    one_of=("rectangle", "boundary", "dem", "nodes", "grid", "file", "outlet"),
)

SURFACE_KEYS = Keys(
    {
        "manning": Key(kinds.one_or_several(field(ROUGHNESS, above=0), "[n1, n2]", 2), "Manning's n.", REQUIRED),
        "angle": Key(field(NUMBER), "Degrees anticlockwise from x to the direction of n1.", 0),
        "wave": Key(
            choice("diffusive", "kinematic"), "Water follows the slope of its surface, or of the bed.", "diffusive"
        ),
        "depression_storage": Key(field(LENGTH, at_least=0), "Depth that does not flow.", 0),
        "initial_depth": Key(field(LENGTH, at_least=0), "Depth of water at 0 s.", 0),
        "impervious": Key(REGION, "Where no water crosses the ground, in either direction."),
        "wet_depth": Key(
            quantity(LENGTH, above=0), "From this depth a place is wet, for advance and recession.", "1 mm"
        ),
    }
)

LAYER_KEYS = Keys(
    {
        "count": Key(count(10_000), "Layers in this group.", 1),
        "thickness": Key(quantity(LENGTH, above=0), "The thickness of the group's first layer.", REQUIRED),
        "growth": Key(quantity(NUMBER, above=0), "Ratio of each next layer's thickness to the last.", 1),
    },
    repeated=True,
)

INITIAL_KEYS = Keys(
    {
        "water_table_depth": Key(field(LENGTH), "Hydrostatic, about a water table this far below the ground."),
        "head": Key(field(LENGTH), "Total head."),
        "pressure_head": Key(field(LENGTH), "Pressure head."),
        "water_content": Key(field(NUMBER, above=0, at_most=1), "Above theta_r, and at most theta_s."),
        "unsaturated_saturation": Key(
            field(NUMBER, at_least=0, at_most=1),
            "Two-layer: effective, above the water table. Default: at equilibrium.",
        ),
    },
    one_of=("water_table_depth", "head", "pressure_head", "water_content"),
)

SUBSURFACE_KEYS = Keys(
    {
        "model": Key(
            choice("richards", "two-layer", "enslaved"),
            "3D variably saturated flow; or a saturated zone under an unsaturated store, or under a profile at rest.",
            "richards",
        ),
        "layers": Key(LAYER_KEYS, "Groups of layers, from the top.", REQUIRED, ("model", ("richards",))),
        "thickness": Key(
            field(LENGTH, (*PLAN, "z"), above=0), "Of the soil.", None, ("model", ("two-layer", "enslaved"))
        ),
        "base": Key(
            field(LENGTH, (*PLAN, "z")),
            "Stretch the layers in proportion to end at this elevation; or in place of `thickness`.",
        ),
        "initial": Key(
            INITIAL_KEYS, "The state at 0 s, or the first guess of a steady state. Required without `initial_state`."
        ),
        "coupling": Key(choice("dual-node", "common-node"), "How the surface meets the soil.", "dual-node"),
        "arrangement": Key(
            choice("cell-centred", "vertex-centred"),
            "The second shifts every interface up by half a layer, so that the top cell has half its thickness.",
            "cell-centred",
        ),
        "minimum_head": Key(
            quantity(LENGTH, at_most=0), "The pressure head to which evaporation can dry the ground.", -100
        ),
        "face_conductivity": Key(
            choice("limited", "upstream", "arithmetic"),
            "How kr is averaged at the interface between two cells.",
            "limited",
        ),
    }
)


def _curves(*names: str) -> tuple[str, tuple[str, ...]]:
    return "curve", names


_FORMULAS = ("van-genuchten", "gardner", "brooks-corey", "haverkamp")

SOIL_KEYS = Keys(
    {
        "name": Key(TEXT, "A note for the reader."),
        "where": Key(REGION, "The cells of this soil; a later soil wins. Default: all."),
        "curve": Key(choice(*_FORMULAS, "table"), "The retention and conductivity curves.", "van-genuchten"),
        "texture": Key(choice(*TEXTURES), "Supplies what is left out.", None, _curves("van-genuchten")),
        "alpha": Key(
            field(PER_LENGTH, above=0), "Inverse scale of suction.", None, _curves(*_FORMULAS[:2], "haverkamp")
        ),
        "n": Key(
            field(NUMBER, above=0), "Shape; above 1 for van Genuchten.", None, _curves("van-genuchten", "haverkamp")
        ),
        "lambda": Key(field(NUMBER, above=0), "The pore-size index.", REQUIRED, _curves("brooks-corey")),
        "l": Key(
            field(NUMBER),
            "Pore connectivity. Default: 0.5 for van Genuchten (Mualem), 1 for Brooks and Corey (Burdine's exponent).",
            None,
            _curves("van-genuchten", "brooks-corey"),
        ),
        "air_entry": Key(
            field(LENGTH), "Suction up to which the soil stays saturated; either sign.", None, _curves(*_FORMULAS)
        ),
        "k_alpha": Key(field(PER_LENGTH, above=0), "Inverse scale of suction for kr.", None, _curves("haverkamp")),
        "k_n": Key(field(NUMBER, above=0), "Shape of kr.", None, _curves("haverkamp")),
        "k_saturation_power": Key(field(NUMBER, above=0), "kr = Se to this power.", None, _curves(*_FORMULAS)),
        "k_water_content_power": Key(
            field(NUMBER, above=0), "kr = theta / theta_s to this power.", None, _curves(*_FORMULAS)
        ),
        "table": Key(SOIL_TABLE, "Rows of pressure head, water content and kr.", REQUIRED, _curves("table")),
        "theta_r": Key(field(NUMBER, at_least=0, at_most=1), "Residual water content.", None, _curves(*_FORMULAS)),
        "theta_s": Key(field(NUMBER, above=0, at_most=1), "Saturated water content.", None, _curves(*_FORMULAS)),
        "ks": Key(kinds.one_or_several(field(SPEED, above=0), "[k1, k2, kz]", 3), "Saturated conductivity."),
        "angle": Key(field(NUMBER), "Degrees anticlockwise from x to the direction of k1.", 0),
        "specific_storage": Key(field(PER_LENGTH, at_least=0), "Elastic storage.", 0),
        "infiltration_ks": Key(
            field(SPEED, above=0), "Two-layer and enslaved: at the ground. Default: the vertical ks."
        ),
        "macropore_depth": Key(field(LENGTH, at_least=0), "Two-layer and enslaved: how deep macropores reach.", 0),
        "macropore_fraction": Key(
            kinds.one_or_several(field(NUMBER, at_least=0, at_most=1), "[lateral, vertical]", 2),
            "Their share of the area.",
            0,
        ),
        "macropore_ks": Key(
            kinds.one_or_several(field(SPEED, at_least=0), "[lateral, vertical]", 2), "Their conductivity.", 0
        ),
    },
    repeated=True,
)


def _laws(*names: str) -> tuple[str, tuple[str, ...]]:
    return "law", names


_KOSTIAKOV = ("kostiakov", "kostiakov-lewis")

INFILTRATION_KEYS = Keys(
    {
        "law": Key(
            choice(*_KOSTIAKOV, "green-ampt", "horton", "philip", "parlange"),
            "The depth Z that goes in during an opportunity time tau. The first two are the same.",
            "kostiakov",
        ),
        "k": Key(field(LENGTH, above=0), "In Z = k (tau / time_unit)^a + f0 tau.", REQUIRED, _laws(*_KOSTIAKOV)),
        "a": Key(field(NUMBER, at_least=0.01, at_most=1), "The exponent.", REQUIRED, _laws(*_KOSTIAKOV)),
        "time_unit": Key(_duration, "That for which k was fitted.", "1 s", _laws(*_KOSTIAKOV)),
        "crack_fill": Key(field(LENGTH, at_least=0), "A depth that goes in at once.", 0, _laws(*_KOSTIAKOV)),
        "f0": Key(field(SPEED, at_least=0), "The final rate.", 0, _laws(*_KOSTIAKOV, "horton", "philip")),
        "ks": Key(field(SPEED, above=0), "Saturated conductivity.", REQUIRED, _laws("green-ampt", "parlange")),
        "suction": Key(field(LENGTH, above=0), "At the wetting front.", REQUIRED, _laws("green-ampt")),
        "moisture_deficit": Key(
            field(NUMBER, above=0, at_most=1), "Saturated less initial water content.", REQUIRED, _laws("green-ampt")
        ),
        "initial_rate": Key(field(SPEED, above=0), "The rate at tau = 0.", REQUIRED, _laws("horton")),
        "decay": Key(field(PER_TIME, above=0), "How fast the rate falls to f0.", REQUIRED, _laws("horton")),
        "sorptivity": Key(
            field(Dimension(1, -0.5), above=0), 'As in "5 mm/min^(1/2)".', REQUIRED, _laws("philip", "parlange")
        ),
        "delta": Key(field(NUMBER, above=0, at_most=2), "Shape; Green-Ampt's near 0.", 0.85, _laws("parlange")),
    }
)

IRRIGATION_KEYS = Keys({"requirement": Key(field(LENGTH, above=0), "The depth that the root zone needs.", REQUIRED)})

CUTOFF_KEYS = Keys(
    {
        "time": Key(kinds.END, "Stop at this time."),
        "volume": Key(quantity(VOLUME, above=0), "Stop once this much has come in."),
        "front": Key(kinds.several(_length, "[x, y]", 2), "Stop once this place is wet."),
    }
)
_SURGE = "The flow starts and stops in turn. A list gives each cycle's length, and its last one repeats."
_CUTOFF = "The flow stops for good at the first of these."

GATE_KEYS = Keys(
    {
        "level": Key(series(LENGTH), "The elevation of the water in the supply.", REQUIRED),
        "width": Key(
            quantity(LENGTH, above=0), "Of the opening; along a line, of all the openings together.", REQUIRED
        ),
        "opening": Key(quantity(LENGTH, above=0), "Its height above the ground or the bed.", REQUIRED),
        "coefficient": Key(quantity(NUMBER, above=0, at_most=1), "Of discharge.", 0.6),
    }
)

INFLOW_KEYS = Keys(
    {
        "name": Key(NAME, "Heads its columns in series.csv. Default: inflow0, inflow1 and so on."),
        "at": Key(kinds.several(_length, "[x, y]", 2), "A point; or give `line`."),
        "line": Key(kinds.LINE, "Shared by length among the faces under it, or evenly among the channels it meets."),
        "into": Key(choice("surface", "channel"), "What takes the water.", "surface"),
        "rate": Key(series(DISCHARGE, at_least=0), "The hydrograph."),
        "gate": Key(GATE_KEYS, "A gate, whose flow depends on the levels on its two sides."),
        "surge": Key(fieldwork.SURGE, _SURGE),
        "cutoff": Key(CUTOFF_KEYS, _CUTOFF),
    },
    repeated=True,
    one_of=("rate", "gate"),
)

FORCING_KEYS = Keys(
    {
        "rain": Key(series(SPEED, at_least=0), "Per plan area.", 0),
        "irrigation": Key(series(SPEED, at_least=0), "Sprinkled like rain, with its own column in the budget.", 0),
        "potential_evapotranspiration": Key(
            series(SPEED, at_least=0), "Met by roots under the vegetation's cover, and elsewhere by ponds and soil.", 0
        ),
    }
)

WEATHER_KEYS = Keys(
    {
        "air_temperature": Key(series(TEMPERATURE, True, at_least=-90, at_most=70), "Near the ground.", REQUIRED),
        "relative_humidity": Key(
            series(NUMBER, True, at_least=0, at_most=1), "A fraction, or with the unit %.", REQUIRED
        ),
        "wind_speed": Key(series(SPEED, True, at_least=0), "At `wind_height`.", REQUIRED),
        "wind_height": Key(quantity(LENGTH, above=0), "Over taller plants, taken as 1.88 m above their top.", 2),
        "net_radiation": Key(series(ENERGY_FLUX, True), "Less the heat that goes into the soil."),
        "solar_radiation": Key(series(ENERGY_FLUX, True, at_least=0), "Incoming short wave."),
        "clearness": Key(
            quantity(NUMBER, at_least=0.26, at_most=1),
            "Solar radiation over that of a clear sky; sets the long-wave loss.",
            0.7,
        ),
        "air_pressure": Key(series(PRESSURE, True, at_least=2e4), "Default: the standard atmosphere's at the ground."),
    },
    one_of=("net_radiation", "solar_radiation"),
)

SNOW_KEYS = Keys(
    {
        "melt_factor": Key(series(MELT_FACTOR, True, at_least=0), "Melt for each degree of warmth.", "3 mm/d/K"),
        "melts_above": Key(quantity(TEMPERATURE), "The air temperature at which melt starts.", 0),
        "all_snow_below": Key(
            quantity(TEMPERATURE), "Between this and the next, the share of snow falls linearly.", -1
        ),
        "all_rain_above": Key(quantity(TEMPERATURE), "See the last.", 1),
        "initial": Key(field(LENGTH, at_least=0), "Water in the snow at 0 s.", 0),
    }
)

VEGETATION_KEYS = Keys(
    {
        "name": Key(TEXT, "A note for the reader."),
        "where": Key(REGION, "The faces of this class; a later class wins. Default: all."),
        "cover": Key(series(NUMBER, True, at_least=0, at_most=1), "The share of the ground under plants.", 1),
        "root_depth": Key(field(LENGTH, above=0), "How deep the roots reach.", REQUIRED),
        "roots": Key(choice("uniform", "tapered"), "Tapered roots thin linearly to nothing at their depth.", "uniform"),
        "feddes": Key(
            kinds.several(_length, "[h1, h2, h3, h4]", 4),
            "Pressure heads. Uptake is nil above h1 and below h4, and full from h2 to h3.",
            [-0.1, -0.25, -5, -150],
        ),
        "leaf_area": Key(series(NUMBER, True, at_least=0), "The leaf area index. Default: 2.88, and no canopy store."),
        "interception": Key(
            field(LENGTH, at_least=0), "Water that the canopy holds for each unit of leaf area.", "0.2 mm"
        ),
        "height": Key(field(LENGTH, above=0), "It sets the aerodynamic resistance.", 0.12),
        "albedo": Key(field(NUMBER, at_least=0, at_most=1), "With solar_radiation.", 0.23),
        "stomatal_resistance": Key(field(RESISTANCE, at_least=0), "Of one sunlit leaf.", 100),
    },
    repeated=True,
)

CHANNEL_KEYS = Keys(
    {
        "name": Key(TEXT, "A note for the reader."),
        "lines": Key(
            kinds.geometries(1), "Its course, drawn either way. Default: all other channels, delineated or given."
        ),
        "where": Key(REGION, "Its segments among those, by their midpoints; a later channel wins. Default: all."),
        "width": Key(field(LENGTH, at_least=0), "Of the bottom; 0 for a triangular section.", REQUIRED),
        "depth": Key(field(LENGTH, above=0), "From the banks to the bed.", REQUIRED),
        "side_slope": Key(field(NUMBER, at_least=0), "Run over rise; 0 for a rectangular section.", 0),
        "manning": Key(field(ROUGHNESS, above=0), "Manning's n.", REQUIRED),
        "bed": Key(field(LENGTH), "Its elevation. Default: `depth` below the ground."),
        "carve": Key(FLAG, "Lower the bed wherever it would run uphill, or above the land beside it.", False),
        "least_slope": Key(field(NUMBER, above=0), "The least fall of a carved bed.", 1e-4),
        "drain_depth": Key(
            field(LENGTH, above=0), "It drains the faces beside it to this depth at most. Default: down to its bed."
        ),
        "weir_coefficient": Key(
            field(NUMBER, at_least=0), "Of the banks; 0 keeps the land and the channel apart.", 0.6
        ),
        "leakance": Key(
            field(PER_TIME, at_least=0), "Of a lining: its conductivity over its thickness. Default: none."
        ),
        "initial_depth": Key(field(LENGTH, at_least=0), "Depth of water at 0 s.", 0),
    },
    repeated=True,
)

WELL_KEYS = Keys(
    {
        "name": Key(NAME, "Heads its columns in series.csv. Default: well0, well1 and so on."),
        "at": Key(
            kinds.several(_length, "[x, y]", 2), "Its position. Triangles that pyihm makes have a node there.", REQUIRED
        ),
        "screen": Key(kinds.several(_length, "[bottom, top]", 2), "Elevations. Default: the whole soil."),
        "radius": Key(quantity(LENGTH, above=0), "It sets the flow to a well with a given head.", 0.1),
        "pumping_rate": Key(series(DISCHARGE), "Positive out. The pump slows as its screen runs dry."),
        "head": Key(series(LENGTH), "The water level in the well."),
    },
    repeated=True,
    one_of=("pumping_rate", "head"),
)

SOURCE_KEYS = Keys(
    {
        "name": Key(NAME, "Heads its columns in series.csv. Default: source0, source1 and so on."),
        "where": Key(REGION, "Its soil cells. Default: all."),
        "rate": Key(series(PER_TIME), "Water added per volume of soil; negative to take it out."),
        "inflow": Key(series(DISCHARGE), "Water added in all, shared by volume; negative to take it out."),
    },
    repeated=True,
    one_of=("rate", "inflow"),
)

GAUGE_KEYS = Keys(
    {
        "name": Key(NAME, "Heads its columns in series.csv. Default: gauge0, gauge1 and so on."),
        "line": Key(kinds.LINE, "Flow counts as positive from its left to its right.", REQUIRED),
        "on": Key(choice("all", "overland", "subsurface", "channel"), "The flow that it measures.", "all"),
    },
    repeated=True,
)

OVERLAND_TYPES = ("critical-depth", "normal-depth", "depth", "inflow")
SOIL_TYPES = ("head", "pressure-head", "flux", "free-drainage", "seepage", "leaky")
_BOUNDARY_VALUES = {
    "depth": series(LENGTH, at_least=0),
    "inflow": series(DISCHARGE, at_least=0),
    "head": series(LENGTH),
    "pressure-head": series(LENGTH),
    "flux": series(SPEED),
    "leaky": series(LENGTH),
}


def boundary_type(boundary: Section) -> Kind:
    """On "overland" and "channel": "critical-depth", "normal-depth", "depth", "inflow".
    Otherwise: "head", "pressure-head", "flux", "free-drainage", "seepage", "leaky"."""
    return choice(*(OVERLAND_TYPES if boundary.on in ("overland", "channel") else SOIL_TYPES))


def boundary_value(boundary: Section) -> Kind:
    """series"""
    return _BOUNDARY_VALUES[boundary.type]


BOUNDARY_KEYS = Keys(
    {
        "name": Key(NAME, "Heads its columns in series.csv. Default: boundary0, boundary1 and so on."),
        "on": Key(
            choice("overland", "sides", "top", "bottom", "channel"),
            "The part of the domain's skin, or the ends of channels.",
            REQUIRED,
        ),
        "where": Key(
            REGION,
            "Tested at the midpoints of edges or interfaces; a later boundary wins. "
            "Default: all, or the lowest channel end.",
        ),
        "type": Key(boundary_type, "The condition.", REQUIRED),
        "value": Key(
            boundary_value,
            "A depth or head in m, an inflow in m3/s over the whole boundary, or an inward flux in m/s.",
            REQUIRED,
            ("type", tuple(_BOUNDARY_VALUES)),
        ),
        "leakance": Key(
            field(PER_TIME, above=0), "Flux per metre of head above `value`.", REQUIRED, ("type", ("leaky",))
        ),
        "slope": Key(field(NUMBER, above=0), "Friction slope. Default: the bed's.", None, ("type", ("normal-depth",))),
        "surge": Key(fieldwork.SURGE, _SURGE, None, ("type", ("inflow",))),
        "cutoff": Key(CUTOFF_KEYS, _CUTOFF, None, ("type", ("inflow",))),
    },
    repeated=True,
)

PROBE_KEYS = Keys(
    {
        "name": Key(NAME, "The name of its column in series.csv.", REQUIRED),
        "at": Key(kinds.several(_length, "[x, y] or [x, y, z]", 2, 3), "The point.", REQUIRED),
        "variable": Key(TEXT, "A variable of fields.nc, interpolated to the point.", REQUIRED),
    },
    repeated=True,
)

SOLVER_KEYS = Keys(
    {
        "integrator": Key(choice("bdf", "cvode"), "How time is stepped. A steady state needs neither.", "bdf"),
        "cvode_library": Key(choice("scikit-sundae", "scikits-odes"), "The binding of CVODE.", "scikit-sundae"),
        "tolerance": Key(quantity(NUMBER, at_least=1e-12, at_most=0.1), "Smaller is more exact.", 1e-4),
        "nonlinear": Key(choice("newton", "picard"), "How each step is solved.", "newton", ("integrator", ("bdf",))),
        "relaxation": Key(
            quantity(NUMBER, at_least=0.1, at_most=1),
            "The share of each update taken.",
            0.8,
            ("nonlinear", ("picard",)),
        ),
        "coupling": Key(
            choice("full", "iterative", "time-lagged"),
            "Surface and soil are solved together; in turn until they agree; or in turn once.",
            "full",
            ("integrator", ("bdf",)),
        ),
    }
)

OUTPUT_KEYS = Keys(
    {
        "directory": Key(PATH, "Where the BMI writes the results when it is finalised. Default: nowhere."),
        "overwrite": Key(FLAG, "Let the BMI replace results that are already there.", False),
    }
)

CASE_KEYS = Keys(
    {
        "format": Key(Kind("whole number", _format), "The version of this format.", FORMAT),
        "title": Key(TEXT, "Copied to the results.", ""),
        "initial_state": Key(PATH, "The fields.nc of a run on the same mesh, whose last frame is the state at 0 s."),
        "time": Key(TIME_KEYS, "The period and the output times.", REQUIRED),
        "mesh": Key(MESH_KEYS, "The plan mesh and the ground.", REQUIRED),
        "surface": Key(SURFACE_KEYS, "Overland flow. Without it, all rain enters the soil."),
        "subsurface": Key(SUBSURFACE_KEYS, "Flow in the soil. Without it or [infiltration], the ground is impervious."),
        "infiltration": Key(INFILTRATION_KEYS, "An empirical law, in place of [subsurface]."),
        "soil": Key(SOIL_KEYS, "The materials of the subsurface."),
        "forcing": Key(FORCING_KEYS, "Water from above, and the demand for it.", {}),
        "boundary": Key(BOUNDARY_KEYS, "Open boundaries. The domain is closed wherever none applies."),
        "inflow": Key(INFLOW_KEYS, "Water let in at points, along lines or through gates."),
        "irrigation": Key(IRRIGATION_KEYS, "What the irrigation in summary.json is judged against."),
        "weather": Key(WEATHER_KEYS, "Adds Penman's and Penman-Monteith's evaporation to the potential one."),
        "snow": Key(SNOW_KEYS, "A temperature-index snowpack. Needs [weather]."),
        "channel": Key(CHANNEL_KEYS, "Channels, on edges of the mesh."),
        "vegetation": Key(VEGETATION_KEYS, "Classes of land cover."),
        "well": Key(WELL_KEYS, "Wells."),
        "source": Key(SOURCE_KEYS, "Volume sources in the soil."),
        "gauge": Key(GAUGE_KEYS, "Lines across which flow goes to series.csv."),
        "probe": Key(PROBE_KEYS, "Points whose values go to series.csv."),
        "solver": Key(SOLVER_KEYS, "Numerical settings.", {}),
        "output": Key(OUTPUT_KEYS, "Files from a run through the BMI.", {}),
    }
)
