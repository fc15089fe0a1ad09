"""Points, lines and polygons, from lists of coordinates or from GeoJSON, shapefiles and GeoPackages."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyihm.arrays import Floats, first_true
from pyihm.case.problems import BadValue, suggest
from pyihm.case.text import read_bytes, read_text


def coordinates(raw: object, least: int = 1, widths: tuple[int, ...] = (2,)) -> Floats:
    """A list of at least `least` [x, y] pairs."""
    try:
        points = np.array(raw, dtype=float)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] not in widths or len(points) < least:
        raise BadValue(f"expected a list of at least {least} [x, y] pair(s), in metres")
    if (row := first_true(~np.isfinite(points).all(axis=1))) is not None:
        raise BadValue(f"point {row} is not finite")
    return points


def polygon_from(raw: object) -> Any:
    import shapely

    return _valid(shapely.Polygon(coordinates(raw, 3)), "the polygon")


def read_shapes(path: Path, dimensions: int, layer: Any, select: Mapping[str, Any]) -> tuple[list[Any], str | None]:
    """The points (0), lines (1) or polygons (2) whose attributes match `select`, and the file's EPSG code."""
    import shapely

    is_json = path.suffix.lower() not in (".shp", ".gpkg")
    geometries, attributes, crs = _read_geojson(path) if is_json else _read_with_gdal(path, layer)
    for name in select:
        if not any(name in row for row in attributes):
            raise BadValue(f"{path} has no attribute '{name}'; {suggest(name, attributes[0] if attributes else ())}")
    chosen = [
        g for g, row in zip(geometries, attributes) if g and all(_matches(row.get(k), v) for k, v in select.items())
    ]
    if not (np.abs(shapely.get_coordinates(chosen)) < 1e30).all():
        raise BadValue(f"{path} has a coordinate that is not finite")
    # Published polygons often cross themselves by a hair.
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.force_2d(np.array(chosen, dtype=object)))))
    found = [part for part in parts if shapely.get_dimensions(part) == dimensions and not part.is_empty]
    if not found:
        raise BadValue(f"{path} holds no {('point', 'line', 'polygon')[dimensions]}" + " that matches" * bool(select))
    west, south, east, north = shapely.total_bounds(found)
    small = max(east - west, north - south) < 1 and 2 < abs(west) <= 180 and 2 < abs(south) <= 90
    if re.search(r"CRS84|:4326$|:4269$|^GEOG", crs) or (not crs and small and dimensions):
        raise BadValue(f"{path} is in degrees; project it to a coordinate system in metres")
    code = re.fullmatch(r".*EPSG:+(\d+)", crs)
    return found, code and f"EPSG:{code[1]}"


def _matches(attribute: Any, wanted: Any) -> bool:
    """A class may be a number in one file and text in the next."""
    return any(
        attribute == one or str(attribute).strip() == str(one)
        for one in (wanted if isinstance(wanted, list) else np.ravel(wanted).tolist())
    )


def _read_geojson(path: Path) -> tuple[list[Any], list[dict[str, Any]], str]:
    import shapely
    from shapely.geometry import shape

    text = read_text(path)
    try:
        document = json.loads(text)
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        geometries = [geometry and shape(geometry) for geometry in (f.get("geometry", f) for f in features)]
        crs = str((document.get("crs") or {}).get("properties", {}).get("name", ""))
        return geometries, [dict(feature.get("properties") or {}) for feature in features], crs
    except json.JSONDecodeError as error:
        raise BadValue(f"{path}, line {error.lineno}: not GeoJSON: {error.msg}") from None
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, shapely.errors.ShapelyError) as error:
        raise BadValue(f"{path} is not GeoJSON: {error!r:.100}") from None


def _read_with_gdal(path: Path, layer: Any) -> tuple[list[Any], list[dict[str, Any]], str]:
    import shapely

    try:
        from pyogrio import raw
    except ImportError:
        raise BadValue(f"{path} needs the 'gis' extra (pyogrio); GeoJSON does not") from None
    read_bytes(path, 1)
    try:
        about, _, geometries, columns = raw.read(path, layer=layer)
    except (RuntimeError, ValueError) as error:
        raise BadValue(f"cannot read {path}: {error}") from None
    rows = [{name: column[i] for name, column in zip(about["fields"], columns)} for i in range(len(geometries))]
    return list(shapely.from_wkb(geometries)), rows, about["crs"] or ""


def _valid(geometry: Any, what: str) -> Any:
    import shapely

    if not geometry.is_valid:
        raise BadValue(f"{what} is not valid: {shapely.is_valid_reason(geometry)}")
    return geometry
