"""What each 3D view holds, as pyvista meshes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyihm.arrays import Floats
from pyihm.case.problems import BadValue, suggest
from pyihm.errors import CaseError
from pyihm.output.cells import cells_of
from pyihm.output.frames import Frame
from pyihm.viz import pieces, style

ARROWS, STREAMLINES = 500, 250
# Thinner water than this, or than a twentieth of the deepest, is a film and not a pond.
PONDED = 1e-3  # m
_GHOST = {"color": style.EARTH, "opacity": 0.25}


@dataclass
class Scene:
    coloured: dict[str, list[tuple[Any, dict[str, Any]]]] = field(default_factory=dict)  # by variable
    plain: list[tuple[Any, dict[str, Any]]] = field(default_factory=list)  # meshes, with the options to draw them

    def colour(self, name: str, mesh: Any, **options: Any) -> None:
        meshes = self.coloured.setdefault(name, [])
        if mesh.n_cells:
            meshes.append((mesh, options))


class Stage:
    """Meshes are moved to the origin, as OpenGL has too few digits for map coordinates, and stretched in z."""

    def __init__(self, frame: Frame, exaggeration: float | None, at: Sequence[float] | None, angle: float | None):
        self.shape = shape = frame.shape
        if exaggeration is not None and not 0 < exaggeration < np.inf:
            raise CaseError(f"exaggeration must be above 0; got {exaggeration}")
        self.stretch = np.array([1, 1, exaggeration or style.default_exaggeration(shape)])
        self.box = self.place(shape.bounds)
        try:
            if at is not None:
                if np.shape(at) != (2,) or not np.isfinite(at).all():
                    raise BadValue(f"expected x and y; got {at!r:.80}")
                shape.terrain.mesh.locate(np.array(at))
        except BadValue as error:
            raise CaseError(f"at: {error}") from None
        self.at = self.place(np.array([*(pieces.middle_of(shape) if at is None else at), 0]))
        if angle is not None and not np.isfinite(angle):
            raise CaseError(f"angle must be a finite number; got {angle}")
        self.angle = np.radians(90 * self.box[1, :2].argmax() if angle is None else angle)

    def place(self, points: Floats) -> Floats:
        return np.asarray((points - self.shape.bounds[0]) * self.stretch)

    def lifted(self, lines: Any, share: float) -> Any:
        """By a share of the scene's size, so that the ground does not hide them."""
        return lines.translate((0, 0, share * self.box[1].max()))

    def mesh(self, frame: Frame, part: str | None, *names: str) -> Any:
        cells = cells_of(frame, part)
        if "water_table_elevation" in cells.values:
            cells.values["water_table_depth"] = style.values_of(frame, "water_table_depth")[cells.values["face"]]
        for name in names:
            if name not in cells.values:
                raise CaseError(f"this view of the run has no variable '{name}'; {suggest(name, cells.values)}")
        cells.points = self.place(cells.points)
        cells.values = {name: cells.values[name] for name in names}
        return cells.to_pyvista()


def _scalar(frame: Frame, name: str | None, default: str | None = None) -> str:
    if name in ("darcy_velocity", "discharge", "face", "layer"):
        raise CaseError(f"'{name}' cannot colour this view; choose a variable of fields.nc")
    return name or default or style.main_variable(frame)


def _add_channels(scene: Scene, stage: Stage, frame: Frame) -> None:
    if frame.shape.channel_nodes is not None:
        lines = stage.lifted(stage.mesh(frame, "channels"), 0.004)
        scene.plain.append((lines, {"color": "white", "line_width": 3, "lighting": False}))


def cutaway(stage: Stage, frame: Frame, name: str | None) -> Scene:
    scene, name = Scene(), _scalar(frame, name)
    grid = stage.mesh(frame, None, name)
    if style.values_of(frame, name).ndim == 1:
        scene.colour(name, grid)
        _add_channels(scene, stage, frame)
        return scene
    x, y = style.low_corner(frame.shape)

    def without_corner(mesh: Any) -> list[Any]:
        behind, before = mesh.clip((x, 0, 0), origin=stage.at, return_clipped=True)
        return [behind, before.clip((0, y, 0), origin=stage.at)] if before.n_cells else [behind]

    for kept in without_corner(grid):
        scene.colour(name, kept)
    if frame.shape.polygons.count <= style.MOST_OUTLINED:
        edges = stage.lifted(stage.mesh(frame, "surface").extract_all_edges(), 0.001)
        scene.plain += [(kept, {"color": "black", "opacity": 0.2}) for kept in without_corner(edges)]
    return scene


def vertical_slice(stage: Stage, frame: Frame, name: str | None) -> Scene:
    scene, name = Scene(), _scalar(frame, name)
    normal = -np.sin(stage.angle), np.cos(stage.angle), 0
    scene.colour(name, stage.mesh(frame, "soil", name).slice(normal, origin=stage.at), lighting=False)
    scene.plain.append((stage.mesh(frame, "surface"), _GHOST))
    return scene


