"""What a fit may change, the range in which each is physical, and what is expected of it before any log is seen."""

import copy
import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.arrays import Table
from ltcar_env.compiler.derivatives import hessian
from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.kernel import serial_kernel
from ltcar_env.core.checks import Array
from ltcar_env.logs.fitting.equations import VARIED, Setup
from ltcar_env.model.dynamics import GRAVITY
from ltcar_env.model.parameters import AXLES, LARGEST_USEFUL_SLIP
from ltcar_env.model.tire import magic_formula
from ltcar_env.model.vehicle import Vehicle

STIFFEST = 200.0  # The largest b_y that a `Tire` takes.
_PIN = 1e-12  # The room that is left to a pinned unknown, since bounds may not be equal.
# Standard deviations of logarithms.
_GRIP_SPREAD = 0.5  # From snow to slicks.
_BETWEEN_AXLES, _BETWEEN_DIRECTIONS = 0.1, 0.08
_STIFFNESS_SPREAD, _STIFFNESS_BETWEEN_AXLES = 0.6, 0.5
_SHAPE_SPREAD, _SHAPE_BETWEEN_AXLES = 0.2, 0.15
_CURVATURE_SPREAD, _CURVATURE_BETWEEN_AXLES = 1.0, 0.7  # Of e_y itself.
# A real axle's side force bends early and peaks late, since cornering moves its load to one wheel. A fit that
# expects the sharp knee of the paper's tires takes that early bend for a low peak.
_ROUND_SHAPE, _ROUND_CURVATURE = 1.2, 0.8


class Unknown(NamedTuple):
    """`spread` is the standard deviation about `usual`; for a `relative` one, that of its logarithm."""

    usual: float
    spread: float
    low: float
    high: float
    relative: bool = False


def value_of(car: Vehicle, name: str) -> float:
    """A parameter by the name that `Vehicle.replace` takes."""
    part, _, coefficient = name.partition(".")
    return getattr(getattr(car, part), coefficient) if coefficient else getattr(car, part)


def of_the_car(car: Vehicle) -> dict[str, Unknown]:
    """The car's unknowns. Those with an infinite spread here get their prior from `_ties`."""

    def around(
        name: str, spread: float, low: float, high: float, relative: bool = True
    ) -> dict[str, Unknown]:
        usual = value_of(car, name)
        return {name: Unknown(usual, spread, min(low, usual), max(high, usual), relative)}

    inertia, lift = car.mass * car.a * car.b, car.mass * GRAVITY / min(car.max_speed, 60.0) ** 2
    found = around("i_zz", 0.35, 0.4 * inertia, 1.6 * inertia)
    if car.load_transfer and car.h:
        found |= around("h", 0.2, 0.6 * car.h, 1.6 * car.h)
    found |= around("drag", 0.07 * lift + 0.3 * car.drag, 0.0, min(1.5 * lift, 1e3), False)
    spread = 0.1 * lift + 0.3 * abs(car.downforce)
    found |= around("downforce", spread, -0.3 * lift, min(5.0 * lift, 1e3), False)
    if car.downforce:
        found |= around("aero_balance", 0.05, 0.2, 0.7, False)
    if car.drive in ("all", "everyday"):
        found |= around("brake_balance", 0.1, 0.4, 0.9, False)
    if car.model == "two-track":
        found |= around("roll_balance", 0.1, 0.25, 0.8, False)
    for axle in AXLES:
        for way in "xy":
            found |= around(f"{axle}.d_{way}", math.inf, 0.1 / car.friction, min(3.0 / car.friction, 5.0))
            found |= around(f"{axle}.b_{way}", math.inf, 3.0, 60.0)
            shape, curvature = 0.25, max(1.0, 0.7 * abs(value_of(car, f"{axle}.e_x")))
            found |= around(f"{axle}.c_{way}", shape if way == "x" else math.inf, 1.15, 1.95)
            found |= around(f"{axle}.e_{way}", curvature if way == "x" else math.inf, -4.0, 0.9, False)
        if car.tire_model == "pacejka" and value_of(car, f"{axle}.r_by1"):
            found |= around(f"{axle}.r_by1", 0.25, 3.0, 25.0)
        if car.model == "two-track":
            found |= around(f"{axle}.load_sensitivity", 0.05, 0.0, 0.35, False)
    return found


def _rounder(base: Vehicle, fixed: Collection[str]) -> Vehicle:
    """With each side force curve halfway to a round one, at the same peak and the same slope at zero."""
    changes: dict[str, float] = {}
    for axle in AXLES:
        tire = getattr(base, axle)
        if not {f"{axle}.c_y", f"{axle}.b_y"} & set(fixed):
            shape = math.sqrt(tire.c_y * min(tire.c_y, _ROUND_SHAPE))
            changes |= {f"{axle}.c_y": shape, f"{axle}.b_y": min(tire.b_y * tire.c_y / shape, STIFFEST)}
        if f"{axle}.e_y" not in fixed:
            changes[f"{axle}.e_y"] = 0.5 * (tire.e_y + max(tire.e_y, _ROUND_CURVATURE))
    return base.replace(**changes)


