"""Turning a log's channels to our axes: forward, and to the left."""

import math

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs.reading.evidence import Evidence, Relation, peak, slipping, wheelbase
from ltcar_env.logs.reading.series import FORWARD, LATERAL, Channels

# m/s^2. A smaller offset may be the hills', or the banking's.
_LEAST_OFFSETS = {FORWARD: 0.15, LATERAL: 1.0}


def to_our_axes(seen: Evidence, channels: Channels, turn: Array, is_game: bool, notes: list[str]) -> None:
    """The channels are in SI units, and agree with the rate of `turn` but for their signs.

    Left is where the positions turn. Without them the majority decides, but a game's steer is positive to the right.
    """
    speed = seen.of(channels["speed"])
    values = {
        kind: seen.of(channels.get(kind)) for kind in ("yaw_rate", LATERAL, FORWARD, "steer", "sideslip")
    }
    relations = {
        "yaw_rate": seen.related(speed * values["yaw_rate"], speed * turn),
        "steer": _steering(seen, values["steer"], speed, turn),
        LATERAL: seen.related(values[LATERAL], speed * turn),
    }
    signs = {kind: math.copysign(1.0, each.slope) for kind, each in relations.items() if each.holds}
    path = seen.related(speed * seen.path(channels.get("x"), channels.get("y"))[1], speed * turn)
    if path.holds:
        left = math.copysign(1.0, path.slope)
    elif is_game and "steer" in signs:
        left = -signs["steer"]
    else:
        left = math.copysign(1.0, sum(signs.values()) + 0.5 * next(iter(signs.values()), 1.0))
    signs = {kind: sign * left for kind, sign in signs.items()}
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
    """At about one speed the wheelbase cannot be told from the tires' slip, but the steer still has the turn's sign."""
    plain = seen.related(steer * speed, turn)
    return plain if plain.holds else wheelbase(seen, steer, speed, turn)


def _level(channels: Channels, kind: str, excess: Array, sideways: Array, notes: list[str]) -> None:
    """An accelerometer that is tipped reads some gravity. Hills even out, and sideslip adds nothing on a straight."""
    straight = np.isfinite(excess) & ~(np.abs(sideways) > 0.3 * peak(sideways))
    if straight.sum() > 100 and abs(offset := float(np.median(excess[straight]))) > _LEAST_OFFSETS[kind]:
        channels[kind] = channels[kind]._replace(values=channels[kind].values - offset)
        motion = "the speed's rate" if kind == FORWARD else "the car's turning"
        notes.append(f"Took an offset of {offset:.2f} m/s^2 from {channels[kind]}, by {motion}.")
