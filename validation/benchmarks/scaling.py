"""Threads, size, memory, start-up, and the papers' cases: python -m validation.benchmarks.scaling [PART ...]"""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from validation.benchmarks.process import run_pyihm, work_of
from validation.study import example, example_path, markdown_table

Rows = Iterator[list[object]]
# The first half hour of the catchment's storm, in which the valley floor ponds.
STORM = {"time.end": "30 min"}


def _stolen() -> float:
    """The seconds so far in which the host of a virtual machine ran something else. Only Linux says."""
    counters = Path("/proc/stat")
    return int(counters.read_text().split()[8]) / os.sysconf("SC_CLK_TCK") if counters.exists() else 0.0


def threads(folder: Path) -> Rows:
    """Wall times of the whole storm, the best of three. Each thread waits while a host takes the other's core."""
    yield ["Mesh", "Cells", "One thread, s", "Two, s", "Gain", "Stolen from those two, s"]
    quads = example_path("catchment").read_text()
    (folder / "triangles.toml").write_text(quads.replace("cells = [50, 50]", "max_area = 12"))
    cases = [
        ("quads", example_path("catchment"), {"mesh.cells": [72, 72]}),
        ("triangles", folder / "triangles.toml", {}),
        ("quads", example_path("catchment"), {"mesh.cells": [20, 20]}),
    ]
    for name, case, changes in cases:
        runs = []
        for count in (1, 2) * 3:
            before = _stolen()
            summary = run_pyihm(case, changes, folder, count)[1].summary
            runs.append((summary["wall_seconds"], _stolen() - before))
        (one, _), (two, stolen) = min(runs[::2]), min(runs[1::2])
        yield [name, summary["cells"], one, two, one / two, stolen]


def size(folder: Path) -> Rows:
    yield ["Cells", "CPU, s", "Steps / Newton / linear", "Peak memory, bytes a cell"]
    for side in (23, 71, 224):
        cost, results = run_pyihm(example_path("catchment"), STORM | {"mesh.cells": [side, side]}, folder)
        yield [results.summary["cells"], cost.cpu, work_of(results), cost.memory / results.summary["cells"]]


def aquifer(folder: Path) -> Rows:
    """A saturated, incompressible aquifer is the hardest case for the preconditioner."""
    yield ["Triangles of at most, m2", "Cells", "Linear iterations for each of Newton's"]
    coarsest = float(str(example("fihm-4-inclusion")["mesh"]["max_area"]).split()[0])
    for area in (coarsest, coarsest / 4, coarsest / 16):
        summary = run_pyihm(example_path("fihm-4-inclusion"), {"mesh.max_area": area}, folder)[1].summary
        yield [area, summary["cells"], summary["linear_iterations"] / summary["newton_iterations"]]


def start_up(folder: Path) -> Rows:
    yield ["Case", "Wall, s: the least of five"]
    yield [
        "A minute of Celia's column",
        min(run_pyihm(example_path("celia"), {"time.end": 60}, folder)[0].wall for _ in range(5)),
    ]


def papers(folder: Path) -> Rows:
    yield ["Example", "Cells", "CPU, s", "Steps / Newton / linear"]
    for case in [*sorted(example_path("celia").parent.glob("fihm-*.toml")), example_path("ccss-border")]:
        cost, results = run_pyihm(case, {}, folder)
        yield [case.stem, results.summary["cells"], cost.cpu, work_of(results)]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (threads, size, aquifer, start_up, papers)}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"there is no part {', '.join(unknown)}; choose from {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            header, *rows = parts[name](Path(scratch))
        print(markdown_table(list(map(str, header)), rows), end="\n\n", flush=True)
