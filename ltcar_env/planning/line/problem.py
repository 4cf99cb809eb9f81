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
from ltcar_env.model.dynamics import MOST_INNER_STATES, NO_LIMIT, PARAMETERS, STEER, VX, YAW, X, Y
from ltcar_env.model.limits import free_inputs, saturate
from ltcar_env.model.model import Model
from ltcar_env.model.road import ROAD_SIZE, Road
from ltcar_env.planning.terms import clearance
from ltcar_env.planning.terms.at import At, Place
from ltcar_env.planning.terms.problem import Problem, Sizes
from ltcar_env.solver.formulation import Formulation, Slack, Vector

NEAR_OBSTACLES = 3
_OBSTACLE_SHARE = 20.0  # Of the barrier's weight.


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
    s: Scalar


CONSTANTS = Record(  # The problem's numbers follow.
    car=PARAMETERS.size,
    footprint=len(clearance.Footprint._fields),
    grid=2,  # The substeps' length and count.
    weights=9,
    terminal_weights=6,
    steer_rate_weight=1,
    has_edges=1,
    has_obstacles=1,
    interior=1,  # The share of the input limits that a first trajectory may use.
)
DATA = Record(
    desired=9,
    along=2,  # A unit vector.
    per_steer_time=1,  # One over the seconds since the last steer angle; 0 where that is unknown.
    is_terminal=1,
    restart=6
    + MOST_INNER_STATES,  # The state after a terminal row, where one problem holds several stretches of a curve.
    anchor=len(Anchor._fields),
    obstacles=3 * NEAR_OBSTACLES,  # x, y and radius; a radius of 0 is no obstacle.
    time=1,
    speed_limit=1,
    road=ROAD_SIZE,
)


class Tracking(Formulation):
    @staticmethod
    def sizes(problem: Problem) -> Sizes:
        return Sizes(problem.model.size + 1, CONSTANTS.size + problem.number_count, DATA.size)

    def __init__(self, problem: Problem, constants: Vector, data: Vector) -> None:
        self.problem, self.numbers = problem, constants[CONSTANTS.size :]
        self.shared, self.own = CONSTANTS.unpack(constants), DATA.unpack(data)
        self.car, self.road = problem.model.car(self.shared.car), problem.model.road(self.own.road)
        self.limits, self.body = self.car.limits, clearance.Footprint(*self.shared.footprint)
        self.h, self.count = self.shared.grid
        self.dt = self.h * self.count

    def substep_count(self) -> Scalar:
        return self.count

    def substep(self, index: Scalar, x: Vector, u: Vector) -> list[Scalar]:
        reached = integrator.substep(self.car, x[:-1], free_inputs(self.limits, u), self.h, self.road)
        return self._unless_terminal(reached, u)

    def bending_substep(self, index: Scalar, x: Vector, u: Vector) -> list[Scalar]:
        """Euler's step, for any problem but the paper's: exact curvature takes longer to compile than all the rest."""
        if self.problem == Problem(Model()):
            return self.substep(index, x, u)
        rates = self.car.rate(x[:-1], free_inputs(self.limits, u), self.road)
        return self._unless_terminal(
            [value + self.h * rate for value, rate in zip(x, rates, strict=False)], u
        )

    def _unless_terminal(self, reached: Vector, u: Vector) -> list[Scalar]:
        ends = self.own.is_terminal > 0.0
        return [*(where(ends, *pair) for pair in zip(self.own.restart, reached, strict=False)), u[STEER]]

    def quadratic_cost(self, x: Vector, u: Vector) -> Scalar:
        inputs = free_inputs(self.limits, u)
        dx, dy, *errors = (a - b for a, b in zip([*x[:6], *inputs], self.own.desired, strict=True))
        c, s = self.own.along
        errors = [c * dx + s * dy, c * dy - s * dx, *errors]
        weights = [self.dt * weight for weight in self.shared.weights]
        for i, terminal in enumerate(self.shared.terminal_weights):
            weights[i] = where(self.own.is_terminal > 0.0, terminal, weights[i])
        cost = sum(weight * (error * error) for weight, error in zip(weights, errors, strict=True))
        # An input that the drive fixes is pulled to 0, which keeps the Newton system regular.
        unused = sum((given - used) ** 2 for given, used in zip(u[1:], inputs[1:], strict=True))
        return 0.5 * (cost + unused + self.dt * self.shared.steer_rate_weight * self._steer_rate(x, u) ** 2)

    def nonlinear_cost(self, x: Vector, u: Vector) -> Scalar:
        rates = self.problem.cost_rates(self._at(x, u), self.numbers)
        return where(self.own.is_terminal > 0.0, 0.0, self.dt) * sum(rates)

    def slacks(self, x: Vector, u: Vector) -> list[Slack]:
        has_edges, has_obstacles = self.shared.has_edges > 0.0, self.shared.has_obstacles > 0.0
        edges = zip(clearance.EDGE_NAMES, self._edge_slacks(x), strict=True)
        circles = [
            self._obstacle_slack(x, *self.own.obstacles[3 * i : 3 * i + 3]) for i in range(NEAR_OBSTACLES)
        ]
        return [
            *self.problem.slacks(self._at(x, u), self.numbers),
            *(Slack(name, value, 1.0, has_edges, False) for name, value in edges),
            *(Slack("obstacle", value, _OBSTACLE_SHARE, has_obstacles, False) for value in circles),
        ]

    def saturate(self, x: Vector, u: Vector) -> list[Scalar]:
        steer, *slips = saturate(self.car, x[VX:-1], u, self.shared.interior, self._road_under(x))
        reach = (
            self.shared.interior * self.limits.steer_rate / maximum(self.own.per_steer_time, 1.0 / NO_LIMIT)
        )
        return [clip(steer, x[-1] - reach, x[-1] + reach), *slips]

    def _at(self, x: Vector, u: Vector) -> At:
        ds, offset = self._from_anchor(x)
        s = Anchor(*self.own.anchor).s + ds
        place = Place(self.own.time, s, offset, self._steer_rate(x, u), self.own.speed_limit)
        return At(self.car, x[:-1], free_inputs(self.limits, u), self._road_under(x), place)

    def _road_under(self, x: Vector) -> Road:
        """That of the middle of the step, as the final check has it."""
        return self.road.facing(x[YAW])

    def _steer_rate(self, x: Vector, u: Vector) -> Scalar:
        return (u[STEER] - x[-1]) * self.own.per_steer_time

    def _from_anchor(self, x: Vector) -> tuple[Scalar, Scalar]:
        """The arc length beyond the anchor, and the offset."""
        at = Anchor(*self.own.anchor)
        dx, dy = x[X] - at.x, x[Y] - at.y
        ahead, left = dx * at.cos + dy * at.sin, dy * at.cos - dx * at.sin
        return ahead / maximum(1.0 - at.curvature * left, 0.05), clearance.offset_from_arc(
            ahead, left, at.curvature
        )

    def _edge_slacks(self, x: Vector) -> list[Scalar]:
        at, (ds, offset) = Anchor(*self.own.anchor), self._from_anchor(x)
        metres = clearance.edge_clearances(
            self.body,
            offset,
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
