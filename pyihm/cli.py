"""The `pyihm` command."""

import argparse
import os
import shlex
import sys
import tomllib
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyihm._version import __version__
from pyihm.errors import CaseError, SolverError

if TYPE_CHECKING:
    from pyihm.model import Model

CANNOT_WRITE, BAD_INPUT, SOLVER_FAILURE, INTERRUPTED = 1, 2, 3, 130


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE; got {text!r}")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number of at least 1; got {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pyihm", description="Integrated surface and subsurface flow.")
    parser.add_argument("--version", action="store_true", help="show the version, and whether OpenMP is built in")
    commands = parser.add_subparsers(title="commands")
    case = argparse.ArgumentParser(add_help=False)
    case.add_argument("case", metavar="CASE.toml", type=Path)
    case.add_argument(
        "--set",
        metavar="KEY=VALUE",
        type=_setting,
        action="extend",
        nargs="+",
        default=[],
        help="change a dotted key, as in soil.0.ks='1 m/d'",
    )

    run = argparse.ArgumentParser(add_help=False)
    run.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the results")
    run.add_argument("--threads", metavar="N", type=_count, help="use at most N threads (default: all cores)")
    run.add_argument("--overwrite", action="store_true", help="replace results that are already in DIR")
    run.add_argument("--quiet", action="store_true", help="print nothing but warnings and errors")
    commands.add_parser("run", parents=[case, run], help="run a case").set_defaults(command=_run)

    spin = commands.add_parser("spinup", parents=[case, run], help="loop a case until it repeats itself, then run it")
    spin.add_argument("--tolerance", metavar="DEPTH", default="1 mm", help="of the change in water (default: 1 mm)")
    spin.add_argument("--cycles", metavar="N", type=_count, default=100, help="give up after N (default: 100)")
    spin.set_defaults(command=_run)

    deck = commands.add_parser("import", help="turn a PIHM 1.0, MM-PIHM or SHUD project into a case")
    deck.add_argument("deck", metavar="DECK_DIR", type=Path)
    deck.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for case.toml")
    deck.add_argument("--overwrite", action="store_true", help="replace files that are already in DIR")
    deck.set_defaults(command=_import)

    check = commands.add_parser("check", parents=[case], help="read a case and report every problem, without running")
    check.set_defaults(command=_check, threads=1)

    example = commands.add_parser("example", help="list the shipped examples, or write one out")
    example.add_argument("name", metavar="NAME", nargs="?")
    example.add_argument("directory", metavar="DIR", nargs="?", type=Path, help="default: a folder called NAME")
    example.set_defaults(command=_example)
    return parser


def _load(arguments: argparse.Namespace) -> "Model":
    from pyihm.model import Model

    return Model.from_file(arguments.case, changes=dict(arguments.set), threads=arguments.threads)


def _build_kind() -> str:
    from pyihm._kernels.arrays import HAS_OPENMP

    return "with OpenMP" if HAS_OPENMP else "serial: built without OpenMP"


def _run(arguments: argparse.Namespace) -> None:
    model = _load(arguments)
    if "serial" in _build_kind() and (not arguments.quiet or (arguments.threads or 1) > 1):
        print("pyihm was built without OpenMP, and runs on one thread.", file=sys.stderr)
    if "cycles" in arguments:
        _spin_up(model, arguments)
    summary = model.run(arguments.output, overwrite=arguments.overwrite, progress=not arguments.quiet).summary
    if not arguments.quiet:
        print(
            f"Finished{' with a warning' if summary['warnings'] else ''}: "
            f"{summary['cells']} cells, {summary['steps']} steps, {summary['wall_seconds']:.2f} s, "
            f"balance error {summary['balance_error_relative']:.0e}.\n"
            f"Results are in {arguments.output.resolve()}: series.csv, fields.nc and summary.json."
        )


def _spin_up(model: "Model", arguments: argparse.Namespace) -> None:
    from pyihm.case import units
    from pyihm.case.problems import Problems
    from pyihm.output.folder import refuse_existing

    def report(cycle: int, change: float) -> None:
        if not arguments.quiet:
            print(f"Cycle {cycle}: the water held changed by {1000 * change:.3g} mm.", file=sys.stderr)

    problems = Problems()
    with problems.gather("--tolerance"):
        tolerance = units.quantity(arguments.tolerance, units.LENGTH)
    if model.end_time == 0:
        problems.add(str(arguments.case), "a steady case needs no spin-up")
    problems.raise_if_any()
    if not arguments.overwrite:
        refuse_existing(arguments.output)
    model._simulation.spin_up(tolerance, arguments.cycles, report)


def _import(arguments: argparse.Namespace) -> None:
    from pyihm.importers import import_deck

    path, notes = import_deck(arguments.deck, arguments.output, arguments.overwrite)
    print(f"Wrote {path}. Not carried over, or changed:", *(f"- {note}" for note in notes), sep="\n")


def _check(arguments: argparse.Namespace) -> None:
    faces = len(_load(arguments)["face_area"])
    print(f"{arguments.case}: no problems found; the mesh has {faces} faces.")


def _example(arguments: argparse.Namespace) -> None:
    from pyihm.examples import list_examples, write_example

    if arguments.name is None:
        for name, title in list_examples().items():
            print(f"{name:<24}{title}")
        return
    path = write_example(arguments.name, arguments.directory or Path(arguments.name))
    print(f"Wrote {path}. Run it with: {shlex.join(['pyihm', 'run', str(path), '-o', str(path.parent / 'out')])}")


def _show_warning(message: Warning | str, *origin: Any, **more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    # Nothing here gains from threaded BLAS, and its idle threads would spin beside ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = _parser()
    arguments = parser.parse_args(argv)
    if arguments.version:
        print(f"pyihm {__version__} ({_build_kind()})")
        return 0
    if "command" not in arguments:
        parser.error("give a command")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            arguments.command(arguments)
    except CaseError as error:
        print("\n".join(f"error: {problem}" for problem in error.problems), file=sys.stderr)
        return BAD_INPUT
    except SolverError as error:
        print(f"error: {error}.", file=sys.stderr)
        if (arguments.output / "summary.json").exists():
            print(f"The output so far is in {arguments.output}.", file=sys.stderr)
        return SOLVER_FAILURE
    except OSError as error:
        print(f"error: cannot write the results: {error}", file=sys.stderr)
        return CANNOT_WRITE
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    return 0
