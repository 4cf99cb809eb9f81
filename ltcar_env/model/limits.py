"""Keeping inputs within a car's limits."""

from ltcar_env.compiler.derivatives import jacobian
from ltcar_env.compiler.expression import Scalar, atan, clip, maximum, minimum, opaque, sqrt, where
from ltcar_env.compiler.flow import repeat
from ltcar_env.model.dynamics import NO_LIMIT, Limits, SingleTrack, Vector
from ltcar_env.model.road import FLAT, Road


def free_inputs(limits: Limits, inputs: Vector) -> list[Scalar]:
    """The inputs, with 0 for a slip that the drive fixes."""
    steer, rear_slip, front_slip, *further = inputs
    return [
        steer,
        where(limits.rear_brake_slip > 0.0, rear_slip, 0.0),
        where(limits.front_brake_slip > 0.0, front_slip, 0.0),
        *further,
    ]


def saturate(
    car: SingleTrack, motion: Vector, inputs: Vector, share: Scalar = 1.0, road: Road = FLAT
) -> list[Scalar]:
    """The nearest inputs within a share of the limits. On the rising side of the tire curves feedback works."""
    (steer, rear_slip, front_slip, *further), (vx, vy, r), limits = inputs, motion[:3], car.limits
    front_vy = vy + car.wheelbase * r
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
    slips = within_power(car, limits.power * (0.9 + 0.1 * share), motion, steer, slips, road)
    margins = [0.5 * (1.0 - share) * (high - low) for low, high in car.further_bounds]
    bounded = zip(further, car.further_bounds, margins, strict=False)
    return [
        steer,
        *slips,
        *(clip(value, low + margin, high - margin) for value, (low, high), margin in bounded),
    ]


def within_power(
    car: SingleTrack, power: Scalar, motion: Vector, steer: Scalar, slips: Vector, road: Road
) -> list[Scalar]:
    """(rear, front) slips, with those that drive scaled down to this power, and to the car's drive force."""

    def scaled(share: Scalar) -> list[Scalar]:
        return [where(slip > 0.0, slip * share, slip) for slip in slips]

    def refine(_: Scalar, values: list[Scalar]) -> list[Scalar]:
        (share,) = values
        at = car.contact(motion, [steer, *scaled(share)], road)
        force = maximum(at.front_mu_x * at.front_load, 0.0) + maximum(at.rear_mu_x * at.rear_load, 0.0)
        used = maximum(at.front_power, 0.0) + maximum(at.rear_power, 0.0) + 1e-9
        used = maximum(used, force * (power / car.limits.drive_force))
        # Newton's method, kept from leaping off the flat top of the tire curve.
        ratio, elasticity = power / used, maximum(jacobian([used], [share])[0, 0] * share / used, 0.2)
        return [minimum(share * clip(1.0 + (ratio - 1.0) / elasticity, 0.8 * minimum(ratio, 1.0), 2.0), 1.0)]

    is_limited = minimum(power, car.limits.drive_force) < 0.1 * NO_LIMIT
    return scaled(*repeat(where(is_limited, 4.0, 0.0), refine, [opaque(1.0)]))


def completed(car: SingleTrack, velocity: Vector) -> list[Scalar]:
    """A motion for a measured (vx, vy, r), with rough inner states, which is enough to keep a limit by."""
    vx, _, r = velocity
    return [*velocity, *[0.0, vx * r, 0.0, 0.0][: len(car.inner_names)]]
