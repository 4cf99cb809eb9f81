"""The paper's problem, on the environments' own time step: stay near a desired curve.

    dt/2 sum over k < N of (|x - xd|^2_Q + |u - ud|^2_R)  +  1/2 |x_N - xd_N|^2_P

with users' costs added. The state is the model's and then the last steer angle, which gives the steer rate. The
position error is taken along and across a direction that each stage names, so that a path can matter more than its
timing.
"""

from typing import NamedTuple

from ltcar_env.compiler.expression import Scalar, clip, maximum, where
from ltcar_env.compiler.record import Record
from ltcar_env.model import integrator
from ltcar_env.model.dynamics import MOST_INNER_STATES, NO_LIMIT, STEER, VX, YAW, X, Y
from ltcar_env.model.limits import free_inputs, saturate
from ltcar_env.model.road import ROAD_SIZE, Road
from ltcar_env.planning.terms import clearance
from ltcar_env.planning.terms.at import At, Place
from ltcar_env.planning.terms.limits import footprint
from ltcar_env.planning.terms.problem import Problem, Sizes, bounds_in
from ltcar_env.solver.formulation import Formulation, Slack, Vector

NEAR_OBSTACLES = 3
_OBSTACLE_SHARE = 20.0  # Of the barrier's weight.


class Anchor(NamedTuple):
    """The track at the point of its line nearest to a stage, with the slopes to extrapolate it a little way."""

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
    s: Scalar


CONSTANTS = Record(  # The problem's follow.
    grid=2,  # The substeps' length and count.
    weights=9,
    further_weight=1,
    terminal_weights=6,
    steer_rate_weight=1,
    has_obstacles=1,
    interior=1,  # The share of the input limits that a first trajectory may use.
)
DATA = Record(  # The desired further inputs follow.
    desired=9,
    along=2,  # A unit vector.
    per_steer_time=1,  # One over the seconds since the last steer angle; 0 where that is unknown.
    is_terminal=1,
    is_final=1,  # The last stage of a whole plan.
    # The state after a terminal row, where one problem holds several spans of a curve.
    restart=6 + MOST_INNER_STATES,
    anchor=len(Anchor._fields),
    obstacles=3 * NEAR_OBSTACLES,  # x, y and radius; a radius of 0 is no obstacle.
    time=1,
    speed_limit=1,
    road=ROAD_SIZE,
)


