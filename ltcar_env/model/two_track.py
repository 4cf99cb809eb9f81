"""The two-track car: four wheel loads, friction that falls with load, and a differential.

Each slip input is its axle's mean. Four inner states lag by `load_lag`, so there is no algebraic loop:

- the tires' forward and leftward force over the mass, which set the four loads as a suspension would;
- each axle's right slip less its left, which moves until the two wheels' forces differ only by the differential's.

The two wheels of an axle share its sideslip.
"""

from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.derivatives import Matrix, jacobian, matrix
from ltcar_env.compiler.expression import Scalar, clip, cos, detached, maximum, opaque, sqrt, where
from ltcar_env.compiler.flow import branch, repeat
from ltcar_env.compiler.linear_algebra import solved
from ltcar_env.model.dynamics import GRAVITY, STEER, Contact, SingleTrack, Vector, axle_forces
from ltcar_env.model.road import FLAT, Road
from ltcar_env.model.tire import TireConstants, load_factor, slip_power

_SETTLING_STEPS = 40
_SETTLED = 1e-13  # A Newton step's size, in the inner states' own units.
_STRIDE = 0.3  # Of a tire's peak slip: the longest step in a difference of slip.
_LEAST_SLOPE = 0.01
_LEAST_LOAD = 0.02  # Of the car's weight. It keeps the slips' lag finite in the air.


class _Axle(NamedTuple):
    load: Scalar
    mu_x: Scalar
    mu_y: Scalar
    lighter_load: Scalar  # Twice the inner wheel's, which is negative once it lifts.
    imbalance: Scalar  # The right wheel's forward force less the left's.
    slip_powers: list[Scalar]  # Of the left wheel and the right.


def _slopes(unrest: Vector, inner: Vector) -> Matrix:
    slopes = jacobian(unrest, inner)
    for i in range(len(inner)):
        # Past both wheels' peaks Newton's step would lead away from where the car itself settles.
        slopes[i, i] = -maximum(-slopes[i, i], _LEAST_SLOPE)
    return slopes


