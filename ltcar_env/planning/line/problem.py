"""The paper's problem, on the environments' own time step: stay near a desired curve.

    dt/2 sum over k < N of (|x - xd|^2_Q + |u - ud|^2_R)  +  1/2 |x_N - xd_N|^2_P

The state is the car's six values and the last steer angle, which gives the steer rate. The position error is
taken along and across a direction that each stage names, so that a path can matter more than its timing.
"""

from typing import NamedTuple

from ltcar_env.compiler.expression import Scalar, clip, maximum, where
from ltcar_env.compiler.record import Record
from ltcar_env.model import integrator
from ltcar_env.model.dynamics import CAR_SIZE, STEER, VX, YAW, Car, X, Y
from ltcar_env.model.limits import (
    GRIP_NAMES,
    NO_LIMIT,
    SLACK_NAMES,
    Limits,
    free_inputs,
    grip_slacks,
    saturate,
    slacks,
)
from ltcar_env.planning.terms import clearance
from ltcar_env.solver.formulation import Formulation, Slack, Vector
from ltcar_env.solver.passes import passes_for

LAST_STEER = 6
NEAR_OBSTACLES = 3
BARRIER_SHARES = {"front drive": 0.02, "power": 0.02, "top speed": 0.02, "obstacle": 20.0}


class Anchor(NamedTuple):
    """The track at the foot of a stage's position, with the slopes that carry it a little way."""

    x: Scalar
    y: Scalar
    cos: Scalar
    sin: Scalar
    heading: Scalar
    curvature: Scalar
    left: Scalar
    right: Scalar
    curvature_slope: Scalar
    left_slope: Scalar
    right_slope: Scalar


CONSTANTS = Record(
    car=CAR_SIZE,
    limits=len(Limits._fields),
    footprint=len(clearance.Footprint._fields),
    grid=2,  # The substeps' length and count.
    weights=9,
    terminal_weights=6,
    steer_rate_weight=1,
    has_vehicle_limits=1,
    grip=1,
    has_edges=1,
    has_obstacles=1,
    interior=1,  # The share of the input limits that a first trajectory may use.
)
DATA = Record(
    desired=9,
    along=2,  # A unit vector.
    per_steer_time=1,  # One over the seconds since the last steer angle; 0 where that is unknown.
    is_terminal=1,
    restart=6,  # The state after a terminal row, where one problem holds several stretches of a curve.
    anchor=len(Anchor._fields),
    obstacles=3 * NEAR_OBSTACLES,  # x, y and radius; a radius of 0 is no obstacle.
)


class Tracking(Formulation):
    state_size, input_size = 7, 3
    constant_size, data_size = CONSTANTS.size, DATA.size

    def __init__(self, constants: Vector, data: Vector) -> None:
        self.shared, self.own = CONSTANTS.unpack(constants), DATA.unpack(data)
        self.car, self.limits = Car.unpack(self.shared.car), Limits(*self.shared.limits)
        self.body = clearance.Footprint(*self.shared.footprint)
        self.h, self.count = self.shared.grid
        self.dt = self.h * self.count

    def substep_count(self) -> Scalar:
        return self.count

    def substep(self, index: Scalar, x: Vector, u: Vector) -> list[Scalar]:
        reached = integrator.substep(self.car, x[:LAST_STEER], free_inputs(self.limits, u), self.h)
        ends = self.own.is_terminal > 0.0
        return [*(where(ends, *pair) for pair in zip(self.own.restart, reached, strict=True)), u[STEER]]

    def quadratic_cost(self, x: Vector, u: Vector) -> Scalar:
        inputs = free_inputs(self.limits, u)
        dx, dy, *errors = (a - b for a, b in zip([*x[:LAST_STEER], *inputs], self.own.desired, strict=True))
        c, s = self.own.along
        errors = [c * dx + s * dy, c * dy - s * dx, *errors]
        weights = [self.dt * weight for weight in self.shared.weights]
        for i, terminal in enumerate(self.shared.terminal_weights):
            weights[i] = where(self.own.is_terminal > 0.0, terminal, weights[i])
        cost = sum(weight * (error * error) for weight, error in zip(weights, errors, strict=True))
        # An input that the drive fixes is pulled to 0, which keeps the Newton system regular.
        unused = sum((given - used) ** 2 for given, used in zip(u[1:], inputs[1:], strict=True))
        return 0.5 * (cost + unused + self.dt * self.shared.steer_rate_weight * self._steer_rate(x, u) ** 2)

    def slacks(self, x: Vector, u: Vector) -> list[Slack]:
        inputs, shared = free_inputs(self.limits, u), self.shared
        room = slacks(self.car, self.limits, x[VX:LAST_STEER], inputs, self._steer_rate(x, u))
        circles = [
            self._obstacle_slack(x, *self.own.obstacles[3 * i : 3 * i + 3]) for i in range(NEAR_OBSTACLES)
        ]
        return [
            Slack(name, value, BARRIER_SHARES.get(name, 1.0), applies)
            for names, values, applies in (
                (SLACK_NAMES, room, shared.has_vehicle_limits > 0.0),
                (GRIP_NAMES, grip_slacks(self.car, shared.grip, x[VX:LAST_STEER], inputs), shared.grip < 1.0),
                (clearance.EDGE_NAMES, self._edge_slacks(x), shared.has_edges > 0.0),
                (["obstacle"] * NEAR_OBSTACLES, circles, shared.has_obstacles > 0.0),
            )
            for name, value in zip(names, values, strict=True)
        ]

    def saturate(self, x: Vector, u: Vector) -> list[Scalar]:
        steer, *slips = saturate(self.car, self.limits, x[VX:LAST_STEER], u, self.shared.interior)
        reach = (
            self.shared.interior * self.limits.steer_rate / maximum(self.own.per_steer_time, 1.0 / NO_LIMIT)
        )
        return [clip(steer, x[LAST_STEER] - reach, x[LAST_STEER] + reach), *slips]

    def _steer_rate(self, x: Vector, u: Vector) -> Scalar:
        return (u[STEER] - x[LAST_STEER]) * self.own.per_steer_time

    def _edge_slacks(self, x: Vector) -> list[Scalar]:
        at = Anchor(*self.own.anchor)
        dx, dy = x[X] - at.x, x[Y] - at.y
        ahead, left = dx * at.cos + dy * at.sin, dy * at.cos - dx * at.sin
        ds = ahead / maximum(1.0 - at.curvature * left, 0.05)
        metres = clearance.edge_clearances(
            self.body,
            clearance.offset_from_arc(ahead, left, at.curvature),
            x[YAW] - at.heading - at.curvature * ds,
            at.curvature + at.curvature_slope * ds,
            at.left + at.left_slope * ds,
            at.right + at.right_slope * ds,
        )
        return [room * (1.0 / self.body.wheelbase) for room in metres]

    def _obstacle_slack(self, x: Vector, centre_x: Scalar, centre_y: Scalar, radius: Scalar) -> Scalar:
        metres = clearance.obstacle_clearance(self.body, centre_x - x[X], centre_y - x[Y], x[YAW], radius)
        # Levels off, so that a far obstacle does not push and can be swapped for another.
        return where(radius > 0.0, metres / (self.body.wheelbase + maximum(metres, 0.0)), 1.0)


TRACKING = passes_for(Tracking)
