"""A car: its parameters, and the model evaluated for it."""

import dataclasses
import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.compiler.casadi_export import casadi_function
from ltcar_env.compiler.expression import symbols
from ltcar_env.compiler.kernel import Kernels
from ltcar_env.core import checks, words
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model import integrator, kernels
from ltcar_env.model.dynamics import GRAVITY, NO_LIMIT, Body, Contact, Limits, wheel_load_at_rest
from ltcar_env.model.model import MODELS, TIRE_MODELS, Model
from ltcar_env.model.parameters import (
    AXLES,
    Tire,
    checked_arguments,
    documented,
    quantity,
    stored,
    validate_quantities,
)
from ltcar_env.model.road import NO_ROADS
from ltcar_env.model.stiffness import MAX_SPEED, decays, longest_substep
from ltcar_env.model.tire import TireConstants

DRIVES = ("rear", "front", "all", "everyday")
MAX_SUBSTEPS = 200


class Margins(NamedTuple):
    """How far each axle is from lifting, as a friction coefficient. This is the paper's check that the model is well
    posed.

    Attributes:
        wheelie: (...,) how much the rear tire's longitudinal friction may still rise before the front axle lifts. It is
            infinite without load transfer.
        stoppie: (...,) how much the front tire's may still fall before the rear axle lifts.
    """

    wheelie: Array
    stoppie: Array

    @property
    def well_posed(self) -> Any:
        """(...,) whether both axles stay on the road."""
        return (self.wheelie > 0.0) & (self.stoppie > 0.0)


