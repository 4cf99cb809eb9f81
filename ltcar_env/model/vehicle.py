"""A car: its parameters, and the model evaluated for it."""

import dataclasses
import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.compiler.casadi_export import casadi_function
from ltcar_env.compiler.expression import symbols
from ltcar_env.core import checks, words
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model import integrator, kernels
from ltcar_env.model.dynamics import GRAVITY
from ltcar_env.model.evaluation import Dynamics
from ltcar_env.model.extension import Extension
from ltcar_env.model.model import MODELS, TIRE_MODELS
from ltcar_env.model.packing import DRIVES
from ltcar_env.model.parameters import (
    AXLES,
    Tire,
    checked_arguments,
    documented,
    quantity,
    stored,
    validate_quantities,
)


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
        extension: What `extend` has added, or the data that `to_dict` gives for it. None is the plain car.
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
    extension: Any = dataclasses.field(default=None, metadata={"version": 3})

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
        if not isinstance(self.extension, Extension | None):
            object.__setattr__(self, "extension", Extension.from_dict(self.extension))
        if self.extension == Extension():
            object.__setattr__(self, "extension", None)

    def extend(
        self,
        *,
        states: Mapping[str, float] | None = None,
        rates: Mapping[str, Callable[[Any], Any]] | None = None,
        inputs: Mapping[str, tuple[float, float]] | None = None,
        force: Callable[[Any], Any] | None = None,
        grip: Callable[[Any], Any] | None = None,
    ) -> "Vehicle":
        """Copy the car with physics of your own, written with the `at` and `lt.math` of terms.

        The new names become quantities of `at`. Each function is called once, to record its arithmetic. A car can be
        extended again: the forces then add up, and the grips multiply.

        Args:
            states: The names of slow states, such as a battery's charge, each with its value at the start.
            rates: For some or all of those states, a function that gives the rate of change, per second.
            inputs: The names of further inputs, each with its lower and upper bound. Where nobody chooses one, it has
                the value nearest to 0.
            force: A function that gives a force forward and to the left in N, and a yaw moment in N m. They act at the
                centre of mass.
            grip: A function that gives a factor on the front tires' friction, and one on the rear's.

        Returns:
            The new `Vehicle`.

        Raises:
            InputError: If a name is taken, or a function cannot be recorded or uses what follows from its own result.
        """
        extension = self._dynamics.extension.with_more(states, rates, inputs, force, grip)
        extended = dataclasses.replace(self, extension=extension)
        extended._dynamics.check_finite()
        return extended

    def replace(self, /, **changes: Any) -> "Vehicle":
        """Copy the car with some parameters changed.

        Args:
            **changes: New values, by the parameters' names. A tire takes a `Tire`, or a dict of only the coefficients
                to change. One coefficient also has a name of its own, as in `**{"rear_tire.d_y": 1.5}`.

        Returns:
            The new `Vehicle`.
        """
        values = self.to_dict() | {"extension": self.extension}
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
        return self._dynamics.evaluate(kernels.derivatives, state, inputs, (6,))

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
        return self._dynamics.evaluate(kernels.polar_accelerations, velocity, inputs, (3,), width=3)

    def jacobian(self, state: ArrayLike, inputs: ArrayLike) -> Array:
        """Differentiate `derivative` exactly.

        Args:
            state: (6,) or (..., 6): x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.

        Returns:
            (..., 6, 9) the derivative of each rate in the six states and then the three inputs.
        """
        return self._dynamics.evaluate(kernels.jacobians, state, inputs, (6, 9))

    def hessian(self, state: ArrayLike, inputs: ArrayLike) -> Array:
        """Differentiate `derivative` twice, exactly.

        Args:
            state: (6,) or (..., 6): x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.

        Returns:
            (..., 6, 9, 9) the second derivatives of each rate in the states and inputs.
        """
        return self._dynamics.evaluate(kernels.hessians, state, inputs, (6, 9, 9))

    def step(self, state: ArrayLike, inputs: ArrayLike, dt: float) -> Array:
        """Advance the car with constant inputs. The environments and the planners take this same step.

        Args:
            state: (6,) or (..., 6): x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s. A two-track
                car's four inner states and then those of `extend` may follow, all or none. Without them, the
                inner states are at rest and the others at their starting values.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.
                Those of `extend` may follow.
            dt: The length of the step, in s. It is divided into as many Runge-Kutta substeps as the car needs.

        Returns:
            The next state, in the shape of `state`.
        """
        dynamics = self._dynamics
        return dynamics.step(
            checks.array("state", state), dynamics.from_user(checks.array("inputs", inputs)), dt
        )

    def loads(self, state: ArrayLike, inputs: ArrayLike) -> Array:
        """Find the vertical load on each axle.

        Args:
            state: (6,) or (..., 6): x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.

        Returns:
            (..., 2) the front and the rear load in N. A lifted axle has 0.
        """
        at = self._dynamics.contact(state, inputs)
        return np.stack([at.front_load, at.rear_load], axis=-1)

    def sideslips(self, state: ArrayLike, inputs: ArrayLike) -> Array:
        """Find the tires' slip angles.

        Args:
            state: (6,) or (..., 6): x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.

        Returns:
            (..., 2) the front and the rear slip angle, in rad.
        """
        at = self._dynamics.contact(state, inputs)
        return np.stack([at.front_sideslip, at.rear_sideslip], axis=-1)

    def margins(self, state: ArrayLike, inputs: ArrayLike) -> Margins:
        """Find how far the car is from a wheelie and from a stoppie.

        Args:
            state: (6,) or (..., 6): x and y in m, yaw in rad, vx and vy in m/s, and the yaw rate in rad/s.
            inputs: (3,), or (..., 3) with a row for each state: the steer in rad, the rear slip and the front slip.

        Returns:
            The `Margins`, with a value for each state.
        """
        at = self._dynamics.contact(state, inputs)
        lever = self.mass * GRAVITY * self.h * self.load_transfer
        with np.errstate(divide="ignore"):
            return Margins(at.wheelie_moment / lever, at.stoppie_moment / lever)

    def to_casadi(self, dt: float | None = None) -> Any:
        """Export the model on a flat road to CasADi, from the graph that the kernels are compiled from.

        Args:
            dt: If given, the function is `step` over so many seconds. Otherwise it is `derivative`.

        Returns:
            A `casadi.Function` of the state (6 values, or 10 for a two-track car) and the inputs (3). Those of
            `extend` follow.

        Raises:
            InputError: If CasADi is not installed.
        """
        dynamics, model = self._dynamics, self._dynamics.model
        car, state, given = (
            model.car(dynamics.parameters.tolist()),
            symbols(model.size),
            symbols(model.input_size),
        )
        inputs, arguments = list(dynamics.from_user(np.array(given))), {"state": state, "inputs": given}
        if dt is None:
            return casadi_function("rate", arguments, car.rate(state, inputs))
        return casadi_function(
            "step", arguments, integrator.step(car, state, inputs, *dynamics.grid(dt).tolist())
        )

    @cached_property
    def _dynamics(self) -> Dynamics:
        return Dynamics(self)


def dynamics_of(vehicle: Vehicle) -> Dynamics:
    """The model with this car's numbers, for ltcar's other layers."""
    return vehicle._dynamics
