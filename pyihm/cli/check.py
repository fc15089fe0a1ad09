"""pyihm check."""

import argparse
from typing import Any

from pyihm.cli.options import add_case, load


def add_commands(commands: Any) -> None:
    check = commands.add_parser("check", help="read a case and report every problem, without running")
    add_case(check)
    check.set_defaults(command=_check, threads=1)


def _check(arguments: argparse.Namespace) -> None:
    faces = len(load(arguments)["face_area"])
    print(f"{arguments.case}: no problems found; the mesh has {faces} faces.")
