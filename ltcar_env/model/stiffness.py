"""How fast a car's quickest mode decays, which bounds an integrator's step. It is read off the model's Jacobian."""

from dataclasses import replace

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import jacobian
from ltcar_env.compiler.expression import Scalar, maximum, sqrt
from ltcar_env.compiler.kernel import simd_kernel, specialised
from ltcar_env.model.dynamics import Vector, total
from ltcar_env.model.extension import Shape
from ltcar_env.model.model import Model
from ltcar_env.model.road import FLAT
from ltcar_env.model.tire import BRAKE_FADE_SLOPE, BRAKE_FADE_SPEED, SLOWEST_PADDED_SPEED

MAX_SPEED = 200.0  # m/s, of any state that users give.
_LAG_COUPLING = 1.5  # How much faster than their lag alone the inner states can move, through each other.
# RK4 is stable up to 2.785 decay times a step; the rest is room for load transfer.
_STABLE_STEP = 2.4


def longest_substep(slow: Vector, fast: Vector) -> Scalar:
    """In seconds, from the decay rates at the car's low speed and at `MAX_SPEED`."""
    return _STABLE_STEP / (maximum(maximum(slow[0], fast[0]), slow[1]) + fast[2])


@specialised(simd_kernel)
def decays(model: Model, k: Scalar, car: Row, speeds: Table, out: Table) -> None:
    out[k] = decay_rates(model, car, speeds[k][:3])


def decay_rates(model: Model, car: Row | Vector, velocity: Vector) -> list[Scalar]:
    """In 1/s, at this velocity: of the modes that the tires hold, of a brake that comes to rest, and of the air."""
    extended, speed = model.car(car), velocity[0]
    equations = replace(model, shape=Shape()).car(car)
    body, (vx, vy, r), zeros = equations.body, velocity, [0.0] * len(equations.inner_names)
    rates, gripless = (
        equations.change([*velocity, *zeros], [0.0] * 3, FLAT._replace(friction=mu)) for mu in (1.0, 1e-30)
    )
    (a, b), (c, d) = jacobian([rates[1] - gripless[1], rates[2] - gripless[2]], [vy, r])
    # A grip that starts low may rise to that of the plain tires.
    grip = maximum(maximum(*extended.grip_factors(velocity, [0.0] * 3)), 1.0)
    lateral = grip * (-0.5 * (a + d) + sqrt(maximum(0.25 * (a - d) ** 2 + b * c, 0.0)))
    lagging: Scalar = _LAG_COUPLING / body.load_lag if zeros else 0.0
    if extended.starts:
        slow_rates = extended.slow_rates([*velocity, *zeros, *extended.starts], [0.0] * 3)
        for slope in jacobian(slow_rates, extended.starts).diagonal():
            lagging = maximum(abs(slope), lagging)
    weight = total(equations.forces([0.0, 0.0, 0.0], FLAT)).down / body.mass
    braking = grip * weight * maximum(equations.front.d_x, equations.rear.d_x) * BRAKE_FADE_SLOPE
    # Below the low speed the contact speed is padded, and is least at a share of it.
    padding = 1.0 + (speed <= body.low_speed) * (1.0 / SLOWEST_PADDED_SPEED - 1.0)
    air = abs(jacobian([gripless[0]], [vx])[0, 0])
    return [maximum(lateral * padding, lagging), braking / (BRAKE_FADE_SPEED * body.low_speed), air]
