"""The cars of a batch: their rows for the kernels, and their randomisation."""

import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.jit import allocating, jit
from ltcar_env.compiler.prefetch import CACHE_LINE
from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.engine import car_rows
from ltcar_env.envs.engine.car_rows import QUANTITIES, SPECIFICATION
from ltcar_env.envs.engine.cruise import REVERSE_SHARE
from ltcar_env.envs.engine.layout import AT, CAR, OF_CAR, SET, SLOT, aligned_zeros
from ltcar_env.envs.engine.options import Options, Range, is_list, number_or_range
from ltcar_env.equilibrium.balance import grip_of
from ltcar_env.model.evaluation import MAX_SUBSTEPS
from ltcar_env.model.vehicle import Vehicle, dynamics_of

Indices = NDArray[np.intp]
_CAR_SIZE = CAR.size  # Each lane reads its own numbers of an extended car.
_ROW = SPECIFICATION["row"]
_SHAPES = ("max_slip", ".c_x", ".b_x", ".e_x", ".c_y", ".b_y", ".e_y")  # These move a tire's peaks.


class VehicleSampler:
    """The listed vehicles, as the options change them. If they are `randomised`, each slot has a row of `rows`."""

    def __init__(self, vehicles: list[Vehicle], options: Options, dt: float, slots: int) -> None:
        if options.load_transfer is not None:
            vehicles = [vehicle.replace(load_transfer=options.load_transfer) for vehicle in vehicles]
        self.nominal, self._options, self._dt = vehicles, options, dt
        ranges = [_ranges(vehicle, options) for vehicle in vehicles]
        self.names, self._ends = list(ranges[0]), np.array([list(each.values()) for each in ranges])
        self.randomised = bool((self._ends[..., 0] < self._ends[..., 1]).any())
        if len({dynamics_of(vehicle).model for vehicle in vehicles}) > 1:
            raise InputError(
                "the vehicles of one environment need the same model, all or none the ellipse tire, "
                "and the same names and functions from extend"
            )
        self.vehicles = [self._with(index, ends[:, 0]) for index, ends in enumerate(self._ends)]
        self.rows = np.array([self.row(vehicle, i) for i, vehicle in enumerate(self.vehicles)])
        if not self.randomised:
            return
        # The other ends are built too, so that a range the model refuses fails here and not in some later episode.
        for index, ends in enumerate(self._ends):
            self.row(self._with(index, ends[:, 1]), index)
        self._specified = np.array([self._specification(car, i) for i, car in enumerate(vehicles)])
        self._columns = np.array([car_rows.column_of(name) for name in self.names])
        self._drawn = np.tile([0.0, *self._ends[0, :, 0]], (slots, 1))  # The listed car, then its values.
        self._built: dict[int, tuple[bytes, Vehicle]] = {}
        self._listed, self.rows = self.rows, aligned_zeros(slots, self.rows.shape[1])
        # One drawn car is the reference for `_note_variety`. A listed one could differ from all by rounding.
        self._draw(SLOT.pack(1), np.zeros(1, np.intp), np.zeros((1, len(self.names))))
        self.rows[:] = self._usual = self.rows[0].copy()

    def note_variety(self, settings: Array) -> None:
        """Tell the kernels in which columns the rows differ."""
        rows = self.rows[: 1 if self.randomised else None]
        _note_variety(settings, rows, np.arange(len(rows)), rows[0])

    def draw(self, settings: Array, slots: Array, chosen: Indices, shares: Array) -> None:
        """Give each chosen slot its own version of its listed car.

        `shares` has a row for each, with the place of every value in its range.
        """
        self._draw(slots, chosen, shares)
        if (stiffest := _note_variety(settings, self.rows, chosen, self._usual)) >= 0:
            # Raises the error for a car that is too stiff.
            dynamics_of(self.vehicle(stiffest)).grid(self._dt)

    def _draw(self, slots: Array, chosen: Indices, shares: Array) -> None:
        specified = _specify(slots, chosen, shares, self._specified, self._columns, self._ends, self._drawn)
        car_rows.drawn_rows[dynamics_of(self.nominal[0]).model](
            0, len(chosen), specified, self._listed, self.rows
        )

    def vehicle(self, row: int) -> Vehicle:
        """The car of a row. A drawn one is built when it is asked for, which takes as long as a short episode."""
        if not self.randomised:
            return self.vehicles[row]
        drawn = self._drawn[row]
        if row not in self._built or self._built[row][0] != drawn.tobytes():
            self._built[row] = drawn.tobytes(), self._with(int(drawn[0]), drawn[1:])
        return self._built[row][1]

    def _with(self, index: int, drawn: Array) -> Vehicle:
        vehicle = self.nominal[index]
        values: dict[str, Any] = dict(zip(self.names, drawn.tolist(), strict=True))
        values["friction"] = values.pop("grip") * values.get("friction", vehicle.friction)
        if any("." in name for name in values):
            return vehicle.replace(**values)
        return dataclasses.replace(vehicle, **values)  # Far quicker, as it keeps the tires.

    def _specification(self, vehicle: Vehicle, index: int) -> Array:
        return car_rows.specification(
            vehicle,
            dt=self._dt,
            rate_limit=self._options.rate_limit or 0.0,
            enforce_limits=self._options.enforce_limits,
            listed=index,
            reshapes_tires=any(name.endswith(_SHAPES) for name in self.names),
        )

    def row(self, vehicle: Vehicle, index: int) -> Array:
        """The row of a car that was made from the listed vehicle at `index`."""
        nominal = self.nominal[index]
        return car_rows.listed_row(
            vehicle,
            self._specification(vehicle, index),
            top_speed=nominal.max_speed,
            grip=grip_of(nominal),
            max_acceleration=grip_of(nominal),
            reverse_speed=REVERSE_SHARE * nominal.max_speed,
            size=nominal.wheelbase,
            steer_margin=nominal.front_tire.peak_sideslip,
        )


@allocating
def _specify(
    slots: Array, chosen: Indices, shares: Array, listed: Array, columns: Indices, ends: Array, drawn: Array
) -> Array:
    specified = np.empty((len(chosen), listed.shape[1]))
    for i, k in enumerate(chosen):
        index = int(slots[k, AT.car])
        for column in range(listed.shape[1]):
            specified[i, column] = listed[index, column]
        for j, column in enumerate(columns):
            low, high = ends[index, j, 0], ends[index, j, 1]
            specified[i, column] = drawn[k, 1 + j] = low + shares[i, j] * (high - low)
        drawn[k, 0] = index
        specified[i, _ROW] = slots[k, AT.car] = k
    return specified


@jit
def _note_variety(settings: Array, rows: Array, chosen: Indices, usual: Array) -> int:
    """Flag the columns in which the chosen rows differ from `usual`. Returns a row that is too stiff, or -1."""
    too_stiff = -1
    for k in chosen:
        for column in range(_CAR_SIZE):
            if rows[k, column] != usual[column]:
                settings[SET.varied_cars + column // CACHE_LINE] = 1.0
        substeps = rows[k, OF_CAR.substeps]
        if substeps != usual[OF_CAR.substeps] or (substeps > 1.0 and settings[SET.substeps_by_speed]):
            settings[SET.varied_substeps] = 1.0
        too_stiff = k if substeps > MAX_SUBSTEPS else too_stiff
    return too_stiff


def _ranges(vehicle: Vehicle, options: Options) -> dict[str, Range]:
    ranges = {"grip": options.grip}
    for name, given in (options.randomize or {}).items():
        checks.choice("parameter to randomize", name, ["grip", *QUANTITIES])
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
