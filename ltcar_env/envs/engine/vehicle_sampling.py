"""The cars of a batch: their rows for the kernels, and their randomisation."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.engine.layout import CAR, PEDAL_KNOTS
from ltcar_env.envs.engine.options import Options, Range, is_list, number_or_range
from ltcar_env.equilibrium.balance import grip_of
from ltcar_env.model.dynamics import GRAVITY, NO_LIMIT
from ltcar_env.model.parameters import Tire
from ltcar_env.model.tire import TireConstants, pacejka
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.terms.clearance import footprint_of

_QUANTITIES = [field.name for field in dataclasses.fields(Vehicle) if "range" in field.metadata] + [
    f"{axle}.{field.name}" for axle in ("front_tire", "rear_tire") for field in dataclasses.fields(Tire)
]


class VehicleSampler:
    """The listed vehicles, as the options change them."""

    def __init__(self, vehicles: list[Vehicle], options: Options, dt: float) -> None:
        if options.load_transfer is not None:
            vehicles = [vehicle.replace(load_transfer=options.load_transfer) for vehicle in vehicles]
        self.nominal, self._options, self._dt = vehicles, options, dt
        self._ranges = [_ranges(vehicle, options) for vehicle in vehicles]
        self.randomised = any(low < high for ranges in self._ranges for low, high in ranges.values())
        if len({vehicle._model for vehicle in vehicles}) > 1:
            raise InputError(
                "the vehicles of one environment need the same model, and all or none the ellipse tire"
            )
        # Both ends are built now, so that a range the model refuses fails here and not in some later episode.
        self.vehicles = [self._between(index, 0.0) for index in range(len(vehicles))]
        if self.randomised:
            for index in range(len(vehicles)):
                self.row(self._between(index, 1.0), index)

    def draw(self, index: int, random: np.random.Generator) -> Vehicle:
        return self._between(index, random.random(len(self._ranges[index])))

    def _between(self, index: int, shares: Array | float) -> Vehicle:
        vehicle, ranges = self.nominal[index], self._ranges[index]
        low, high = np.array(list(ranges.values())).T
        values: dict[str, Any] = dict(zip(ranges, (low + shares * (high - low)).tolist(), strict=True))
        values["friction"] = values.pop("grip") * values.get("friction", vehicle.friction)
        if any("." in name for name in values):
            return vehicle.replace(**values)
        return dataclasses.replace(vehicle, **values)  # Far quicker, as it keeps the tires.

    def row(self, vehicle: Vehicle, index: int) -> Array:
        """The row of a car that was made from the listed vehicle at `index`."""
        nominal, options = self.nominal[index], self._options
        (substep, substeps), pedal = vehicle._grid(self._dt), _pedal(vehicle)
        rates = [
            options.rate_limit or NO_LIMIT,
            vehicle.max_steer_rate if options.enforce_limits else NO_LIMIT,
        ]
        return CAR.pack(
            model=vehicle._parameters,
            footprint=footprint_of(vehicle),
            substep=substep,
            substeps=substeps,
            steer_rate=min(rates),
            sliding=math.tan(vehicle._limits.rear_sideslip),
            width=vehicle.width,
            cornering=grip_of(vehicle),
            **pedal,
            top_speed=nominal.max_speed,
            grip=grip_of(nominal),
            size=nominal.wheelbase,
            steer_margin=nominal.front_tire.peak_sideslip,
        )


def _ranges(vehicle: Vehicle, options: Options) -> dict[str, Range]:
    ranges = {"grip": options.grip}
    for name, given in (options.randomize or {}).items():
        checks.choice("parameter to randomize", name, ["grip", *_QUANTITIES])
        if is_list(given):
            ranges[name] = number_or_range(f"randomize[{name!r}]", given)
            continue
        share = checks.number(f"randomize[{name!r}], a share of the value,", given, at_least=0.0, at_most=1.0)
        value = (
            sum(options.grip) / 2 if name == "grip" else functools.reduce(getattr, name.split("."), vehicle)
        )
        if not isinstance(value, float):
            raise InputError(f"the vehicle has no {name} to vary by a share; give (low, high)")
        ranges[name] = (value - share * abs(value), value + share * abs(value))
    return ranges


def _pedal(vehicle: Vehicle) -> dict[str, Array | float]:
    linear = vehicle.tire_model == "linear"
    front_mu, front_curve = _tire_curve(vehicle.front_tire, vehicle.max_slip, linear)
    rear_mu, rear_curve = _tire_curve(vehicle.rear_tire, vehicle.max_slip, linear)
    front_mu, rear_mu = front_mu * vehicle.friction, rear_mu * vehicle.friction
    height, wheelbase = vehicle.h * vehicle.load_transfer, vehicle.wheelbase

    def levers(split: float, sign: float) -> Array:
        return np.array(
            [
                split * wheelbase / front_mu + sign * height,
                (1.0 - split) * wheelbase / rear_mu - sign * height,
            ]
        )

    by_load = min(max((vehicle.b - height * rear_mu) / wheelbase, 0.1), 0.9)
    drive_split = {"front": 1.0, "all": by_load}.get(vehicle.drive, 0.0)
    brake_split = {"front": 1.0, "rear": 0.0}.get(vehicle.drive, vehicle.brake_balance)
    return {
        "drive_levers": levers(drive_split, 1.0),
        "brake_levers": (braking := levers(brake_split, -1.0)),
        "braking": GRAVITY / max(braking[0] / vehicle.b, braking[1] / vehicle.a),
        "drive_split": drive_split,
        "brake_split": brake_split,
        "front_mu": front_mu,
        "rear_mu": rear_mu,
        "front_curve": front_curve,
        "rear_curve": rear_curve,
    }


@functools.lru_cache(maxsize=256)
def _tire_curve(tire: Tire, max_slip: float | None, linear: bool) -> tuple[float, Array]:
    """The largest friction within the slip limit, and the slip's rise between the pedal's knots.

    The knots are equally spaced in 1 - sqrt(1 - force share), in which slip stays smooth up to the peak.
    """
    slips = np.linspace(0.0, 1.0, 41) ** 1.5 * min(tire.peak_slip, max_slip or 1.0)
    constants = TireConstants(**vars(tire))
    mu = np.array([pacejka(constants, slip, 0.0, float(linear))[0] for slip in slips.tolist()])
    places = 1.0 - np.sqrt(np.maximum(1.0 - mu / mu[-1], 0.0))
    return mu[-1], np.diff(np.interp(np.linspace(0.0, 1.0, PEDAL_KNOTS + 1), places, slips))
