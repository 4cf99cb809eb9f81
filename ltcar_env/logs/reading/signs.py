"""Turning a log's channels to our axes, and leaving out those that contradict the rest."""

import math

import numpy as np

from ltcar_env.logs.reading.evidence import Evidence, Relation, peak, related, sideslip_is_mirrored, wheelbase
from ltcar_env.logs.reading.sources import Series

LATERAL, FORWARD = "lateral_acceleration", "longitudinal_acceleration"
_TELLING = 1.0  # m/s^2. With less acceleration than this, noise may hide a relation.
_MISMATCH = 1.35  # The factor by which an accelerometer may differ from the motion.
_LEAST_OFFSET = 0.15  # m/s^2. A smaller offset may be the hills'.


def uncrossed(seen: Evidence, channels: dict[str, Series], notes: list[str]) -> bool:
    """Swap the two accelerations if their sensor is mounted across the car, and return whether they were swapped."""
    turning = seen["speed"] * seen["yaw_rate"]
    if not {LATERAL, FORWARD} <= channels.keys() or related(seen[LATERAL], turning).holds:
        return False
    if crossed := related(seen[FORWARD], turning).holds:
        channels[LATERAL], channels[FORWARD] = channels[FORWARD], channels[LATERAL]
        notes.append(
            f"Took {channels[LATERAL]} for the lateral acceleration, as it follows speed times yaw rate."
        )
    return crossed


def to_our_axes(seen: Evidence, channels: dict[str, Series], notes: list[str]) -> None:
    """The channels are in SI units. Left is where the positions turn; without them, the majority decides."""
    speed, turning = seen["speed"], seen["yaw_rate"]
    if "yaw_rate" not in channels:
        turning = seen[LATERAL] / speed if LATERAL in channels else seen.path()[1]
    relations = {
        "yaw_rate": Relation(1.0, 1.0),
        "steer": wheelbase(seen, turning),
        LATERAL: related(seen[LATERAL], speed * turning),
    }
    signs = {
        kind: math.copysign(1.0, r.slope) for kind, r in relations.items() if kind in channels and r.holds
    }
    path = related(seen.path()[1], turning)
    left = math.copysign(1.0, path.slope if path.holds else sum(signs.values()) + 0.5)
    signs = {kind: sign * left for kind, sign in signs.items()}
    accelerating = related(seen[FORWARD], seen.rate(speed))
    signs[FORWARD] = math.copysign(1.0, accelerating.slope) if accelerating.holds else 1.0
    signs["sideslip"] = -left if sideslip_is_mirrored(seen, seen["sideslip"]) else left
    for kind, sign in signs.items():
        if sign < 0.0 and kind in channels:
            channels[kind] = channels[kind]._replace(values=-channels[kind].values)
            way = "forward" if kind == FORWARD else "to the left"
            notes.append(f"Negated {channels[kind]}, so that it is positive {way} like the rest.")

    for kind, relation, motion, words in (
        (LATERAL, relations[LATERAL], speed * turning, "speed times yaw rate"),
        (FORWARD, accelerating, seen.rate(speed), "the speed's rate"),
    ):
        is_sound = relation.holds and 1.0 / _MISMATCH < abs(relation.slope) < _MISMATCH
        if kind in channels and not is_sound and peak(motion) > _TELLING:
            how = f"is {abs(relation.slope):.3g} times" if relation.holds else "does not follow"
            notes.append(f"Left out {channels.pop(kind)}, which {how} {words}; check the units of both.")
    if "steer" in channels and not relations["steer"].holds and peak(speed * turning) > _TELLING:
        notes.append(
            f"The car's turning hardly follows {channels['steer']}, so its unit and sign are not checked."
        )
    if FORWARD in channels:
        _level(channels, signs[FORWARD] * seen[FORWARD] - seen.rate(speed), speed * turning, notes)


def _level(channels: dict[str, Series], excess: np.ndarray, sideways: np.ndarray, notes: list[str]) -> None:
    """An accelerometer that is tipped reads some gravity. Hills even out, and sideslip adds nothing on a straight."""
    straight = np.isfinite(excess) & ~(np.abs(sideways) > 0.3 * peak(sideways))
    if straight.sum() > 100 and abs(offset := float(np.median(excess[straight]))) > _LEAST_OFFSET:
        channels[FORWARD] = channels[FORWARD]._replace(values=channels[FORWARD].values - offset)
        notes.append(f"Took an offset of {offset:.2f} m/s^2 from {channels[FORWARD]}, by the speed's rate.")
