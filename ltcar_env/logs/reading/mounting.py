"""How a sensor with three axes sits in the car: square to it, on another side, or at a slant, as a phone is."""

import math

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs.reading.evidence import Evidence, regression, variation
from ltcar_env.logs.reading.series import FORWARD, LATERAL, Channels, Series

_SQUARE = math.cos(math.radians(12.0))  # Banking and the body's roll tip a sensor by less.
_DOMINANT = 2.5  # A car yaws so many times as much as it rolls or pitches.
_FOLLOWING = 0.85
_LEAST_STEPS = 20


def about_the_vertical(seen: Evidence, axes: Channels) -> Series | None:
    """The gyro's rate about the axis round which it turns most, or None if it shows no such axis."""
    if not _is_whole(axes):
        return None
    rates = np.column_stack([seen.slow(seen.of(axes[axis])) for axis in "xyz"])
    rates = rates[np.isfinite(rates).all(axis=1)]
    if not len(rates):
        return None
    # On a steady circle the turning is all in the mean. Elsewhere that is mostly the sensor's bias.
    is_steady = np.linalg.norm(rates.mean(axis=0)) > 8.0 * np.linalg.norm(rates.std(axis=0))
    direction = _main_direction(rates if is_steady else rates - rates.mean(axis=0))
    return None if direction is None else _along(axes, direction, "yaw_rate")


def in_the_cars_axes(seen: Evidence, axes: Channels, sideways: Array, forward: Array) -> list[Series]:
    """An accelerometer's own axes; or, if it sits at a slant, its readings across and along the car."""
    if not _is_whole(axes) or not variation(forward):
        return list(axes.values())
    if not variation(sideways):
        sideways = _largest_swing(seen, axes, forward)
    slopes = np.array([regression(seen.of(axes[axis]), [sideways, forward], [0.0, 0.0])[0] for axis in "xyz"])
    if not np.linalg.norm(slopes, axis=0).all():
        return list(axes.values())
    left = slopes[:, 0] / np.linalg.norm(slopes[:, 0])
    ahead = slopes[:, 1] - (slopes[:, 1] @ left) * left
    turned = [_along(axes, left, LATERAL), _along(axes, ahead / (np.linalg.norm(ahead) + 1e-300), FORWARD)]
    follows = [
        abs(seen.related(seen.of(each), motion).correlation) > _FOLLOWING
        for each, motion in zip(turned, (sideways, forward), strict=True)
    ]
    is_slanted = [each.meaning.axis == "" for each in turned]
    if follows[0] and (is_slanted[0] or (follows[1] and is_slanted[1])):
        return [
            _levelled(seen, each, motion) for each, motion in zip(turned, (sideways, forward), strict=True)
        ]
    return list(axes.values())


def _largest_swing(seen: Evidence, axes: Channels, forward: Array) -> Array:
    """Where no other channel shows the turning, it is what the speed's rate leaves unexplained; or else NaN."""
    rest = np.column_stack([seen.of(axes[axis]) for axis in "xyz"])
    rest -= np.outer(forward, [regression(column, [forward], [0.0])[0][0] for column in rest.T])
    known = rest[np.isfinite(rest).all(axis=1)]
    direction = _main_direction(known - known.mean(axis=0)) if len(known) else None
    return np.full(len(forward), np.nan) if direction is None else rest @ direction


def _main_direction(vectors: Array) -> Array | None:
    """The direction along which the vectors mostly lie, if there is one."""
    if len(vectors) < _LEAST_STEPS:
        return None
    _, sizes, directions = np.linalg.svd(vectors, full_matrices=False)
    return directions[0] if sizes[0] > _DOMINANT * sizes[1] else None


def _levelled(seen: Evidence, series: Series, motion: Array) -> Series:
    """Without the gravity that a small error in the direction lets in."""
    values = seen.of(series)
    excess = values - seen.related(values, motion).slope * motion
    return series._replace(values=series.values - np.nanmean(excess)) if np.isfinite(excess).any() else series


def _is_whole(axes: Channels) -> bool:
    return len(axes) == 3 and not any(each.is_constant or each.is_chosen for each in axes.values())


def _along(axes: Channels, direction: Array, kind: str) -> Series:
    """The nearest axis if that is near enough, and else the mix of all three."""
    index = int(np.argmax(np.abs(direction)))
    nearest = axes["xyz"[index]]
    if abs(direction[index]) > _SQUARE:
        return nearest
    weights = direction * np.sign(direction[index])
    values = sum(weight * axes[axis].at(nearest.time) for weight, axis in zip(weights, "xyz", strict=True))
    known, angle = np.isfinite(values), math.degrees(math.acos(abs(direction[index])))
    meaning = nearest.meaning._replace(kind=kind, axis="")
    way = {LATERAL: "across the car", FORWARD: "along the car"}.get(kind, "upright")
    label = f"{nearest.label}, turned {way} by {angle:.0f} degrees"
    return (
        Series(label, meaning, np.asarray(values)[known], nearest.time[known]) if known.sum() > 4 else nearest
    )
