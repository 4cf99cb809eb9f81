"""Running the model along a stretch of log, and the exact derivatives of what it reads."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.compiler.jit import allocating, jit
from ltcar_env.core.checks import Array
from ltcar_env.logs.fitting import equations
from ltcar_env.logs.fitting.equations import EARLIER, NEWEST, VARIED, Readings, Setup
from ltcar_env.logs.fitting.stretches import Stretch
from ltcar_env.model.dynamics import Contact
from ltcar_env.model.model import Model
from ltcar_env.model.vehicle import Vehicle, dynamics_of

_READINGS, _COUNT = len(Readings._fields), len(VARIED)


class Simulation(NamedTuple):
    """A row for each step."""

    model: Model
    values: Array
    grid: Array
    samples: Array
    states: Array
    readings: Array
    contact: Any  # A `Contact` of arrays.


def simulate(car: Vehicle, setup: Setup, stretch: Stretch) -> Simulation:
    model, samples, grid = dynamics_of(car).model, stretch.samples(setup), np.array([stretch.step])
    values = np.concatenate([dynamics_of(car).parameters, np.array(setup, float)])
    states = np.zeros((len(samples), equations.state_size(model)))
    out = np.empty((len(samples), _READINGS + len(Contact._fields)))
    equations.advance[model](0, len(out), values, grid, samples, states, out)
    return Simulation(
        model, values, grid, samples, states, out[:, :_READINGS], Contact(*out[:, _READINGS:].T)
    )


def jacobians(run: Simulation, length: int) -> Iterator[tuple[slice, Array]]:
    """For each block of `length` steps, what `equations.slopes` gives. The next block overwrites it."""
    size = run.states.shape[1]
    out = np.zeros((length, size + _READINGS, size + len(VARIED)))
    for start in range(0, len(run.states), length):
        rows = slice(start, min(start + length, len(run.states)))
        count = rows.stop - start
        equations.slopes[run.model](
            0, count, run.values, run.grid, run.samples[rows], run.states[rows], out.reshape(length, -1)
        )
        yield rows, out[:count]


def sensitivities(run: Simulation, length: int, wanted: Array) -> Iterator[tuple[slice, Array]]:
    """For each block, d readings[wanted] / d VARIED, shaped (steps, wanted, VARIED)."""
    recent = np.zeros((3, run.states.shape[1], len(VARIED)))
    for rows, slopes in jacobians(run, length):
        out = np.empty((len(slopes), len(wanted), len(VARIED)))
        _carry(slopes, run.grid[0], rows.start, wanted, recent, out)
        yield rows, out


@allocating
def _carry(slopes: Array, step: float, first: int, wanted: Array, recent: Array, out: Array) -> None:
    """The step's formula, differentiated. `recent` is a ring of the last states' derivatives."""
    size = recent.shape[1]
    square, now = np.empty((size, size)), np.empty((size, _COUNT))
    for k in range(len(slopes)):
        old, older, oldest = (first + k + 2) % 3, (first + k + 1) % 3, (first + k) % 3
        for i in range(size):
            for j in range(size):
                square[i, j] = NEWEST * (i == j) - step * slopes[k, i, j]
            for p in range(_COUNT):
                past = EARLIER[0] * recent[old, i, p] + EARLIER[1] * recent[older, i, p]
                now[i, p] = past + EARLIER[2] * recent[oldest, i, p] + step * slopes[k, i, size + p]
        _eliminate(square, now)
        for i in range(size):
            inverse = 1.0 / square[i, i]
            for p in range(_COUNT):
                recent[oldest, i, p] = inverse * now[i, p]
        for place in range(len(wanted)):
            row = size + int(wanted[place])
            for p in range(_COUNT):
                out[k, place, p] = slopes[k, row, size + p]
            for i in range(size):
                factor = slopes[k, row, i]
                if factor != 0.0:
                    for p in range(_COUNT):
                        out[k, place, p] += factor * recent[oldest, i, p]


@jit
def _eliminate(square: Array, right: Array) -> None:
    """Gauss-Jordan down to a diagonal. Each state's own slope is strong, so it needs no pivoting."""
    for i in range(len(square)):
        for j in range(len(square)):
            if j != i and square[j, i] != 0.0:
                factor = square[j, i] / square[i, i]
                for column in range(len(square)):
                    square[j, column] -= factor * square[i, column]
                for p in range(_COUNT):
                    right[j, p] -= factor * right[i, p]