@documented
@dataclass(frozen=True, kw_only=True)
class Vehicle:
    """An immutable car. `load_vehicle` gives a preset or reads a file, and `replace` changes parameters.

    The methods evaluate the model on a flat road, for one state or for an array of them. They ignore the limits, which
    bind only the planners, the controllers and the environments' pedal.

    Args:
        name: One line of up to 200 characters.
        front_tire: A `Tire`, or a dict of its coefficients.
        rear_tire: Likewise.
        load_transfer: False keeps the axle loads at their values at rest, which gives the bicycle model.
        tire_model: "pacejka" is the paper's tire. "ellipse" has the same curves in pure slip, and never leaves the
            friction ellipse. "linear" gives the paper's LT²-CAR.
        drive: "rear", "front" or "all" names the axles that drive and brake. "everyday" drives the rear and brakes
            both.
        model: "single-track" or "two-track".
    """

    name: str = "custom"
    mass: float = quantity("mass, kg", 1e-3, 1e6)
    a: float = quantity("centre of mass to the front axle, m", 1e-3, 20.0)
    b: float = quantity("centre of mass to the rear axle, m", 1e-3, 20.0)
    h: float = quantity("height of the centre of mass, m", 0.0, 10.0)
    i_zz: float = quantity("yaw inertia, kg m^2", 1e-9, 1e8)
    i_xz: float = quantity("roll-yaw product of inertia, with the paper's sign, kg m^2", -1e7, 1e7, 0.0)
    front_tire: Tire
    rear_tire: Tire
    friction: float = quantity("the road's grip, as a factor on both tires", 0.01, 3.0, 1.0)
    drag: float = quantity("drag force over speed squared, kg/m", 0.0, 1e3, 0.0)
    load_transfer: bool = True
    tire_model: str = "pacejka"
    drive: str = "rear"
    low_speed: float = quantity("contact speed below which slips are regularised, m/s", 0.01, 20.0, 4.0)
    max_power: float | None = quantity("largest drive power at the wheels, W", 1e-3, 1e8, None)
    max_speed: float = quantity("top speed, m/s", 0.1, 200.0, 90.0)
    max_steer: float = quantity("largest steer angle, rad", 0.01, math.pi / 2, 0.6)
    max_steer_rate: float = quantity("largest steer rate, rad/s", 0.01, 1e3, 2.0)
    max_slip: float | None = quantity("largest longitudinal slip; unset, each tire's peak", 1e-3, 1.0, None)
    max_sideslip: float | None = quantity("largest sideslip, rad; unset, each tire's peak", 1e-3, 1.5, None)
    brake_balance: float = quantity("the front axle's share of the pedal's brake force", 0.0, 1.0, 0.7)
    width: float = quantity("body width, m", 1e-3, 10.0, 1.8)
    length: float = quantity("body length, m", 1e-3, 50.0, 4.2)
    downforce: float = quantity("downforce over speed squared, kg/m", -1e3, 1e3, 0.0, 2)
    aero_balance: float = quantity("the front axle's share of the downforce", -1.0, 2.0, 0.5, 2)
    rolling_resistance: float = quantity("rolling resistance over the load", 0.0, 0.5, 0.0, 2)
    max_drive_force: float | None = quantity("largest drive force at the wheels, N", 1e-3, 1e8, None, 2)
    model: str = dataclasses.field(default="single-track", metadata={"version": 2})
    track_width: float | None = quantity(
        "two-track: from left wheel to right, m; unset, 0.85 of the width", 1e-3, 1e3, None, 2
    )
    roll_balance: float = quantity(
        "two-track: the front axle's share of the lateral load transfer", 0.0, 1.0, 0.5, 2
    )
    differential: float = quantity(
        "two-track: a driven axle's viscous torque, N m s; 0 is open", 0.0, 1e6, 0.0, 2
    )
    wheel_radius: float = quantity("two-track: the wheels' radius, m", 1e-3, 10.0, 0.33, 2)
    load_lag: float = quantity(
        "two-track: the time in which loads follow the tires' forces, s", 1e-3, 1.0, 0.05, 2
    )

    def __post_init__(self) -> None:
        validate_quantities(self)
        if isinstance(self.name, str):
            object.__setattr__(self, "name", words.plain_spaces(self.name))
        if not isinstance(self.name, str) or len(self.name) > 200 or not self.name.isprintable():
            raise InputError(
                f"name must be one line of at most 200 characters, not {reprlib.repr(self.name)}"
            )
        object.__setattr__(self, "load_transfer", checks.flag("load_transfer", self.load_transfer))
        for name, known in (("tire_model", TIRE_MODELS), ("drive", DRIVES), ("model", MODELS)):
            word = words.respelled(getattr(self, name), known)
            object.__setattr__(self, name, checks.choice(name, word, known))
        for axle in AXLES:
            if not isinstance(tire := getattr(self, axle), Tire):
                arguments = checked_arguments(Tire, axle, tire)
                try:
                    object.__setattr__(self, axle, Tire(**arguments))
                except InputError as error:
                    raise InputError(f"{axle}.{error}") from None

    def replace(self, /, **changes: Any) -> "Vehicle":
        """Copy the car with some parameters changed.

        Args:
            **changes: New values, by the parameters' names. A tire takes a `Tire`, or a dict of only the coefficients
                to change. One coefficient also has a name of its own, as in `**{"rear_tire.d_y": 1.5}`.

        Returns:
            The new `Vehicle`.
        """
        values = self.to_dict()
        for key, value in changes.items():
            axle, _, coefficient = key.partition(".")
            if axle in AXLES and (coefficient or isinstance(value, Mapping)):
                tire = values[axle] if isinstance(values[axle], dict) else dataclasses.asdict(values[axle])
                values[axle] = {**tire, **({coefficient: value} if coefficient else value)}
            else:
                values[key] = value
        return Vehicle(**checked_arguments(Vehicle, "vehicle", values))

    def to_dict(self) -> dict[str, Any]:
        """Give the parameters as plain data.

        Returns:
            A dict that `load_vehicle` takes. Parameters that release 0.1 lacks are left out while they have their
            defaults.
        """
        return stored(self)

    @property
    def wheelbase(self) -> float:
        """`a + b`, in m."""
        return self.a + self.b

    def derivative(self, state: ArrayLike, inputs: ArrayLike) -> Array:
        """Evaluate the equations of motion.

        Args:
            state: (6,) or (..., 6): x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.

        Returns:
            (..., 6) the state's rate of change, per second.
        """
        return self._evaluate(kernels.derivatives, state, inputs, (6,))

    def polar_derivative(self, velocity: ArrayLike, inputs: ArrayLike) -> Array:
        """Evaluate the equations in the speed and sideslip form, as the paper does for equilibria.

        Args:
            velocity: (3,) or (..., 3): a positive speed in m/s, the sideslip in rad, and the yaw rate in rad/s.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.

        Returns:
            (..., 3) their rates of change, per second.
        """
        velocity = checks.array("velocity", velocity)
        if velocity.shape[-1:] == (3,) and (velocity[..., 0] <= 0.0).any():
            raise InputError("the speed and sideslip form needs a positive speed; use derivative() at rest")
        return self._evaluate(kernels.polar_accelerations, velocity, inputs, (3,), width=3)

    def jacobian(self, state: ArrayLike, inputs: ArrayLike) -> Array:
        """Differentiate `derivative` exactly.

        Args:
            state: (6,) or (..., 6): x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.

        Returns:
            (..., 6, 9) the derivative of each rate in the six states and then the three inputs.
        """
        return self._evaluate(kernels.jacobians, state, inputs, (6, 9))

    def hessian(self, state: ArrayLike, inputs: ArrayLike) -> Array:
        """Differentiate `derivative` twice, exactly.

        Args:
            state: (6,) or (..., 6): x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.

        Returns:
            (..., 6, 9, 9) the second derivatives of each rate in the states and inputs.
        """
        return self._evaluate(kernels.hessians, state, inputs, (6, 9, 9))

    def step(self, state: ArrayLike, inputs: ArrayLike, dt: float) -> Array:
        """Advance the car with constant inputs. The environments and the planners take this same step.

        Args:
            state: (6,) or (..., 6): x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s. A two-track
                car's four inner states may follow; otherwise they start at rest.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.
            dt: The length of the step, in s. It is divided into as many Runge-Kutta substeps as the car needs.

        Returns:
            The next state, in the shape of `state`.
        """
        return self._step(checks.array("state", state), inputs, dt)

    def loads(self, state: ArrayLike, inputs: ArrayLike) -> Array:
        """Find the vertical load on each axle.

        Args:
            state: (6,) or (..., 6): x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.

        Returns:
            (..., 2) the front and the rear load in N. A lifted axle has 0.
        """
        at = self._contact(state, inputs)
        return np.stack([at.front_load, at.rear_load], axis=-1)

    def sideslips(self, state: ArrayLike, inputs: ArrayLike) -> Array:
        """Find the tires' slip angles.

        Args:
            state: (6,) or (..., 6): x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.

        Returns:
            (..., 2) the front and the rear slip angle, in rad.
        """
        at = self._contact(state, inputs)
        return np.stack([at.front_sideslip, at.rear_sideslip], axis=-1)

    def margins(self, state: ArrayLike, inputs: ArrayLike) -> Margins:
        """Find how far the car is from a wheelie and from a stoppie.

        Args:
            state: (6,) or (..., 6): x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.

        Returns:
            The `Margins`, with a value for each state.
        """
        at = self._contact(state, inputs)
        lever = self.mass * GRAVITY * self.h * self.load_transfer
        with np.errstate(divide="ignore"):
            return Margins(at.wheelie_moment / lever, at.stoppie_moment / lever)

    def to_casadi(self, dt: float | None = None) -> Any:
        """Export the model on a flat road to CasADi, from the graph that the kernels are compiled from.

        Args:
            dt: If given, the function is `step` over so many seconds. Otherwise it is `derivative`.

        Returns:
            A `casadi.Function` of the state (6 values, or 10 for a two-track car) and the inputs (3).

        Raises:
            InputError: If CasADi is not installed.
        """
        car, z = self._model.car(self._parameters.tolist()), symbols(self._model.size + 3)
        state, inputs = z[:-3], z[-3:]
        if dt is None:
            return casadi_function("rate", {"state": state, "inputs": inputs}, car.rate(state, inputs))
        following = integrator.step(car, state, inputs, *self._grid(dt).tolist())
        return casadi_function("step", {"state": state, "inputs": inputs}, following)

    # The rest is private to ltcar, whose other layers use it.

    @cached_property
    def _model(self) -> Model:
        """On a flat road."""
        return Model(MODELS[self.model], TIRE_MODELS[self.tire_model])

    @cached_property
    def _limits(self) -> Any:
        front, rear = self.front_tire, self.rear_tire
        front_slip = 0.0 if self.drive == "rear" else self.max_slip or front.peak_slip
        rear_slip = 0.0 if self.drive == "front" else self.max_slip or rear.peak_slip
        return Limits(
            steer=self.max_steer,
            steer_rate=self.max_steer_rate,
            rear_drive_slip=rear_slip,
            rear_brake_slip=rear_slip,
            front_drive_slip=0.0 if self.drive == "everyday" else front_slip,
            front_brake_slip=front_slip,
            front_sideslip=self.max_sideslip or front.peak_sideslip,
            rear_sideslip=self.max_sideslip or rear.peak_sideslip,
            power=self.max_power or NO_LIMIT,
            speed=self.max_speed,
            drive_force=self.max_drive_force or NO_LIMIT,
        )

    @cached_property
    def _parameters(self) -> Array:
        """The vector that the model's equations read."""
        return self._parameters_on(self.friction)

    def _parameters_on(self, friction: float) -> Array:
        own = vars(self) | {
            "linear_tires": self.tire_model == "linear",
            "track_width": self.track_width or 0.85 * self.width,
        }
        own |= {} if self.load_transfer else {"h": 0.0, "i_xz": 0.0}
        values = [own[name] for name in Body._fields]
        for tire, lever in ((self.front_tire, self.b), (self.rear_tire, self.a)):
            at_rest = wheel_load_at_rest(self.mass, lever, self.wheelbase)
            derived = {
                "d_x": tire.d_x * friction,
                "d_y": tire.d_y * friction,
                "nominal_load": tire.nominal_load or at_rest,
            }
            values += TireConstants(
                **(vars(tire) | derived), peak_slip=tire.peak_slip, peak_sideslip=tire.peak_sideslip
            )
        return np.array([*values, *self._limits], float)

    def _grid(self, dt: float) -> Array:
        """[length, count] of the substeps that keep RK4 stable at every speed."""
        dt, longest = checks.number("dt", dt, above=0.0, at_most=1e3), self._longest_substep
        count = math.ceil(dt / longest)
        if count > MAX_SUBSTEPS:
            raise InputError(
                f"dt = {dt:g} s needs {count} substeps for this vehicle, over the limit of {MAX_SUBSTEPS}; "
                f"use a dt under {MAX_SUBSTEPS * longest:.3g} s, or check the vehicle's i_zz and low_speed"
            )
        return np.array([dt / count, count])

    @cached_property
    def _longest_substep(self) -> float:
        return float(longest_substep(*self._decays(np.array([self.low_speed, MAX_SPEED])).tolist()))

    def _decays(self, speeds: Array) -> Array:
        """The columns of `stiffness.decays`."""
        velocities, out = np.zeros((2, len(speeds), 3))
        velocities[:, 0] = speeds
        decays[self._model](0, len(out), self._parameters, velocities, out)
        return out

    def _step(self, state: Array, inputs: ArrayLike, dt: float, roads: Array = NO_ROADS) -> Array:
        whole, size = self._whole(state, inputs, roads), self._model.size
        kernel = kernels.step_many if state.ndim > 1 else kernels.step_one
        following = self._evaluate(kernel, whole, inputs, (size,), roads, self._grid(dt), width=size)
        return following[..., : state.shape[-1]]

    def _contact(self, state: ArrayLike, inputs: ArrayLike, roads: Array = NO_ROADS) -> Any:
        """A `Contact` of arrays. `roads` has a `Road` for each state."""
        whole, shape = self._whole(state, inputs, roads), (len(Contact._fields),)
        values = self._evaluate(kernels.contacts, whole, inputs, shape, roads, width=self._model.size)
        return Contact(*np.moveaxis(values, -1, 0))

    def _whole(self, state: ArrayLike, inputs: ArrayLike, roads: Array = NO_ROADS) -> ArrayLike:
        """States with any inner ones that they lack at rest."""
        size = self._model.size
        is_whole = size == 6 or checks.array("state", state).shape[-1:] == (size,)
        return state if is_whole else self._evaluate(kernels.settle, state, inputs, (size,), roads)

    def _evaluate(
        self,
        kernel: Kernels,
        state: ArrayLike,
        inputs: ArrayLike,
        shape: tuple[int, ...],
        roads: Array = NO_ROADS,
        *grid: Array,
        width: int = 6,
    ) -> Array:
        x, u = checks.array("state", state), checks.array("inputs", inputs)
        if x.shape[-1:] != (width,) or u.shape[-1:] != (3,):
            raise InputError(f"a state has {width} values and inputs have 3, not {x.shape} and {u.shape}")
        batch = x.shape[:-1] or u.shape[:-1]
        if u.shape[:-1] not in ((), batch):
            raise InputError(f"states of shape {x.shape} need one input, or one each, not {u.shape}")
        out, x, u = np.empty((math.prod(batch), math.prod(shape))), x.reshape(-1, width), u.reshape(-1, 3)
        kernel[self._model.on(roads)](0, len(out), self._parameters, *grid, roads, x, u, out)
        return out.reshape(*batch, *shape)
