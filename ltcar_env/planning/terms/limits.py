"""Our own limits, as terms. Each gives its slacks: the share of the limit that is left, which is negative beyond it."""

from collections.abc import Callable
from typing import NamedTuple

from ltcar_env.compiler.expression import Condition, Scalar, maximum, where
from ltcar_env.model.dynamics import FRONT_SLIP, GRAVITY, INPUT_NAMES, NO_LIMIT, REAR_SLIP, STEER
from ltcar_env.model.model import Model
from ltcar_env.planning.terms.at import At
from ltcar_env.planning.terms.clearance import Footprint, edge_clearances

RIDDEN = 0.02  # The barrier's share for a limit that a trajectory rides for long.
_BALANCE_BAND = 0.01  # Of the weight.


class Bounds(NamedTuple):
    """The numbers of the limits that a request sets."""

    of_vehicle: Scalar = 0.0  # Whether the vehicle's own limits count.
    grip: Scalar = 1.0
    lateral: Scalar = NO_LIMIT
    braking: Scalar = NO_LIMIT
    driving: Scalar = NO_LIMIT
    has_speed_limits: Scalar = 0.0
    brake_balance: Scalar = -1.0  # Negative where it is free.
    of_user: Scalar = 0.0  # Whether users' constraints count.
    spare: Scalar = 0.0  # The share of each limit that is left unused where the road is felt.
    has_edges: Scalar = 0.0
    half_width: Scalar = 0.0  # Of the car, with the margin that it keeps from edges and obstacles.
    half_length: Scalar = 0.0


class Limit(NamedTuple):
    name: str
    slacks: Callable[[At, Bounds], list[Scalar]]
    applies: Callable[[At, Bounds], Condition] = lambda _, bounds: bounds.of_vehicle > 0.0
    share: float = 1.0
    needs_an_input: bool = True
    spare: float = 1.0  # A factor on that of the `Bounds`.
    at_both_ends: bool = False  # Also checked at a long step's end, where it could otherwise be exceeded.


def _within(value: Scalar, bound: Scalar) -> list[Scalar]:
    return [1.0 - value * (1.0 / bound), 1.0 + value * (1.0 / bound)]


def _under_speed(at: At, bound: Scalar) -> list[Scalar]:
    return [0.5 - at.speed_squared * (0.5 / bound**2)]


def _front_drive(at: At, _: Bounds) -> list[Scalar]:
    limits = at.car.limits
    slack = -at.inputs[FRONT_SLIP] * (1.0 / maximum(limits.front_brake_slip, 1e-9))
    return [where(limits.front_drive_slip < limits.front_brake_slip, slack, 1.0)]


def _each_axle_and_both(front: Scalar, rear: Scalar, bound: Scalar) -> list[Scalar]:
    """Three smooth bounds in place of one with a kink: a braking axle gives nothing to the other."""
    return [1.0 - value * (1.0 / bound) for value in (front, rear, front + rear)]


def _wheel_forces(at: At) -> tuple[Scalar, Scalar]:
    return at.contact.front_mu_x * at.contact.front_load, at.contact.rear_mu_x * at.contact.rear_load


def _weight(at: At) -> Scalar:
    return at.car.body.mass * GRAVITY


def _grip(at: At, bounds: Bounds) -> list[Scalar]:
    mu, (front, rear) = at.contact, at.car.tires(at.motion, at.inputs, at.road)
    forces = (
        (mu.front_mu_x, front.d_x),
        (mu.front_mu_y, front.d_y),
        (mu.rear_mu_x, rear.d_x),
        (mu.rear_mu_y, rear.d_y),
    )
    return [0.5 - used * used * (0.5 / (bounds.grip * at.road.friction * peak) ** 2) for used, peak in forces]


def _brake_balance(at: At, bounds: Bounds) -> list[Scalar]:
    """The front brakes keep to their share of the force, in a narrow band. Drive is no braking."""
    per_weight = where(bounds.brake_balance < 0.0, 0.0, 1.0 / _weight(at))
    front, rear = (force * per_weight for force in _wheel_forces(at))
    excess = (1.0 - bounds.brake_balance) * front - bounds.brake_balance * rear
    return [_BALANCE_BAND - excess, _BALANCE_BAND + maximum(excess, (1.0 - bounds.brake_balance) * front)]


def _drive_force(at: At, bounds: Bounds) -> list[Scalar]:
    return _each_axle_and_both(
        *_wheel_forces(at), where(bounds.of_vehicle > 0.0, at.car.limits.drive_force, NO_LIMIT)
    )


