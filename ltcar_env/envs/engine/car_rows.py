"""A vehicle's row of `CAR`. The same formulas run in Python for listed cars, and compiled for randomised ones."""

import dataclasses
import functools
import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from ltcar_env.compiler.arrays import Table
from ltcar_env.compiler.expression import (
    Scalar,
    atan,
    clip,
    cos,
    floor,
    maximum,
    minimum,
    opaque,
    sin,
    sqrt,
    where,
)
from ltcar_env.compiler.flow import branch, repeat
from ltcar_env.compiler.kernel import simd_kernel, specialised
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine import extras
from ltcar_env.envs.engine.layout import CAR, PEDAL_KNOTS, Columns
from ltcar_env.model.dynamics import GRAVITY, NO_LIMIT, PARAMETERS, Limits, Vector
from ltcar_env.model.model import Model
from ltcar_env.model.packing import DRIVES, by_drive, given_or, parameters_of
from ltcar_env.model.parameters import AXLES, LARGEST_USEFUL_SLIP, Tire
from ltcar_env.model.stiffness import MAX_SPEED, decay_rates, longest_substep
from ltcar_env.model.tire import TireConstants, magic_formula
from ltcar_env.model.vehicle import Vehicle, dynamics_of

_OF_VEHICLE = [field.name for field in dataclasses.fields(Vehicle) if "range" in field.metadata]
_OF_TIRE = [field.name for field in dataclasses.fields(Tire)]
QUANTITIES = _OF_VEHICLE + [f"{axle}.{name}" for axle in AXLES for name in _OF_TIRE]
_CURVE_POINTS = 40
_BISECTIONS = 50

# All that a row is made from. A quantity that is not set is 0.
SPECIFICATION = Columns(
    "Specification",
    **dict.fromkeys(_OF_VEHICLE, 1),
    **dict.fromkeys(AXLES, len(_OF_TIRE)),
    grip=1,
    load_transfer=1,
    linear_tires=1,
    drive=1,
    dt=1,
    rate_limit=1,
    enforce_limits=1,
    listed=1,  # The row of the car that it is drawn from.
    row=1,
    reshapes_tires=1,  # If not, the tires' peaks and curves are copied from the listed car.
    at_rest=2,  # Zeros for vy and the yaw rate, read as variables so that they can be differentiated by.
)


def column_of(quantity: str) -> int:
    axle, _, name = quantity.partition(".")
    return getattr(SPECIFICATION.first, axle) + (_OF_TIRE.index(name) if name else 0)


def specification(vehicle: Vehicle, **rest: float) -> Array:
    return SPECIFICATION.pack(
        **{name: getattr(vehicle, name) or 0.0 for name in _OF_VEHICLE},
        **{axle: [getattr(getattr(vehicle, axle), name) or 0.0 for name in _OF_TIRE] for axle in AXLES},
        load_transfer=vehicle.load_transfer,
        linear_tires=vehicle.tire_model == "linear",
        drive=DRIVES.index(vehicle.drive),
        **rest,
    )


def listed_row(vehicle: Vehicle, specified: Array, **scales: float) -> Array:
    car = SPECIFICATION.unpack(specified.tolist())
    curves = [
        _known_curve(tire, min(tire.peak_slip, car.max_slip or 1.0), car.linear_tires)
        for tire in (vehicle.front_tire, vehicle.rear_tire)
    ]
    stiffness = _stiffness(
        car.dt, *dynamics_of(vehicle).decays(np.array([car.low_speed, MAX_SPEED])).tolist()
    )
    parts = _parts(car, dynamics_of(vehicle).parameters[: PARAMETERS.size].tolist(), *curves)
    row = CAR.pack(**parts, **stiffness, substeps=dynamics_of(vehicle).grid(car.dt)[1], **scales)
    return np.append(row, extras.car_columns(vehicle))


@specialised(simd_kernel)
def drawn_rows(model: Model, k: Scalar, specified: Table, listed: Table, cars: Table) -> None:
    car = SPECIFICATION.unpack(specified[k][: SPECIFICATION.size])
    base, car.friction = CAR.unpack(listed[car.listed][: CAR.size]), car.grip * car.friction
    tires, curves = [], []
    for axle in ("front", "rear"):
        tire = SimpleNamespace(**dict(zip(_OF_TIRE, getattr(car, f"{axle}_tire"), strict=True)))
        known = TireConstants(*base.model[PARAMETERS[axle]])
        peaks = _peaks((tire.c_x, tire.b_x, tire.e_x), (tire.c_y, tire.b_y, tire.e_y))
        curve = _curve(tire, minimum(peaks[0], given_or(car.max_slip, 1.0)), car.linear_tires)
        same = [getattr(base, f"{axle}_mu") / known.d_x * tire.d_x, *getattr(base, f"{axle}_curve")]
        tire.peak_slip, tire.peak_sideslip, *curve = branch(
            car.reshapes_tires, [*peaks, *curve], [known.peak_slip, known.peak_sideslip, *same]
        )
        tires.append(TireConstants(**vars(tire)))
        curves.append(curve)
    parameters = parameters_of(car, *tires)
    whole = [*parameters, *extras.formula_numbers(model, listed[car.listed])]
    slow, fast = (
        decay_rates(model, whole, [opaque(speed), *car.at_rest]) for speed in (car.low_speed, MAX_SPEED)
    )
    substeps = -floor(-car.dt / longest_substep(slow, fast))
    parts = vars(base) | _parts(car, parameters, *curves)
    CAR.write(cars[car.row], **parts | _stiffness(car.dt, slow, fast) | {"substeps": substeps})
    end = CAR.size + model.extra_count + model.shape.number_count
    cars[car.row].write(listed[car.listed][CAR.size : end], CAR.size)


