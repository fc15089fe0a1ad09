"""The case files that ship with pyihm."""

import tomllib
from pathlib import Path

from pyihm.case.problems import suggest
from pyihm.errors import CaseError

_FOLDER = Path(__file__).parent


def list_examples() -> dict[str, str]:
    """Each example's name and title."""
    return {path.stem: tomllib.loads(path.read_text("utf-8"))["title"] for path in sorted(_FOLDER.glob("*.toml"))}


def write_example(name: str, directory: Path) -> Path:
    """Write an example as case.toml in `directory`. A file that differs from it is never replaced."""
    if name not in (names := list_examples()):
        raise CaseError(f"there is no example '{name}'; {suggest(name, names)}")
    content, target = (_FOLDER / f"{name}.toml").read_bytes(), directory / "case.toml"
    try:
        if target.exists() and target.read_bytes() != content:
            raise CaseError(f"{target} already exists and differs from the example; choose another folder")
        directory.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
    except OSError as error:
        raise CaseError(f"cannot write {target}: {error.strerror}") from None
    return target
