"""The multi-body car of `commonroad-vehicle-models`, a BMW 320i, seen as a single-track car.

It has 29 states: a sprung mass that rolls, pitches and heaves, two axles on compliant joints, and four
spinning wheels whose tires feel camber. Its y axis points right, so it drives our track's mirror image.
"""

import importlib.util
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.integrator import runge_kutta

DT = 0.02  # s between the driver's decisions, and between samples.
_SUBSTEPS = 7  # A loaded wheel's spin decays at up to 800 a second.
_SETTLING_TIME = 1.5  # s
MISSING = "the multi-body car is an extra; install it with: pip install 'ltcar[paper]'"

# Places in the multi-body state.
_X, _Y, _STEER, _VX, _YAW, _YAW_RATE = range(6)
_VY = 10
_AXLE_ROLL, _AXLE_VY, _AXLE_DEFLECTION = [13, 18], [15, 20], [16, 21]  # Front, rear.
_WHEEL_SPIN = slice(23, 27)  # Two at the front, then two at the rear.

# Time and the single-track state give the steer angle and the longitudinal acceleration, or None to stop.
Driver = Callable[[float, Array], tuple[float, float] | None]


class Drive(NamedTuple):
    """Samples DT apart. Pairs are [front, rear]."""

    states: Array  # LT-CAR's, at the rear contact point.
    steer: Array
    slips: Array
    loads: Array
    drive_forces: Array  # Along each axle's wheels.
    lateral_force: Array  # Of all four tires, across the body.
    yaw_acceleration: Array


def is_installed() -> bool:
    return importlib.util.find_spec("vehiclemodels") is not None


class MultibodyCar:
    def __init__(self) -> None:
        if not is_installed():
            raise InputError(MISSING)
        from vehiclemodels.init_mb import init_mb
        from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
        from vehiclemodels.utils.acceleration_constraints import acceleration_constraints
        from vehiclemodels.vehicle_dynamics_mb import vehicle_dynamics_mb

        self.parameters: Any = parameters_vehicle2()
        self.slips = np.zeros(2)
        """[front, rear], at the last sample of a drive."""
        self._start, self._rate, self._within_power = init_mb, vehicle_dynamics_mb, acceleration_constraints

    @property
    def wheelbase(self) -> float:
        return self.parameters.a + self.parameters.b

    @property
    def power_to_mass(self) -> float:
        """W/kg."""
        return self.parameters.longitudinal.a_max * self.parameters.longitudinal.v_switch

    def rigid_body(self) -> dict[str, float]:
        """The `Vehicle` parameters of the same mass and geometry."""
        p = self.parameters
        b = (p.m_s * p.b + p.m_uf * self.wheelbase) / p.m
        # The model pitches about the sprung mass's centre, so that height sets its load transfer.
        return {"mass": p.m, "a": self.wheelbase - b, "b": b, "h": p.h_s, "i_zz": p.I_z, "i_xz": p.I_xz_s}

    def drive(self, driver: Driver, speed: float, pose: Sequence[float] = (0.0, 0.0, 0.0)) -> Drive:
        """Start straight, the rear contact point at `pose` (x, y, yaw), and go until the driver stops."""
        p, (x, y, yaw) = self.parameters, pose
        state = self._start([0.0, 0.0, 0.0, speed, 0.0, 0.0, 0.0], p)
        # The package's first state is not at rest on its springs.
        for _ in range(round(_SETTLING_TIME / DT)):
            state = self._step(state, [0.0, 0.0])
        state[_X], state[_Y], state[_YAW] = x + p.b * math.cos(yaw), y + p.b * math.sin(yaw), yaw
        samples: list[tuple[Any, ...]] = []
        while (command := driver(len(samples) * DT, self._single_track(state))) is not None:
            pedal = self._within_power(state[_VX], command[1], p.longitudinal)
            inputs = [(command[0] - state[_STEER]) / DT, pedal]
            samples.append(self._measure(state, self._rate(state, inputs, p), pedal))
            self.slips = samples[-1][Drive._fields.index("slips")]
            state = self._step(state, inputs)
        return Drive(*map(np.array, zip(*samples, strict=True)))

    def _step(self, state: list[Any], inputs: list[float]) -> list[Any]:
        """A fixed step, because the tire's force jumps as its camber changes sign."""
        for _ in range(_SUBSTEPS):
            state = runge_kutta(lambda at, _: self._rate(at, inputs, self.parameters), state, DT / _SUBSTEPS)
        return state

    def _single_track(self, state: list[float]) -> Array:
        b, yaw, r = self.parameters.b, state[_YAW], state[_YAW_RATE]
        rear = state[_X] - b * math.cos(yaw), state[_Y] - b * math.sin(yaw)
        return np.array([*rear, yaw, state[_VX], state[_VY] - b * r, r])

    def _measure(self, state: list[float], rates: list[float], pedal: float) -> tuple[Any, ...]:
        """One sample of `Drive`. The model returns no forces, so they are read from what they accelerate."""
        p, x, change = self.parameters, np.array(state), np.array(rates)
        steer, vx, r = x[_STEER], x[_VX], x[_YAW_RATE]
        loads = 2.0 * p.K_zt * (x[_AXLE_DEFLECTION] + p.R_w * (np.cos(x[_AXLE_ROLL]) - 1.0))
        rolling = np.array([vx * math.cos(steer) + (x[_VY] + p.a * r) * math.sin(steer), vx])
        slips = p.R_w * x[_WHEEL_SPIN].reshape(2, 2).mean(axis=1) / rolling - 1.0
        shares = p.T_se if pedal > 0.0 else p.T_sb
        torques = p.m * p.R_w * pedal * np.array([shares, 1.0 - shares])
        drive_forces = (torques - p.I_y_w * change[_WHEEL_SPIN].reshape(2, 2).sum(axis=1)) / p.R_w
        lateral_force = p.m_s * change[_VY] + change[_AXLE_VY] @ (p.m_uf, p.m_ur) + p.m * r * vx
        return self._single_track(state), steer, slips, loads, drive_forces, lateral_force, change[_YAW_RATE]
