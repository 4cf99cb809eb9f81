"""The limits that a plan was asked to keep, and a check of any trajectory against them."""

from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.kernel import simd_kernel
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import CAR_SIZE, STEER, VX, YAW, Car, X, Y
from ltcar_env.model.limits import GRIP_NAMES, NO_LIMIT, SLACK_NAMES, Limits, grip_slacks, limits_of, slacks
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.terms.clearance import (
    EDGE_NAMES,
    Footprint,
    edge_clearances,
    footprint_of,
    obstacle_clearance,
)
from ltcar_env.track.geometry import Track

_NAMES = SLACK_NAMES + GRIP_NAMES
_ROUNDING = 1e-9
_OF_THE_STATE = ("edge", "obstacle", "top speed", "rear sideslip")


class Rules(NamedTuple):
    vehicle_limits: bool
    edges: bool = False
    obstacles: Array = np.empty((0, 3))
    edge_margin: float = 0.0
    grip: float = 1.0
    """The share of its largest force that a tire may give."""

    @property
    def any(self) -> bool:
        return self.vehicle_limits or self.edges or len(self.obstacles) > 0


class Breach(NamedTuple):
    limit: str
    amount: float  # As a share of the limit; for edges and obstacles, of the wheelbase.
    step: int


def needs_an_input(limit: str) -> bool:
    return not limit.endswith(_OF_THE_STATE)


def vehicle_breach(vehicle: Vehicle, grip: float, states: Array, inputs: Array, dt: float) -> Breach | None:
    """The worst breach of the vehicle's own limits."""
    rates = np.diff(inputs[:, STEER], prepend=inputs[0, STEER])[:, None] / dt
    left = np.empty((len(states), len(_NAMES)))
    _vehicle_slacks(
        0,
        len(states),
        vehicle._constants,
        np.append(np.array(limits_of(vehicle)), grip if grip < 1.0 else NO_LIMIT),
        states,
        inputs,
        rates,
        left,
    )
    left[-1, list(map(needs_an_input, _NAMES))] = 1.0
    return _worst(left, _NAMES)


def edge_breach(
    vehicle: Vehicle, margin: float, track: Track, states: Array, s: Array, offset: Array
) -> Breach | None:
    """The worst breach of the edges and their margin."""
    at, metres = track.sample(s), np.empty((len(states), len(EDGE_NAMES)))
    places = np.column_stack(
        [offset, states[:, YAW] - at.heading, at.curvature, at.width_left, at.width_right]
    )
    _edge_clearances(0, len(states), np.array(footprint_of(vehicle, margin)), places, metres)
    return _worst(metres / vehicle.wheelbase, EDGE_NAMES)


def obstacle_breach(vehicle: Vehicle, obstacles: Array, states: Array) -> Breach | None:
    """The deepest overlap with any obstacle."""
    least, metres = np.full((len(states), 1), np.inf), np.empty((len(states), 1))
    for circle in np.array(obstacles):
        _obstacle_clearances(0, len(states), np.array(footprint_of(vehicle)), circle, states, metres)
        np.minimum(least, metres, out=least)
    return _worst(least / vehicle.wheelbase, ("obstacle",))


def _worst(left: Array, names: tuple[str, ...]) -> Breach | None:
    step, limit = divmod(int(np.argmin(left)), len(names))
    return Breach(names[limit], -float(left[step, limit]), step) if left[step, limit] < -_ROUNDING else None


@simd_kernel
def _vehicle_slacks(
    k: Scalar, car: Row, bounds: Row, states: Table, inputs: Table, rates: Table, out: Table
) -> None:
    model, limits = Car.unpack(car[:CAR_SIZE]), Limits(*bounds[: len(Limits._fields)])
    motion = states[k][VX:6], inputs[k][:3]
    out[k] = slacks(model, limits, *motion, rates[k][0]) + grip_slacks(model, bounds[len(limits)], *motion)


@simd_kernel
def _edge_clearances(k: Scalar, body: Row, places: Table, out: Table) -> None:
    out[k] = edge_clearances(Footprint(*body[:3]), *places[k][:5])


@simd_kernel
def _obstacle_clearances(k: Scalar, body: Row, circle: Row, states: Table, out: Table) -> None:
    (x, y, radius), state = circle[:3], states[k]
    out[k] = [obstacle_clearance(Footprint(*body[:3]), x - state[X], y - state[Y], state[YAW], radius)]
