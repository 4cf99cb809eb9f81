"""The actuator delay and the road's grip, found from how the car responds to its commands.

Each candidate delay predicts the next velocity from the command of so many steps ago, and the best fit wins. The
grip is the least-squares ratio of the force that the tires gave to the one that this prediction expected. Both are
found against a step with no grip, so any other force of the model cancels.
"""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.calls import call
from ltcar_env.compiler.jit import jit
from ltcar_env.compiler.packed import packed
from ltcar_env.core.checks import Array
from ltcar_env.model import kernels
from ltcar_env.model.dynamics import GRAVITY, VX, VY, YAW_RATE
from ltcar_env.model.evaluation import MAX_SUBSTEPS
from ltcar_env.model.model import Model
from ltcar_env.model.road import ROAD_SIZE
from ltcar_env.model.vehicle import Vehicle, dynamics_of


class EstimatorSettings(NamedTuple):
    longest_delay: float = 0.14
    """Seconds. Each whole number of steps up to this is a candidate."""
    fewest_candidates: int = 8
    """One SIMD batch costs no more than one candidate."""
    most_candidates: int = 64
    delay_memory: float = 10.0
    """Seconds, as are the next three."""
    grip_memory: float = 2.0
    smoothing: float = 0.09
    """The time constant of the running means."""
    prior: float = 0.1
    """The hard driving that the first belief about the grip is worth."""
    evidence: float = 25.0
    """Twice the log of the likelihood ratio that it takes to change the delay."""
    least_variance: float = 1e-10
    """In (m/s)^2."""
    telling_force: float = 0.3
    """Over the weight. A smaller one is too much noise."""
    grip_step: float = 0.02
    """The least change of the estimate that changes the model."""
    least_grip: float = 0.3
    most_grip: float = 1.3


SETTINGS = EstimatorSettings()
_NO_GRIP, _COASTING_STEP = 1e-9, 0.05


class _Memory(NamedTuple):
    car: Array  # The vehicle's parameters at the grip that is estimated.
    gripless: Array
    body: Array  # The longest substep, the wheelbase, and b.
    roads: Array  # Under the last state, and under this one.
    coasted: Array
    commands: Array  # The newest first.
    states: Array  # The last one measured, and the one in which the next command takes effect.
    expected: Array  # For each candidate delay.
    residuals: Array
    errors: Array
    forces: Array  # The running means of the measured force, and of the one expected at a grip of 1.
    sums: Array
    grid: Array  # The substeps' length and count.


class Estimator:
    """For a controller that acts about every `period` seconds. What is not given is estimated."""

    def __init__(
        self,
        vehicle: Vehicle,
        model: Model,
        period: float,
        delay: float | None,
        grip: float | None,
        inputs: Array,
        slow: Array,
    ) -> None:
        """The whole `inputs` are taken to be on their way at the start, where the slow states are `slow`."""
        self.period, self._vehicle, self._dynamics, self._seen = period, vehicle, dynamics_of(vehicle), 0
        self.steps = self._least_steps = round((delay or 0.0) / period)
        self._finds_grip, self.grip = grip is None, 1.0 if grip is None else grip
        wanted = max(round(SETTINGS.longest_delay / period) + 1, SETTINGS.fewest_candidates)
        count = 1 if delay is not None else min(wanted, SETTINGS.most_candidates)
        self.car, self._model = self._dynamics.parameters_on(self.grip * vehicle.friction), model
        self.road = np.zeros((1, ROAD_SIZE * model.feels_road))
        """The caller writes the road under the car here before each update."""
        memory = _Memory(
            self.car,
            self._dynamics.parameters_on(_NO_GRIP),
            np.array([self._dynamics.longest_substep, vehicle.wheelbase, vehicle.b]),
            np.zeros((2, self.road.shape[1])),
            np.zeros((1, model.size)),
            np.tile(inputs, (count + self.steps, 1)),
            np.zeros((2, model.size)),
            np.zeros((count, model.size)),
            np.zeros((count, 6)),
            np.zeros(count),
            np.zeros((2, 2)),
            np.full(2, SETTINGS.prior * SETTINGS.telling_force**2),
            np.zeros(2),
        )
        memory.states[:, model.slow] = slow
        self._memory = packed(memory)

    @property
    def slow(self) -> Array:
        """The slow states at the last measurement, as its own predictions have carried them."""
        return self._memory.states[0, self._model.slow]

    def update(self, state: Array, command: Array, elapsed: float) -> Array:
        """Learn from the state `elapsed` seconds after a command, and give the one in which the next will act.

        That one has the model's fast and slow states, as its own predictions have carried them.
        """
        if self._model.feels_road:
            self._memory.roads[0], self._memory.roads[1] = self._memory.roads[1], self.road
        if not self._seen:
            end = self._model.slow.start
            self._memory.states[0, :end] = self._dynamics.whole(state, command, self.road)[:end]
        self.steps, found = _update(
            self._memory,
            kernels.step_many[self._model].address,
            state,
            command,
            elapsed,
            self.period,
            self._seen,
            self._least_steps,
            self.steps,
            self.grip,
        )
        self._seen += 1
        if self._finds_grip and abs(found - self.grip) > SETTINGS.grip_step:
            self.grip, self.car[:] = (
                found,
                self._dynamics.parameters_on(found * self._vehicle.friction),
            )
        return self._memory.states[1]