def water_table(stage: Stage, frame: Frame, name: str | None) -> Scene:
    """It is kept within the soil: under a pond it is the ground, and in a drained column the base."""
    scene, name, shape = Scene(), _scalar(frame, name, "water_table_depth"), frame.shape
    level = np.clip(shape.to_nodes(frame.require("water_table_elevation")), shape.levels[-1], shape.levels[0])
    water = stage.mesh(frame, "surface", name)
    water.points = stage.place(np.column_stack([shape.polygons.map_nodes, level]))
    scene.colour(name, water)
    scene.plain.append((_outline(stage, frame), {"color": "dimgray"}))
    return scene


def ponding(stage: Stage, frame: Frame, name: str | None) -> Scene:
    scene, channels = Scene(), frame.shape.channel_nodes is not None
    if "water_depth" in frame.values or not channels:
        ground = stage.mesh(frame, "surface", *{"water_depth", name := _scalar(frame, name, "water_depth")})
        wet = ground["water_depth"] > max(PONDED, 0.05 * ground["water_depth"].max())
        scene.colour(name, ground.extract_cells(np.flatnonzero(wet)))
        dry = ground.extract_cells(np.flatnonzero(~wet))
    else:
        dry = stage.mesh(frame, "surface")
    if dry.n_cells:
        scene.plain.append((dry, {"color": style.EARTH}))
    if channels:
        lines = stage.lifted(stage.mesh(frame, "channels", "channel_discharge"), 0.004)
        scene.colour("channel_discharge", lines, line_width=5, lighting=False)
    return scene


def _outline(stage: Stage, frame: Frame) -> Any:
    return stage.mesh(frame, None).extract_feature_edges(
        feature_angle=60, non_manifold_edges=False, manifold_edges=False
    )


def _flow(stage: Stage, frame: Frame, name: str | None, count: int) -> tuple[Scene, str, Any, Any]:
    """The scene without its flow; the vector's name; its mesh, with `heading` and the speed; and points in it."""
    name = name or ("darcy_velocity" if "darcy_velocity_x" in frame.values else "discharge")
    if name not in ("darcy_velocity", "discharge"):
        raise CaseError(f"the variable of this view is darcy_velocity or discharge; got '{name}'")
    grid = stage.mesh(frame, "soil" if name == "darcy_velocity" else "surface", name)
    vectors = np.array(grid[name])
    grid[name] = np.linalg.norm(vectors, axis=1)
    if name == "discharge":  # it follows the ground
        terrain, faces = frame.shape.terrain, cells_of(frame, "surface").values["face"]
        vectors[:, 2] = (vectors[:, :2] * terrain.stencil.gradient_of(terrain.at_faces)[faces]).sum(axis=1)
    grid["heading"] = vectors * stage.stretch / (grid[name].max() or 1.0)
    size = grid.compute_cell_sizes()["Volume" if name == "darcy_velocity" else "Area"]
    moving = np.flatnonzero(grid[name] > 1e-6 * grid[name].max())
    weights = np.abs(size[moving]) / np.abs(size[moving]).sum() if len(moving) else None
    chosen = np.random.default_rng(0).choice(moving, min(count, len(moving)), replace=False, p=weights)
    scene = Scene({name: []}, [(stage.mesh(frame, "surface"), _GHOST), (_outline(stage, frame), {"color": "dimgray"})])
    return scene, name, grid, grid.extract_cells(chosen).cell_centers() if len(chosen) else None


def arrows(stage: Stage, frame: Frame, name: str | None) -> Scene:
    """All of one length: the colour gives the speed."""
    scene, name, _, points = _flow(stage, frame, name, ARROWS)
    if points is not None:
        points["heading"] = points["heading"] / np.linalg.norm(points["heading"], axis=1, keepdims=True)
        length = 0.035 * (ARROWS / max(points.n_points, 50)) ** 0.5  # fewer have more room
        scene.colour(name, points.glyph(orient="heading", scale=False, factor=stage.box[1].max() * length))
    return scene


def streamlines(stage: Stage, frame: Frame, name: str | None) -> Scene:
    scene, name, grid, points = _flow(stage, frame, name, STREAMLINES)
    if points is not None:
        lines = grid.cell_data_to_point_data().streamlines_from_source(
            points,
            vectors="heading",
            surface_streamlines=name == "discharge",
            interpolator_type="cell",
            compute_vorticity=False,
        )
        scene.colour(name, lines, line_width=2, lighting=False)
    return scene


VIEWS: dict[str, Callable[[Stage, Frame, str | None], Scene]] = {
    "cutaway": cutaway,
    "slice": vertical_slice,
    "water-table": water_table,
    "ponding": ponding,
    "arrows": arrows,
    "streamlines": streamlines,
}
