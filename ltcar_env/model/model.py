"""The model as a value: which equations, with which tires, on a flat road or any."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ltcar_env.compiler.expression import Scalar, symbols
from ltcar_env.compiler.flow import digest
from ltcar_env.compiler.kernel import Equation, Kernel, address_of
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import PARAMETERS, STATE_NAMES, SingleTrack, Vector
from ltcar_env.model.road import FLAT, ROAD_SIZE, Road
from ltcar_env.model.tire import ellipse, pacejka
from ltcar_env.model.two_track import TwoTrack

MODELS = {"single-track": SingleTrack, "two-track": TwoTrack}
TIRE_MODELS = {"pacejka": pacejka, "linear": pacejka, "ellipse": ellipse}


@dataclass(frozen=True)
class Model:
    """Each model has its own kernels. Its parameters are data."""

    equations: type[SingleTrack] = SingleTrack
    tire_law: Callable[..., tuple[Scalar, Scalar]] = pacejka
    feels_road: bool = False
    """Without it the road is flat, and costs nothing."""

    @property
    def state_names(self) -> tuple[str, ...]:
        return STATE_NAMES + self.equations.inner_names

    @property
    def size(self) -> int:
        return len(self.state_names)

    def car(self, parameters: Any) -> SingleTrack:
        return self.equations(parameters[: PARAMETERS.size], self.tire_law)

    def on(self, roads: Array) -> "Model":
        """For this table of roads, which may be `NO_ROADS`."""
        return replace(self, feels_road=True) if roads.shape[1] else self

    def road(self, values: Any) -> Road:
        return Road(*values[:ROAD_SIZE]) if self.feels_road else FLAT

    @property
    def key(self) -> str:
        """A hash of the traced equations, which names the kernels in the cache."""
        return _key(self)


@functools.cache
def _key(model: Model) -> str:
    car, road = model.car(symbols(PARAMETERS.size)), model.road(symbols(ROAD_SIZE))
    state: Vector = symbols(model.size)
    inputs = symbols(3)
    return digest(
        [
            *car.rate(state, inputs, road),
            *car.contact(state[3:], inputs, road),
            *car.supports(state[3:], road),
        ]
    )


class ModelKernel:
    """A kernel for each model, or other value with a `key`. Its equation takes that, then what `kernel` describes."""

    def __init__(self, build: Callable[[Equation, str, str], Kernel], equation: Equation) -> None:
        self._build, self._equation = build, equation
        self._kernels: dict[Any, Kernel] = {}
        self.address = functools.cache(lambda model: address_of(self[model], equation))

    def __getitem__(self, model: Any) -> Kernel:
        if (kernel := self._kernels.get(model)) is None:
            equation = functools.partial(self._equation, model)
            name = f"{self._equation.__name__}_{model.key}"
            kernel = self._kernels.setdefault(model, self._build(equation, name, self._equation.__module__))
        return kernel


def per_model(build: Callable[[Equation, str, str], Kernel]) -> Callable[[Equation], ModelKernel]:
    return functools.partial(ModelKernel, build)
