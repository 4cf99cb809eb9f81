"""Nonlinear model predictive control, on the planner's own solver and tracking problem."""

import math
import time as clock
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Scalar, clip
from ltcar_env.compiler.kernel import serial_kernel, specialised
from ltcar_env.compiler.waiting import subject
from ltcar_env.control.estimator import Estimator
from ltcar_env.control.grip_budget import GripBudget
from ltcar_env.control.horizon import Horizon, Moment
from ltcar_env.control.lqr import LQRTracker
from ltcar_env.control.passing import Passing
from ltcar_env.control.reference import FOLLOW_MODES, WITHOUT_GAINS, Reference
from ltcar_env.control.rivals import MAX_RIVALS
from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import STEER, VX, YAW
from ltcar_env.model.limits import saturate
from ltcar_env.model.loading import VehicleLike, load_vehicle
from ltcar_env.model.model import Model
from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.planning.line.weights import mpc_weights
from ltcar_env.planning.plans.extra import whole_inputs
from ltcar_env.planning.plans.loading import PlanLike, load_plan
from ltcar_env.planning.terms.obstacles import COLUMNS
from ltcar_env.planning.terms.problem import Planner
from ltcar_env.planning.terms.requested import (
    Constraints,
    Costs,
    check_quantities,
    check_stretches,
    checked_terms,
)
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.newton import Goal, minimise
from ltcar_env.solver.status import Status

MAX_HORIZON = 10_000
_COLD_ITERATIONS = 5
_SHORTEST_PERIOD, _LONGEST_NODE = 1e-4, 1.0  # Seconds.
_PERIOD_MEMORY = 50  # Steps.
_PERIOD_CHANGE = 0.15  # The share by which the period may drift before the MPC is set up for it again.
_LARGEST_EXCESS = 0.01  # Of the speed, over the one that it aims at.
_TOLERANCE = 1e-3  # Of the weights' cost over the horizon.


class MPCStatistics(NamedTuple):
    """What an MPC reports about its last step.

    Attributes:
        status: How the solve ended, as a `Status`. With one iteration a step, "iteration_limit" is normal.
        iterations: The number of Newton iterations.
        cost: The tracking cost over the horizon, or NaN without a solution.
        seconds: The time that the step took.
        delay: The actuator delay that it allowed for, in s.
        grip: The grip that it assumed, as a factor on the vehicle's.
        restarts: How often since the reset the last solution was of no use as a guess.
        failures: How often since the reset there was no solution, so that the plan's LQR drove.
    """

    status: Status
    iterations: int
    cost: float
    seconds: float
    delay: float
    grip: float
    restarts: int
    failures: int


