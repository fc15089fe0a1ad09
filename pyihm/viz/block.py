"""A 3D view with a corner cut away, drawn with matplotlib alone."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import proj3d

from pyihm.arrays import Floats
from pyihm.output.frames import Frame, Shape
from pyihm.viz import pieces, style


class _InOrder(PolyCollection):
    """Polygons in 3D, painted in the order given. matplotlib's own sorting mixes up thin layers."""

    def __init__(self, polygons: list[Floats], **options: Any) -> None:
        super().__init__([], **options)
        self._points, self._ends = np.concatenate(polygons), np.cumsum([len(p) for p in polygons])[:-1]

    def do_3d_projection(self) -> float:
        x, y, _ = proj3d.proj_transform(*self._points.T, self.axes.M)  # type: ignore[union-attr]
        self.set_verts(np.split(np.column_stack([x, y]), self._ends))
        return 0.0


def axes_around(figure: Any, shape: Shape, *place: Any) -> Any:
    """3D axes, with the vertical exaggerated."""
    bounds, exaggeration, eye = shape.bounds.copy(), style.default_exaggeration(shape), style.eye_of(shape)
    longest = np.ptp(bounds, axis=0)[:2].max()
    bounds[1, 2] = max(bounds[1, 2], bounds[0, 2] + 0.02 * longest / exaggeration)
    sides = np.ptp(bounds, axis=0) * [1, 1, exaggeration]
    axes = figure.add_subplot(*place, projection="3d", proj_type="ortho", computed_zorder=False)
    axes.view_init(style.EYE_ELEVATION, np.degrees(np.arctan2(eye[1], eye[0])))
    axes.set(xlim=bounds[:, 0], ylim=bounds[:, 1], zlim=bounds[:, 2])
    axes.set_box_aspect(sides)
    names = "x (m)", "y (m)", f"z (m), \u00d7{exaggeration:g}" if exaggeration != 1 else "z (m)"
    for axis, name, side, ends in zip((axes.xaxis, axes.yaxis, axes.zaxis), names, sides / sides.max(), bounds.T):
        wide = np.abs(ends).max() >= 1e5
        axis.set_major_locator(MaxNLocator(max(int((3 if wide else 7) * side), 2), min_n_ticks=2))
        if side < 0.08:
            axis.set_ticks(ends[:1], [f"{ends[0]:.6g}"])
        axis.set_label_text(name)
        axis.labelpad = 16 if side > 0.5 or wide else 4
        axis.set_pane_color((0.97, 0.97, 0.97, 1.0))
    return axes


def paint(axes: Any, shape: Shape, colours: Floats) -> None:
    """`colours` is [layer, face, rgba], and then a corner is cut away; or [face, rgba], for the ground alone."""
    eye, shown = style.eye_of(shape), pieces.whole_pieces(shape)
    if solid := colours.ndim == 3:
        (x, y), near = pieces.middle_of(shape), np.sign(eye)
        behind, before = pieces.clip(shown, 0, x, -near[0], False), pieces.clip(shown, 0, x, near[0], False)
        beside = pieces.clip(pieces.clip(shown, 1, y, near[1], False), 0, x, -near[0], True)
        shown = pieces.clip(behind, 1, y, -near[1], False) + beside + pieces.clip(before, 1, y, -near[1], True)
    slope = shape.terrain.stencil.gradient_of(shape.terrain.at_faces) * style.default_exaggeration(shape)
    light = 0.92 + 0.08 * np.tanh(3 * slope @ [eye[1], -eye[0]])
    tops = (colours[0] if solid else colours)[:, :3] * light[:, None]
    parts = [(corners[:, :2].mean(axis=0) @ eye, [corners[:, :3]], tops[face, None], True) for face, corners in shown]
    for face, ends in pieces.bare_sides(shown) if shape.layers else ():
        along = ends[1, :2] - ends[0, :2]
        if (facing := along @ [-eye[1], eye[0]]) > 0:
            plain = colours[:, face, :3] if solid else np.tile(to_rgba(style.EARTH)[:3], (shape.layers, 1))
            shade = 0.72 + 0.26 * facing / np.hypot(*along)
            parts.append((ends[:, :2].mean(axis=0) @ eye, list(pieces.wall(shape, ends)), shade * plain, False))
    parts.sort(key=lambda part: part[0])
    fills = np.concatenate([part[2] for part in parts])
    outlined = np.concatenate(
        [[part[3] and shape.polygons.count <= style.MOST_OUTLINED] * len(part[1]) for part in parts]
    )
    edges = fills * np.where(outlined, 0.85, 1.0)[:, None]
    polygons = [polygon for part in parts for polygon in part[1]]
    axes.add_artist(_InOrder(polygons, facecolors=fills, edgecolors=edges, linewidths=0.35, clip_on=False, zorder=3))


def broken_line(runs: Floats) -> Floats:
    """[xyz, point]: the runs [run, point, xyz] as one line with gaps."""
    return np.pad(runs, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 3).T


def segments(shape: Shape, nodes: Any) -> Floats:
    """Pairs of nodes on the ground."""
    return broken_line(np.dstack([shape.polygons.map_nodes[nodes], shape.levels[0, nodes]]))


def block_figure(frame: Frame, name: str) -> Any:
    values, figure = style.values_of(frame, name), style.new_figure(11, 8.5)
    scale, axes = style.scale_of(name, [values]), axes_around(figure, frame.shape)
    paint(axes, frame.shape, scale.mappable().to_rgba(values.ravel()).reshape(*values.shape, 4))
    if frame.shape.channel_nodes is not None and values.ndim == 1:
        axes.plot(*segments(frame.shape, frame.shape.channel_nodes), color="white", linewidth=1.2, zorder=4)
    # The labels of 3D axes reach beyond their box, and no layout allows for it.
    figure.set_layout_engine("none")
    axes.set_position((0.07, 0.05, 0.74, 0.92))
    scale.add_bar(axes, cax=figure.add_axes((0.9, 0.33, 0.018, 0.36)))
    return figure
