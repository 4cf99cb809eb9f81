"""Minimum time between the edges, with the track's arc length s as the independent variable.

With n the offset, e the heading error, k the track's curvature, and (u, v) the velocity seen from above,

    dt/ds = (1 - k n) / (u cos e - v sin e)
    d(n, e, motion)/ds = (u sin e + v cos e, yaw', motion') dt/ds - (0, k, 0)

The cost is the time and users' costs, by the trapezoidal rule, and a small price on the inputs' rates. The state ends
with the last inputs, which give those rates.
"""

from collections.abc import Callable

from ltcar_env.compiler.expression import Scalar, cos, maximum, sin, where
from ltcar_env.compiler.record import Record
from ltcar_env.model.dynamics import REAR_SLIP, STEER
from ltcar_env.model.integrator import runge_kutta
from ltcar_env.model.limits import free_inputs, saturate
from ltcar_env.model.road import FLAT, Road
from ltcar_env.planning.roads import SECTION_SIZE, road_of
from ltcar_env.planning.terms.at import At, Place
from ltcar_env.planning.terms.problem import Problem, Sizes
from ltcar_env.solver.formulation import Formulation, Slack, Vector

OFFSET, HEADING_ERROR, FORWARD, SIDEWAYS, TURNING, INNER = range(6)

# The barrier's shares of the limits that a lap rides, where they differ from those on the time grid.
_BARRIER_SHARES = {"front drive": 0.05, "brake_balance": 0.05}

CONSTANTS = Record(  # The problem's follow.
    weights=8,  # On the distance from the guess.
    rate_weights=3,
    time_weight=1,
    line_weight=1,  # On the offset.
)
# Then come the guess of the further inputs and, where the road is felt, its sections here, halfway and at the end.
DATA = Record(
    guess=8,  # The first five states, then the inputs.
    length=1,  # To the next node.
    curvatures=3,  # At this node, halfway and at the next.
    cell_length=1,  # Of the node's share of the track, from halfway to the last node to halfway to the next.
    cell_turn=1,
    widths=2,  # Left and right.
    per_last_length=1,  # 0 where the last inputs are unknown.
    per_last_time=1,  # As guessed.
    top_speed=1,
    per_least_speed=1,  # Below that speed the step is too long to be stable.
    pose=3,  # Of the track's line.
    s=1,
    time=1,  # As the last solve found it.
    speed_limit=1,
    is_final=1,
)


def for_all_inputs(weights: Vector, count: int) -> list[Scalar]:
    """From those of the first three. In their own units the further inputs are of a slip's size."""
    return [*weights, *[weights[REAR_SLIP]] * (count - len(weights))]


