"""From a vehicle's parameters to the vector that the equations read.

A car here has a number for each parameter, with 0 for one that is not set. The same formulas run in Python for a
`Vehicle`, and compiled for the cars that an environment draws.
"""

from typing import Any

from ltcar_env.compiler.expression import Scalar, where
from ltcar_env.model.dynamics import NO_LIMIT, Body, Limits, wheel_load_at_rest
from ltcar_env.model.tire import TireConstants

DRIVES = ("rear", "front", "all", "everyday")
_TRACK_WIDTH = 0.85  # Of the body's width.


def given_or(value: Scalar, default: Scalar) -> Scalar:
    return where(value > 0.0, value, default)


def by_drive(car: Any, default: Scalar, **values: Scalar) -> Scalar:
    """The value under the name of the car's drive, which is an index into `DRIVES`."""
    for drive, value in values.items():
        default = where(car.drive == DRIVES.index(drive), value, default)
    return default


def parameters_of(car: Any, front: TireConstants, rear: TireConstants) -> list[Scalar]:
    """In the order of `PARAMETERS`. The tires are as on a road of friction 1."""
    body = vars(car) | {
        "h": car.h * car.load_transfer,
        "i_xz": car.i_xz * car.load_transfer,
        "track_width": given_or(car.track_width, _TRACK_WIDTH * car.width),
    }
    front, rear = (
        tire.with_friction(car.friction)._replace(
            nominal_load=given_or(tire.nominal_load, wheel_load_at_rest(car.mass, lever, car.a + car.b))
        )
        for tire, lever in ((front, car.b), (rear, car.a))
    )
    front_slip = by_drive(car, given_or(car.max_slip, front.peak_slip), rear=0.0)
    rear_slip = by_drive(car, given_or(car.max_slip, rear.peak_slip), front=0.0)
    limits = Limits(
        steer=car.max_steer,
        steer_rate=car.max_steer_rate,
        rear_drive_slip=rear_slip,
        rear_brake_slip=rear_slip,
        front_drive_slip=by_drive(car, front_slip, everyday=0.0),
        front_brake_slip=front_slip,
        front_sideslip=given_or(car.max_sideslip, front.peak_sideslip),
        rear_sideslip=given_or(car.max_sideslip, rear.peak_sideslip),
        power=given_or(car.max_power, NO_LIMIT),
        speed=car.max_speed,
        drive_force=given_or(car.max_drive_force, NO_LIMIT),
    )
    return [*(body[name] for name in Body._fields), *front, *rear, *limits]
