"""Nonlinear model predictive control, on the planner's own solver and tracking problem."""

import math
import time as clock
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.compiler.arrays import Row
from ltcar_env.compiler.expression import Scalar, clip
from ltcar_env.compiler.kernel import serial_kernel
from ltcar_env.control.estimator import Estimator
from ltcar_env.control.horizon import Horizon
from ltcar_env.control.lqr import LQRTracker
from ltcar_env.control.reference import FOLLOW_MODES, ROW, Reference
from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import CAR_SIZE, STEER, VX, YAW, Car
from ltcar_env.model.limits import Limits, limits_of, saturate
from ltcar_env.model.loading import VehicleLike, load_vehicle
from ltcar_env.planning.plan import Plan
from ltcar_env.planning.plan_loading import PlanLike, load_plan
from ltcar_env.planning.tracking_problem import LAST_STEER, TRACKING
from ltcar_env.planning.weights import mpc_weights
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.newton import compile_passes, minimise
from ltcar_env.solver.status import Status

MAX_HORIZON = 10_000
_COLD_ITERATIONS = 5
_RESERVE = 0.06  # Of the grip.
_LARGEST_EXCESS = 0.01  # Of the speed, over the one that it aims at.
_TOLERANCE = 1e-3  # Of the weights' cost over the horizon.


class Statistics(NamedTuple):
    """About the last step."""

    status: Status
    iterations: int
    cost: float
    seconds: float
    delay: float
    """The actuator delay that it allowed for, in seconds."""
    grip: float
    """The grip that it believed in, as a factor on the vehicle's."""
    restarts: int
    """How often, since the reset, the last solution was of no use as a guess."""
    failures: int
    """How often there was no solution, and the plan's LQR drove."""


