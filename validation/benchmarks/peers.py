"""pyihm beside ParFlow, MM-PIHM and SHUD, each on one core: python -m validation.benchmarks.peers

Each peer runs only if its executable is given. Errors are RMS differences of a curve, over the reference's peak.
"""

import argparse
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pyihm
from validation.__main__ import DATA
from validation.benchmarks.parflow_results import loam_infiltration, v_hydrograph
from validation.benchmarks.process import Cost, measure, run_pyihm, work_of
from validation.cases.shale_2008 import december
from validation.measures import Curve, hydrograph, rms_of_peak
from validation.study import DAY, Changes, Study, example_path, markdown_table

FINER_SLAB = {"mesh.cells": [200, 1], "subsurface.layers": [{"count": 200, "thickness": 0.025}]}
LOAM_DECK = {"mesh.cells": [8, 8], "subsurface.layers": [{"count": 160, "thickness": 0.00625}]}
V_DECK = {"mesh.cells": [81, 50], "surface.wave": "kinematic"}


class Contest(NamedTuple):
    name: str
    case: Path
    variants: dict[str, Changes]
    curve: Callable[[pyihm.Results], Curve]
    reference: Callable[[], Curve]
    peer: str
    run_peer: Callable[[Path, Path], tuple[Cost, str]]  # from its executable and a scratch folder
    peer_curve: Callable[[Path], Curve] | None = None  # from that folder, or as kept with the data


def _daily(results: pyihm.Results) -> Curve:
    return results.series["time_s"][1:], np.diff(results.series["outlet_outflow_m3"])


def _infiltration(results: pyihm.Results) -> Curve:
    return results.series["time_s"], results.series["infiltration_m3"] / results.fields["face_area"].sum()


def _edit(path: Path, **settings: str) -> None:
    text = path.read_text()
    for key, value in settings.items():
        text = re.sub(rf"(?m)^{key}\s.*$", f"{key} {value}", text)
    path.write_text(text)


