"""An LQR that holds one cornering equilibrium, above all an unstable drift.

It regulates (vx, vy, yaw_rate) only, so the car keeps its circle's radius but not its centre. From ordinary
driving it enters a drift by spinning the rear tire.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import REAR_SLIP, STEER, VX, VY, YAW_RATE
from ltcar_env.model.loading import VehicleLike, load_vehicle
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.plans.loading import PlanLike, load_plan

# Bryson's rule: the errors and corrections that cost alike. Speeds are shares of the target's.
_SPEED, _SIDESLIP, _TURN = 0.1, 0.1, 0.3
_STEER, _SLIP = 0.1, 0.05
# Under this share of a drift's lateral speed, the rear tire is spun at this multiple of the drift's slip.
_ENTERED, _WHEELSPIN = 0.35, 3.0


class DriftLQR:
    """An LQR that holds one cornering equilibrium, above all an unstable drift.

    It regulates vx, vy and the yaw rate, so the car keeps the circle's radius but not its centre. The target may also
    be given later, to `hold` or through `reset`.

    Args:
        target: An `Equilibrium`, the `target` of `LTCar/Drift-v0`, or any object with a `state` (6,) and `inputs` (3,).
        vehicle: The car whose equilibrium that is, or anything that `load_vehicle` takes.
        dt: The seconds for which each input is held.
    """

    def __init__(self, target: Any = None, vehicle: VehicleLike = "sports", dt: float = 0.02) -> None:
        self._gain: Array | None = None
        self._has_own_target = False
        if target is not None:
            self.hold(target, vehicle, dt)

    def hold(self, target: Any, vehicle: VehicleLike = "sports", dt: float = 0.02) -> None:
        """Design the regulator for another equilibrium.

        Args:
            target: An `Equilibrium`, the `target` of `LTCar/Drift-v0`, or any object with a `state` (6,) and `inputs`
                (3,).
            vehicle: The car whose equilibrium that is, or anything that `load_vehicle` takes.
            dt: The seconds for which each input is held.
        """
        if not (hasattr(target, "state") and hasattr(target, "inputs")):
            raise InputError(f"target must be one result of equilibria(), not a {type(target).__name__}")
        state = checks.array("the target's state", target.state, (6,))
        inputs = checks.array("the target's inputs", target.inputs, (3,))
        self._design(load_vehicle(vehicle), state, inputs, checks.number("dt", dt, above=0.0, at_most=1.0))
        self._has_own_target = True

    def reset(self, plan: PlanLike | None = None) -> None:
        """Start an episode.

        Args:
            plan: A `Plan` or its file. A regulator with no target of its own holds the motion in which it ends.
        """
        if plan is not None and not self._has_own_target:
            plan = load_plan(plan)
            self._design(plan.vehicle, plan.states[-2], plan.inputs[-1], plan.dt)

    def act(self, state: ArrayLike, time: float = 0.0) -> Array:
        """Choose the inputs for one step.

        Args:
            state: (6,) the measured x and y in m, yaw in rad, vx and vy in m/s, and yaw rate in rad/s.
            time: Not used.

        Returns:
            (3,) the steer in rad, the rear slip and the front slip.
        """
        if self._gain is None:
            raise InputError("the regulator has no target yet; call hold(equilibrium, vehicle) first")
        velocity = checks.array("state", state, (6,))[VX:]
        inputs = self._inputs + self._gain @ (self._velocity - velocity)
        if self._is_drift and velocity[1] / self._velocity[1] < _ENTERED:
            # The linear law would lift off to shed speed, and settle in an ordinary turn.
            inputs[REAR_SLIP] = _WHEELSPIN * self._inputs[REAR_SLIP]
        # Past its peak the front tire would answer a correction the wrong way round.
        rolling = self._rolling(velocity)
        inputs[STEER] = np.clip(inputs[STEER], rolling + self._band[0], rolling + self._band[1])
        return np.clip(inputs, self._low, self._high)

    def _rolling(self, velocity: Array) -> float:
        """The steer at which the front wheel has no sideslip."""
        vx, vy, yaw_rate = velocity
        return float(np.arctan2(vy + self._wheelbase * yaw_rate, abs(vx)))

    def _design(self, car: Vehicle, state: Array, inputs: Array, dt: float) -> None:
        from scipy.linalg import expm, solve_discrete_are

        limits = dynamics_of(car).limits
        free = np.array([1.0, limits.rear_brake_slip != 0.0, limits.front_drive_slip != 0.0])
        rates = np.zeros((6, 6))
        rates[:3] = car.jacobian(state, inputs)[VX:, VX:] * [1.0, 1.0, 1.0, *free]
        a, b = np.hsplit(expm(rates * dt)[:3], 2)
        speed = max(float(np.hypot(state[VX], state[VY])), car.low_speed)
        turn = max(abs(state[YAW_RATE]), 0.01 * speed / car.wheelbase)
        q = np.diag(np.array([_SPEED * speed, _SIDESLIP * speed, _TURN * turn]) ** -2)
        # A tire that already spins answers little to more slip.
        r = np.diag(np.array([_STEER, *np.maximum(_SLIP, 0.5 * np.abs(inputs[REAR_SLIP:]))]) ** -2)
        try:
            cost = solve_discrete_are(a, b, q, r)
        except (np.linalg.LinAlgError, ValueError):
            raise InputError("no feedback can hold this motion; choose another equilibrium") from None
        self._gain = np.linalg.solve(r + b.T @ cost @ b, b.T @ cost @ a)
        self._velocity, self._inputs, self._wheelbase = state[VX:], inputs, car.wheelbase
        self._is_drift = (
            inputs[REAR_SLIP] > 0.0 and abs(state[VY]) > 2.0 * car.rear_tire.peak_sideslip * speed
        )
        reach = np.maximum(np.array([car.max_steer, 1.0, 1.0]), np.abs(inputs) + _STEER)
        self._low, self._high = np.where(free, -reach, inputs), np.where(free, reach, inputs)
        peak, held = car.front_tire.peak_sideslip, inputs[STEER] - self._rolling(self._velocity)
        self._band = (-peak, peak) if abs(held) < peak else (-np.inf, np.inf)
