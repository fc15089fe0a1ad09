"""3D views through pyvista: in a window, in a picture, or in an animation."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyihm.case.problems import suggest
from pyihm.errors import CaseError
from pyihm.output.cells import import_pyvista
from pyihm.output.frames import Frame
from pyihm.output.results import Results
from pyihm.viz import files, style
from pyihm.viz.opengl import require_opengl
from pyihm.viz.scenes import VIEWS, Scene, Stage

if TYPE_CHECKING:
    from pyihm.model import Model

PIXELS = 1100, 700
MOST_FRAMES, SECONDS_PER_FRAME = 200, 0.2


def show(
    source: "Results | Model",
    view: str = "cutaway",
    *,
    time: float | str | None = None,
    variable: str | None = None,
    exaggeration: float | None = None,
    at: Sequence[float] | None = None,
    angle: float | None = None,
    save: str | os.PathLike[str] | None = None,
) -> None:
    """Draw one moment in 3D: in a window that can be turned, or off-screen into a file.

    Args:
        source: The results of a run, or a model at its present time.
        view: "cutaway", "slice", "water-table", "ponding", "arrows" or "streamlines".
        time: As in `Results.to_pyvista`.
        variable: What gives the colours; for arrows and streamlines, "darcy_velocity" or "discharge".
        exaggeration: Of the vertical. Default: one that suits the mesh.
        at: The x and y that the cuts, or the slice, pass through. Default: the middle.
        angle: Of the slice, in degrees anticlockwise from x. Default: along the longer side.
        save: A PNG file, in place of the window.

    Raises:
        RenderError: Without pyvista, without OpenGL, or without a display for the window.
    """
    path = None if save is None else files.check_target(save, ".png")
    if time is not None and not isinstance(source, Results):
        raise CaseError("time: a model is shown at its present time")
    frame = source._frame(time) if isinstance(source, Results) else source._frame()
    stage = Stage(frame, exaggeration, at, angle)
    if path:
        files.write(path, files.png_of_pixels(render(stage, frame, view, variable)))
    else:
        _check(view, on_screen=True)
        scene = VIEWS[view](stage, frame, variable)
        _plotter(stage, scene, _scales([scene]), style.time_text(frame.time), off_screen=False).show(title="pyihm")


def animate(
    results: Results,
    path: str | os.PathLike[str],
    view: str = "cutaway",
    *,
    variable: str | None = None,
    exaggeration: float | None = None,
    at: Sequence[float] | None = None,
    angle: float | None = None,
) -> None:
    """Write a GIF of the frames, on one colour scale; of 200 evenly chosen if there are more. See `show`."""
    target, times = files.check_target(path, ".gif"), results.fields["time"]
    if len(times) < 2:
        raise CaseError("an animation needs two frames or more; set time.fields_every")
    times = times[np.unique(np.linspace(0, len(times) - 1, MOST_FRAMES).round().astype(int))]
    stage = Stage(results._frame(None), exaggeration, at, angle)
    _check(view, on_screen=False)

    def scene_at(time: float) -> Scene:
        return VIEWS[view](stage, results._frame(time), variable)

    # Each scene is made twice, so that only one is in memory.
    scales, plotter, pictures = _scales(map(scene_at, times)), None, []
    for time in times:
        plotter = _plotter(stage, scene_at(time), scales, style.time_text(time, times[-1]), True, plotter)
        plotter.render()
        pictures.append(plotter.screenshot())
    assert plotter is not None
    plotter.close()
    files.write(target, files.gif_of_pixels(pictures, SECONDS_PER_FRAME))


def render(stage: Stage, frame: Frame, view: str, variable: str | None) -> Any:
    """The pixels of a view."""
    _check(view, on_screen=False)
    scene = VIEWS[view](stage, frame, variable)
    plotter = _plotter(stage, scene, _scales([scene]), style.time_text(frame.time), off_screen=True)
    try:
        return plotter.screenshot()
    finally:
        plotter.close()


def _check(view: str, on_screen: bool) -> None:
    if view not in VIEWS:
        raise CaseError(f"there is no view '{view}'; {suggest(str(view), VIEWS)}")
    require_opengl(on_screen)


def _scales(scenes: Iterable[Scene]) -> dict[str, style.Scale]:
    ends: dict[str, list[Any]] = {}
    for scene in scenes:
        for name, meshes in scene.coloured.items():
            values = np.concatenate([np.empty(0), *(mesh[name] for mesh, _ in meshes)])
            # Percentiles stand in for the values, which for many frames would fill the memory.
            finite = values[np.isfinite(values)]
            ends.setdefault(name, []).append(np.percentile(finite, np.linspace(0, 100, 201)) if len(finite) else finite)
    return {name: style.scale_of(name, arrays) for name, arrays in ends.items()}


def _plotter(
    stage: Stage, scene: Scene, scales: Mapping[str, style.Scale], when: str, off_screen: bool, plotter: Any = None
) -> Any:
    """A new plotter with the scene; or an earlier one, emptied and filled again."""
    if plotter is None:
        plotter = import_pyvista().Plotter(off_screen=off_screen, window_size=list(PIXELS))
        plotter.set_background("white")
    plotter.clear_actors()
    plotter.scalar_bars.clear()
    for mesh, options in scene.plain:
        if mesh.n_cells:
            plotter.add_mesh(mesh, **{"ambient": 0.3, "diffuse": 0.7} | options)
    for place, (name, meshes) in enumerate(scene.coloured.items()):
        scale = scales[name]
        bar = {"title": scale.label + "\n", "color": "black", "fmt": "%.3g", "width": 0.38, "height": 0.08}
        bar |= {"position_x": 0.56 - 0.5 * place, "position_y": 0.9, "title_font_size": 16, "label_font_size": 14}
        colours: dict[str, Any] = {"scalars": name, "cmap": scale.colours, "clim": (scale.low, scale.high)}
        colours["scalar_bar_args"] = bar
        if name in ("darcy_velocity", "discharge"):  # speeds differ by orders of magnitude
            colours |= {"log_scale": True, "clim": (max(scale.low, 1e-4 * scale.high), scale.high)}
        for mesh, options in meshes:
            plotter.add_mesh(mesh, **{"ambient": 0.35, "diffuse": 0.7} | colours | options)
    sides = stage.box[1]
    labels = np.clip(1 + (5 * sides / sides.max()).astype(int), 2, 3 if np.abs(stage.shape.bounds).max() > 1e5 else 5)
    plotter.show_bounds(
        bounds=stage.box.T.ravel().tolist(),
        axes_ranges=stage.shape.bounds.T.ravel().tolist(),
        **{f"{axis}title": f"{axis} (m)" for axis in "xyz"},
        **{f"n_{axis}labels": int(count) for axis, count in zip("xyz", labels)},
        fmt="%.0f" if sides[:2].max() > 1000 else "%.1f" if sides[:2].max() > 5 else "%.2f",
        location="outer",
        grid="back",
        color="gray",
        font_size=13,
        bold=False,
        use_3d_text=False,
    )
    plotter.add_text(
        f"t = {when}; vertical exaggeration {stage.stretch[2]:g}", position="lower_left", font_size=9, color="black"
    )
    eye = np.append(style.eye_of(stage.shape), np.tan(np.radians(style.EYE_ELEVATION)))
    plotter.camera_position = [sides / 2 + 1.58 * np.linalg.norm(sides) * eye, sides / 2, (0, 0, 1)]
    plotter.camera.window_center = 0.0, -0.05
    plotter.reset_camera_clipping_range()
    return plotter