def _copy(source: Path, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for file in filter(Path.is_file, source.iterdir()):
        shutil.copyfile(file, target / file.name)


def contests(study: Study) -> Iterator[Contest]:
    data = study.data

    def stored(name: str, column: int = 1) -> Callable[..., Curve]:
        def read(*unused: Path) -> Curve:
            table = np.loadtxt(data / f"parflow/results/{name}.csv", delimiter=",", skiprows=1)
            return table[:, 0], table[:, column]

        return read

    def converged(case: Path, changes: Changes, curve: Callable[[pyihm.Results], Curve]) -> Callable[[], Curve]:
        return lambda: curve(pyihm.Model.from_file(case, changes=changes, threads=1).run())

    def parflow(deck: str) -> Callable[[Path, Path], tuple[Cost, str]]:
        def run(executable: Path, folder: Path) -> tuple[Cost, str]:
            _copy(data / "parflow/decks" / deck, folder)
            cost, log = measure([executable, "r"], folder), (folder / "r.out.kinsol.log").read_text()
            totals = [re.findall(rf"{kind}\. Its\.:\s+\d+\s+(\d+)", log) for kind in ("Nonlin", " *Lin")]
            return cost, f"{len(totals[0])} / {totals[0][-1]} / {totals[1][-1]}"

        return run

    def mm_pihm(executable: Path, folder: Path) -> tuple[Cost, str]:
        """It first makes its own state of 1 December, which is not timed."""
        _copy(data / "data/watersheds/shalehills_2008", deck := folder / "input/ShaleHills")
        shutil.copyfile(deck / "vegprmt.tbl", folder / "input/vegprmt.tbl")
        _edit(deck / "ShaleHills.para", END="2008-12-01 00:00", MODEL_STEPSIZE="3600", LSM_STEP="3600")
        measure([executable, "-o", "first", "ShaleHills"], folder)
        shutil.copyfile(max(folder.glob("output/first/restart/*.ic")), deck / "ShaleHills.ic")
        _edit(deck / "ShaleHills.para", START="2008-12-01 00:00", END="2008-12-18 00:00", INIT_MODE="1")
        return measure([executable, "-o", "second", "ShaleHills"], folder), ""

    def shud(executable: Path, folder: Path) -> tuple[Cost, str]:
        _copy(data / "data/watersheds/ccw", folder / "input/ccw")
        _edit(folder / "input/ccw/ccw.cfg.para", END="60")
        return measure([executable, "ccw"], folder), ""

    catchment, slab, fine = example_path("catchment"), example_path("superslab"), stored("speed3d_ref")
    yield Contest("catchment-50", catchment, {"": {}}, hydrograph, fine, "parflow", parflow("catchment_50"))
    coarse: dict[str, Changes] = {"": {"mesh.cells": [25, 25]}}
    theirs = parflow("catchment_25"), stored("speed3d_25x25x20")
    yield Contest("catchment-25", catchment, coarse, hydrograph, fine, "parflow", *theirs)
    theirs = parflow("superslab"), stored("superslab")
    yield Contest("superslab", slab, {"": {}}, hydrograph, converged(slab, FINER_SLAB, hydrograph), "parflow", *theirs)
    variants: dict[str, Changes] = {"": LOAM_DECK, "1 x 1 x 160": LOAM_DECK | {"mesh.cells": [1, 1]}}
    column, check = example_path("ccss-column"), stored("column_loam_infiltration_ref", 2)
    yield Contest("loam", column, variants, _infiltration, check, "parflow", parflow("column_loam"), loam_infiltration)
    variants = {"": V_DECK, "81 x 10": V_DECK | {"mesh.cells": [81, 10]}}
    valley, check = example_path("tilted-v"), stored("vcatch_overland_ref")
    yield Contest("tilted-v", valley, variants, hydrograph, check, "parflow", parflow("vcatch_overland"), v_hydrograph)
    watersheds: list[tuple[str, Any, str, Any]] = [
        ("shalehills_2008", december(study), "mm_pihm", mm_pihm),
        ("ccw", {"time.end": 60 * DAY}, "shud", shud),
    ]
    for name, changes, peer, run in watersheds:
        tight = converged(study.deck(name), changes | {"solver.tolerance": 1e-5}, _daily)
        yield Contest(name, study.deck(name), {"": changes}, _daily, tight, peer, run)


def _rows(contest: Contest, executable: Path | None) -> Iterator[list[object]]:
    reference, peer = contest.reference(), None
    if executable:
        with tempfile.TemporaryDirectory() as folder:
            peer, work = contest.run_peer(executable.resolve(), Path(folder))
            error = rms_of_peak(contest.peer_curve(Path(folder)), reference) if contest.peer_curve else ""
        yield [contest.name, contest.peer, peer.cpu, peer.wall, peer.memory / 1e6, work, error, ""]
    for label, changes in contest.variants.items():
        with tempfile.TemporaryDirectory() as folder:
            cost, results = run_pyihm(contest.case, changes, Path(folder))
            figures = [
                work_of(results),
                rms_of_peak(contest.curve(results), reference),
                peer.cpu / cost.cpu if peer else "",
            ]
        yield [contest.name, f"pyihm {label}".strip(), cost.cpu, cost.wall, cost.memory / 1e6, *figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CASE", help="default: all")
    parser.add_argument("--data", type=Path, default=DATA, metavar="DIR", help="the decks and references")
    for peer in ("parflow", "mm-pihm", "shud"):
        parser.add_argument(f"--{peer}", type=Path, metavar="EXECUTABLE")
    options = parser.parse_args()
    if not (options.data / "parflow/results").is_dir():
        parser.error(f"{options.data} has no parflow/results; give --data")
    header = ["Case", "Code", "CPU, s", "Wall, s", "Memory, MB", "Steps / Newton / linear", "Error, %", "Times faster"]
    print(markdown_table(header, []))
    study = Study("benchmark", options.data)
    for contest in contests(study):
        for row in (
            _rows(contest, vars(options)[contest.peer]) if contest.name in (options.names or [contest.name]) else ()
        ):
            print(markdown_table(header, [row]).rpartition("\n")[2], flush=True)


if __name__ == "__main__":
    main()