@jit
def _update(
    memory: _Memory,
    step: int,
    state: Array,
    command: Array,
    elapsed: float,
    period: float,
    seen: int,
    least: int,
    steps: int,
    grip: float,
) -> tuple[int, float]:
    commands, states, grid, longest = memory.commands, memory.states, memory.grid, memory.body[0]
    for i in range(len(command)):
        for age in range(len(commands) - 1, 0, -1):
            commands[age, i] = commands[age - 1, i]
        commands[0, i] = command[i]
    if seen and elapsed <= MAX_SUBSTEPS * longest:
        expected, before = memory.expected, (memory.roads[:1], states[:1], commands[least:])
        _divide(elapsed, longest, grid)
        call(step, 0, len(expected), (memory.car, grid, *before, expected))
        # With no grip nothing is stiff, but for inner states, which then do not matter.
        _divide(elapsed, _COASTING_STEP, grid)
        call(step, 0, 1, (memory.gripless, grid, *before, memory.coasted))
        steps = least + _best_delay(memory, state, elapsed, seen, steps - least)
        grip = _best_grip(memory, state, expected[steps - least], elapsed, grip)
        for i in range(len(state), states.shape[1]):
            if math.isfinite(expected[steps - least, i]):
                states[0, i] = expected[steps - least, i]
    for i in range(states.shape[1]):
        states[0, i] = states[1, i] = state[i] if i < len(state) else states[0, i]
    _divide(period, longest, grid)
    for age in range(steps - 1, -1, -1):
        call(step, 0, 1, (memory.car, grid, memory.roads[1:], states[1:], commands[age:], states[1:]))
    return steps, grip


@jit
def _divide(seconds: float, longest: float, grid: Array) -> None:
    count = max(math.ceil(seconds / longest - 1e-9), 1)
    grid[0], grid[1] = seconds / count, count


@jit
def _best_delay(memory: _Memory, state: Array, elapsed: float, seen: int, current: int) -> int:
    errors, residuals, best = memory.errors, memory.residuals, 0
    following = 1.0 - math.exp(-elapsed / SETTINGS.smoothing)
    kept = math.exp(-elapsed / SETTINGS.delay_memory)
    for candidate in range(len(errors)):
        errors[candidate] *= kept
        for i, scale in ((VX, 1.0), (VY, 1.0), (YAW_RATE, memory.body[1])):
            # Less its recent mean, since a wrong mass or grip leaves a steady residual.
            change = scale * (state[i] - memory.expected[candidate, i]) - residuals[candidate, i]
            if math.isfinite(change):
                errors[candidate] += change * change
                residuals[candidate, i] += following * change
        best = candidate if errors[candidate] < errors[best] else best
    variance = errors[best] / min(seen, SETTINGS.delay_memory / elapsed) + SETTINGS.least_variance
    return (
        best
        if seen >= len(errors) and errors[current] - errors[best] > SETTINGS.evidence * variance
        else current
    )


@jit
def _tire_force(coasted: Array, after: Array, dt: float, b: float) -> tuple[float, float]:
    """Forward and to the left, over the weight: from what the tires added to the velocity of the centre of mass."""
    # From the yaw rates, since noise in a measured yaw would count with the whole speed.
    turn, left = 0.5 * dt * (after[YAW_RATE] - coasted[YAW_RATE]), after[VY] + b * after[YAW_RATE]
    return (
        (after[VX] - left * turn - coasted[VX]) / (GRAVITY * dt),
        (after[VX] * turn + left - coasted[VY] - b * coasted[YAW_RATE]) / (GRAVITY * dt),
    )


@jit
def _best_grip(memory: _Memory, state: Array, expected: Array, elapsed: float, grip: float) -> float:
    coasted, forces, sums = memory.coasted[0], memory.forces, memory.sums
    measured = _tire_force(coasted, state, elapsed, memory.body[2])
    predicted = _tire_force(coasted, expected, elapsed, memory.body[2])
    if not abs(measured[0]) + abs(measured[1]) + abs(predicted[0]) + abs(predicted[1]) < 20.0:
        return grip
    following = 1.0 - math.exp(-elapsed / SETTINGS.smoothing)
    for i in range(2):
        forces[0, i] += following * (measured[i] - forces[0, i])
        forces[1, i] += following * (predicted[i] / grip - forces[1, i])
    square = forces[1, 0] ** 2 + forces[1, 1] ** 2
    if square > SETTINGS.telling_force**2:
        kept = math.exp(-elapsed / SETTINGS.grip_memory)
        sums[0] = kept * sums[0] + elapsed * (forces[0, 0] * forces[1, 0] + forces[0, 1] * forces[1, 1])
        sums[1] = kept * sums[1] + elapsed * square
    return min(max(sums[0] / sums[1], SETTINGS.least_grip), SETTINGS.most_grip)
