"""The speed action's controller, with the gains and the limits of f1tenth_gym's."""

from typing import Any

from ltcar_env.compiler.expression import Scalar, clip, maximum, minimum, sqrt, where
from ltcar_env.model.dynamics import SingleTrack, Vector
from ltcar_env.model.road import Road

# The full acceleration is asked for when the speed's error is the top speed over one of these gains.
# In slowing down, the top speed in reverse takes its place.
_FORWARD_GAIN, _REVERSE_GAIN = 10.0, 2.0
REVERSE_SHARE = 0.25  # Of the top speed, unless a car has its own.


def force_for(
    car: Any, equations: SingleTrack, road: Road, motion: Vector, steer: Scalar, target: Scalar, dt: Scalar
) -> Scalar:
    """The tires' forward force that takes the speed of the centre of mass toward a target."""
    body, limits, (vx, vy, r) = equations.body, equations.limits, motion[:3]
    across = vy + body.b * r
    size, sign = sqrt(vx * vx + across * across + 1e-30), where(vx < 0.0, -1.0, 1.0)
    error = clip(target, -car.reverse_speed, limits.speed) - sign * size
    scale = where(error > 0.0, limits.speed, maximum(car.reverse_speed, 1e-9))
    gain = minimum(where(vx > 0.0, _FORWARD_GAIN, _REVERSE_GAIN) * car.max_acceleration / scale, 1.0 / dt)
    wanted = clip(gain * error, -car.max_acceleration, car.max_acceleration)
    # Feed forward what drag, slope and cornering do to a coasting car, so that almost no steady error is left.
    vx_rate, vy_rate, r_rate = equations.change(motion, [steer, 0.0, 0.0], road)[:3]
    is_rolling = size > 0.1 * body.low_speed
    coasting = where(is_rolling, sign * (vx * vx_rate + across * (vy_rate + body.b * r_rate)) / size, vx_rate)
    return body.mass * (where(abs(error) > 1e-12, wanted, 0.0) - coasting)
