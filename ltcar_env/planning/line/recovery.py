"""A way back to the track's line from a start that is too far off, turned too far or too fast to follow it.

A point mass steers for the line with part of the car's grip, and slows until it is there. Its path and speed then
lead into the schedule that was asked for.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core.angles import whole_turns
from ltcar_env.core.checks import Array
from ltcar_env.equilibrium.balance import grip_of
from ltcar_env.model.dynamics import VX, VY, YAW, YAW_RATE, X, Y
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line.desired import Path
from ltcar_env.planning.line.request import REDUCED_GRIP, Schedule
from ltcar_env.planning.line.speed_profile import SpeedLimits
from ltcar_env.planning.line.weights import size_of
from ltcar_env.planning.plans.trajectory import ImpossibleStretch
from ltcar_env.track.geometry import Track

_GRIP, _CORNERING_GRIP = 0.85, 0.7
_RESPONSE = 0.4  # Seconds in which a full-size car mends its heading.
_SWING = 0.4  # Seconds in which it builds up full cornering.
_MAX_NODES = 5000


class _Node(NamedTuple):
    x: float
    y: float
    heading: float
    curvature: float
    speed: float
    track_s: float


def with_recovery(schedule: Schedule, track: Track, start: Array) -> Schedule:
    """The schedule with its beginning replaced by the way back."""
    ahead, vehicle = schedule.path.s, schedule.limits.vehicle
    possible = schedule.limits.fastest(_CORNERING_GRIP, periodic=track.closed)
    gap = 0.25 * vehicle.wheelbase
    lead: Any = _Node(*np.array(_way_back(track, vehicle, start, schedule, possible, gap)).T)  # Of columns.
    driven = gap * np.arange(len(lead.x))
    rest = ahead > lead.track_s[-1] + gap
    shift = lead.track_s[-1] - driven[-1]
    turns = whole_turns(lead.heading[-1] - track.sample(lead.track_s[-1]).heading)

    def sample(s: Array) -> tuple[Array, ...]:
        x, y, heading, curvature, *_ = track.sample(s + shift)
        own = [np.interp(s, driven, values) for values in lead[:4]]
        if not rest.any():
            beyond = np.maximum(s - driven[-1], 0.0)
            return own[0] + beyond * np.cos(own[2]), own[1] + beyond * np.sin(own[2]), own[2], own[3]
        return tuple(np.where(s <= driven[-1], own, [x, y, heading + turns, curvature]))

    s: Array = np.concatenate([driven, ahead[rest] - shift])
    path = Path(s, sample, np.concatenate([lead.track_s, ahead[rest]]), track)
    limits, speed = SpeedLimits(vehicle, path), np.asarray(lead.speed)
    if rest.any():
        on = np.concatenate([lead.track_s[-1:], ahead[rest]])
        # What was asked for may start far too fast, so only what is possible of it is kept.
        asked = schedule.limits.fastest(REDUCED_GRIP, np.maximum(schedule.speed, vehicle.low_speed))
        line = SpeedLimits.along(track, on, vehicle)
        speed = np.append(speed, line.fastest(REDUCED_GRIP, np.interp(on, ahead, asked), start=speed[-1])[1:])
    too_fast = lead.speed[0] > (limit := float(schedule.limits.fastest(1.0, periodic=track.closed)[0]))
    stretch = ImpossibleStretch(float(ahead[0]), float(lead.track_s[-1]), float(lead.speed[0]), limit)
    impossible = (stretch, *schedule.impossible) if too_fast else schedule.impossible
    reduced = bool(impossible) or schedule.reduced or schedule.safer is not None
    return Schedule(path, speed, limits, impossible=impossible, reduced=reduced)


def _way_back(
    track: Track, vehicle: Vehicle, start: Array, schedule: Schedule, possible: Array, gap: float
) -> list[_Node]:
    wheelbase, tempo = vehicle.wheelbase, math.sqrt(size_of(vehicle))
    lateral = _CORNERING_GRIP * grip_of(vehicle)
    tightest = math.tan(min(0.8 * vehicle.max_steer, 1.0)) / wheelbase
    speed = math.hypot(start[VX], start[VY]) * (start[VX] > 0.0)
    heading = start[YAW] + math.atan2(start[VY], start[VX]) * (speed > vehicle.low_speed)
    nodes = [
        _Node(
            start[X],
            start[Y],
            heading,
            start[YAW_RATE] / max(speed, vehicle.low_speed),
            speed,
            schedule.path.s[0],
        )
    ]
    while len(nodes) < _MAX_NODES:
        x, y, heading, curvature, speed, hint = nodes[-1]
        s, offset = map(float, track.to_frenet(x, y, hint))
        s += track.length * round((hint - s) / track.length) * track.closed
        _, _, direction, bend, *_ = map(float, track.sample(s))
        speed_floor = max(speed, 0.5 * vehicle.low_speed)
        error = math.remainder(heading - direction, math.tau)
        allowed = float(np.interp(s, schedule.path.s, possible))
        is_back = abs(offset) < 0.02 * wheelbase and abs(error) < 0.01 and speed <= 1.1 * allowed
        if len(nodes) > 4 and (is_back or s >= schedule.path.s[-1]):
            break
        reach = max(1.5 * wheelbase, _RESPONSE * tempo * speed)
        aim = math.remainder(-math.atan(offset / (4.0 * reach)) - error, math.tau)
        wanted = bend * math.cos(error) / max(1.0 - bend * offset, 0.3) + aim / reach
        most = min(tightest, lateral / speed_floor**2)
        swing = gap / speed_floor * min(0.6 * vehicle.max_steer_rate / wheelbase, most / (_SWING * tempo))
        turn = float(np.clip(np.clip(wanted, -most, most), curvature - swing, curvature + swing))
        easy = math.sqrt(0.5 * lateral / max(min(abs(wanted), tightest), 1e-9))
        target = min(allowed, easy, max(nodes[0].speed, 2.0 * vehicle.low_speed))
        braking, driving = schedule.limits.accelerations(_GRIP, speed, turn)
        squared = np.clip(target**2, speed**2 + 2.0 * gap * braking, speed**2 + gap * max(driving, 1e-3))
        middle = heading + 0.25 * gap * (curvature + turn)
        moved = x + gap * math.cos(middle), y + gap * math.sin(middle), 2.0 * middle - heading
        nodes.append(_Node(*moved, turn, math.sqrt(squared), s + gap * math.cos(error)))
    return nodes
