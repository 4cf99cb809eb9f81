"""The model as a value: which equations, with which tires, on a flat road or any."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ltcar_env.compiler.expression import Scalar
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import PARAMETERS, STATE_NAMES, SingleTrack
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

    def __str__(self) -> str:
        body = "two-track" if issubclass(self.equations, TwoTrack) else "single-track"
        tires = " with elliptic tires" if self.tire_law is ellipse else ""
        return f"a {body} car{tires} on {'an uneven' if self.feels_road else 'a flat'} road"
