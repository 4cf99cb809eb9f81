"""The model as a value: which equations, with which tires, on a flat road or any."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ltcar_env.compiler.expression import Scalar
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import INPUT_NAMES, PARAMETERS, STATE_NAMES, SingleTrack
from ltcar_env.model.extended import Extended
from ltcar_env.model.extension import Shape
from ltcar_env.model.road import FLAT, ROAD_SIZE, Road
from ltcar_env.model.tire import ellipse, pacejka
from ltcar_env.model.two_track import TwoTrack

MODELS = {"single-track": SingleTrack, "two-track": TwoTrack}
TIRE_MODELS = {"pacejka": pacejka, "linear": pacejka, "ellipse": ellipse}
_PLAIN = Shape()


@dataclass(frozen=True)
class Model:
    """Each model has its own kernels, and all tables take their layout from it. Its parameters are data.

    states   x, y, yaw; vx, vy, r; the fast ones, which can be settled at rest; the slow ones, which are carried
    inputs   steer, rear slip, front slip; the further ones
    """

    equations: type[SingleTrack] = SingleTrack
    tire_law: Callable[..., tuple[Scalar, Scalar]] = pacejka
    feels_road: bool = False
    """Without it the road is flat, and costs nothing."""
    shape: Shape = _PLAIN
    """Of a user's own physics."""
    is_softened: bool = False
    """Whether the kinks in those are rounded, for a search whose result need not replay."""

    @property
    def is_extended(self) -> bool:
        return self.shape != _PLAIN

    @property
    def state_names(self) -> tuple[str, ...]:
        return STATE_NAMES + self.equations.inner_names + self.shape.states

    @property
    def size(self) -> int:
        return len(self.state_names)

    @property
    def fast(self) -> slice:
        return slice(len(STATE_NAMES), self.slow.start)

    @property
    def slow(self) -> slice:
        return slice(self.size - len(self.shape.states), self.size)

    @property
    def input_size(self) -> int:
        return len(INPUT_NAMES) + len(self.shape.inputs)

    @property
    def extra_count(self) -> int:
        """Of the slow states and the further inputs."""
        return len(self.shape.states) + len(self.shape.inputs)

    @property
    def parameter_count(self) -> int:
        """Those of `PARAMETERS`, then the numbers of a user's physics."""
        return PARAMETERS.size + self.shape.number_count

    def car(self, parameters: Any) -> SingleTrack:
        plain = self.equations(parameters[: PARAMETERS.size], self.tire_law)
        if not self.is_extended:
            return plain
        return Extended(
            plain,
            self.shape,
            parameters[PARAMETERS.size : self.parameter_count],
            is_softened=self.is_softened,
        )

    def on(self, roads: Array) -> "Model":
        """For this table of roads, which may be `NO_ROADS`."""
        return replace(self, feels_road=True) if roads.shape[1] else self

    def road(self, values: Any) -> Road:
        return Road(*values[:ROAD_SIZE]) if self.feels_road else FLAT

    def __str__(self) -> str:
        body = "two-track" if issubclass(self.equations, TwoTrack) else "single-track"
        tires = " with elliptic tires" if self.tire_law is ellipse else ""
        article, road = (
            "your extended" if self.is_extended else "a",
            "an uneven" if self.feels_road else "a flat",
        )
        return f"{article} {body} car{tires} on {road} road"
