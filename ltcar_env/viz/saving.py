"""Writing a figure to a file."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from ltcar_env.core import checks, files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_ENDINGS = (".png", ".svg", ".pdf")


def picture_format(path: files.PathLike) -> str:
    """The format that a file's name asks for. Call it before long work, to refuse a bad name early."""
    return checks.choice("picture ending", Path(path).suffix.lower(), PICTURE_ENDINGS)[1:]


def figure_bytes(figure: "Figure", form: str, dpi: int = 100) -> bytes:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        # A user's name for a track or a car may be in any script.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(picture, format=form, dpi=dpi)
    return picture.getvalue()


def save_figure(figure: "Figure", path: files.PathLike) -> None:
    files.write_atomically(path, figure_bytes(figure, picture_format(path)))
