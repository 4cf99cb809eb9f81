"""The LT-CAR equations: a single-track car with longitudinal load transfer.

State [x, y, yaw, vx, vy, r] at the rear contact point; inputs [steer, rear_slip, front_slip]; L = a + b.

    N_f = (m g (b - h mu_rx) + Ixz r^2) / (L + h (mu_fx - mu_rx))        N_r = m g - N_f
    r'  = (a mu_fy N_f - b mu_ry N_r) / Izz
    vx' = (mu_fx N_f + mu_rx N_r) / m + vy r + b r^2
    vy' = (mu_fy N_f + mu_ry N_r) / m - vx r - b r'

Every simulator, equilibrium and solver kernel is compiled from this file.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ltcar_env.compiler.expression import Scalar, cos, maximum, sin, sqrt
from ltcar_env.model.tire import TireConstants, brake_direction, friction, sideslip

GRAVITY = 9.81
STATE_NAMES = ("x", "y", "yaw", "vx", "vy", "yaw_rate")
INPUT_NAMES = ("steer", "rear_slip", "front_slip")
X, Y, YAW, VX, VY, YAW_RATE = range(6)
STEER, REAR_SLIP, FRONT_SLIP = range(3)


class Body(NamedTuple):
    """The car without its tires. The bicycle model has h = i_xz = 0."""

    mass: Scalar
    a: Scalar
    b: Scalar
    h: Scalar
    i_zz: Scalar
    i_xz: Scalar
    drag: Scalar
    low_speed: Scalar
    linear_tires: Scalar


class Car(NamedTuple):
    """All that the equations need. Kernels get it as one vector, so a new car never recompiles."""

    body: Body
    front: TireConstants
    rear: TireConstants

    @classmethod
    def unpack(cls, values: Sequence[Scalar]) -> "Car":
        body, tire = len(Body._fields), len(TireConstants._fields)
        return cls(
            Body(*values[:body]),
            TireConstants(*values[body : body + tire]),
            TireConstants(*values[body + tire : body + 2 * tire]),
        )


CAR_SIZE = len(Body._fields) + 2 * len(TireConstants._fields)


class Contact(NamedTuple):
    """What happens at the two contact points. Friction coefficients are in each wheel's own frame."""

    front_load: Scalar
    rear_load: Scalar
    front_sideslip: Scalar
    rear_sideslip: Scalar
    front_mu_x: Scalar
    front_mu_y: Scalar
    rear_mu_x: Scalar
    rear_mu_y: Scalar
    wheelie_moment: Scalar  # N m that holds the front wheel down; it lifts at 0.
    stoppie_moment: Scalar  # Likewise for the rear wheel.
    front_power: Scalar  # W: longitudinal force times rolling speed, negative when braking.
    rear_power: Scalar


def contact(car: Car, velocity: Sequence[Scalar], inputs: Sequence[Scalar]) -> Contact:
    """Slips, friction and loads at a velocity (vx, vy, r)."""
    body = car.body
    vx, vy, r = velocity
    steer, rear_slip, front_slip = inputs
    c, s = cos(steer), sin(steer)
    front_vy = vy + (body.a + body.b) * r
    front_forward = vx * c + front_vy * s
    front_beta, front_mu_x, front_mu_y = _wheel(
        body, car.front, front_slip, front_forward, front_vy * c - vx * s
    )
    rear_beta, rear_mu_x, rear_mu_y = _wheel(body, car.rear, rear_slip, vx, vy)

    weight, gyroscopic = body.mass * GRAVITY, body.i_xz * (r * r)
    wheelie = weight * (body.b - body.h * rear_mu_x) + gyroscopic
    stoppie = weight * (body.a + body.h * (front_mu_x * c - front_mu_y * s)) - gyroscopic
    # The two moments add up to m g (L + h (mu_fx - mu_rx)). The road cannot pull, so a lifted wheel counts 0.
    front_share, rear_share = maximum(wheelie, 1e-30), maximum(stoppie, 1e-30)
    per_share = weight / (front_share + rear_share)
    front_load, rear_load = front_share * per_share, rear_share * per_share
    return Contact(
        front_load, rear_load, front_beta, rear_beta, front_mu_x, front_mu_y, rear_mu_x, rear_mu_y,
        wheelie, stoppie, front_mu_x * front_load * front_forward, rear_mu_x * rear_load * vx,
    )  # fmt: skip


def _wheel(
    body: Body, tire: TireConstants, kappa: Scalar, forward: Scalar, sideways: Scalar
) -> tuple[Scalar, Scalar, Scalar]:
    beta = sideslip(forward, sideways, body.low_speed)
    mu_x, mu_y = friction(tire, kappa, beta, body.linear_tires)
    return beta, mu_x * brake_direction(kappa, forward, body.low_speed), mu_y


def acceleration(car: Car, velocity: Sequence[Scalar], inputs: Sequence[Scalar]) -> list[Scalar]:
    """(vx', vy', r')."""
    body = car.body
    vx, vy, r = velocity
    at = contact(car, velocity, inputs)
    c, s = cos(inputs[STEER]), sin(inputs[STEER])
    front_x = (at.front_mu_x * c - at.front_mu_y * s) * at.front_load
    front_y = (at.front_mu_x * s + at.front_mu_y * c) * at.front_load
    rear_x, rear_y = at.rear_mu_x * at.rear_load, at.rear_mu_y * at.rear_load
    centre_vy = vy + body.b * r
    damping = body.drag * sqrt(vx * vx + centre_vy * centre_vy + 1e-30)
    r_dot = (body.a * front_y - body.b * rear_y) * (1.0 / body.i_zz)
    return [
        (front_x + rear_x - damping * vx) * (1.0 / body.mass) + centre_vy * r,
        (front_y + rear_y - damping * centre_vy) * (1.0 / body.mass) - vx * r - body.b * r_dot,
        r_dot,
    ]


def derivative(car: Car, state: Sequence[Scalar], inputs: Sequence[Scalar]) -> list[Scalar]:
    """The rate of change of the full state."""
    _, _, yaw, vx, vy, r = state
    c, s = cos(yaw), sin(yaw)
    return [vx * c - vy * s, vx * s + vy * c, r, *acceleration(car, (vx, vy, r), inputs)]


def polar_acceleration(car: Car, velocity: Sequence[Scalar], inputs: Sequence[Scalar]) -> list[Scalar]:
    """The speed and sideslip form: (v', beta', r') at (v, beta, r), for v > 0."""
    speed, beta, r = velocity
    c, s = cos(beta), sin(beta)
    vx_dot, vy_dot, r_dot = acceleration(car, (speed * c, speed * s, r), inputs)
    return [vx_dot * c + vy_dot * s, (vy_dot * c - vx_dot * s) / speed, r_dot]
