"""A closed-loop driver for the multi-body car. It knows the path and the wheelbase, and nothing of LT-CAR."""

import math

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.studies.paper.multibody import DT, MultibodyCar
from ltcar_env.track.geometry import Track

# m/s^2, or 87% of the tires' peak. At 9.5 the unloaded inner wheels lock or spin.
ACCELERATION_LIMIT = 9.0

_OFFSET_GAIN, _DRIFT_GAIN = 3.0, 3.0  # 1/s^2 and 1/s: lateral acceleration for an offset and for its rate.
_YAW_RATE_GAIN = 0.25  # s: steer for a yaw rate error. Braking at speed, the car is unstable without it.
_SPEED_GAIN = 1.5  # 1/s
_PREVIEW = 0.15  # s: about the time that the tires take to build a lateral force.
_PEDAL_TIME = 0.1  # s: the lag of the driver's foot.
_PEDAL_SHARE = 0.8  # Of the limit. The brake balance is fixed, so much more would lock the rear wheels.


def spare_acceleration(limit: float, lateral_acceleration: float) -> float:
    """What the pedal may ask for. An axle's wheels get equal torque, so the unloaded inner one bounds it."""
    return _PEDAL_SHARE * max(limit - abs(lateral_acceleration), 0.0)


def steer_for(car: MultibodyCar, state: Array, lateral_acceleration: float) -> float:
    """Ackermann's steer angle for a turn, corrected by the yaw rate."""
    _, _, _, vx, _, yaw_rate = state.tolist()
    wanted = lateral_acceleration / vx
    return car.wheelbase * wanted / vx + _YAW_RATE_GAIN * (wanted - yaw_rate)


def speed_profile(car: MultibodyCar, track: Track, entry_speed: float, limit: float) -> Array:
    """The highest speed at each of the track's nodes under an acceleration limit, in m/s^2."""
    curvature, gaps = np.abs(track.curvature), np.diff(track.s)
    squared = np.minimum(entry_speed**2, limit / np.maximum(curvature, 1e-9))

    def spare(i: int) -> float:
        return spare_acceleration(limit, squared[i] * curvature[i])

    for i in range(len(gaps), 0, -1):
        squared[i - 1] = min(squared[i - 1], squared[i] + 2.0 * gaps[i - 1] * spare(i))
    for i, gap in enumerate(gaps):
        pull = min(spare(i), car.power_to_mass / math.sqrt(squared[i]))
        squared[i + 1] = min(squared[i + 1], squared[i] + 2.0 * gap * pull)
    return np.sqrt(squared)


class PathDriver:
    """Follows a track at the speeds given for its nodes. It stops at the end, or on leaving the track."""

    def __init__(self, car: MultibodyCar, track: Track, speeds: Array) -> None:
        self._car, self._track, self._speeds = car, track, speeds
        self._accelerations = np.gradient(0.5 * speeds**2, track.s)
        self._s = self._pedal = 0.0
        self.finished = False

    def __call__(self, time: float, state: Array) -> tuple[float, float] | None:
        x, y, yaw, vx, vy, _ = state.tolist()
        track, speed = self._track, math.hypot(vx, vy)
        self._s, offset = map(float, track.to_frenet(x, y, hint=self._s))
        self.finished = self._s > track.length - 2.0 * speed * DT
        if self.finished or abs(offset) > track.width_left.max() or abs(vy) > 0.5 * vx:
            return None

        def along(values: Array, ahead: float = 0.0) -> float:
            return float(np.interp(self._s + speed * ahead, track.s, values))

        drift = speed * math.sin(yaw + math.atan2(vy, vx) - along(track.heading))
        lateral = speed**2 * along(track.curvature, _PREVIEW) - _OFFSET_GAIN * offset - _DRIFT_GAIN * drift
        pedal = along(self._accelerations, _PEDAL_TIME) + _SPEED_GAIN * (along(self._speeds) - speed)
        self._pedal += (pedal - self._pedal) * DT / _PEDAL_TIME
        return steer_for(self._car, state, lateral), self._pedal