class Tracking(Formulation):
    @staticmethod
    def sizes(problem: Problem) -> Sizes:
        model = problem.model
        return Sizes(
            model.size + 1, CONSTANTS.size + problem.constants.size, DATA.size + len(model.shape.inputs)
        )

    def __init__(self, problem: Problem, constants: Vector, data: Vector) -> None:
        self.shared, self.own = CONSTANTS.unpack(constants), DATA.unpack(data)
        of_problem, self.desired_further = (
            problem.constants.unpack(constants[CONSTANTS.size :]),
            data[DATA.size :],
        )
        self.problem, self.numbers, self.carried = problem, of_problem.numbers, problem.model.slow
        self.car, self.road = problem.model.car(of_problem.car), problem.model.road(self.own.road)
        self.limits = self.car.limits
        self.h, self.count = self.shared.grid
        self.dt = self.h * self.count

    def substep_count(self) -> Scalar:
        return self.count

    def substep(self, index: Scalar, x: Vector, u: Vector) -> list[Scalar]:
        reached = integrator.substep(self.car, x[:-1], free_inputs(self.limits, u), self.h, self.road)
        return self._unless_terminal(reached, u)

    def rough_substep(self, index: Scalar, x: Vector, u: Vector) -> list[Scalar]:
        """Euler's step."""
        rates = self.car.rate(x[:-1], free_inputs(self.limits, u), self.road)
        return self._unless_terminal(
            [value + self.h * rate for value, rate in zip(x, rates, strict=False)], u
        )

    def _unless_terminal(self, reached: Vector, u: Vector) -> list[Scalar]:
        # Several spans are posed together only where nothing is carried from one to the next.
        ends, restarted = (
            self.own.is_terminal > 0.0,
            zip(self.own.restart, reached[: self.carried.start], strict=False),
        )
        return [*(where(ends, *pair) for pair in restarted), *reached[self.carried], u[STEER]]

    def quadratic_cost(self, x: Vector, u: Vector) -> Scalar:
        inputs = free_inputs(self.limits, u)
        dx, dy, *errors = (
            a - b for a, b in zip([*x[:6], *inputs], [*self.own.desired, *self.desired_further], strict=True)
        )
        c, s = self.own.along
        errors = [c * dx + s * dy, c * dy - s * dx, *errors]
        further_weights = [self.shared.further_weight] * len(self.desired_further)
        weights = [self.dt * weight for weight in (*self.shared.weights, *further_weights)]
        for i, terminal in enumerate(self.shared.terminal_weights):
            weights[i] = where(self.own.is_terminal > 0.0, terminal, weights[i])
        cost = sum(weight * (error * error) for weight, error in zip(weights, errors, strict=True))
        # An input that the drive fixes is pulled to 0, which keeps the Newton system regular.
        unused = sum((given - used) ** 2 for given, used in zip(u[1:3], inputs[1:3], strict=True))
        return 0.5 * (cost + unused + self.dt * self.shared.steer_rate_weight * self._steer_rate(x, u) ** 2)

    def added_cost(self, x: Vector, u: Vector) -> Scalar:
        rates = self.problem.cost_rates(self._at(x, u), self.numbers)
        return where(self.own.is_terminal > 0.0, 0.0, self.dt) * sum(rates)

    def slacks(self, x: Vector, u: Vector) -> list[Slack]:
        at, has_obstacles = self._at(x, u), self.shared.has_obstacles > 0.0
        circles = (self.own.obstacles[3 * i : 3 * i + 3] for i in range(NEAR_OBSTACLES))
        gaps = [self._obstacle_slack(at, *circle) for circle in circles]
        return [
            *self.problem.slacks(at, self.numbers),
            *(Slack("obstacle", gap, _OBSTACLE_SHARE, has_obstacles, False) for gap in gaps),
        ]

    def added_slacks(self, x: Vector, u: Vector) -> list[Slack]:
        at, ahead = self._at(x, u), where(self.own.is_terminal > 0.0, 0.0, self.dt)
        final = self.problem.final_slacks(at, self.numbers, self.own.is_final > 0.0, ahead)
        return [*self.problem.user_slacks(at, self.numbers), *final]

    def saturate(self, x: Vector, u: Vector) -> list[Scalar]:
        steer, *others = saturate(
            self.car.placed(x[:VX]), x[VX:-1], u, self.shared.interior, self._road_under(x)
        )
        reach = (
            self.shared.interior * self.limits.steer_rate / maximum(self.own.per_steer_time, 1.0 / NO_LIMIT)
        )
        return [clip(steer, x[-1] - reach, x[-1] + reach), *others]

    def _at(self, x: Vector, u: Vector) -> At:
        anchor = Anchor(*self.own.anchor)
        dx, dy = x[X] - anchor.x, x[Y] - anchor.y
        ahead, left = dx * anchor.cos + dy * anchor.sin, dy * anchor.cos - dx * anchor.sin
        ds = ahead / maximum(1.0 - anchor.curvature * left, 0.05)
        place = Place(
            time=self.own.time,
            s=anchor.s + ds,
            offset=clearance.offset_from_arc(ahead, left, anchor.curvature),
            steer_rate=self._steer_rate(x, u),
            speed_limit=self.own.speed_limit,
            heading_error=x[YAW] - anchor.heading - anchor.curvature * ds,
            curvature=anchor.curvature + anchor.curvature_slope * ds,
            width_left=anchor.left + anchor.left_slope * ds,
            width_right=anchor.right + anchor.right_slope * ds,
        )
        return At(self.car, x[:-1], free_inputs(self.limits, u), self._road_under(x), place)

    def _road_under(self, x: Vector) -> Road:
        """That of the middle of the step, as the final check has it."""
        return self.road.facing(x[YAW])

    def _steer_rate(self, x: Vector, u: Vector) -> Scalar:
        return (u[STEER] - x[-1]) * self.own.per_steer_time

    def _obstacle_slack(self, at: At, centre_x: Scalar, centre_y: Scalar, radius: Scalar) -> Scalar:
        body, (x, y, yaw) = footprint(at, bounds_in(self.numbers)), at.state[:VX]
        metres = clearance.obstacle_clearance(body, centre_x - x, centre_y - y, yaw, radius)
        # It levels off, so that a far obstacle does not push and can be swapped for another.
        return where(radius > 0.0, metres / (body.wheelbase + maximum(metres, 0.0)), 1.0)
