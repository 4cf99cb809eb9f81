"""Turning a log's channels to our axes: forward, and to the left."""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs.reading.evidence import NONE, Evidence, Relation, peak, slipping, wheelbase
from ltcar_env.logs.reading.laws import WHEELBASE
from ltcar_env.logs.reading.series import FORWARD, LATERAL, Channels, Series

# m/s^2. A smaller offset may be the hills', or the banking's.
_LEAST_OFFSETS = {FORWARD: 0.15, LATERAL: 1.0}
_DRIFT = 0.3  # A sideways velocity over the top speed.
_SIGNED = 0.4  # The correlation that shows a sign, even where it does not show a size.


class Game(NamedTuple):
    """A log with y up and z forward. Its steer is positive to the right, in whatever unit."""

    steer: Series | None


def _shows_sign(relation: Relation) -> bool:
    return abs(relation.correlation) > _SIGNED


def to_our_axes(seen: Evidence, channels: Channels, turn: Array, game: Game | None, notes: list[str]) -> None:
    """The channels are in SI units, and agree with the rate of `turn` but for their signs.

    Left is where the positions turn. Without them a game's conventions decide, or else the majority.
    """
    speed = seen.of(channels["speed"])
    values = {
        kind: seen.of(channels.get(kind)) for kind in ("yaw_rate", LATERAL, FORWARD, "steer", "sideslip")
    }
    if not np.isfinite(turn).any():
        turn = values["steer"] * speed / WHEELBASE  # Only the steer shows the turning.
    is_drifting = peak(values["sideslip"] * speed) > _DRIFT * peak(speed)
    relations = {
        "yaw_rate": seen.related(speed * values["yaw_rate"], speed * turn),
        "steer": NONE if is_drifting else _steering(seen, values["steer"], speed, turn),
        LATERAL: seen.related(values[LATERAL], speed * turn),
    }
    signs = {kind: math.copysign(1.0, each.slope) for kind, each in relations.items() if _shows_sign(each)}
    course = seen.path(channels.get("x"), channels.get("y"))[1]
    path = seen.related(speed * course, speed * turn)
    about_axes = [
        kind for kind in signs if channels[kind].meaning.axis == {"yaw_rate": "y", LATERAL: "x"}.get(kind)
    ]
    if _shows_sign(path):
        left = math.copysign(1.0, path.slope)
    elif game and _shows_sign(steering := _steering(seen, seen.of(game.steer), speed, turn)):
        left = -math.copysign(1.0, steering.slope)
    elif game and about_axes and about_axes[0] == next(iter(signs)):
        left = -signs[about_axes[0]]
        notes.append(
            "The frame has y up and is taken as left-handed; if it is not, the log is the drive's mirror image."
        )
    else:
        left = math.copysign(1.0, sum(signs.values()) + 0.5 * next(iter(signs.values()), 1.0))
    signs = {kind: sign * left for kind, sign in signs.items()}
    if LATERAL not in signs and _shows_sign(cornering := seen.related(values[LATERAL], speed * course)):
        signs[LATERAL] = math.copysign(
            1.0, cornering.slope
        )  # A late heading may not show what the path does.
    most = math.copysign(1.0, sum(signs.values()) + 0.5)
    signs["sideslip"] = slipping(values["sideslip"], speed, left * turn).slope or most
    accelerating = seen.related(values[FORWARD], seen.rate(speed))
    signs[FORWARD] = math.copysign(1.0, accelerating.slope) if accelerating.holds else 1.0
    for kind, sign in signs.items():
        if sign < 0.0 and kind in channels:
            channels[kind] = channels[kind].times(-1.0)
            way = "forward" if kind == FORWARD else "to the left"
            notes.append(f"Negated {channels[kind]}, so that it is positive {way} like the rest.")
    sideways = left * speed * turn
    _level(channels, FORWARD, signs[FORWARD] * values[FORWARD] - seen.rate(speed), sideways, notes)
    _level(channels, LATERAL, signs.get(LATERAL, 1.0) * values[LATERAL] - sideways, sideways, notes)


def _steering(seen: Evidence, steer: Array, speed: Array, turn: Array) -> Relation:
    """How the steer follows the turning. A drifting car's may have the other sign, so its level shows nothing."""
    plain = seen.related(steer * speed, turn)
    if plain.holds and not plain.by_level:
        return plain
    return fitted if (fitted := wheelbase(seen, steer, speed, turn)).holds else NONE


def _level(channels: Channels, kind: str, excess: Array, sideways: Array, notes: list[str]) -> None:
    """An accelerometer that is tipped reads some gravity. Hills even out, and sideslip adds nothing on a straight."""
    straight = np.isfinite(excess) & ~(np.abs(sideways) > 0.3 * peak(sideways))
    offset = float(np.median(excess[straight])) if straight.sum() > 100 else 0.0
    if kind == LATERAL and offset:
        # A late receiver shifts the straights but not the mean, and banking the mean but not the straights.
        offset = float(np.median([0.0, offset, np.nanmean(excess)]))
    if abs(offset) > _LEAST_OFFSETS[kind]:
        channels[kind] = channels[kind]._replace(values=channels[kind].values - offset)
        motion = "the speed's rate" if kind == FORWARD else "the car's turning"
        notes.append(f"Took an offset of {offset:.2f} m/s^2 from {channels[kind]}, by {motion}.")
