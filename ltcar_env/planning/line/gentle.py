"""Curves on a task's time grid that are slowed where the car needs it, for the exploration to start from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.planning.line.desired import Curve, desired_curve
from ltcar_env.planning.line.request import REDUCED_GRIP, Schedule
from ltcar_env.planning.line.task import TrackingTask
from ltcar_env.planning.line.weights import size_of

Family = Callable[[float], Curve]  # From a gentle curve at 0 to the target at 1.

_RUN_UP, _RUN_OUT = 3.0, 4.0  # Seconds in which a full-size car can prepare for a corner, and make up for it.
_SLOWED = 0.99  # Of the speed that is asked for.


def speeding_up(
    task: TrackingTask, schedule: Schedule, grip: float, spans: Sequence[range] | None = None
) -> Family:
    """From the speeds that this share of the grip allows. With `spans`, for their excerpt of the task."""
    gentle, parts = _slowed(schedule, grip), []
    for span in spans or [range(len(task.states))]:
        first = task.target.s[span[0]] if span[0] else schedule.path.s[0]
        s = np.append(first, schedule.path.s[schedule.path.s > first + 1e-6])
        path = replace(
            schedule.path, s=s, track_s=None if schedule.path.track_s is None else schedule.path.on_track(s)
        )
        slow, fast = (np.interp(s, schedule.path.s, speed) for speed in (gentle, schedule.speed))
        parts.append((path, slow, fast, len(span) - 1))

    def curve(share: float) -> Curve:
        curves = [
            desired_curve(task.vehicle, path, slow + share * (fast - slow), task.dt, steps)
            for path, slow, fast, steps in parts
        ]
        return Curve(*map(np.concatenate, zip(*curves, strict=True)))

    return curve


def hard_spans(task: TrackingTask, schedule: Schedule) -> list[range]:
    """The steps in which the car has to slow down, each with a run-up and a run-out."""
    is_hard = _slowed(schedule, REDUCED_GRIP) < _SLOWED * schedule.speed
    counts = np.append(0, np.cumsum(np.interp(task.target.s, schedule.path.s, is_hard) > 0.0))
    steps, per_second = np.arange(len(task.states)), math.sqrt(size_of(task.vehicle)) / task.dt
    ahead, behind = steps + 1 + round(_RUN_UP * per_second), steps - round(_RUN_OUT * per_second)
    is_near = counts.take(ahead, mode="clip") > counts.take(behind, mode="clip")
    return [
        range(*ends) for ends in np.flatnonzero(np.diff(is_near, prepend=False, append=False)).reshape(-1, 2)
    ]


def _slowed(schedule: Schedule, grip: float) -> Array:
    return schedule.limits.fastest(grip, schedule.speed, start=float(schedule.speed[0]))
