"""A layer of a policy, with the activation functions as torch defines them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError


def _elu(x: Array, alpha: float = 1.0) -> Array:
    return np.where(x > 0.0, x, alpha * np.expm1(np.minimum(x, 0.0)))


def _sigmoid(x: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * x)  # This form cannot overflow.


def _gelu(x: Array) -> Array:
    from scipy.special import ndtr

    return x * ndtr(x)


_PLAIN: dict[str, Callable[[Array], Array]] = {
    "linear": lambda x: x,
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0.0),
    "elu": _elu,
    "selu": lambda x: 1.0507009873554805 * _elu(x, 1.6732632423543772),
    "sigmoid": _sigmoid,
    "silu": lambda x: x * _sigmoid(x),
    "gelu": _gelu,
    "gelu_tanh": lambda x: x * _sigmoid(math.sqrt(8.0 / math.pi) * (x + 0.044715 * x**3)),
    "mish": lambda x: x * np.tanh(np.logaddexp(x, 0.0)),
    "softsign": lambda x: x / (1.0 + np.abs(x)),
}
# These never share a name with a plain one, so an older release that ignores `parameter` refuses the file.
_PARAMETRIC: dict[str, Callable[[Array, float], Array]] = {
    "scaled_elu": _elu,
    "celu": lambda x, alpha: np.where(x > 0.0, x, alpha * np.expm1(np.minimum(x, 0.0) / alpha)),
    "leaky_relu": lambda x, slope: np.where(x > 0.0, x, slope * x),
    "softplus": lambda x, beta: np.logaddexp(beta * x, 0.0) / beta,
}


@dataclass(frozen=True, eq=False)
class PolicyLayer:
    """One layer of a `Policy`. Called with `x`, it gives `activation(weights @ x + biases)`, within any bounds.

    Attributes:
        weights: An array with shape (outputs, inputs).
        biases: An array with shape (outputs,).
        activation: "linear", "tanh", "relu", "elu", "selu", "sigmoid", "silu", "gelu", "gelu_tanh", "mish" or
            "softsign"; or "scaled_elu", "celu", "leaky_relu" or "softplus", which need a `parameter`.
        low: The least value of each output, with shape (outputs,), or None for no bounds.
        high: The largest value of each output. It must be given if `low` is, and only then.
        parameter: The alpha of "scaled_elu" and "celu", the negative slope of "leaky_relu", or the beta of
            "softplus". It is None for the other activations.
    """

    weights: Array
    biases: Array
    activation: str = "linear"
    low: Array | None = None
    high: Array | None = None
    parameter: float | None = None

    def __post_init__(self) -> None:
        weights = checks.array("weights", self.weights, (None, None))
        object.__setattr__(self, "weights", weights)
        if checks.choice("activation", self.activation, [*_PLAIN, *_PARAMETRIC]) in _PARAMETRIC:
            above = 0.0 if self.activation in ("celu", "softplus") else None
            parameter = checks.number(f"the parameter of {self.activation}", self.parameter, above=above)
            object.__setattr__(self, "parameter", parameter)
        elif self.parameter is not None:
            raise InputError(f"the activation {self.activation} takes no parameter")
        bounded = self.low is not None or self.high is not None
        for name in ("biases", "low", "high") if bounded else ("biases",):
            object.__setattr__(self, name, checks.array(name, getattr(self, name), (len(weights),)))

    def __call__(self, x: Array) -> Array:
        y, name = x @ self.weights.T + self.biases, self.activation
        y = _PLAIN[name](y) if self.parameter is None else _PARAMETRIC[name](y, self.parameter)
        return y if self.low is None else np.clip(y, self.low, self.high)
