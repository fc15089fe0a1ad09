"""Points, lines and polygons, from lists of coordinates or from GeoJSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from pyihm.arrays import Floats
from pyihm.case.problems import BadValue
from pyihm.case.text import read_text


def coordinates(raw: object, least: int = 1, widths: tuple[int, ...] = (2,)) -> Floats:
    """A list of at least `least` [x, y] pairs."""
    try:
        points = np.array(raw, dtype=float)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] not in widths or len(points) < least:
        raise BadValue(f"expected a list of at least {least} [x, y] pair(s), in metres")
    for row in np.flatnonzero(~np.isfinite(points).all(axis=1))[:1]:
        raise BadValue(f"point {row} is not finite")
    return points


def polygon_from(raw: object) -> Any:
    import shapely

    return _valid(shapely.Polygon(coordinates(raw, 3)), "the polygon")


def read_shapes(path: Path, dimensions: int) -> list[Any]:
    """The points (0), lines (1) or polygons (2) of a GeoJSON file."""
    import shapely
    from shapely.geometry import shape

    try:
        document = json.loads(text) if (text := read_text(path)) else {}
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        geometries = [feature.get("geometry", feature) for feature in features]
        parts = shapely.get_parts(shapely.get_parts([shape(geometry) for geometry in geometries if geometry]))
    except json.JSONDecodeError as error:
        raise BadValue(f"{path}, line {error.lineno}: not GeoJSON: {error.msg}") from None
    except BadValue:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, shapely.errors.ShapelyError) as error:
        raise BadValue(f"{path} is not GeoJSON: {error!r:.100}") from None
    found = [shapely.force_2d(part) for part in parts if shapely.get_dimensions(part) == dimensions]
    if not found:
        raise BadValue(f"{path} holds no {('point', 'line', 'polygon')[dimensions]}")
    return [_valid(part, f"a shape in {path}") for part in found]


def _valid(geometry: Any, what: str) -> Any:
    import shapely

    if not geometry.is_valid:
        raise BadValue(f"{what} is not valid: {shapely.is_valid_reason(geometry)}")
    return geometry
