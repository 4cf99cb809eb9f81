"""Running the model along a stretch of log, and the exact derivatives of what it reads."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.logs.fitting import equations
from ltcar_env.logs.fitting.equations import EARLIER, NEWEST, VARIED, Readings, Setup
from ltcar_env.logs.fitting.stretches import Stretch
from ltcar_env.model.dynamics import Contact
from ltcar_env.model.model import Model
from ltcar_env.model.vehicle import Vehicle

_READINGS = len(Readings._fields)


class Run(NamedTuple):
    """A row for each step."""

    model: Model
    values: Array
    grid: Array
    samples: Array
    states: Array
    readings: Array
    contact: Any  # A `Contact` of arrays.


def simulate(car: Vehicle, setup: Setup, stretch: Stretch) -> Run:
    model, samples, grid = car._model, stretch.samples(setup), np.array([stretch.step])
    values = np.concatenate([car._parameters, np.array(setup, float)])
    states = np.zeros((len(samples), equations.state_size(model)))
    out = np.empty((len(samples), _READINGS + len(Contact._fields)))
    equations.advance[model](0, len(out), values, grid, samples, states, out)
    return Run(model, values, grid, samples, states, out[:, :_READINGS], Contact(*out[:, _READINGS:].T))


def jacobians(run: Run, length: int) -> Iterator[tuple[slice, Array]]:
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


def sensitivities(run: Run, length: int, wanted: Array) -> Iterator[tuple[slice, Array]]:
    """For each block, d readings[wanted] / d VARIED, shaped (steps, wanted, VARIED)."""
    recent = np.zeros((4, run.states.shape[1], len(VARIED)))
    for rows, slopes in jacobians(run, length):
        out = np.empty((len(slopes), len(wanted), len(VARIED)))
        _carry(slopes, run.grid[0], rows.start, wanted, recent, out)
        yield rows, out


@jit
def _carry(slopes: Array, step: float, first: int, wanted: Array, recent: Array, out: Array) -> None:
    """The step's formula, differentiated. `recent` is a ring of the last states' derivatives."""
    size, count = recent.shape[1:]
    square = np.empty((size, size))
    for k in range(len(slopes)):
        turn = first + k
        now, old, older, oldest = (
            recent[turn % 4],
            recent[(turn + 3) % 4],
            recent[(turn + 2) % 4],
            recent[(turn + 1) % 4],
        )
        for i in range(size):
            for j in range(size):
                square[i, j] = NEWEST * (i == j) - step * slopes[k, i, j]
            direct = slopes[k, i, size:]
            for p in range(count):
                past = EARLIER[0] * old[i, p] + EARLIER[1] * older[i, p] + EARLIER[2] * oldest[i, p]
                now[i, p] = past + step * direct[p]
        for i in range(size):
            inverse = 1.0 / square[i, i]
            _scale(square[i], inverse)
            _scale(now[i], inverse)
            for j in range(size):
                factor = square[j, i]
                if j != i and factor != 0.0:
                    _add(square[j], -factor, square[i])
                    _add(now[j], -factor, now[i])
        for place in range(len(wanted)):
            row, result = slopes[k, size + int(wanted[place])], out[k, place]
            for p in range(count):
                result[p] = row[size + p]
            for i in range(size):
                if row[i] != 0.0:
                    _add(result, row[i], now[i])


@jit
def _scale(row: Array, factor: float) -> None:
    for i in range(len(row)):
        row[i] *= factor


@jit
def _add(row: Array, factor: float, other: Array) -> None:
    for i in range(len(row)):
        row[i] += factor * other[i]
