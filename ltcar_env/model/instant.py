"""The named quantities of one instant, which users' terms and physics read from `at`."""

from functools import cached_property

from ltcar_env.compiler.expression import Scalar, sqrt
from ltcar_env.model.dynamics import INPUT_NAMES, STATE_NAMES, STEER, VX, Contact, SingleTrack, Vector
from ltcar_env.model.road import Road

_CRAWL = 0.1  # Of the low speed. Below it the path runs the way the car points.
_SIDESLIPS = ("front_sideslip", "rear_sideslip")
_SLIP_POWERS = tuple(f"{axle}_{side}_slip_power" for axle in ("front", "rear") for side in ("left", "right"))

# In the order in which the equations find them. Each group follows from those before it.
KINEMATIC = (*STATE_NAMES, "speed", *INPUT_NAMES, *_SIDESLIPS)
OF_THE_TIRES = ("power", "front_power", "rear_power", "front_load", "rear_load", *_SLIP_POWERS)
ACCELERATIONS = ("longitudinal_acceleration", "lateral_acceleration")
OF_THE_PLACE = ("time", "s", "offset", "steer_rate")  # Only a planner knows these.
QUANTITIES = (*KINEMATIC, *OF_THE_TIRES, *ACCELERATIONS, *OF_THE_PLACE)


class Instant:
    """The state and the inputs are whole, and the road faces the way the car does."""

    def __init__(self, car: SingleTrack, state: Vector, inputs: Vector, road: Road) -> None:
        self.car, self.road = car.placed(state[:VX]), road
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

    def quantity(self, name: str) -> Scalar:
        """Only what is asked for is computed, since the equations ask for some before they have the rest."""
        given = dict(zip(STATE_NAMES, self.state, strict=False)) | dict(
            zip(INPUT_NAMES, self.inputs, strict=False)
        )
        given |= self.car.extras(self.motion, self.inputs)
        if name in given:
            return given[name]
        if name == "speed":
            return sqrt(self.speed_squared + 1e-18)
        if name in _SIDESLIPS:
            return self.car.rolling(self.motion, self.inputs[STEER])[1 + _SIDESLIPS.index(name)]
        if name in _SLIP_POWERS:
            return self.car.slip_powers(self.motion, self.inputs, self.road)[_SLIP_POWERS.index(name)]
        if name in ACCELERATIONS:
            return self.acceleration[ACCELERATIONS.index(name)]
        if name == "power":
            return self.contact.front_power + self.contact.rear_power
        return getattr(self.contact, name)
