"""The model with one car's numbers, evaluated on arrays. It is how the other layers use a `Vehicle`.

States are *whole* if the fast and the slow ones follow the first six, and inputs if the further ones follow the first
three. Further inputs count in their own units here, and `to_user` gives them as a user has them.
"""

import math
from functools import cached_property
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.compiler.kernel import Kernels
from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model import kernels
from ltcar_env.model.dynamics import PARAMETERS, Contact, Limits, SingleTrack
from ltcar_env.model.extension import Extension
from ltcar_env.model.model import MODELS, TIRE_MODELS, Model
from ltcar_env.model.packing import DRIVES, parameters_of
from ltcar_env.model.road import NO_ROADS
from ltcar_env.model.stiffness import MAX_SPEED, decays, longest_substep
from ltcar_env.model.tire import TireConstants

MAX_SUBSTEPS = 200
MOST_GRIP = 5.0


class Dynamics:
    """Get it from `dynamics_of`."""

    def __init__(self, vehicle: Any) -> None:
        self.extension: Extension = vehicle.extension or Extension()
        self.model = Model(MODELS[vehicle.model], TIRE_MODELS[vehicle.tire_model], shape=self.extension.shape)
        """On a flat road."""
        self._car = {name: value or 0.0 for name, value in vars(vehicle).items()}
        self._car |= {"drive": DRIVES.index(vehicle.drive), "linear_tires": vehicle.tire_model == "linear"}
        self._tires = [_constants(tire) for tire in (vehicle.front_tire, vehicle.rear_tire)]
        self.parameters = self.parameters_on(vehicle.friction)
        """The vector that the model's equations read."""
        self.limits: Any = Limits(*self.parameters[PARAMETERS["limits"]].tolist())
        further = self.extension.inputs
        self._units = np.array([1.0, 1.0, 1.0, *(each.unit for each in further)])
        self.rests = np.array([each.rest / each.unit for each in further])
        """The further inputs where nobody chooses them."""
        self.starts = np.array([start for _, start in self.extension.states])
        """Of the slow states."""

    def parameters_on(self, friction: float) -> Array:
        car = SimpleNamespace(**self._car | {"friction": friction})
        return np.array([*parameters_of(car, *self._tires), *self.extension.numbers], float)

    @property
    def equations(self) -> SingleTrack:
        """On NumPy's numbers, which give inf where Python's would raise."""
        return self.model.car(list(self.parameters))

    def grid(self, dt: float) -> Array:
        """[length, count] of the substeps that keep RK4 stable at every speed."""
        dt, longest = checks.number("dt", dt, above=0.0, at_most=1e3), self.longest_substep
        count = math.ceil(dt / longest)
        if count > MAX_SUBSTEPS:
            of_rates = ", and how fast its own states settle" if self.extension.rates else ""
            raise InputError(
                f"dt = {dt:g} s needs {count} substeps for this vehicle, over the limit of {MAX_SUBSTEPS}; "
                f"use a dt under {MAX_SUBSTEPS * longest:.3g} s, or check the vehicle's i_zz and low_speed{of_rates}"
            )
        return np.array([dt / count, count])

    @cached_property
    def longest_substep(self) -> float:
        return float(longest_substep(*self.decays(np.array([self._car["low_speed"], MAX_SPEED])).tolist()))

    def check_finite(self) -> None:
        """Refuse users' formulas that fail in the simplest motion, where the cause can still be named."""
        car, straight, coasting = self.equations, [self._car["low_speed"], 0.0, 0.0], [0.0, 0.0, 0.0]
        motion = [*straight, *[0.0] * len(car.inner_names), *car.starts]
        with np.errstate(all="ignore"):
            grips = car.grip_factors(motion, coasting)
            found = [("grip", each) for each in grips] + [
                ("force", each) for each in car.change(motion, coasting)[:3]
            ]
            labels = (f"rate of {name!r}" for name in self.model.shape.states)
            found += zip(labels, car.slow_rates(motion, coasting), strict=True)
        for label, value in found:
            if not math.isfinite(cast(float, value)):
                raise InputError(
                    f"the {label} is not finite for a car that coasts straight ahead at its start; keep its roots, "
                    "logarithms and divisors away from 0, for instance with lt.math.maximum"
                )
        if not all(0.0 < each <= MOST_GRIP for each in grips):
            raise InputError(
                f"the grip gives factors above 0 and up to {MOST_GRIP:g}, not {grips[0]:g} and {grips[1]:g}"
            )

    def decays(self, speeds: Array) -> Array:
        """The columns of `stiffness.decays`."""
        velocities, out = np.zeros((2, len(speeds), 3))
        velocities[:, 0] = speeds
        decays[self.model](0, len(out), self.parameters, velocities, out)
        return out

    def step(self, state: Array, inputs: ArrayLike, dt: float, roads: Array = NO_ROADS) -> Array:
        whole, size = self.whole(state, inputs, roads), self.model.size
        kernel = kernels.step_many if state.ndim > 1 else kernels.step_one
        following = self.evaluate(kernel, whole, inputs, (size,), roads, self.grid(dt), width=size)
        return following[..., : state.shape[-1]]

    def contact(self, state: ArrayLike, inputs: ArrayLike, roads: Array = NO_ROADS) -> Any:
        """A `Contact` of arrays. `roads` has a `Road` for each state."""
        whole, shape = self.whole(state, inputs, roads), (len(Contact._fields),)
        values = self.evaluate(kernels.contacts, whole, inputs, shape, roads, width=self.model.size)
        return Contact(*np.moveaxis(values, -1, 0))

    def whole(self, state: ArrayLike, inputs: ArrayLike, roads: Array = NO_ROADS) -> Array:
        """States that have only the first six get the fast ones at rest, and the slow ones as they start."""
        size = self.model.size
        if size == 6 or checks.array("state", state).shape[-1:] == (size,):
            return np.asarray(state)
        return self.evaluate(kernels.settle, state, inputs, (size,), roads)

    def whole_inputs(self, inputs: Array) -> Array:
        """Inputs that have only the first three get the further ones at rest."""
        if inputs.shape[-1:] != (3,) or not len(self.rests):
            return inputs
        return np.concatenate(
            [inputs, np.broadcast_to(self.rests, (*inputs.shape[:-1], len(self.rests)))], axis=-1
        )

    def to_user(self, inputs: Array) -> Array:
        return inputs * self._units[: inputs.shape[-1]]

    def from_user(self, inputs: Array) -> Array:
        return inputs / self._units if inputs.shape[-1:] == self._units.shape else inputs

    def carried(self, states: Array, inputs: Array, times: Array, roads: Array = NO_ROADS) -> Array:
        """Whole states whose slow ones are integrated from the first row, along a curve that is no trajectory."""
        if not self.extension.states:
            return states
        states, seconds = np.array(states), np.diff(times)[:, None]
        arrays = roads, np.ascontiguousarray(self.whole_inputs(inputs)), seconds, states
        kernels.carry[self.model.on(roads)](0, len(seconds), self.parameters, *arrays)
        return states

    def kink_sizes(self, states: Array, inputs: Array, roads: Array = NO_ROADS) -> Array:
        """For each kink in the car's own formulas, the root mean square of its gap over these whole states."""
        shape = (self.model.shape.kink_count,)
        gaps = self.evaluate(kernels.kink_gaps, states, inputs, shape, roads, width=self.model.size)
        return np.sqrt(np.mean(np.nan_to_num(gaps, posinf=0.0, neginf=0.0) ** 2, axis=0))

    def evaluate(
        self,
        kernel: Kernels,
        state: ArrayLike,
        inputs: ArrayLike,
        shape: tuple[int, ...],
        roads: Array = NO_ROADS,
        *grid: Array,
        width: int = 6,
    ) -> Array:
        """A kernel of `kernels`, on states of this `width`. It gives a result of this `shape` for each."""
        x, given = checks.array("state", state), checks.array("inputs", inputs)
        u, count = self.whole_inputs(given), self.model.input_size
        if x.shape[-1:] != (width,) or u.shape[-1:] != (count,):
            counts = "3" if count == 3 else f"3 or {count}"
            raise InputError(
                f"a state has {width} values and inputs have {counts}, not {x.shape} and {given.shape}"
            )
        batch = x.shape[:-1] or u.shape[:-1]
        if u.shape[:-1] not in ((), batch):
            raise InputError(f"states of shape {x.shape} need one input, or one each, not {given.shape}")
        out, x, u = np.empty((math.prod(batch), math.prod(shape))), x.reshape(-1, width), u.reshape(-1, count)
        kernel[self.model.on(roads)](0, len(out), self.parameters, *grid, roads, x, u, out)
        return out.reshape(*batch, *shape)


def _constants(tire: Any) -> TireConstants:
    derived = {"peak_slip": tire.peak_slip, "peak_sideslip": tire.peak_sideslip}
    return TireConstants(**vars(tire) | derived | {"nominal_load": tire.nominal_load or 0.0})
