"""The equations of a car with users' own physics, which wrap those of the plain car.

Slow states follow the others in a motion, and further inputs follow the slips. A caller that knows nothing of them may
leave them out: the slow states then have their starting values, and the further inputs are at rest.
"""

import copy
import itertools
import math
from typing import NamedTuple

from ltcar_env.compiler.expression import Scalar, clip
from ltcar_env.compiler.recording import Program
from ltcar_env.model.dynamics import INPUT_NAMES, Contact, Force, SingleTrack, Vector
from ltcar_env.model.extension import Shape
from ltcar_env.model.instant import Instant
from ltcar_env.model.road import FLAT, Road

_OWN_INPUTS = len(INPUT_NAMES)


class _Formula(NamedTuple):
    program: Program
    numbers: Vector
    widths: Vector

    def at(self, instant: Instant) -> Scalar:
        return self.program.run(instant.quantity, self.numbers, self.widths)


class Extended(SingleTrack):
    def __init__(self, plain: SingleTrack, shape: Shape, numbers: Vector, *, is_softened: bool) -> None:
        """`numbers` are in the order of `Extension.numbers`."""
        self.body, self.limits, self.wheelbase = plain.body, plain.limits, plain.wheelbase
        self.front, self.rear = plain.front, plain.rear
        self._plain, self._shape, self.inner_names = plain, shape, plain.inner_names
        self._own_size = 3 + len(plain.inner_names)
        self._pose: list[Scalar] = [0.0, 0.0, 0.0]
        left = iter(numbers)

        def take(count: int) -> list[Scalar]:
            return list(itertools.islice(left, count))

        self.starts = take(len(shape.states))
        ranges = [take(3) for _ in shape.inputs]
        self.units, self.further_bounds = (
            [unit for unit, _, _ in ranges],
            [(low, high) for _, low, high in ranges],
        )
        of_programs = [take(each.number_count) for each in shape.programs]
        self._formulas = [
            _Formula(program, own, take(program.kink_count) if is_softened else [])
            for program, own in zip(shape.programs, of_programs, strict=True)
        ]
        formulas = iter(self._formulas)
        self._rates = {name: next(formulas) for name, _ in shape.rates}
        self._forces, self._grips = (
            [[next(formulas) for _ in part] for part in parts] for parts in (shape.forces, shape.grips)
        )

    def placed(self, pose: Vector) -> "Extended":
        placed = copy.copy(self)
        placed._pose = list(pose)
        return placed

    def holding(self, slow: Vector) -> "Extended":
        held = copy.copy(self)
        held.starts = list(slow)
        return held

    def extras(self, motion: Vector, inputs: Vector) -> dict[str, Scalar]:
        given = zip(inputs[_OWN_INPUTS:], self.further_bounds, self.units, strict=True)
        further = (clip(value, *bounds) * unit for value, bounds, unit in given)
        return dict(
            zip(self._shape.states + self._shape.inputs, [*motion[self._own_size :], *further], strict=True)
        )

    def grip_factors(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        at = self._instant(motion, inputs, road)
        return [math.prod(part[axle].at(at) for part in self._grips) for axle in range(2)]

    def forces(self, motion: Vector, road: Road) -> list[Force]:
        """With the users' force as it is with no inputs."""
        forward, left, _ = self._applied(motion, [0.0] * _OWN_INPUTS, road)
        return [*self._plain.forces(motion, road), Force(forward, left)]

    def supports(self, motion: Vector, road: Road) -> tuple[Scalar, Scalar]:
        return self._plain.supports(motion, road)

    def load_effects(self) -> list[tuple[Scalar, Scalar, Scalar]]:
        return self._plain.load_effects()

    def contact(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> Contact:
        return self._gripping(motion, inputs, road).contact(*self._own(motion, inputs), road)

    def slip_powers(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        return self._gripping(motion, inputs, road).slip_powers(*self._own(motion, inputs), road)

    def settled(self, velocity: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        return [
            *self._gripping(velocity, inputs, road).settled(velocity, inputs[:_OWN_INPUTS], road),
            *self.starts,
        ]

    def specific_force(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> tuple[Scalar, Scalar]:
        # Without the slow states, whose rates may use this.
        ahead, aside = self._gripping(motion, inputs, road).specific_force(*self._own(motion, inputs), road)
        forward, left, _ = self._applied(motion, inputs, road)
        return ahead + forward * (1.0 / self.body.mass), aside + left * (1.0 / self.body.mass)

    def change(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        body, (forward, left, moment) = self.body, self._applied(motion, inputs, road)
        vx_dot, vy_dot, r_dot, *fast = self._gripping(motion, inputs, road).change(
            *self._own(motion, inputs), road
        )
        per_mass, turning = 1.0 / body.mass, moment * (1.0 / body.i_zz)
        rates = [
            vx_dot + forward * per_mass,
            vy_dot + left * per_mass - body.b * turning,
            r_dot + turning,
            *fast,
        ]
        return rates + self.slow_rates(motion, inputs, road) if len(motion) > self._own_size else rates

    def slow_rates(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        at = self._instant(motion, inputs, road)
        return [self._rates[name].at(at) if name in self._rates else 0.0 for name in self._shape.states]

    def kink_gaps(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        at = self._instant(motion, inputs, road)
        return [gap for program, numbers, _ in self._formulas for gap in program.gaps(at.quantity, numbers)]

    def _applied(self, motion: Vector, inputs: Vector, road: Road) -> list[Scalar]:
        """Forward, to the left, and the yaw moment."""
        at = self._instant(motion, inputs, road)
        return [sum(part[axis].at(at) for part in self._forces) for axis in range(3)]

    def _gripping(self, motion: Vector, inputs: Vector, road: Road) -> SingleTrack:
        """The plain car with the tires of this instant."""
        car = copy.copy(self._plain)
        car.front, car.rear = self.tires(motion, inputs, road)
        return car

    def _own(self, motion: Vector, inputs: Vector) -> tuple[Vector, Vector]:
        return motion[: self._own_size], inputs[:_OWN_INPUTS]

    def _instant(self, motion: Vector, inputs: Vector, road: Road) -> Instant:
        """Of a motion that may be a velocity alone. Its fast states are then 0."""
        fast = [0.0] * max(self._own_size - len(motion), 0)
        whole = [*motion, *fast, *self.starts] if len(motion) <= self._own_size else motion
        rests = [clip(0.0, low, high) for low, high in self.further_bounds]
        return Instant(self, [*self._pose, *whole], [*inputs, *rests[len(inputs) - _OWN_INPUTS :]], road)