class MinimumTime(Formulation):
    least_pivot = 0.1

    @staticmethod
    def sizes(problem: Problem) -> Sizes:
        model = problem.model
        data = DATA.size + len(model.shape.inputs) + (3 * SECTION_SIZE if model.feels_road else 0)
        return Sizes(model.size - 1 + model.input_size, CONSTANTS.size + problem.constants.size, data)

    def __init__(self, problem: Problem, constants: Vector, data: Vector) -> None:
        self.shared, self.own, model = CONSTANTS.unpack(constants), DATA.unpack(data), problem.model
        of_problem, further = problem.constants.unpack(constants[CONSTANTS.size :]), len(model.shape.inputs)
        self.problem, self.numbers, self.parameters = problem, of_problem.numbers, of_problem.car
        self.guess, self.sections = (
            [*self.own.guess, *data[DATA.size :][:further]],
            data[DATA.size + further :],
        )
        # The offset and the heading error stand for the model's x, y and yaw.
        self.size, self.carried = model.size - 1, slice(model.slow.start - 1, model.slow.stop - 1)
        self.car = model.car(self.parameters)
        self.limits = self.car.limits = self.car.limits._replace(speed=self.own.top_speed)

    def substep_count(self) -> Scalar:
        return 1.0

    def substep(self, index: Scalar, x: Vector, u: Vector) -> list[Scalar]:
        return [*runge_kutta(self._rate(u), x[: self.size], self.own.length), *u]

    def rough_substep(self, index: Scalar, x: Vector, u: Vector) -> list[Scalar]:
        """Euler's step."""
        changes = self._rate(u)(x[: self.size], 0.0)
        return [*(value + self.own.length * change for value, change in zip(x, changes, strict=False)), *u]

    def _rate(self, u: Vector) -> Callable[[Vector, float], list[Scalar]]:
        inputs = free_inputs(self.limits, u)

        def rate(state: Vector, share: float) -> list[Scalar]:
            place, motion = round(2.0 * share), state[FORWARD:]
            road, per_metre = self._road(state, place), self._time_per_metre(state, place)
            changes = [
                self._velocity(state, place)[1],
                road.yaw_change(*motion[:3]),
                *self.car.placed(self._pose(state, share * self.own.length)).change(motion, inputs, road),
            ]
            per_s = [change * per_metre for change in changes]
            per_s[HEADING_ERROR] -= self.own.curvatures[place]
            return per_s

        return rate

    def quadratic_cost(self, x: Vector, u: Vector) -> Scalar:
        errors = [a - b for a, b in zip([*x[:INNER], *u], self.guess, strict=True)]
        changes = [now - last for now, last in zip(u, x[self.size :], strict=True)]
        weights = [*self.shared.weights[:INNER], *for_all_inputs(self.shared.weights[INNER:], len(u))]
        pulled = sum(w * (e * e) for w, e in zip(weights, errors, strict=True))
        rough = sum(
            w * (c * c)
            for w, c in zip(for_all_inputs(self.shared.rate_weights, len(u)), changes, strict=True)
        )
        # An input that the drive fixes is pulled to 0, which keeps the Newton system regular.
        unused = sum(
            (given - used) ** 2 for given, used in zip(u[1:3], free_inputs(self.limits, u)[1:3], strict=True)
        )
        return 0.5 * (
            pulled + self.shared.line_weight * x[OFFSET] ** 2 + self.own.per_last_time * rough + unused
        )

    def nonlinear_cost(self, x: Vector, u: Vector) -> Scalar:
        return self._over_the_cell(x, 1.0)

    def added_cost(self, x: Vector, u: Vector) -> Scalar:
        return self._over_the_cell(x, sum(self.problem.cost_rates(self._at(x, u), self.numbers)))

    def _over_the_cell(self, x: Vector, rate: Scalar) -> Scalar:
        """The cost of a rate, over the time that the node's share of the track takes."""
        driven = self.own.cell_length - self.own.cell_turn * x[OFFSET]
        return self.shared.time_weight * driven * rate / self._velocity(x)[0]

    def slacks(self, x: Vector, u: Vector) -> list[Slack]:
        progress = Slack("progress", 1.0 - 1.0 / (self._velocity(x)[0] * self.own.per_least_speed))
        return [*self._at_both_ends(self.problem.slacks, x, u), progress]

    def added_slacks(self, x: Vector, u: Vector) -> list[Slack]:
        ahead = self.own.length * self._time_per_metre(x)
        final = self.problem.final_slacks(self._at(x, u), self.numbers, self.own.is_final > 0.0, ahead)
        return [*self._at_both_ends(self.problem.user_slacks, x, u), *final]

    def _at_both_ends(self, slacks: Callable[..., list[Slack]], x: Vector, u: Vector) -> list[Slack]:
        """At the end of the last step, and at the start of this one."""
        ended = slacks(self._at(x, x[self.size :]), self.numbers, ends_a_step=True)
        begun, has_last = slacks(self._at(x, u), self.numbers), self.own.per_last_length > 0.0
        return [
            *(slack._replace(value=where(has_last, slack.value, 1.0), share=1.0) for slack in ended),
            *(slack._replace(share=_BARRIER_SHARES.get(slack.name, 1.0)) for slack in begun),
        ]

    def saturate(self, x: Vector, u: Vector) -> list[Scalar]:
        return saturate(self.car.placed(self._pose(x)), x[FORWARD : self.size], u, road=self._road(x))

    def _at(self, x: Vector, u: Vector) -> At:
        """With the road halfway to the next node, as on the time grid."""
        own = self.own
        steer_rate = (u[STEER] - x[self.size + STEER]) * own.per_last_length / self._time_per_metre(x)
        section = x[HEADING_ERROR], own.curvatures[0], *own.widths
        place = Place(own.time, own.s, x[OFFSET], steer_rate, own.speed_limit, *section)
        return At(
            self.car,
            [*self._pose(x), *x[FORWARD : self.size]],
            free_inputs(self.limits, u),
            self._road(x, 1),
            place,
        )

    def _pose(self, x: Vector, ahead: Scalar = 0.0) -> list[Scalar]:
        """x, y and yaw, so many metres of arc length past the node."""
        (east, north, heading), turn = self.own.pose, self.own.curvatures[1] * ahead
        east, north = east + ahead * cos(heading + 0.5 * turn), north + ahead * sin(heading + 0.5 * turn)
        heading += turn
        return [east - x[OFFSET] * sin(heading), north + x[OFFSET] * cos(heading), heading + x[HEADING_ERROR]]

    def _road(self, x: Vector, place: int = 0) -> Road:
        section = self.sections[place * SECTION_SIZE : (place + 1) * SECTION_SIZE]
        return road_of(section, x[OFFSET]).facing(x[HEADING_ERROR]) if section else FLAT

    def _velocity(self, x: Vector, place: int = 0) -> tuple[Scalar, Scalar]:
        """Seen from above: along the track, and across it."""
        u, v = self._road(x, place).horizontal(x[FORWARD], x[SIDEWAYS])
        c = cos(x[HEADING_ERROR])
        s = sin(x[HEADING_ERROR])
        along = u * c - v * s
        return where(along > 1e-3, along, 1e-3), u * s + v * c

    def _time_per_metre(self, x: Vector, place: int = 0) -> Scalar:
        """dt/ds."""
        return maximum(1.0 - self.own.curvatures[place] * x[OFFSET], 0.01) / self._velocity(x, place)[0]
