"""What a term sees of one instant."""

from functools import cached_property
from typing import NamedTuple

from ltcar_env.compiler.expression import Scalar, sqrt
from ltcar_env.model.dynamics import INPUT_NAMES, STATE_NAMES, VX, Contact, SingleTrack, Vector
from ltcar_env.model.road import Road

_CRAWL = 0.1  # Of the low speed. Below it the path runs the way the car points.
OF_THE_STATE = (*STATE_NAMES, "speed", "time", "s", "offset")
QUANTITIES = (
    *OF_THE_STATE,
    *INPUT_NAMES,
    *("lateral_acceleration", "longitudinal_acceleration", "power", "front_load", "rear_load"),
    *("front_sideslip", "rear_sideslip", "steer_rate"),
)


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


class At:
    """The road faces the way the car does."""

    def __init__(self, car: SingleTrack, state: Vector, inputs: Vector, road: Road, place: Place) -> None:
        self.car, self.road, self.place = car, road, place
        self.state, self.motion, self.inputs = state, state[VX:], inputs

    @cached_property
    def contact(self) -> Contact:
        return self.car.contact(self.motion, self.inputs, self.road)

    @cached_property
    def acceleration(self) -> tuple[Scalar, Scalar]:
        """Along the path of the centre of mass and across it. In the body's frame, sliding could cheat a limit."""
        forward, left = self.car.specific_force(self.motion, self.inputs, self.road)
        vx, vy, r = self.motion[:3]
        vx, vy = sqrt(vx * vx + (_CRAWL * self.car.body.low_speed) ** 2), vy + self.car.body.b * r
        c, s = (part * (1.0 / sqrt(vx * vx + vy * vy)) for part in (vx, vy))
        return forward * c + left * s, left * c - forward * s

    @property
    def speed_squared(self) -> Scalar:
        return self.motion[0] * self.motion[0] + self.motion[1] * self.motion[1]

    @cached_property
    def named(self) -> dict[str, Scalar]:
        """The `QUANTITIES`."""
        return {
            **dict(zip(STATE_NAMES, self.state, strict=False)),
            **dict(zip(INPUT_NAMES, self.inputs, strict=True)),
            **self.place._asdict(),
            **self.contact._asdict(),
            "speed": sqrt(self.speed_squared + 1e-18),
            "longitudinal_acceleration": self.acceleration[0],
            "lateral_acceleration": self.acceleration[1],
            "power": self.contact.front_power + self.contact.rear_power,
        }