def _stiffness(dt: Scalar, slow: Vector, fast: Vector) -> dict[str, Scalar]:
    none = [0.0] * len(slow)
    return {
        "slow_stiffness": dt / longest_substep(slow, none),
        "fast_stiffness": dt / longest_substep(none, fast),
    }


def _peaks(*shapes: Vector) -> list[Scalar]:
    """The slip of the largest force for each c, b and e, as `Tire` finds it."""

    def halved(_: Scalar, ends: list[Scalar]) -> list[Scalar]:
        following = []
        for (c, b, e), low, high in zip(shapes, ends[::2], ends[1::2], strict=True):
            middle = 0.5 * (low + high)
            rising = c * atan((1.0 - e) * b * middle + e * atan(b * middle)) < math.pi / 2
            following += [where(rising, middle, low), where(rising, high, middle)]
        return following

    return repeat(opaque(_BISECTIONS), halved, [0.0, LARGEST_USEFUL_SLIP] * len(shapes))[1::2]


def _curve(tire: Any, most: Scalar, linear: Scalar, points: Scalar | None = None) -> list[Scalar]:
    """The friction at the slip `most`, then the slip's rise between the pedal's knots.

    The knots are equally spaced in 1 - sqrt(1 - force share), in which slip stays smooth up to the peak.
    """

    def friction(slip: Scalar) -> Scalar:
        curved = magic_formula(slip, tire.d_x, tire.c_x, tire.b_x, tire.e_x)
        return where(linear > 0.0, tire.d_x * tire.c_x * tire.b_x * slip, curved)

    def interpolated(turn: Scalar, values: list[Scalar]) -> list[Scalar]:
        last_place, last_slip, *slips = values
        slip = ((turn + 1.0) * (1.0 / _CURVE_POINTS)) ** 1.5 * most
        place = 1.0 - sqrt(maximum(1.0 - friction(slip) / friction(most), 0.0))
        slope = (slip - last_slip) / maximum(place - last_place, 1e-30)
        knots = (i * (1.0 / PEDAL_KNOTS) for i in range(1, PEDAL_KNOTS))
        pairs = zip(knots, slips, strict=True)
        return [
            place,
            slip,
            *(where(at < last_place, old, slope * (at - last_place) + last_slip) for at, old in pairs),
        ]

    found = repeat(points or opaque(_CURVE_POINTS), interpolated, [0.0] * (PEDAL_KNOTS + 1))[2:]
    return [friction(most), *(b - a for a, b in zip([0.0, *found], [*found, most], strict=True))]


@functools.lru_cache(maxsize=256)
def _known_curve(tire: Tire, most: float, linear: float) -> list[Scalar]:
    return _curve(tire, most, linear, _CURVE_POINTS)


def _parts(car: Any, parameters: list[Scalar], front: list[Scalar], rear: list[Scalar]) -> dict[str, Any]:
    """The fields of `CAR` but for its substeps and scales. `front` and `rear` are the tires' curves."""
    front_mu, rear_mu = front[0] * car.friction, rear[0] * car.friction
    height, wheelbase = car.h * car.load_transfer, car.a + car.b
    sideslip, lateral = Limits(*parameters[PARAMETERS["limits"]]).rear_sideslip, _OF_TIRE.index("d_y")

    parameters = list(parameters)
    for axle in ("front", "rear"):
        # A nominal load that has no effect must not follow the mass, or each lane would load its own tires.
        tire = TireConstants(*parameters[PARAMETERS[axle]])
        parameters[PARAMETERS[axle]] = tire._replace(
            nominal_load=where(tire.load_sensitivity, tire.nominal_load, 1.0)
        )

    def levers(split: Scalar, sign: float) -> list[Scalar]:
        return [
            split * wheelbase / front_mu + sign * height,
            (1.0 - split) * wheelbase / rear_mu - sign * height,
        ]

    steered = TireConstants(*parameters[PARAMETERS["front"]])
    stiffness = steered.d_y * steered.c_y * steered.b_y
    by_load = clip((car.b - height * rear_mu) / wheelbase, 0.1, 0.9)
    drive_split = by_drive(car, 0.0, front=1.0, all=by_load)
    brake_split = by_drive(car, car.brake_balance, front=1.0, rear=0.0)
    return {
        "model": parameters,
        "footprint": [wheelbase, 0.5 * car.width, 0.5 * car.length],
        "steer_rate": minimum(
            given_or(car.rate_limit, NO_LIMIT), where(car.enforce_limits, car.max_steer_rate, NO_LIMIT)
        ),
        "steer_limits": [-car.max_steer, car.max_steer],
        "steer_gain": stiffness * car.mass * GRAVITY * car.a * car.b / (wheelbase * car.i_zz),
        "sliding": sin(sideslip) / cos(sideslip),
        "width": car.width,
        "centre": 0.5 * wheelbase,
        "cornering": GRAVITY * car.friction * minimum(car.front_tire[lateral], car.rear_tire[lateral]),
        "drive_levers": levers(drive_split, 1.0),
        "brake_levers": (braking := levers(brake_split, -1.0)),
        "braking": GRAVITY / maximum(braking[0] / car.b, braking[1] / car.a),
        "drive_split": drive_split,
        "brake_split": brake_split,
        "front_mu": front_mu,
        "rear_mu": rear_mu,
        "front_curve": front[1:],
        "rear_curve": rear[1:],
    }
