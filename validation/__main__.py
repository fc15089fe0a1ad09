"""python -m validation"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from validation.cases import CASES, run_case
from validation.report import describe, save_figure, write_report

DATA = Path(__file__).resolve().parents[2] / "shared"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description="Run the cases and write a report.")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"default: all of {', '.join(CASES)}")
    parser.add_argument("--fast", action="store_true", help="fewer runs, some on coarser grids")
    parser.add_argument("--data", type=Path, default=DATA, metavar="DIR", help="reference data (default: ../shared)")
    parser.add_argument("-o", "--output", type=Path, default=Path("results/validation"), metavar="DIR")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.cases if name not in CASES]:
        parser.error(f"there is no case {', '.join(unknown)}; choose from {', '.join(CASES)}")
    try:
        options.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make {options.output}: {error.strerror}")

    studies = []
    for name in dict.fromkeys(options.cases or CASES):
        studies.append(study := run_case(name, options.data, options.fast))
        save_figure(study, options.output)
        path = write_report(studies, options.output)  # after every case, so that an interrupted run leaves one
        print(f"{name}: {study.status} ({study.seconds:.1f} s)", flush=True)
        for measure in study.missed("required") + study.missed("aim"):
            label, value, mark, _ = describe(measure)
            print(f"  missed ({measure.kind}): {label}: {value}, against {mark}")
        for comparison in study.skipped:
            print(f"  skipped: {comparison}")
        print(study.error, end="", file=sys.stderr)
    print(f"Report: {path}")
    return int(any(study.status == "FAIL" for study in studies))


if __name__ == "__main__":
    sys.exit(main())
