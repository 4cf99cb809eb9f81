"""Write a track as a TUM centre line, or as ltcar's own JSON."""

import io
import json
import math
from pathlib import Path

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.core.files import PathLike, write_atomically
from ltcar_env.track import limits
from ltcar_env.track.geometry import Track


def save_track(track: Track, path: PathLike, *, spacing: float | None = None) -> None:
    """Write a `.csv` file in the TUM centre line format, or a `.json` file that loads again exactly.

    The CSV has a row about every `spacing` metres, by default one a node.
    """
    suffix = checks.choice("track file ending", Path(path).suffix.lower() or ".csv", (".csv", ".json"))
    if suffix == ".csv":
        write_atomically(path, tum_csv(track, spacing))
    elif spacing is None:
        write_atomically(path, json.dumps(track.to_dict(), separators=(",", ":")) + "\n")
    else:
        raise InputError("spacing applies to CSV only; a JSON file holds the track exactly")


def tum_csv(track: Track, spacing: float | None = None) -> str:
    """The text of a TUM centre line. As in that format, a lap does not repeat its first point.

    A track that is not flat has three more columns: its height, its banking, and the friction on its line.
    """
    s = track.s
    if spacing is not None:
        finest, coarsest = track.length / (limits.MAX_POINTS - 1), track.length / 8
        spacing = checks.number("spacing", spacing, at_least=finest, at_most=coarsest)
        s = np.linspace(0.0, track.length, round(track.length / spacing) + 1)
    at = track.sample(s[:-1] if track.closed else s)
    decimals = max(6, 5 - math.floor(math.log10(s[1])))
    columns = {"x_m": at.x, "y_m": at.y, "w_tr_right_m": at.width_right, "w_tr_left_m": at.width_left}
    if not track.is_flat:
        surface = {"z_m": track.height, "banking_rad": track.banking, "friction": track.friction}
        columns |= {name: np.interp(s[: len(at.x)], track.s, values) for name, values in surface.items()}
    rows = np.round(np.column_stack(list(columns.values())), decimals) + 0.0
    text = io.StringIO()
    np.savetxt(text, rows, fmt=f"%.{decimals}f", delimiter=",", header=",".join(columns))
    return text.getvalue()
