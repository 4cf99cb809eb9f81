"""What a term sees of one instant: the car's quantities, and its place."""

from typing import NamedTuple

from ltcar_env.compiler.expression import Scalar
from ltcar_env.model.dynamics import STATE_NAMES, SingleTrack, Vector
from ltcar_env.model.instant import OF_THE_PLACE, Instant
from ltcar_env.model.road import Road

OF_THE_STATE = (*STATE_NAMES, "speed", "time", "s", "offset")


class Place(NamedTuple):
    """What the state and the inputs do not tell."""

    time: Scalar
    s: Scalar
    offset: Scalar
    steer_rate: Scalar
    speed_limit: Scalar
    heading_error: Scalar  # The yaw, less the track's heading.
    curvature: Scalar
    width_left: Scalar
    width_right: Scalar


class At(Instant):
    def __init__(self, car: SingleTrack, state: Vector, inputs: Vector, road: Road, place: Place) -> None:
        super().__init__(car, state, inputs, road)
        self.place = place

    def quantity(self, name: str) -> Scalar:
        return getattr(self.place, name) if name in OF_THE_PLACE else super().quantity(name)

    def after(self, seconds: Scalar) -> "At":
        """With the slow states moved on by an Euler step, and all else as it is."""
        rates = self.car.slow_rates(self.motion, self.inputs, self.road)
        first = len(self.state) - len(rates)
        slow = [value + seconds * rate for value, rate in zip(self.state[first:], rates, strict=True)]
        return At(self.car, [*self.state[:first], *slow], self.inputs, self.road, self.place)
