"""A car's limits: the bounds on its inputs, and its slack to each limit at a state."""

from collections.abc import Sequence
from typing import NamedTuple

from ltcar_env.compiler.derivatives import jacobian
from ltcar_env.compiler.expression import Scalar, atan, clip, maximum, minimum, rounded, sqrt, where
from ltcar_env.compiler.flow import repeat
from ltcar_env.model.dynamics import GRAVITY, Car, contact
from ltcar_env.model.vehicle import Vehicle

NO_LIMIT = 1e12


class Limits(NamedTuple):
    """Bounds in SI units. A slip that the drive fixes at 0 has no drive slip and no brake slip."""

    steer: Scalar
    steer_rate: Scalar
    rear_drive_slip: Scalar
    rear_brake_slip: Scalar
    front_drive_slip: Scalar
    front_brake_slip: Scalar
    front_sideslip: Scalar
    rear_sideslip: Scalar
    power: Scalar
    speed: Scalar


def limits_of(vehicle: Vehicle) -> Limits:
    front, rear = vehicle.front_tire, vehicle.rear_tire
    front_slip = 0.0 if vehicle.drive == "rear" else vehicle.max_slip or front.peak_slip
    rear_slip = 0.0 if vehicle.drive == "front" else vehicle.max_slip or rear.peak_slip
    return Limits(
        steer=vehicle.max_steer,
        steer_rate=vehicle.max_steer_rate,
        rear_drive_slip=rear_slip,
        rear_brake_slip=rear_slip,
        front_drive_slip=0.0 if vehicle.drive == "everyday" else front_slip,
        front_brake_slip=front_slip,
        front_sideslip=vehicle.max_sideslip or front.peak_sideslip,
        rear_sideslip=vehicle.max_sideslip or rear.peak_sideslip,
        power=vehicle.max_power or NO_LIMIT,
        speed=vehicle.max_speed,
    )


# The limit behind each entry of `slacks`.
SLACK_NAMES = (
    *(name for name in ("steer", "steer rate", "rear slip", "front slip") for _ in "+-"),
    "front drive",
    *(name for name in ("front sideslip", "rear sideslip") for _ in "+-"),
    *("power",) * 3,
    "top speed",
    "front wheel lift",
    "rear wheel lift",
)


def slacks(
    car: Car, limits: Limits, velocity: Sequence[Scalar], inputs: Sequence[Scalar], steer_rate: Scalar
) -> list[Scalar]:
    """What is left of each limit, as a share of it: about 1 far away, 0 on it, negative beyond it."""
    steer, rear_slip, front_slip = inputs
    vx, vy, _ = velocity
    at = contact(car, velocity, inputs)
    weight = car.body.mass * GRAVITY

    def either_way(value: Scalar, bound: Scalar) -> list[Scalar]:
        return [1.0 - value * (1.0 / bound), 1.0 + value * (1.0 / bound)]

    def slip_range(slip: Scalar, bound: Scalar) -> list[Scalar]:
        return either_way(slip, maximum(bound, 1e-9))

    only_brakes = limits.front_drive_slip < limits.front_brake_slip
    return [
        *either_way(steer, limits.steer),
        *either_way(steer_rate, limits.steer_rate),
        *slip_range(rear_slip, limits.rear_brake_slip),
        *slip_range(front_slip, limits.front_brake_slip),
        where(only_brakes, -front_slip * (1.0 / maximum(limits.front_brake_slip, 1e-9)), 1.0),
        *either_way(at.front_sideslip, limits.front_sideslip),
        *either_way(at.rear_sideslip, limits.rear_sideslip),
        # Three smooth bounds in place of one with a kink: a braking axle gives no power to the other.
        *(
            1.0 - p * (1.0 / limits.power)
            for p in (at.front_power, at.rear_power, at.front_power + at.rear_power)
        ),
        0.5 - (vx * vx + vy * vy) * (0.5 / limits.speed**2),
        at.wheelie_moment * (1.0 / (weight * car.body.b)),
        at.stoppie_moment * (1.0 / (weight * car.body.a)),
    ]


GRIP_NAMES = ("grip",) * 4


def grip_slacks(car: Car, grip: Scalar, velocity: Sequence[Scalar], inputs: Sequence[Scalar]) -> list[Scalar]:
    """What is left of this share of each tire's peak force, forward and sideways."""
    at, front, rear = contact(car, velocity, inputs), car.front, car.rear
    forces = zip(
        (at.front_mu_x, at.front_mu_y, at.rear_mu_x, at.rear_mu_y),
        (front.d_x, front.d_y, rear.d_x, rear.d_y),
        strict=True,
    )
    return [0.5 - mu * mu * (0.5 / (grip * peak) ** 2) for mu, peak in forces]


def free_inputs(limits: Limits, inputs: Sequence[Scalar]) -> list[Scalar]:
    """The inputs, with 0 for a slip that the drive fixes."""
    steer, rear_slip, front_slip = inputs
    return [
        steer,
        where(limits.rear_brake_slip > 0.0, rear_slip, 0.0),
        where(limits.front_brake_slip > 0.0, front_slip, 0.0),
    ]


def saturate(
    car: Car, limits: Limits, velocity: Sequence[Scalar], inputs: Sequence[Scalar], share: Scalar = 1.0
) -> list[Scalar]:
    """The nearest inputs within a share of the limits. On the rising side of the tire curves feedback works."""
    steer, rear_slip, front_slip = inputs
    vx, vy, r = velocity
    front_vy = vy + (car.body.a + car.body.b) * r
    rolling = atan(front_vy, abs(vx) + 1e-9)
    # Near rest the direction of motion means little, so the band around it opens.
    opening = maximum(1.0, car.body.low_speed / sqrt(vx * vx + front_vy * front_vy + 1e-9))
    band, lock = share * limits.front_sideslip * opening, share * limits.steer

    def within(slip: Scalar, drive: Scalar, brake: Scalar) -> Scalar:
        return clip(slip, -share * brake, share * drive - 0.03 * (1.0 - share) * brake)

    steer = clip(clip(steer, rolling - band, rolling + band), -lock, lock)
    slips = [
        within(rear_slip, limits.rear_drive_slip, limits.rear_brake_slip),
        within(front_slip, limits.front_drive_slip, limits.front_brake_slip),
    ]
    return [steer, *within_power(car, limits.power * (0.9 + 0.1 * share), velocity, steer, slips)]


def within_power(
    car: Car, power: Scalar, velocity: Sequence[Scalar], steer: Scalar, slips: Sequence[Scalar]
) -> list[Scalar]:
    """(rear, front) slips, with those that drive scaled down to this power."""

    def scaled(share: Scalar) -> list[Scalar]:
        return [where(slip > 0.0, slip * share, slip) for slip in slips]

    def refine(_: Scalar, values: list[Scalar]) -> list[Scalar]:
        (share,) = values
        at = contact(car, velocity, [steer, *scaled(share)])
        used = maximum(at.front_power, 0.0) + maximum(at.rear_power, 0.0) + 1e-9
        # Newton's method, kept from leaping off the flat top of the tire curve.
        ratio, elasticity = power / used, maximum(jacobian([used], [share])[0, 0] * share / used, 0.2)
        return [minimum(share * clip(1.0 + (ratio - 1.0) / elasticity, 0.8 * minimum(ratio, 1.0), 2.0), 1.0)]

    return scaled(*repeat(where(power < 0.1 * NO_LIMIT, 4.0, 0.0), refine, [rounded(1.0)]))
