"""From GIS data to lines that a mesh can follow: delineation, joining and simplification."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from pyihm.case.problems import BadValue
from pyihm.case.rasters import Raster

# As shares of the side of the largest triangle: how far a simplified line may stray, and the gap that is closed.
SIMPLIFY_SHARE, GAP_SHARE = 0.2, 0.3
# An outlet moves to the cell with the most upstream area within this many cells.
OUTLET_SEARCH = 3
STREAM_SHARE = 0.05  # of the watershed drains to the head of a stream, by default


def simplified(shape: Any, side: float, tolerance: float | None) -> Any:
    """By default, only a shape whose vertices lie far closer than the mesh's nodes is simplified."""
    if tolerance is None:
        vertices = shapely.get_num_coordinates(shape)
        tolerance = SIMPLIFY_SHARE * side * (vertices > 100 and shape.length / vertices < 0.5 * side)
    return shape.simplify(tolerance) if tolerance else shape


def joined(lines: Sequence[Any], side: float, tolerance: float | None) -> list[Any]:
    """Streams as reaches from junction to junction. An end that just misses another line is led to it."""
    if not lines:
        return []
    lines = list(shapely.get_parts(lines))
    tree, pieces = shapely.STRtree(lines), list(lines)
    for number, line in enumerate(lines):
        for end in line.boundary.geoms:
            near = [lines[other] for other in tree.query(end, "dwithin", GAP_SHARE * side) if other != number]
            if near and not any(other.distance(line) == 0 for other in near):
                pieces.append(shapely.shortest_line(end, min(near, key=end.distance)))
    grid = 2.0 ** np.floor(np.log2(1e-7 * side)) if side else None
    reaches = shapely.line_merge(shapely.union_all(pieces, grid_size=grid))
    return list(shapely.get_parts(simplified(reaches, side, tolerance)))


def delineate(dem: Raster, outlet: Sequence[float], stream_area: float | None) -> tuple[Any, list[Any]]:
    """The area that drains to an outlet, and its streams, by D8 on the filled DEM."""
    try:
        import pyflwdir
    except ImportError:
        raise BadValue("delineation needs the 'gis' extra (pyflwdir)") from None
    rows, columns = dem.values.shape
    row, column = int((outlet[1] - dem.south) // dem.dy), int((outlet[0] - dem.west) // dem.dx)
    if not (0 <= row < rows and 0 <= column < columns):
        raise BadValue("lies outside the DEM; is it in the DEM's coordinate system?")
    flow = pyflwdir.from_dem(np.nan_to_num(dem.values, nan=-9999.0), nodata=-9999.0, latlon=False)
    upstream = flow.upstream_area("cell")
    j, i = np.ogrid[:rows, :columns]
    start = int(np.argmax(upstream * (np.hypot(j - row, i - column) <= OUTLET_SEARCH)))
    basin = flow.basins(idxs=np.array([start])) > 0
    if basin.sum() < 20:
        raise BadValue(f"only {basin.sum()} cells of the DEM drain to it; move it onto the stream")

    run_row, run_edge = np.nonzero(np.diff(np.pad(basin, ((0, 0), (1, 1))).astype(int), axis=1))
    runs = shapely.box(run_edge[::2], run_row[::2], run_edge[1::2], run_row[::2] + 1)
    # Cells that drain diagonally touch at a corner alone; a slight swelling joins them.
    outline = shapely.Polygon(shapely.union_all(runs).buffer(0.01, join_style="mitre").exterior)
    least = STREAM_SHARE * basin.sum() if stream_area is None else stream_area / (dem.dx * dem.dy)
    cells = np.flatnonzero(basin & (upstream >= least))
    steps = np.column_stack([cells, flow.idxs_ds[cells]])[cells != start]
    streams = shapely.linestrings(np.stack([steps % columns, steps // columns], axis=-1) + 0.5)

    def on_map(shape: Any) -> Any:
        return shapely.transform(shape, lambda xy: xy * [dem.dx, dem.dy] + [dem.west, dem.south])

    return on_map(outline), list(shapely.get_parts(on_map(shapely.line_merge(shapely.multilinestrings(streams)))))
