"""Give a finished track the height, banking and friction that a caller asks for."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.geometry import Track, changed, parts_of
from ltcar_env.track.line import Line
from ltcar_env.track.repair import profiles
from ltcar_env.track.surface import FRICTION_POINTS, Surface, check_range, friction_offsets

# One number, a value for each of the track's points or nodes, or a function of x and y.
Field = ArrayLike | Callable[[Any, Any], Any]


def with_surface(track: Track, surface: Surface | None, *notes: str) -> Track:
    """The track with another surface, and more notes."""
    if surface is not None:
        surface.check(parts_of(track)[0])
    return changed(track, surface=surface, notes=(*track.notes, *notes)[-limits.MAX_NOTES :])


def flattened(track: Track) -> Track:
    """The track without its surface."""
    if track.is_flat:
        return track
    return with_surface(track, None, "Dropped the height, banking and friction, since flat is set.")


def surfaced(track: Track, **fields: Field | None) -> Track:
    """The track with the given `height`, `banking` and `friction` in place of its own."""
    line, surface = parts_of(track)
    notes: list[str] = []
    for name, field in fields.items():
        if field is None:
            continue
        if name == "friction" and callable(field):
            across = track.to_world(line.s[:, None], friction_offsets(line))
            values = profiles.smooth_friction(line, _called(name, field, *across))
        elif callable(field):
            values = fitted(name, line, line.s, _called(name, field, track.x, track.y), notes)
        else:
            values = fitted(name, line, *_placed(name, field, track), notes)
        surface = replace(surface, **{name: values})
        notes.append(describe(name, values, "the given"))
    return with_surface(track, surface, *notes) if notes else track


def fitted(
    name: str,
    line: Line,
    s: Array,
    values: Array,
    notes: list[str],
    shortest: float = profiles.SHORTEST_SMOOTHING,
) -> Array:
    """One part of a surface, from its values at rising arc lengths. Repairs are added to `notes`."""
    check_range(name, values)
    if name == "banking":
        return profiles.smooth_banking(line, s, values)
    if name == "friction":
        return profiles.smooth_friction(line, np.tile(line.at_nodes(s, values)[:, None], FRICTION_POINTS))
    values, drift = profiles.without_drift(line, s, values)
    if drift:
        notes.append(f"The lap ends {drift:+.3g} m from its first height; that is spread over the lap.")
    height = profiles.smooth_profile(line, s, values, shortest)
    if (shift := np.abs(np.interp(s, line.s, height) - values).max()) > 1e-3 * profiles.road_size(line):
        notes.append(f"Smoothing changed the height by at most {shift:.2g} m.")
    return height


def describe(name: str, values: Array, whose: str) -> str:
    """The note that a part of the surface is used."""
    if name == "height":
        return f"Used {whose} height, which spans {np.ptp(values):.3g} m."
    if name == "banking":
        return f"Used {whose} banking, of up to {np.degrees(np.abs(values).max()):.3g} degrees."
    span = " to ".join(dict.fromkeys(f"{value:.3g}" for value in (values.min(), values.max())))
    return f"Used {whose} friction, {span} times the tires' own."


def _placed(name: str, field: Any, track: Track) -> tuple[Array, Array]:
    if not np.iterable(field) or isinstance(field, str):
        return track.s, np.full(len(track.s), checks.number(name, field))
    values = checks.array(name, field, (None,))
    for s in (track.point_s, track.s):
        if len(values) == len(s):
            return s, values
    raise InputError(
        f"{name} has {len(values)} values; give one number, or one for each of the {len(track.point_s)} points"
    )


def _called(name: str, function: Callable[[Any, Any], Any], x: Array, y: Array) -> Array:
    try:
        values = function(x, y)
    except InputError:
        raise
    except (TypeError, ValueError):
        # A function with `if` or `math` takes one point at a time.
        values = np.reshape([function(*point) for point in zip(x.flat, y.flat, strict=True)], x.shape)
    values = checks.array(f"{name}(x, y)", values)
    if values.shape not in ((), x.shape):
        raise InputError(f"{name}(x, y) must give one value for each point, not the shape {values.shape}")
    check_range(name, values)
    return np.full(x.shape, values)