def _posted_speed(at: At, bounds: Bounds) -> list[Scalar]:
    return _under_speed(at, where(bounds.has_speed_limits > 0.0, at.place.speed_limit, NO_LIMIT))


def footprint(at: At, bounds: Bounds) -> Footprint:
    return Footprint(at.car.wheelbase, bounds.half_width, bounds.half_length)


def _edge(name: str, side: int) -> Limit:
    """For both axles, in wheelbases."""

    def slacks(at: At, bounds: Bounds) -> list[Scalar]:
        on = at.place
        section = on.offset, on.heading_error, on.curvature, on.width_left, on.width_right
        metres = edge_clearances(footprint(at, bounds), *section)[side::2]
        return [each * (1.0 / at.car.wheelbase) for each in metres]

    return Limit(name, slacks, lambda _, bounds: bounds.has_edges > 0.0, needs_an_input=False, spare=0.0)


def of_further_inputs(model: Model) -> list[Limit]:
    def bounded(i: int, name: str) -> Limit:
        def slacks(at: At, _: Bounds) -> list[Scalar]:
            low, high = at.car.further_bounds[i]
            return _within(at.inputs[len(INPUT_NAMES) + i] - 0.5 * (low + high), 0.5 * (high - low))

        return Limit(f"{name} input", slacks, share=RIDDEN, spare=0.0)

    return [bounded(i, name) for i, name in enumerate(model.shape.inputs)]


def always(*_: object) -> bool:
    """For a limit that is computed even when it is off. Each branch compiles its own copy of the tires."""
    return True


def _is_set(bound: Scalar) -> Condition:
    return bound < 0.1 * NO_LIMIT


OF_THE_VEHICLE = (
    Limit("steer", lambda at, _: _within(at.inputs[STEER], at.car.limits.steer)),
    Limit("steer rate", lambda at, _: _within(at.place.steer_rate, at.car.limits.steer_rate)),
    Limit(
        "rear slip", lambda at, _: _within(at.inputs[REAR_SLIP], maximum(at.car.limits.rear_brake_slip, 1e-9))
    ),
    Limit(
        "front slip",
        lambda at, _: _within(at.inputs[FRONT_SLIP], maximum(at.car.limits.front_brake_slip, 1e-9)),
    ),
    Limit("front drive", _front_drive, share=RIDDEN, spare=0.2),
    Limit("front sideslip", lambda at, _: _within(at.contact.front_sideslip, at.car.limits.front_sideslip)),
    Limit(
        "rear sideslip",
        lambda at, _: _within(at.contact.rear_sideslip, at.car.limits.rear_sideslip),
        needs_an_input=False,
    ),
    Limit(
        "top speed", lambda at, _: _under_speed(at, at.car.limits.speed), share=RIDDEN, needs_an_input=False
    ),
    Limit(
        "front wheel lift", lambda at, _: [at.contact.wheelie_moment * (1.0 / (_weight(at) * at.car.body.b))]
    ),
    Limit(
        "rear wheel lift", lambda at, _: [at.contact.stoppie_moment * (1.0 / (_weight(at) * at.car.body.a))]
    ),
    Limit(
        "power",
        lambda at, _: _each_axle_and_both(at.contact.front_power, at.contact.rear_power, at.car.limits.power),
        lambda at, bounds: (bounds.of_vehicle > 0.0) & _is_set(at.car.limits.power),
        RIDDEN,
    ),
    Limit("grip", _grip, lambda _, bounds: bounds.grip < 1.0),
)
EDGES = _edge("left edge", 0), _edge("right edge", 1)
# Few requests have these, so they are compiled only for those that do. One that is not set has a slack of about 1.
OPTIONAL = (
    Limit("drive force", _drive_force, always, RIDDEN),
    Limit(
        "lateral_acceleration",
        lambda at, bounds: _within(at.acceleration[1], bounds.lateral),
        always,
        at_both_ends=True,
    ),
    Limit(
        "longitudinal_acceleration",
        lambda at, bounds: [
            1.0 - at.acceleration[0] * (1.0 / bounds.driving),
            1.0 + at.acceleration[0] * (1.0 / bounds.braking),
        ],
        always,
        at_both_ends=True,
    ),
    Limit("speed", _posted_speed, always, RIDDEN, needs_an_input=False),
    Limit("brake_balance", _brake_balance, always, RIDDEN, spare=0.0),
)