class TwoTrack(SingleTrack):
    inner_names = ("forward_push", "left_push", "rear_slip_difference", "front_slip_difference")

    def contact(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> Contact:
        front, rear = self._axles(motion, inputs, road)
        forward, *sideslips = self.rolling(motion, inputs[STEER])
        return Contact(
            front.load, rear.load, sideslips[0], sideslips[1], front.mu_x, front.mu_y, rear.mu_x, rear.mu_y,
            front.lighter_load * self.wheelbase, rear.lighter_load * self.wheelbase,
            front.mu_x * front.load * forward, rear.mu_x * rear.load * motion[0],
            0.5 * self.body.track_width * (front.imbalance * cos(inputs[STEER]) + rear.imbalance),
        )  # fmt: skip

    def slip_powers(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        front, rear = self._axles(motion, inputs, road)
        return [*front.slip_powers, *rear.slip_powers]

    def change(self, motion: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        per_lag = 1.0 / self.body.load_lag
        return [
            *super().change(motion, inputs, road),
            *(per_lag * each for each in self._unrest(motion, inputs, road)),
        ]

    def settled(self, velocity: Vector, inputs: Vector, road: Road = FLAT) -> list[Scalar]:
        reaches = [GRAVITY, GRAVITY, _STRIDE * self.rear.peak_slip, _STRIDE * self.front.peak_slip]

        def newton_step(_: Scalar, values: list[Scalar]) -> list[Scalar]:
            last, *inner = values
            unrest = self._unrest([*velocity, *inner], inputs, road)
            slopes = _slopes(unrest, inner)
            steps = [
                clip(step, -reach, reach)
                for step, reach in zip(solved(slopes, matrix(unrest, 1))[:, 0], reaches, strict=True)
            ]
            moved = [value - step for value, step in zip(inner, steps, strict=True)]
            return branch(last < _SETTLED, values, [sum(map(abs, steps)), *moved])

        found = repeat(opaque(_SETTLING_STEPS), newton_step, [1.0, *(opaque(0.0),) * 4])[1:]
        # The search has no derivatives. Each further step with its slopes makes one more order of them exact.
        inner: list[Scalar] = list(map(detached, found))
        slopes = np.vectorize(detached, [object])(
            _slopes(self._unrest([*velocity, *inner], inputs, road), inner)
        )
        for _ in range(2):
            steps = solved(slopes, matrix(self._unrest([*velocity, *inner], inputs, road), 1))[:, 0]
            inner = [value - clip(step, -1e-6, 1e-6) for value, step in zip(inner, steps, strict=True)]
        return [*velocity, *inner]

    def load_effects(self) -> list[tuple[Scalar, Scalar, Scalar]]:
        body = self.body
        shares = (self.front, body.roll_balance), (self.rear, 1.0 - body.roll_balance)
        return [
            (tire.load_sensitivity, tire.nominal_load, share * body.h / body.track_width)
            for tire, share in shares
        ]

    def _unrest(self, motion: Vector, inputs: Vector, road: Road) -> list[Scalar]:
        """The inner states' rates, times the lag."""
        body, limits, (vx, _, r, forward_push, left_push, *differences) = self.body, self.limits, motion
        (front_x, front_y), (rear_x, rear_y) = axle_forces(self.contact(motion, inputs, road), inputs[STEER])
        unrest = [
            (front_x + rear_x) * (1.0 / body.mass) - forward_push,
            (front_y + rear_y) * (1.0 / body.mass) - left_push,
        ]
        front, rear = self._axles(motion, inputs, road)
        for axle, tire, difference, drive in (
            (rear, self.rear, differences[0], limits.rear_drive_slip),
            (front, self.front, differences[1], limits.front_drive_slip),
        ):
            viscosity = where(drive > 0.0, body.differential / body.wheel_radius**2, 0.0)
            rolling = sqrt(vx * vx + 1e-6)
            held = viscosity * (rolling * difference + r * body.track_width)
            # A stiff differential counts too, so that it does not shorten the integrator's step.
            stiffness = (
                0.5 * (axle.load + _LEAST_LOAD * GRAVITY * body.mass) * (tire.d_x * tire.c_x * tire.b_x)
            )
            unrest.append(-(axle.imbalance + held) / (stiffness * road.friction + viscosity * rolling))
        return unrest

    def _axles(self, motion: Vector, inputs: Vector, road: Road) -> tuple[_Axle, _Axle]:
        body, (vx, _, _, forward_push, left_push, rear_difference, front_difference) = self.body, motion
        forward, front_beta, rear_beta = self.rolling(motion, inputs[STEER])
        front, rear = (support * (1.0 / self.wheelbase) for support in self.supports(motion, road))
        pitched, weight = body.mass * body.h / self.wheelbase * forward_push, maximum(front + rear, 0.0)
        rolled = body.mass * body.h / body.track_width * left_push

        def axle(
            tire: TireConstants,
            free: Scalar,
            share: Scalar,
            slip: Scalar,
            difference: Scalar,
            beta: Scalar,
            speed: Scalar,
        ) -> _Axle:
            load, shift = clip(free, 1e-9, weight + 1e-9), 2.0 * share * rolled
            lean, wheels, powers = clip(shift / load, -1.0, 1.0), [], []
            for side in (-0.5, 0.5):
                part = 0.5 + side * lean
                mu_x, mu_y = self._friction(tire, slip + side * difference, beta, speed, road)
                gripping = part * load_factor(tire, part * load)
                wheels.append((mu_x * gripping, mu_y * gripping))
                powers.append(load * slip_power(*wheels[-1], slip + side * difference, beta, speed))
            (left_x, left_y), (right_x, right_y) = wheels
            lighter = free - sqrt(shift * shift + (1e-3 * GRAVITY * body.mass) ** 2)
            return _Axle(load, left_x + right_x, left_y + right_y, lighter, (right_x - left_x) * load, powers)

        return (
            axle(
                self.front,
                front - pitched,
                body.roll_balance,
                inputs[2],
                front_difference,
                front_beta,
                forward,
            ),
            axle(
                self.rear, rear + pitched, 1.0 - body.roll_balance, inputs[1], rear_difference, rear_beta, vx
            ),
        )