class MPC:
    """Follows a plan by solving, at each step, the planner's tracking problem over a short horizon.

    Args:
        plan: the plan to follow, unless `reset` gives it later.
        horizon: the number of nodes.
        dt: seconds from node to node; the plan's if not given.
        weights: as for `plan`.
        vehicle: the car that it believes it drives; the plan's if not given.
        iterations: the most Newton iterations in a step. It stops sooner once converged.
        deadline: seconds after which a step starts no further iteration.
        edges: keep the car between the track's edges.
        delay: the actuator delay in seconds. If not given it is estimated, up to 7 steps.
        grip: the road's grip, as a factor on the vehicle's. If not given it is estimated.
        follow: "position" or "time".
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
    ) -> None:
        self._nodes = checks.integer("horizon", horizon, at_least=2, at_most=MAX_HORIZON)
        self._dt = None if dt is None else checks.number("dt", dt, above=0.0, at_most=1.0)
        self._weights, self._own_vehicle = weights, None if vehicle is None else load_vehicle(vehicle)
        mpc_weights(load_vehicle("sports")).updated(weights)
        self._iterations = checks.integer("iterations", iterations, at_least=1)
        self._deadline = None if deadline is None else checks.number("deadline", deadline, at_least=0.0)
        self._edges, self._follow = checks.flag("edges", edges), checks.choice("follow", follow, FOLLOW_MODES)
        self._known_delay = (
            None if delay is None else checks.number("delay", delay, at_least=0.0, at_most=1.0)
        )
        self._known_grip = None if grip is None else checks.number("grip", grip, at_least=0.01, at_most=3.0)
        self._horizon: Horizon | None = None
        self.statistics: Statistics | None = None
        if plan is not None:
            self.reset(plan)

    def reset(self, plan: PlanLike) -> None:
        """Start on a plan, forgetting all that went before."""
        plan = load_plan(plan)
        vehicle = self._own_vehicle or plan.vehicle
        compile_passes(TRACKING)
        self._reference, self._fallback = Reference(plan, self._follow), LQRTracker(plan, follow=self._follow)
        weights = mpc_weights(vehicle).updated(self._weights)
        self._horizon = Horizon(
            self._reference, vehicle, self._nodes, self._dt or plan.dt, weights, self._edges
        )
        self._limits = np.array(limits_of(vehicle))
        self._estimator = Estimator(vehicle, plan.dt, self._known_delay, self._known_grip, plan.inputs[0])
        self._needed_grip = _grip_needed(plan) * plan.vehicle.friction / vehicle.friction
        self._last: tuple[float, float] | None = None  # Time and steer.
        self._solved, self._restarts, self._failures, self.statistics = False, 0, 0, None

    @property
    def prediction(self) -> Array | None:
        """The states that the last step expects, a row for each node; None without a solution."""
        return self._horizon.space.points[:, :LAST_STEER].copy() if self._horizon and self._solved else None

    def act(self, state: ArrayLike, time: float) -> Array:
        """[steer, rear_slip, front_slip] for this state, `time` seconds from the start."""
        began, horizon = clock.perf_counter(), self._horizon
        if horizon is None:
            raise InputError("the MPC has no plan yet; call reset(plan) first")
        x, time = checks.array("state", state, (6,)), checks.number("time", time)
        before, steer = self._last or (time, None)
        x = self._estimator.across(x)
        delay = self._estimator.steps * self._reference.plan.dt
        time += delay
        progress = self._reference.locate(x, time)
        horizon.believe(self._estimator.car)
        horizon.aim(progress, x, steer, self._pace(progress, x))
        is_warm = self._solved and horizon.slide(max(time - before, 0.0))
        self._restarts += self._solved and not is_warm
        budget = Budget(
            self._iterations if is_warm else max(self._iterations, _COLD_ITERATIONS), self._deadline
        )
        status, self._solved = Status.STALLED, is_warm or horizon.restart()
        if self._solved:
            tolerance = _TOLERANCE * horizon.cost_scale
            status = minimise(horizon.space, budget, tolerance, negligible=1.0, second_order=False)
            wanted = horizon.first_inputs()
        else:
            self._failures += 1
            wanted = self._fallback._inputs_at(progress, x)
        inputs = np.empty(3)
        last = np.array([0.0, 1e9] if steer is None else [steer, self._reference.plan.dt])
        _permit(0, 1, self._estimator.car, self._limits, x, wanted, last, inputs)
        self._estimator.record(inputs)
        self._last = time, float(inputs[STEER])
        cost = horizon.space.cost if self._solved else math.nan
        seconds = clock.perf_counter() - began
        self.statistics = Statistics(
            status,
            len(budget.history),
            cost,
            seconds,
            delay,
            self._estimator.grip,
            self._restarts,
            self._failures,
        )
        return inputs

    def _pace(self, progress: float, state: Array) -> float:
        """The share of the plan's speed that the grip allows, with a reserve once some is known to be lost."""
        grip = self._estimator.grip
        if grip >= 1.0 or self._follow == "time":
            return 1.0
        usable = grip * (1.0 - min(1.0 - grip, _RESERVE))
        self._reference.sample(progress, state[YAW], planned := np.empty((1, ROW["s"] + 1)))
        # Asked to be much slower at once, a car at the limit of its brakes would saw at the wheel, and spin.
        reachable = (1.0 - _LARGEST_EXCESS) * state[VX] / max(planned[0, VX], 1e-9)
        return min(max(math.sqrt(usable / self._needed_grip), reachable), 1.0)


def _grip_needed(plan: Plan) -> float:
    """The largest share of a tire's peak that the plan uses."""
    car, at = plan.vehicle, plan.vehicle._contact(plan.states[:-1], plan.inputs)
    peaks = {
        "front_mu_x": car.front_tire.d_x,
        "front_mu_y": car.front_tire.d_y,
        "rear_mu_x": car.rear_tire.d_x,
        "rear_mu_y": car.rear_tire.d_y,
    }
    return max(1e-3, *(float(np.abs(at[name]).max()) / (car.friction * peak) for name, peak in peaks.items()))


@serial_kernel
def _permit(k: Scalar, car: Row, bounds: Row, state: Row, wanted: Row, last: Row, out: Row) -> None:
    """A relaxed barrier lets a solution pass a limit by a little; what is applied does not."""
    limits, (last_steer, elapsed) = Limits(*bounds[: len(Limits._fields)]), last[:2]
    steer, *slips = saturate(Car.unpack(car[:CAR_SIZE]), limits, state[VX:6], wanted[:3])
    reach = limits.steer_rate * elapsed
    out.write([clip(steer, last_steer - reach, last_steer + reach), *slips])
