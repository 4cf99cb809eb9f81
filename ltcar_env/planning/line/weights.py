"""The diagonals of the cost's weight matrices, and defaults that scale with the car."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import VX, X, Y
from ltcar_env.model.vehicle import Vehicle

_FULL_SIZE = 2.45  # The wheelbase, in metres, that the figures below are for.
_LARGEST_WEIGHT = 1e12
# The regulator's barrier: about as stiff as its input weights where a tenth of a limit is left.
REGULATOR_BARRIER, REGULATOR_RELAXATION = 0.1, 0.1


class Weights(NamedTuple):
    state: Array
    input: Array
    terminal: Array
    steer_rate: float

    def updated(self, given: Mapping[str, Any] | None) -> "Weights":
        """These weights with a user's changes. The terminal weights follow the state's unless given."""
        if given is None:
            return self
        if not isinstance(given, Mapping):
            raise InputError(f"weights must be a mapping with any of the keys {', '.join(self._fields)}")
        changes: dict[str, Any] = {}
        for key, value in given.items():
            name = f"weights[{checks.choice('weight', key, self._fields)!r}]"
            values = checks.array(name, value, np.shape(getattr(self, key)))
            if (values < 0.0).any() or (values > _LARGEST_WEIGHT).any():
                raise InputError(f"{name} must lie between 0 and {_LARGEST_WEIGHT:g}")
            changes[key] = values if values.ndim else float(values)
        if "state" in changes:
            changes.setdefault("terminal", changes["state"])
        return self._replace(**changes)

    def to_dict(self) -> dict[str, Any]:
        return {key: np.asarray(value).tolist() for key, value in self._asdict().items()}

    def cost_rate(self, vehicle: Vehicle) -> float:
        """The cost a second of a modest error, which sets the scale of the barrier and of the tolerances."""
        errors = self.state * error_sizes(vehicle) ** 2
        return max(
            0.1 * max(min(errors[X], errors[Y]), errors[VX]),
            1e-3 * errors.max(),
            1e-3 * self.input.max(),
            1e-12,
        )


def size_of(vehicle: Vehicle) -> float:
    """1 for a full-size car. Lengths scale with it, and speeds and times with its root."""
    return vehicle.wheelbase / _FULL_SIZE


def error_sizes(vehicle: Vehicle) -> Array:
    return np.array(size_of(vehicle)) ** [1.0, 1.0, 0.0, 0.5, 0.5, -0.5]


def _scaled(vehicle: Vehicle, state: list[float], inputs: list[float], steer_rate: float) -> Weights:
    states = np.array(state) / error_sizes(vehicle) ** 2
    return Weights(states, np.array(inputs), states, steer_rate * size_of(vehicle))


def curve_weights(vehicle: Vehicle) -> Weights:
    """As the paper advises: position and speed count most, the rest of the curve being a guess."""
    return _scaled(vehicle, [10.0, 10.0, 1.0, 10.0, 1.0, 1.0], [100.0, 100.0, 100.0], 0.0)


def path_weights(vehicle: Vehicle, *, swerving: bool = False) -> Weights:
    """With the position error along the path first, then across it.

    A car that is `swerving` round obstacles minds the path less, or it would swerve as late as its tires allow.
    """
    return _scaled(
        vehicle, [5.0, 1.0 if swerving else 100.0, 1.0, 10.0, 1.0, 1.0], [100.0, 100.0, 100.0], 0.5
    )


def lap_weights(vehicle: Vehicle) -> Weights:
    """For putting a fastest lap on the time grid. It must end where it was found to."""
    weights = path_weights(vehicle)
    return weights._replace(terminal=100.0 * weights.state)


def imitation_weights(vehicle: Vehicle) -> Weights:
    """Line and speed alone. Asked to copy the slip angles too, a car with more grip dithers to waste it."""
    return _scaled(vehicle, [0.0, 30.0, 0.0, 10.0, 0.0, 0.0], [3.0, 30.0, 30.0], 0.0)


def seam_weights(vehicle: Vehicle) -> Array:
    """Seconds that a step at the end of a lap costs, over its square in offset, heading error, vx, vy and yaw rate."""
    return 0.1 * size_of(vehicle) ** 0.5 / (error_sizes(vehicle)[1:] * [2.0, 0.1, 3.0, 1.0, 0.3]) ** 2


def mpc_weights(vehicle: Vehicle) -> Weights:
    return _scaled(vehicle, [1.0, 100.0, 30.0, 10.0, 3.0, 10.0], [300.0, 1000.0, 1000.0], 3.0)


def regulator_weights(vehicle: Vehicle) -> Weights:
    """Soft enough to come back from a car's width off the line without saturating a tire."""
    return _scaled(vehicle, [0.3, 1.0, 10.0, 1.0, 1.0, 3.0], [1000.0, 3000.0, 3000.0], 0.0)
