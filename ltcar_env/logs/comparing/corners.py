"""A lap cut into corners, each from its braking point to the next one's."""

from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals
from ltcar_env.model.dynamics import YAW_RATE
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.track.geometry import Track

# A car corners where it has this share of the lap's largest lateral acceleration.
_CORNERING = 0.4
# And where the road's own line would need this share of that. Elsewhere it only crosses a straight.
_BENT = 0.3
_LEAST_TURN = 0.15  # rad. A road that turns by less has a kink, and no corner.
_SMOOTHING = 0.3  # s
_BRAKING = 1.02  # The car brakes between two apexes if it passes this multiple of the speed at both.


class Turn(NamedTuple):
    """Arc lengths within one lap. On a closed track the first may start near the end of the lap."""

    start: float
    apex: float
    direction: str


def turns_of(plan: Plan, track: Track) -> list[Turn]:
    """By the fastest lap, since a bend that it takes in a straight line is no corner. Never empty."""
    # A closed lap is laid out three times and the middle one kept, so that corners may span the line.
    count, copies = len(plan.inputs), 3 if track.closed else 1
    s, speed, yaw_rate = (
        np.tile(each[:count], copies) for each in (plan.s, plan.speed, plan.states[:, YAW_RATE])
    )
    lateral = signals.smoothed(speed * yaw_rate, _SMOOTHING / plan.dt)
    bending = track.sample(s).curvature * speed * plan.dt
    level, apexes = _CORNERING * np.abs(lateral).max(), []
    for sign in (1.0, -1.0):
        cornering = (sign * lateral > level) & (sign * bending * speed / plan.dt > _BENT * level)
        for run in signals.runs(cornering):
            if sign * bending[run].sum() > _LEAST_TURN:
                apexes.append(run.start + int(np.argmax(np.abs(lateral[run]) / (speed[run] ** 2 + 1e-9))))
    apexes = _distinct(sorted(apexes), speed, lateral)
    turns, first = list[Turn](), count * (copies // 2)
    for before, apex in zip([0, *apexes], apexes, strict=False):
        if first <= apex < first + count:
            start = _between(before, apex, speed, lateral) if track.closed or turns else 0
            turns.append(Turn(float(s[start]), float(s[apex]), "left" if lateral[apex] > 0.0 else "right"))
    if not turns:
        turning = yaw_rate[:count].sum() * plan.dt
        direction = "straight" if abs(turning) < _LEAST_TURN else "left" if turning > 0.0 else "right"
        turns = [Turn(float(s[0]), float(s[count // 2]), direction)]
    if track.closed:
        return [Turn(start % track.length, apex % track.length, way) for start, apex, way in turns]
    return turns


def _distinct(apexes: list[int], speed: Array, lateral: Array) -> list[int]:
    """Two bends the same way with no braking between them are one corner, with the slower apex."""
    kept = apexes[:1]
    for apex in apexes[1:]:
        if lateral[apex] * lateral[kept[-1]] < 0.0 or _brakes_between(kept[-1], apex, speed):
            kept.append(apex)
        elif speed[apex] < speed[kept[-1]]:
            kept[-1] = apex
    return kept


def _brakes_between(before: int, after: int, speed: Array) -> bool:
    return bool(speed[before : after + 1].max() > _BRAKING * max(speed[before], speed[after]))


def _between(before: int, after: int, speed: Array, lateral: Array) -> int:
    """Where braking starts between two apexes, or else where the car runs straightest."""
    rows = slice(before, after + 1)
    if _brakes_between(before, after, speed):
        return before + int(np.argmax(speed[rows]))
    return before + int(np.argmin(np.abs(lateral[rows])))
