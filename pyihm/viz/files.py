"""Writing pictures. They carry a mark, and only a file with that mark is ever replaced."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyihm.errors import CaseError

MARK = "Drawn by pyihm"
DOTS_PER_INCH = 110


def is_ours(path: Path) -> bool:
    if not path.is_file() or path.is_symlink():
        return False
    with path.open("rb") as file:
        return MARK.encode() in file.read(4096)


def check_target(name: str | os.PathLike[str], suffix: str) -> Path:
    path = Path(name)
    if path.suffix.lower() != suffix:
        raise CaseError(f"{path}: the name must end in {suffix}")
    if os.path.lexists(path) and not is_ours(path):
        raise CaseError(f"{path} already exists, and pyihm did not draw it; move it, or choose another name")
    return path


def write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def png_of_figure(figure: Any) -> bytes:
    """Without its empty margins, which 3D axes leave wide."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(DOTS_PER_INCH)
    (canvas := FigureCanvasAgg(figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[..., :3]
    rows, columns = (np.flatnonzero((pixels != pixels[0, 0]).any(axis=(other, 2))) for other in (1, 0))
    return png_of_pixels(pixels[max(rows[0] - 6, 0) : rows[-1] + 7, max(columns[0] - 6, 0) : columns[-1] + 7])


def png_of_pixels(pixels: Any) -> bytes:
    from PIL import Image, PngImagePlugin

    buffer, notes = io.BytesIO(), PngImagePlugin.PngInfo()
    notes.add_text("Software", MARK)
    Image.fromarray(pixels).save(buffer, "png", pnginfo=notes)
    return buffer.getvalue()


def gif_of_pixels(frames: Sequence[Any], seconds_each: float) -> bytes:
    from PIL import Image

    buffer, (first, *rest) = io.BytesIO(), map(Image.fromarray, frames)
    first.save(buffer, "gif", save_all=True, append_images=rest, duration=1000 * seconds_each, loop=0, comment=MARK)
    return buffer.getvalue()
