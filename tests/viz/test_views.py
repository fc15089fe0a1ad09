"""These render for real, and so need OpenGL: see docs/pictures.md."""

import os
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image, ImageSequence
from support import hillslope

import pyihm
from pyihm import viz
from pyihm.cli import main
from pyihm.viz.scenes import VIEWS, Stage

VALLEY = {"rectangle": [0, 0, 12, 8], "cells": [6, 4], "elevation": "1 + 0.05*x + 0.03*abs(y - 4)"}
CHANNEL = {"lines": [[[12, 4], [0, 4]]], "width": 0.3, "depth": 0.1, "manning": 0.03}
# VTK then tries EGL alone, which finds no driver.
NO_OPENGL = {"VTK_DEFAULT_OPENGL_WINDOW": "vtkEGLRenderWindow", "__EGL_VENDOR_LIBRARY_FILENAMES": os.devnull}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    case = hillslope(mesh=VALLEY, channel=[CHANNEL], time={"end": "20 min", "fields_every": "10 min"})
    return pyihm.Model(case).run(tmp_path_factory.mktemp("run"))


def coloured(image):
    """The pixels below the colour bars that are not grey."""
    pixels = np.asarray(image.convert("RGB"), dtype=int)[100:]
    return pixels[np.ptp(pixels, axis=2) > 50]


@pytest.mark.parametrize("view", VIEWS)
def test_each_view_draws_its_field(results, tmp_path, view):
    assert main(["view", str(results.directory), view, "-o", str(tmp_path / "view.png")]) == 0
    assert len(coloured(Image.open(tmp_path / "view.png"))) > 2000


def test_a_live_model_is_blue_where_saturated_and_red_where_not(tmp_path):
    model = pyihm.Model(hillslope())
    for pressure, sign in ((0.5, 1), (-0.5, -1)):
        model["pressure_head"] = pressure
        viz.show(model, save=tmp_path / "now.png")
        red, _, blue = coloured(Image.open(tmp_path / "now.png")).T
        assert len(red) > 20_000 and np.all(sign * (blue - red) > 0)


def test_the_views_hold_the_geometry_that_was_asked_for():
    frame = pyihm.Model(hillslope(mesh={**VALLEY, "elevation": "1 + 0.02*x"}))._frame()
    stage, depth = Stage(frame, 3, (3, 2), 90), frame.values["cell_thickness"][:, 0].sum()

    def meshes(view):
        [listed] = VIEWS[view](stage, frame, None).coloured.values()
        return [mesh for mesh, _ in listed]

    assert sum(mesh.volume for mesh in meshes("cutaway")) == pytest.approx(3 * depth * (12 * 8 - 3 * 2))
    assert meshes("slice")[0].area == pytest.approx(3 * depth * 8)
    assert meshes("water-table")[0].points[:, 2] == pytest.approx(3 * (0.7 - (1 - depth)))
    assert meshes("ponding") == []


def test_an_animation_has_a_picture_for_each_frame(results, tmp_path):
    viz.animate(results, tmp_path / "storm.gif", "slice")
    pictures = [coloured(picture) for picture in ImageSequence.Iterator(Image.open(tmp_path / "storm.gif"))]
    assert len(pictures) == 3 and not np.array_equal(pictures[0], pictures[2])


@pytest.mark.parametrize(
    "options, cause",
    [
        (["cutway"], "did you mean 'cutaway'"),
        (["--variable", "presure_head"], "did you mean 'pressure_head'"),
        (["slice", "--at", "99", "0"], "outside the mesh"),
        (["--exaggeration", "0"], "above 0"),
        (["--time", "1 h"], "outside the fields"),
        (["-o", "mine.png"], "pyihm did not draw it"),
        (["-o", "view.jpg"], ".png or .gif"),
    ],
)
def test_bad_options_exit_2(results, tmp_path, monkeypatch, capsys, options, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.png").write_text("mine")
    assert main(["view", str(results.directory), *options, *([] if "-o" in options else ["-o", "view.png"])]) == 2
    assert cause in capsys.readouterr().err and os.listdir() == ["mine.png"]


@pytest.mark.skipif(sys.platform != "linux", reason="hides the drivers of Linux")
@pytest.mark.parametrize("hidden, cause", [(NO_OPENGL, "install libegl1"), ({}, "no display")])
def test_without_opengl_or_a_display_there_is_a_message_and_no_crash(results, hidden, cause):
    environment = {key: value for key, value in os.environ.items() if "DISPLAY" not in key} | hidden
    command = [sys.executable, "-m", "pyihm", "view", results.directory]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1 and cause in done.stderr and "Traceback" not in done.stderr