def of_the_setup(car: Vehicle) -> dict[str, Unknown]:
    def about(spread: float, reach: float) -> Unknown:
        return Unknown(0.0, spread, -reach, reach)

    return {
        "steer_offset": about(0.02, 0.2),
        "steer_gain": Unknown(1.0, 0.05, 0.5, 2.0, True),
        "steer_lag": about(0.1, 0.5),
        "steer_time_constant": Unknown(0.002, 0.07, 0.002, 0.5),
        "brake_adaptation": Unknown(0.0, 0.7, 0.0, 1.5),
        "engine_braking": Unknown(0.0, 0.07, 0.0, 0.3),
        "drive_bias": about(0.15, 0.4),
        "ax_lag": about(0.05, 0.3),
        "yaw_rate_offset": about(0.01, 0.1),
        "ay_offset": about(0.3, 2.0),
        "ay_gain": Unknown(1.0, 0.05, 0.8, 1.25, True),
        "ay_lag": about(0.05, 0.2),
        "ay_place": about(0.2 * car.wheelbase, car.wheelbase),
        "sideslip_offset": about(0.02, 0.1),
        "sideslip_lag": about(0.05, 0.2),
        "sideslip_place": about(0.4 * car.wheelbase, 1.5 * car.wheelbase),
        "slip_lag": about(0.05, 0.3),
        "rear_slip_offset": about(0.02, 0.2),
        "front_slip_offset": about(0.02, 0.2),
    }


class Unknowns:
    """The vector that is optimised: each free value, or the logarithm of a relative one."""

    def __init__(
        self, base: Vehicle, fixed: Collection[str], drag: tuple[float, float] | None = None
    ) -> None:
        """`drag` is a better value than the base's, and its standard deviation."""
        every = of_the_car(_rounder(base, fixed)) | of_the_setup(base)
        if drag is not None:
            every["drag"] = every["drag"]._replace(usual=drag[0], spread=drag[1])
        free = {name: unknown for name, unknown in every.items() if name not in fixed}
        self.base, self.names = base, tuple(free)
        self.pins: tuple[str, ...] = ()
        self.relative = np.array([unknown.relative for unknown in free.values()], bool)
        self.usual, self.low, self.high = (
            self.encoded(np.array([getattr(unknown, field) for unknown in free.values()]))
            for field in ("usual", "low", "high")
        )
        expectations = [({name: 1.0}, unknown.spread) for name, unknown in free.items()] + _ties()
        # Each row, times the distance from `usual`, is expected to be about 1 in size.
        self.prior = np.array(
            [[terms.get(name, 0.0) / spread for name in free] for terms, spread in expectations]
        )

    def within(self, low: Array, high: Array) -> "Unknowns":
        other = copy.copy(self)
        other.low, other.high = low, high
        return other

    def pinned(self, names: Collection[str]) -> "Unknowns":
        """With these kept at their usual values. They stay unknowns, and so get an uncertainty."""
        chosen = np.isin(self.names, list(names))
        other = self.within(
            np.where(chosen, self.usual - _PIN, self.low), np.where(chosen, self.usual + _PIN, self.high)
        )
        other.pins = tuple(name for name in self.names if name in names)
        return other

    def encoded(self, values: Array) -> Array:
        return np.log(values, out=values.copy(), where=self.relative)

    def decoded(self, vector: Array) -> Array:
        return np.exp(vector, out=vector.copy(), where=self.relative)

    def scales(self, vector: Array) -> Array:
        """The derivative of each value in its entry of the vector."""
        return np.where(self.relative, self.decoded(vector), 1.0)

    def built(self, vector: Array) -> tuple[Vehicle, Setup]:
        values = dict(zip(self.names, self.decoded(vector).tolist(), strict=True))
        own = {name: values.pop(name) for name in Setup._fields if name in values and name != "brake_balance"}
        car = self.base.replace(**values)
        return car, Setup(**own, brake_balance=car.brake_balance)

    def chain(self, vector: Array, car: Vehicle) -> Array:
        """d VARIED / d vector."""
        slopes = {(name, name): car.friction if ".d_" in name else 1.0 for name in self.names}
        for axle in AXLES:
            tire = getattr(car, axle)
            for way, peak in (("x", "peak_slip"), ("y", "peak_sideslip")):
                if getattr(tire, peak) < LARGEST_USEFUL_SLIP:
                    curve = np.array([[getattr(tire, peak), *(getattr(tire, f"{c}_{way}") for c in "cbe")]])
                    _peak_slopes(0, 1, curve)
                    for c, slope in zip("cbe", curve[0, 1:], strict=True):
                        slopes[f"{axle}.{peak}", f"{axle}.{c}_{way}"] = slope
        table = np.array([[slopes.get((varied, name), 0.0) for name in self.names] for varied in VARIED])
        return table * self.scales(vector)


def _ties() -> list[tuple[dict[str, float], float]]:
    """Sums of the vector's entries, each with its spread. A curve's slope at zero is d c b."""
    ties = []
    for names, common, between in (
        (["d_y"], _GRIP_SPREAD, _BETWEEN_AXLES),
        (["d_y", "c_y", "b_y"], _STIFFNESS_SPREAD, _STIFFNESS_BETWEEN_AXLES),
        (["c_y"], _SHAPE_SPREAD, _SHAPE_BETWEEN_AXLES),
        (["e_y"], _CURVATURE_SPREAD, _CURVATURE_BETWEEN_AXLES),
        (["c_x", "b_x"], _STIFFNESS_SPREAD, _STIFFNESS_BETWEEN_AXLES),
    ):
        for shares, spread in (((0.5, 0.5), common), ((1.0, -1.0), between)):
            terms = {
                f"{axle}.{name}": share for axle, share in zip(AXLES, shares, strict=True) for name in names
            }
            ties.append((terms, spread))
    return ties + [({f"{axle}.d_x": 1.0, f"{axle}.d_y": -1.0}, _BETWEEN_DIRECTIONS) for axle in AXLES]


@serial_kernel
def _peak_slopes(k: Scalar, curves: Table) -> None:
    """From a curve's peak slip, c, b and e: how that slip moves with the three, so that the slope there stays 0."""
    slip, *shape = unknowns = curves[k][:4]
    bending, *mixed = hessian(magic_formula(slip, 1.0, *shape), unknowns)[0]
    curves[k] = [slip, *(-each / bending for each in mixed)]
