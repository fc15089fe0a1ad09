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


def _thread_count(text: str) -> int:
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

    run = commands.add_parser("run", parents=[case], help="run a case")
    run.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder for the results")
    run.add_argument("--threads", metavar="N", type=_thread_count, help="use at most N threads (default: all cores)")
    run.add_argument("--overwrite", action="store_true", help="replace results that are already in DIR")
    run.add_argument("--quiet", action="store_true", help="print nothing but warnings and errors")
    run.set_defaults(command=_run)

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
    summary = model.run(arguments.output, overwrite=arguments.overwrite, progress=not arguments.quiet).summary
    if not arguments.quiet:
        print(
            f"Finished{' with a warning' if summary['warnings'] else ''}: "
            f"{summary['cells']} cells, {summary['steps']} steps, {summary['wall_seconds']:.2f} s, "
            f"balance error {summary['balance_error_relative']:.0e}.\n"
            f"Results are in {arguments.output.resolve()}: series.csv, fields.nc and summary.json."
        )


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
        print(f"error: {error}.\nThe output so far is in {arguments.output}.", file=sys.stderr)
        return SOLVER_FAILURE
    except OSError as error:
        print(f"error: cannot write the results: {error}", file=sys.stderr)
        return CANNOT_WRITE
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    return 0
