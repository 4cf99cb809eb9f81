"""How fast a car's quickest mode decays, which bounds the integrator's step."""

import math
from typing import cast

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import GRAVITY, Car
from ltcar_env.model.tire import BRAKE_FADE_SLOPE, BRAKE_FADE_SPEED, SLOWEST_PADDED_SPEED

MAX_SPEED = 200.0  # m/s, of any state that users give.


def fastest_decay(constants: Array) -> float:
    """The largest decay rate at any speed, in 1/s."""
    body, front, rear = Car.unpack(constants.tolist())
    sliding = lateral_decay(constants) / (SLOWEST_PADDED_SPEED * body.low_speed)
    braking = GRAVITY * max(front.d_x, rear.d_x) * BRAKE_FADE_SLOPE / (BRAKE_FADE_SPEED * body.low_speed)
    return cast(float, max(sliding, braking) + 2.0 * body.drag * MAX_SPEED / body.mass)


def lateral_decay(constants: Array) -> float:
    """The faster lateral mode decays at this over the speed, in m/s^2."""
    (mass, a, b, _, i_zz, *_), front, rear = Car.unpack(constants.tolist())
    per_lever = mass * GRAVITY / (a + b)
    c_front = per_lever * b * front.d_y * front.c_y * front.b_y
    c_rear = per_lever * a * rear.d_y * rear.c_y * rear.b_y
    sideways, yawing = (c_front + c_rear) / mass, (a * a * c_front + b * b * c_rear) / i_zz
    coupling = (a * c_front - b * c_rear) ** 2 / (mass * i_zz)
    return cast(
        float, 0.5 * (sideways + yawing) + math.sqrt(cast(float, 0.25 * (sideways - yawing) ** 2 + coupling))
    )
