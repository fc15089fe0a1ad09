import json

import netCDF4
import numpy as np
import pytest
from support import SAND, distorted, hillslope, run

import pyihm


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    case = hillslope(time={"end": 1000, "output_every": 300, "fields_every": 400}, title="<b>Storm</b>")
    model = pyihm.Model(case)
    model.advance_to(450)
    return model.run(folder), run(case)


def test_the_series_round_trips_from_zero_to_the_end(stored):
    written, in_memory = stored
    table = np.genfromtxt(written.directory / "series.csv", delimiter=",", names=True)
    assert list(table["time_s"]) == [0, 300, 600, 900, 1000]
    assert all(np.array_equal(table[name], in_memory.series[name]) for name in in_memory.series)
    assert list(written.to_pandas().index) == [0, 300, 600, 900, 1000]


def test_the_fields_have_their_promised_shapes(stored):
    written, in_memory = stored
    with netCDF4.Dataset(written.directory / "fields.nc") as file:
        assert list(file["time"][:]) == [0, 400, 800, 1000] and file.title == "<b>Storm</b>"
        assert file["pressure_head"].dimensions == ("time", "layer", "face")
        assert file["water_depth"].dimensions == ("time", "face") and file["cell_z"].dimensions == ("layer", "face")
        assert (np.diff(file["cell_z"][:], axis=0) < 0).all()
    assert all(np.array_equal(written.fields[name], in_memory.fields[name]) for name in in_memory.fields)


def test_the_fields_are_ugrid(stored):
    import xugrid
    from ugrid_checks.check import check_dataset

    path = stored[0].directory / "fields.nc"
    assert check_dataset(path, print_summary=False).logger.N_FAILURES == 0
    for dataset in (xugrid.open_dataset(path), stored[1].to_xugrid()):
        assert dataset.grid.area == pytest.approx(dataset["face_area"].values)
        assert dataset["head"].shape == stored[1].fields["head"].shape


def test_the_summary_counts_the_work(stored):
    summary = json.loads((stored[0].directory / "summary.json").read_text())
    assert (summary["status"], summary["version"], summary["format"]) == ("finished", pyihm.__version__, 1)
    assert summary["cells"] == stored[1].fields["cell_z"].size
    assert summary["linear_iterations"] >= summary["newton_iterations"] >= summary["steps"] > 0


def test_existing_results_are_kept_unless_overwritten(stored):
    before = (stored[0].directory / "series.csv").read_text()
    with pytest.raises(pyihm.CaseError, match="already holds results"):
        pyihm.Model(hillslope()).run(stored[0].directory)
    assert (stored[0].directory / "series.csv").read_text() == before


def test_probes_are_exact_for_linear_fields():
    points = [[3.3, 4.1, 0.1], [0, 0, 0], [9.9, 5, -1.95], [5, 5, 0.99]]
    series = run(
        {
            "time": {"end": 1e-6},
            "mesh": {**distorted("mixed", 4, width=10.0), "elevation": "0.2*x"},
            "subsurface": {
                "layers": [{"count": 4, "thickness": 1}],
                "base": -2,
                "initial": {"head": "9 + x - 2*y + 3*z"},
            },
            "soil": [{**SAND, "specific_storage": 1e-3}],
            "probe": [{"name": f"p{i}", "at": at, "variable": "head"} for i, at in enumerate(points)],
        }
    ).series
    assert [series[f"p{i}"][0] for i in range(4)] == pytest.approx(9 + np.array(points) @ [1, -2, 3])
