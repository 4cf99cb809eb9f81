"""Actuator delay: finding it from how the car responds, and predicting the state across it."""

import math

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.model import kernels
from ltcar_env.model.dynamics import VX, VY, YAW_RATE
from ltcar_env.model.vehicle import Vehicle

CANDIDATES = 8  # Delays of 0 to 7 steps: one SIMD batch.
_MEMORY = 500.0  # Steps.
_FOLLOWING = 0.2  # The share of a residual that its mean takes up in a step.
_EVIDENCE = 25.0  # Twice the log of the likelihood ratio that it takes to change the estimate.
_LEAST_VARIANCE = 1e-10  # (m/s)^2


class Delay:
    """Each candidate delay predicts the next velocity from the command of so many steps ago; the best one wins."""

    def __init__(self, vehicle: Vehicle, dt: float, known: float | None, inputs: Array) -> None:
        """`inputs` are taken to be on their way at the start."""
        self.steps, self._is_known = round((known or 0.0) / dt), known is not None
        self._vehicle, self._grid = vehicle, vehicle._grid(dt)
        self._commands = np.tile(inputs, (max(CANDIDATES, self.steps), 1))  # The newest first.
        self._expected, self._residuals = np.zeros((2, CANDIDATES, 6))
        self._errors, self._seen = np.zeros(CANDIDATES), 0

    def across(self, state: Array) -> Array:
        """The state in which the next command will take effect."""
        self._state = ahead = state.reshape(1, 6)
        if not self._is_known and self._seen:
            weights = self._vehicle.wheelbase, min(float(self._seen), _MEMORY)
            self.steps = _judge(state, self._expected, self._residuals, self._errors, self.steps, *weights)
        for age in reversed(range(self.steps)):
            before, ahead = ahead, np.empty((1, 6))
            kernels.step_one(
                0, 1, self._vehicle._constants, self._grid, before, self._commands[age : age + 1], ahead
            )
        return ahead[0]

    def record(self, command: Array) -> None:
        self._commands[1:] = self._commands[:-1]
        self._commands[0] = command
        self._seen += 1
        if not self._is_known:
            arrays = self._vehicle._constants, self._grid, self._state, self._commands, self._expected
            kernels.step_many(0, CANDIDATES, *arrays)


@jit
def _judge(
    state: Array,
    expected: Array,
    residuals: Array,
    errors: Array,
    steps: int,
    wheelbase: float,
    samples: float,
) -> int:
    for candidate in range(len(errors)):
        errors[candidate] *= 1.0 - 1.0 / _MEMORY
        for i, scale in ((VX, 1.0), (VY, 1.0), (YAW_RATE, wheelbase)):
            # Less its recent mean, since a wrong mass or grip leaves a steady residual.
            change = scale * (state[i] - expected[candidate, i]) - residuals[candidate, i]
            if math.isfinite(change):
                errors[candidate] += change * change
                residuals[candidate, i] += _FOLLOWING * change
    best = int(np.argmin(errors))
    variance = errors[best] / samples + _LEAST_VARIANCE
    return best if samples >= CANDIDATES and errors[steps] - errors[best] > _EVIDENCE * variance else steps
