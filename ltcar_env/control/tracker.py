"""What the trackers share: their place on the plan, and a speed loop for those that only steer."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.kernel import serial_kernel, specialised
from ltcar_env.control.reference import FOLLOW_MODES, ROW, Reference
from ltcar_env.core import checks
from ltcar_env.core.angles import course_angle
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.quasi_static import shared_slip
from ltcar_env.model.dynamics import GRAVITY, STEER, VX, VY, YAW, X, Y
from ltcar_env.model.limits import completed, saturate
from ltcar_env.model.model import Model
from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.planning.line.weights import size_of
from ltcar_env.planning.plans.loading import PlanLike, load_plan

_CATCH_UP = 0.3  # 1/s: the speed asked for each metre of lag, when following by time.


class Tracker(ABC):
    def __init__(self, plan: PlanLike | None, follow: str) -> None:
        self._follow = checks.choice("follow", follow, FOLLOW_MODES)
        self._rows = np.zeros((2, ROW.size))
        self._has_plan = False
        if plan is not None:
            self.reset(plan)

    def reset(self, plan: PlanLike) -> None:
        """Start on a plan, forgetting all that went before.

        Args:
            plan: The `Plan` to follow, or its file.
        """
        self._plan = load_plan(plan)
        self._dynamics = dynamics_of(self._plan.vehicle)
        self._reference, self._has_plan = Reference(self._plan, self._follow), True

    def act(self, state: ArrayLike, time: float) -> Array:
        """Choose the inputs for one step.

        Args:
            state: (6,) the measured x and y in m, yaw in rad, vx and vy in m/s, and yaw rate in rad/s.
            time: The seconds since the start.

        Returns:
            (3,) the steer in rad, the rear slip and the front slip. Any inputs of `Vehicle.extend` follow, as they
            are in the plan.
        """
        if not self._has_plan:
            raise InputError("the tracker has no plan yet; call reset(plan) first")
        x = checks.array("state", state, (6,))
        inputs = self._inputs_at(progress := self._reference.locate(x, checks.number("time", time)), x)
        if not len(self._dynamics.rests):
            return inputs
        return self._dynamics.to_user(np.append(inputs, self._reference.further_inputs(np.array([progress]))))

    @abstractmethod
    def _inputs_at(self, progress: float, state: Array) -> Array:
        """The inputs when `progress` of the plan's steps lie behind."""


class SteeringTracker(Tracker):
    """A steering law. The slips are the plan's, plus `speed_gain` m/s^2 for each m/s of error."""

    def __init__(self, plan: PlanLike | None, follow: str, speed_gain: float, yaw_damping: float) -> None:
        self._speed_gain = checks.number("speed_gain", speed_gain, at_least=0.0, at_most=1e3)
        self._yaw_damping = checks.number("yaw_damping", yaw_damping, at_least=0.0, at_most=1e3)
        super().__init__(plan, follow)

    def reset(self, plan: PlanLike) -> None:
        super().reset(plan)
        car = self._plan.vehicle
        self._wheelbase = car.wheelbase
        # Gains are given for a full-size car. A model car's times are shorter by the root of its size.
        self._time_scale = size_of(car) ** 0.5
        tire, driven = car.rear_tire, 1.0 if car.drive == "all" else 0.5
        stiffness = driven * GRAVITY * car.friction * tire.d_x * tire.c_x * tire.b_x
        self._slip_per_speed = self._speed_gain / (self._time_scale * stiffness)

    def _inputs_at(self, progress: float, state: Array) -> Array:
        self._reference.sample(progress, state[YAW], self._rows, self._preview(state) / self._plan.dt)
        here, ahead = self._rows[:, ROW["state"]].tolist()
        now = state.tolist()
        lag, _ = relative(here, now)
        catch_up = -_CATCH_UP / self._time_scale * lag
        slip = self._slip_per_speed * (here[VX] + catch_up - now[VX])
        steer = self._steer(now, here, ahead, float(self._rows[0, ROW["inputs"]][STEER]))
        inputs, dynamics = np.empty(3), self._dynamics
        _within_limits[dynamics.model](
            0, 1, dynamics.parameters, self._rows, state, np.array([steer, slip]), inputs
        )
        return inputs

    def _preview(self, state: Array) -> float:
        """The seconds of plan between `here` and `ahead`."""
        return 0.0

    @abstractmethod
    def _steer(self, state: list[float], here: list[float], ahead: list[float], planned: float) -> float:
        """From the car's state, the plan's state here and ahead, and the plan's steer here."""


def relative(origin: list[float], point: list[float]) -> tuple[float, float]:
    """How far a point is ahead of a state and to its left, taking the direction in which it moves."""
    course = course_angle(origin[YAW], origin[VX], origin[VY])
    east, north = point[X] - origin[X], point[Y] - origin[Y]
    cos, sin = math.cos(course), math.sin(course)
    return east * cos + north * sin, north * cos - east * sin


@specialised(serial_kernel)
def _within_limits(
    model: Model, k: Scalar, parameters: Row, rows: Table, state: Row, asked: Row, out: Row
) -> None:
    car = model.car(parameters)
    _, *planned_slips = ROW.unpack(rows[k][: ROW.size]).inputs
    steer, slip = asked[:2]
    slips = [a + b for a, b in zip(planned_slips, shared_slip(car.limits, slip), strict=True)]
    out.write(saturate(car, completed(car, state[VX:6]), [steer, *slips]))
