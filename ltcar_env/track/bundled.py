"""The tracks that ship with ltcar, each a TOML file of straights and arcs."""

import functools
import math
import tomllib
from pathlib import Path

from ltcar_env.core import checks
from ltcar_env.track.design.pieces import Arc, Straight, track_from_pieces
from ltcar_env.track.geometry import Track

_INSTALLED = Path(__file__).with_name("bundled_data")
_FOLDER = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[2] / "tracks"


@functools.cache
def bundled_tracks() -> tuple[str, ...]:
    """List the tracks that ship with ltcar.

    Returns:
        Their names in alphabetical order. `load_track` takes each, as does every function that takes a track.
    """
    return tuple(sorted(file.stem for file in _FOLDER.glob("*.toml")))


def bundled_track(name: str) -> Track:
    """The bundled track of this name. The name is never taken as a path."""
    return _build(checks.choice("track", name, bundled_tracks()))


@functools.cache
def _build(name: str) -> Track:
    design = tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))
    pieces = [_piece(**piece) for piece in design.pop("pieces")]
    return track_from_pieces(pieces, name=name, **design)


def _piece(
    straight: float | None = None,
    radius: float = 0.0,
    left: float = 0.0,
    right: float = 0.0,
    banking: float = 0.0,
    **rest: float,
) -> Straight | Arc:
    """A piece from its TOML, whose angles are in degrees."""
    if straight is not None:
        return Straight(straight, banking=math.radians(banking), **rest)
    return Arc(radius, math.radians(left - right), banking=math.radians(banking), **rest)
