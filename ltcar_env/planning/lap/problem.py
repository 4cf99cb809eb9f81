"""Minimum time between the edges, with the track's arc length s as the independent variable.

With n the offset, e the heading error and k the track's curvature,

    dt/ds = (1 - k n) / (vx cos e - vy sin e)
    d(n, e, vx, vy, r)/ds = (vx sin e + vy cos e, r, vx', vy', r') dt/ds - (0, k, 0, 0, 0)

The cost is the time, by the trapezoidal rule, and a small price on the inputs' rates. The state ends with the
last inputs, which give those rates.
"""

from collections.abc import Callable

from ltcar_env.compiler.expression import Scalar, cos, maximum, sin, where
from ltcar_env.compiler.record import Record
from ltcar_env.model.dynamics import CAR_SIZE, STEER, Car, acceleration
from ltcar_env.model.integrator import runge_kutta
from ltcar_env.model.limits import SLACK_NAMES, Limits, free_inputs, grip_slacks, saturate, slacks
from ltcar_env.planning.terms import clearance
from ltcar_env.solver.formulation import Formulation, Slack, Vector
from ltcar_env.solver.passes import passes_for

OFFSET, HEADING_ERROR, FORWARD, SIDEWAYS, TURNING, LAST_INPUTS = range(6)

_BARRIER_SHARES = {"front drive": 0.05}

CONSTANTS = Record(
    car=CAR_SIZE,
    limits=len(Limits._fields),
    footprint=len(clearance.Footprint._fields),
    weights=8,  # On the distance from the guess.
    rate_weights=3,
    time_weight=1,
    line_weight=1,  # On the offset.
    grip=1,
    has_edges=1,
)
DATA = Record(
    guess=8,  # The five states, then the inputs.
    length=1,  # To the next node.
    curvatures=3,  # At this node, halfway and at the next.
    cell_length=1,  # Of the node's share of the track, from halfway to the last node to halfway to the next.
    cell_turn=1,
    widths=2,  # Left and right.
    per_last_length=1,  # 0 where the last inputs are unknown.
    per_last_time=1,  # As guessed.
    top_speed=1,
    per_least_speed=1,  # Below that speed the step is too long to be stable.
)


class MinimumTime(Formulation):
    state_size, input_size = 8, 3
    constant_size, data_size = CONSTANTS.size, DATA.size
    least_pivot = 0.1

    def __init__(self, constants: Vector, data: Vector) -> None:
        self.shared, self.own = CONSTANTS.unpack(constants), DATA.unpack(data)
        self.car, self.limits = (
            Car.unpack(self.shared.car),
            Limits(*self.shared.limits)._replace(speed=self.own.top_speed),
        )
        self.body = clearance.Footprint(*self.shared.footprint)

    def substep_count(self) -> Scalar:
        return 1.0

    def substep(self, index: Scalar, x: Vector, u: Vector) -> list[Scalar]:
        return [*runge_kutta(self._rate(u), x[:LAST_INPUTS], self.own.length), *u]

    def bending_substep(self, index: Scalar, x: Vector, u: Vector) -> list[Scalar]:
        """Euler's step. The barrier ends each solve long before exact curvature would pay for its fivefold cost."""
        changes = self._rate(u)(x[:LAST_INPUTS], 0.0)
        return [*(value + self.own.length * change for value, change in zip(x, changes, strict=False)), *u]

    def _rate(self, u: Vector) -> Callable[[Vector, float], list[Scalar]]:
        inputs = free_inputs(self.limits, u)

        def rate(state: Vector, share: float) -> list[Scalar]:
            _, error, vx, vy, r = state
            curvature = self.own.curvatures[round(2.0 * share)]
            per_metre = self._time_per_metre(state, curvature)
            across = vx * sin(error) + vy * cos(error)
            changes = acceleration(self.car, (vx, vy, r), inputs)
            return [
                across * per_metre,
                r * per_metre - curvature,
                *(change * per_metre for change in changes),
            ]

        return rate

    def quadratic_cost(self, x: Vector, u: Vector) -> Scalar:
        errors = [a - b for a, b in zip([*x[:LAST_INPUTS], *u], self.own.guess, strict=True)]
        changes = [now - last for now, last in zip(u, x[LAST_INPUTS:], strict=True)]
        pulled = sum(w * (e * e) for w, e in zip(self.shared.weights, errors, strict=True))
        rough = sum(w * (c * c) for w, c in zip(self.shared.rate_weights, changes, strict=True))
        # An input that the drive fixes is pulled to 0, which keeps the Newton system regular.
        unused = sum(
            (given - used) ** 2 for given, used in zip(u[1:], free_inputs(self.limits, u)[1:], strict=True)
        )
        return 0.5 * (
            pulled + self.shared.line_weight * x[OFFSET] ** 2 + self.own.per_last_time * rough + unused
        )

    def nonlinear_cost(self, x: Vector, u: Vector) -> Scalar:
        driven = self.own.cell_length - self.own.cell_turn * x[OFFSET]
        return self.shared.time_weight * driven / self._along(x)

    def slacks(self, x: Vector, u: Vector) -> list[Slack]:
        curvature = self.own.curvatures[0]
        steer_rate = (
            (u[STEER] - x[LAST_INPUTS + STEER])
            * self.own.per_last_length
            / self._time_per_metre(x, curvature)
        )
        room = slacks(self.car, self.limits, x[FORWARD:LAST_INPUTS], free_inputs(self.limits, u), steer_rate)
        metres = clearance.edge_clearances(
            self.body, x[OFFSET], x[HEADING_ERROR], curvature, *self.own.widths
        )
        moving = 1.0 - 1.0 / (self._along(x) * self.own.per_least_speed)
        forces = grip_slacks(self.car, self.shared.grip, x[FORWARD:LAST_INPUTS], free_inputs(self.limits, u))
        has_grip_limit = self.shared.grip < 1.0
        per_size, has_edges = 1.0 / self.body.wheelbase, self.shared.has_edges > 0.0
        return [
            *(
                Slack(name, value, _BARRIER_SHARES.get(name, 1.0))
                for name, value in zip(SLACK_NAMES, room, strict=True)
            ),
            Slack("progress", moving),
            *(Slack("grip", value, 1.0, has_grip_limit) for value in forces),
            *(
                Slack(name, each * per_size, 1.0, has_edges)
                for name, each in zip(clearance.EDGE_NAMES, metres, strict=True)
            ),
        ]

    def saturate(self, x: Vector, u: Vector) -> list[Scalar]:
        return saturate(self.car, self.limits, x[FORWARD:LAST_INPUTS], u)

    def _along(self, x: Vector) -> Scalar:
        along = x[FORWARD] * cos(x[HEADING_ERROR]) - x[SIDEWAYS] * sin(x[HEADING_ERROR])
        return where(along > 1e-3, along, 1e-3)

    def _time_per_metre(self, x: Vector, curvature: Scalar) -> Scalar:
        """dt/ds."""
        return maximum(1.0 - curvature * x[OFFSET], 0.01) / self._along(x)


MINIMUM_TIME = passes_for(MinimumTime)