class MPC:
    """Follows a plan by solving, at each step, the planner's tracking problem over a short horizon.

    Args:
        plan: The `Plan` to follow, or its file. It may also be given later, to `reset`.
        horizon: The number of nodes, from 2 to 10,000.
        dt: The seconds from node to node. If not given it is the plan's step, or the time between calls if that is
            longer.
        weights: As for `plan`.
        vehicle: The car that its model describes. It is the plan's if not given.
        iterations: The most Newton iterations in a step. It stops sooner once converged, and a cold start takes up to
            5.
        deadline: The seconds after which a step starts no further iteration.
        edges: Whether to keep the car between the track's edges, even where the plan does not.
        delay: The actuator delay in s, which is rounded to whole steps. If not given it is estimated, up to 0.14 s or 7
            steps.
        grip: The road's grip, as a factor on the vehicle's. If not given it is estimated.
        follow: With "position" the plan waits for a car that is behind. With "time" the car must catch up.
        costs: As for `plan`.
        constraints: As for `plan`, and also "brake_balance". They are soft, so that there is a solution from every
            state.

    Attributes:
        statistics: The `MPCStatistics` of the last step, or None before the first.
    """

    def __init__(
        self,
        plan: PlanLike | None = None,
        *,
        horizon: int = 50,
        dt: float | None = None,
        weights: Mapping[str, Any] | None = None,
        vehicle: VehicleLike | None = None,
        iterations: int = 1,
        deadline: float | None = None,
        edges: bool = True,
        delay: float | None = None,
        grip: float | None = None,
        follow: str = "position",
        costs: Costs | None = None,
        constraints: Constraints | None = None,
    ) -> None:
        self._own_vehicle = None if vehicle is None else load_vehicle(vehicle)
        self._terms = checked_terms(costs, constraints, self._own_vehicle, also=["brake_balance"])
        self._nodes = checks.integer("horizon", horizon, at_least=2, at_most=MAX_HORIZON)
        self._dt = None if dt is None else checks.number("dt", dt, above=0.0, at_most=1.0)
        self._weights = weights
        mpc_weights(load_vehicle("sports")).updated(weights)
        self._iterations = checks.integer("iterations", iterations, at_least=1)
        self._deadline = None if deadline is None else checks.number("deadline", deadline, at_least=0.0)
        self._edges, self._follow = checks.flag("edges", edges), checks.choice("follow", follow, FOLLOW_MODES)
        self._known_delay = (
            None if delay is None else checks.number("delay", delay, at_least=0.0, at_most=1.0)
        )
        self._known_grip = None if grip is None else checks.number("grip", grip, at_least=0.01, at_most=3.0)
        self._horizon: Horizon | None = None
        self._passing: Passing | None = None
        self.statistics: MPCStatistics | None = None
        if plan is not None:
            self.reset(plan)

    def reset(self, plan: PlanLike) -> None:
        """Start on a plan, forgetting all that went before.

        Args:
            plan: The `Plan` to follow, or its file.
        """
        plan = load_plan(plan)
        self._vehicle = vehicle = self._own_vehicle or plan.vehicle
        self._dynamics = dynamics_of(vehicle)
        check_quantities(self._terms, vehicle)
        check_stretches(
            self._terms, *((plan.track.length, plan.track.closed) if plan.track else (plan.s[-1], False))
        )
        self._reference, self._fallback = (
            Reference(plan, self._follow, vehicle),
            LQRTracker(plan, follow=self._follow),
        )
        self._grip_budget, self._passing = GripBudget(plan, vehicle), None
        self._inputs, self._time, self._steps = whole_inputs(plan, vehicle)[0], 0.0, 0
        self._restarts, self._failures, self.statistics = 0, 0, None
        with subject(Planner("the MPC", vehicle, plan.track, self._terms)):
            self._set_period(plan.dt, self._dynamics.starts)

    def _set_period(self, period: float, slow: Array) -> None:
        """Prepare to be called every so many seconds. Nodes are no closer than that, unless the user says so."""
        dt = self._dt or min(max(self._reference.plan.dt, period), _LONGEST_NODE)
        weights = mpc_weights(self._vehicle).updated(self._weights)
        self._horizon = Horizon(
            self._reference, self._vehicle, self._nodes, dt, weights, self._edges, self._terms
        )
        model = self._horizon.problem.model
        self._estimator = Estimator(
            self._vehicle, model, period, self._known_delay, self._known_grip, self._inputs, slow
        )
        self._period, self._grip, self._solved = period, math.nan, False

    @property
    def prediction(self) -> Array | None:
        """(horizon + 1, 6) the states that the last step expects, or None without a solution."""
        return self._horizon.space.points[:, :6].copy() if self._horizon and self._solved else None

    def watch(self, rivals: ArrayLike) -> None:
        """Tell it where the other cars are, before each `act`. It passes a slower one, or follows where it cannot.

        Args:
            rivals: (N, 6) the states of up to 16 cars of its own size. N may be 0.
        """
        if self._horizon is None or self._reference.plan.track is None or self._follow == "time":
            raise InputError(
                'passing needs a plan on a track, followed by "position"; give one to reset(plan) first'
            )
        states = checks.array("rivals", rivals)
        states = checks.array("rivals", states if states.size else np.zeros((0, 6)), (None, 6))
        checks.integer("the number of rivals", len(states), at_most=MAX_RIVALS)
        self._passing = self._passing or Passing(self._reference, self._vehicle)
        self._passing.watch(states)

    def act(self, state: ArrayLike, time: float) -> Array:
        """Choose the inputs for one step.

        Args:
            state: (6,) the measured x and y in m, yaw in rad, vx and vy in m/s, and yaw rate in rad/s.
            time: The seconds since the start.

        Returns:
            (3,) the steer in rad, the rear slip and the front slip. Any inputs of `Vehicle.extend` follow.
        """
        began = clock.perf_counter()
        if self._horizon is None:
            raise InputError("the MPC has no plan yet; call reset(plan) first")
        x, time = checks.array("state", state, (6,)), checks.number("time", time)
        elapsed = self._elapsed(time)
        horizon, estimator = self._horizon, self._estimator
        if (model := horizon.problem.model).feels_road:
            horizon.find_road(
                x, self._reference.arc_length_near(x, time), estimator.period, estimator.road[0]
            )
        x = estimator.update(x, self._inputs, elapsed)
        if estimator.grip != self._grip:
            self._grip = estimator.grip
            horizon.set_car(estimator.car)
        delay = estimator.steps * estimator.period
        progress = self._reference.locate(x[:6], time + delay)
        moment = Moment(
            progress, self._speed_share(progress, x), float(self._inputs[STEER]), elapsed, time + delay
        )
        if self._passing is not None:
            moment = self._among_rivals(self._passing, horizon, x, moment)
        status, iterations, cost = self._solve(horizon, x, moment, began)
        if self._solved:
            wanted = horizon.inputs_for(self._period)
        else:
            self._failures += 1
            wanted = self._dynamics.whole_inputs(self._fallback._inputs_at(progress, x[:6]))
        last = np.array((moment.last_steer, elapsed))
        _permit[model](0, 1, estimator.car, estimator.road, x, wanted, last, self._inputs)
        seconds = clock.perf_counter() - began
        self.statistics = MPCStatistics(
            status, iterations, cost, seconds, delay, self._grip, self._restarts, self._failures
        )
        return self._dynamics.to_user(self._inputs)

    def _among_rivals(self, passing: Passing, horizon: Horizon, state: Array, moment: Moment) -> Moment:
        progress, share, _, elapsed, time, _ = moment
        if not passing.is_needed:
            horizon.avoid(np.zeros((0, len(COLUMNS))))
            return moment
        horizon.avoid(passing.aim(state, progress, share, time, elapsed, horizon.dt, horizon.rows))
        return moment._replace(speed_share=1.0, has_rows=True)

    def _elapsed(self, time: float) -> float:
        """Seconds since the last step. The caller's period is learnt from them, whatever the plan's own step."""
        elapsed = time - self._time if time - self._time >= _SHORTEST_PERIOD else self._period
        self._time, self._steps = time, self._steps + 1
        if self._steps == 1:
            return math.inf
        # After the first few, one late call moves the period only a little.
        counted = elapsed if self._steps == 2 else min(elapsed, 2.0 * self._period)
        self._period += (counted - self._period) / min(self._steps - 1, _PERIOD_MEMORY)
        if abs(self._period / self._estimator.period - 1.0) > (_PERIOD_CHANGE if self._steps > 2 else 1e-6):
            self._set_period(round(self._period, 9), self._estimator.slow)
        return elapsed

    def _solve(
        self, horizon: Horizon, state: Array, moment: Moment, began: float
    ) -> tuple[Status, int, float]:
        """The status, the iterations and the cost."""
        tolerance, is_warm = _TOLERANCE * horizon.cost_scale, self._solved
        if is_warm:
            is_in_time = self._deadline is None or clock.perf_counter() - began < self._deadline
            is_quick = is_in_time and self._iterations == 1 and not self._terms.costs
            decrement, cost = horizon.slide(state, moment, step=is_quick)
            if not math.isnan(decrement):
                return Status.CONVERGED if decrement <= tolerance else Status.ITERATION_LIMIT, 1, cost
            is_warm = horizon.project(with_new_gains=True)
            self._restarts += not is_warm
        if not is_warm:
            horizon.restart(state, moment)
            self._solved = horizon.project(with_new_gains=False)
            if not self._solved:
                return Status.STALLED, 0, math.nan
        iterations = self._iterations if is_warm else max(self._iterations, _COLD_ITERATIONS)
        left = None if self._deadline is None else max(began + self._deadline - clock.perf_counter(), 0.0)
        budget, goal = Budget(iterations, left), Goal(tolerance, iterations, negligible=1.0)
        status = budget.outcome_of(
            lambda: minimise(horizon.space, budget, goal, second_order=bool(self._terms.costs))
        )
        if status is Status.STALLED and len(budget.history) == iterations:
            status = Status.ITERATION_LIMIT
        return status, len(budget.history), horizon.space.cost

    def _speed_share(self, progress: float, state: Array) -> float:
        """The share of the plan's speed to aim at."""
        allowed = 1.0 if self._follow == "time" else self._grip_budget.speed_share(self._grip)
        if allowed == 1.0:
            return 1.0
        self._reference.sample(progress, state[YAW], planned := np.empty((1, WITHOUT_GAINS)))
        # Asked to be much slower at once, a car at the limit of its brakes would saw at the wheel, and spin.
        reachable = (1.0 - _LARGEST_EXCESS) * state[VX] / max(planned[0, VX], 1e-9)
        return float(min(max(allowed, reachable), 1.0))


@specialised(serial_kernel)
def _permit(
    model: Model, k: Scalar, parameters: Row, roads: Table, state: Row, wanted: Row, last: Row, out: Row
) -> None:
    """A relaxed barrier lets a solution pass a limit by a little; what is applied does not."""
    car, (last_steer, elapsed) = model.car(parameters).placed(state[:VX]), last[:2]
    road = model.road(roads[0]).facing(state[YAW])
    steer, *others = saturate(car, state[VX : model.size], wanted[: model.input_size], road=road)
    reach = car.limits.steer_rate * elapsed
    out.write([clip(steer, last_steer - reach, last_steer + reach), *others])
