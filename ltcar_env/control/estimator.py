"""The actuator delay and the road's grip, found from how the car responds to its commands.

Each candidate delay predicts the next velocity from the command of so many steps ago, and the best fit wins. The
grip is the least-squares ratio of the force that the tires gave to the one that this prediction expected.
"""

import math

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.model import kernels
from ltcar_env.model.dynamics import GRAVITY, VX, VY, YAW_RATE
from ltcar_env.model.vehicle import Vehicle

CANDIDATES = 8  # Delays of 0 to 7 steps: one SIMD batch.
_DELAY_MEMORY, _GRIP_MEMORY = 500.0, 100.0  # Steps.
_FOLLOWING = 0.2  # The share of a new value that a running mean takes up in a step.
_EVIDENCE = 25.0  # Twice the log of the likelihood ratio that it takes to change the delay.
_LEAST_VARIANCE = 1e-10  # (m/s)^2
_TELLING_FORCE = 0.3  # Over the weight. A smaller one is too much noise.
_PRIOR_STEPS = 5.0
_GRIP_STEP, _LEAST_GRIP, _MOST_GRIP = 0.02, 0.3, 1.3


class Estimator:
    def __init__(
        self, vehicle: Vehicle, dt: float, delay: float | None, grip: float | None, inputs: Array
    ) -> None:
        """What is not given is estimated. `inputs` are taken to be on their way at the start."""
        self.steps = self._least_steps = round((delay or 0.0) / dt)
        self._finds_delay, self._finds_grip = delay is None, grip is None
        self._vehicle, self._grid = vehicle, vehicle._grid(dt)
        self._believe(1.0 if grip is None else grip)
        self._commands = np.tile(inputs, (CANDIDATES + self.steps, 1))  # The newest first.
        self._expected, self._residuals = np.zeros((2, CANDIDATES, 6))
        self._errors, self._seen, self._state = np.zeros(CANDIDATES), 0, np.zeros((1, 6))
        self._body = np.array([dt, vehicle.b, vehicle.drag / vehicle.mass])
        self._forces, self._sums = np.zeros((2, 2)), np.full(2, _PRIOR_STEPS * _TELLING_FORCE**2)

    def across(self, state: Array) -> Array:
        """Learn from the measured state, and give the one in which the next command will take effect."""
        if self._seen and self._finds_delay:
            weights = self._vehicle.wheelbase, min(float(self._seen), _DELAY_MEMORY)
            self.steps = _best_delay(
                state, self._expected, self._residuals, self._errors, self.steps, *weights
            )
        if self._seen and self._finds_grip:
            expected = self._expected[self.steps - self._least_steps]
            found = _best_grip(
                self._state[0], state, expected, self.grip, self._body, self._forces, self._sums
            )
            if abs(found - self.grip) > _GRIP_STEP:
                self._believe(found)
        self._state = ahead = state.reshape(1, 6)
        for age in reversed(range(self.steps)):
            before, ahead = ahead, np.empty((1, 6))
            kernels.step_one(0, 1, self.car, self._grid, before, self._commands[age : age + 1], ahead)
        return ahead[0]

    def record(self, command: Array) -> None:
        self._commands[1:] = self._commands[:-1]
        self._commands[0] = command
        self._seen += 1
        candidates = self._commands[self._least_steps :]
        kernels.step_many(0, CANDIDATES, self.car, self._grid, self._state, candidates, self._expected)

    def _believe(self, grip: float) -> None:
        """`car` is the vehicle's constants at that grip."""
        self.grip, self.car = grip, self._vehicle._constants_on(grip * self._vehicle.friction)


@jit
def _best_delay(
    state: Array,
    expected: Array,
    residuals: Array,
    errors: Array,
    steps: int,
    wheelbase: float,
    samples: float,
) -> int:
    for candidate in range(len(errors)):
        errors[candidate] *= 1.0 - 1.0 / _DELAY_MEMORY
        for i, scale in ((VX, 1.0), (VY, 1.0), (YAW_RATE, wheelbase)):
            # Less its recent mean, since a wrong mass or grip leaves a steady residual.
            change = scale * (state[i] - expected[candidate, i]) - residuals[candidate, i]
            if math.isfinite(change):
                errors[candidate] += change * change
                residuals[candidate, i] += _FOLLOWING * change
    best = int(np.argmin(errors))
    variance = errors[best] / samples + _LEAST_VARIANCE
    return best if samples >= CANDIDATES and errors[steps] - errors[best] > _EVIDENCE * variance else steps


@jit
def _tire_force(before: Array, after: Array, body: Array) -> tuple[float, float]:
    """Forward and to the left, over the weight, from the change in the velocity of the centre of mass."""
    dt, b, drag = body
    left_before, left_after = before[VY] + b * before[YAW_RATE], after[VY] + b * after[YAW_RATE]
    forward, left = 0.5 * (before[VX] + after[VX]), 0.5 * (left_before + left_after)
    turning, damping = 0.5 * (before[YAW_RATE] + after[YAW_RATE]), drag * math.hypot(forward, left)
    return (
        ((after[VX] - before[VX]) / dt - left * turning + damping * forward) / GRAVITY,
        ((left_after - left_before) / dt + forward * turning + damping * left) / GRAVITY,
    )


@jit
def _best_grip(
    before: Array, state: Array, expected: Array, grip: float, body: Array, forces: Array, sums: Array
) -> float:
    """`forces` holds the running means of the measured force, and of the one expected at a grip of 1."""
    measured, predicted = _tire_force(before, state, body), _tire_force(before, expected, body)
    if not abs(measured[0]) + abs(measured[1]) + abs(predicted[0]) + abs(predicted[1]) < 20.0:
        return grip
    for i in range(2):
        forces[0, i] += _FOLLOWING * (measured[i] - forces[0, i])
        forces[1, i] += _FOLLOWING * (predicted[i] / grip - forces[1, i])
    square = forces[1, 0] ** 2 + forces[1, 1] ** 2
    if square > _TELLING_FORCE**2:
        kept = 1.0 - 1.0 / _GRIP_MEMORY
        sums[0] = kept * sums[0] + forces[0, 0] * forces[1, 0] + forces[0, 1] * forces[1, 1]
        sums[1] = kept * sums[1] + square
    return min(max(sums[0] / sums[1], _LEAST_GRIP), _MOST_GRIP)
