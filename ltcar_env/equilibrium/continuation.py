"""The paper's predictor-corrector continuation: Euler predictor, pseudo-inverse corrector, step halving.

Rows are those of `balance`. Every fold and the curve's end are located exactly and kept as rows, so the
lateral acceleration is monotone between neighbours, and no solution can hide between two of them.
"""

import math

import numpy as np

from ltcar_env.compiler.calls import call
from ltcar_env.compiler.jit import jit
from ltcar_env.compiler.waiting import subject
from ltcar_env.core.checks import Array
from ltcar_env.equilibrium.balance import (
    LATERAL,
    POINT,
    RESIDUAL,
    ROW_SIZE,
    SLIP,
    STEER,
    STEP,
    SUPPORT,
    TANGENT,
    Slice,
    linearise,
)

# Why a curve ends. The first five are the bounds on a row's first columns, in their order.
ENDS = ("straight", "sideslip", "steer", "slip", "lift", "closed", "singular")
_CLOSED, _SINGULAR = 5, 6
# In a steady turn both wheels reach the paper's lift condition together, where the loads are 0 / 0.
_LEAST_SUPPORT = 0.005
LOWER = np.array([0.0, -math.pi / 2, -math.pi / 2, -1.0, _LEAST_SUPPORT])
UPPER = np.array([math.inf, math.pi / 2, math.pi / 2, 1.0, math.inf])

LONGEST_STEP = 0.02
LEAST_COSINE = math.cos(0.12)  # Of the angle between neighbouring tangents.
TOLERANCE = 1e-11
# The floors on the tire's losses put corners in a curve. Steps this short may turn by any amount.
CORNER_STEP = 1e-6
_MOST_POINTS = 4000
_ITERATIONS = 8

# Scratch rows follow the curve's own in one table, because numba compiles slices and copies slowly.
# From the end: the trial step, the probe, and the two ends of a bracket.
_SCRATCH_ROWS = 4


System = tuple[int, Array]  # The address of the model's `linearise`, and a slice's numbers.


def _system(cut: Slice) -> System:
    return linearise[cut.model].address, cut.packed


@jit
def _linearise(system: System, rows: Array, k: int) -> None:
    call(system[0], k, k + 1, (system[1], rows))


@jit
def _blend(rows: Array, into: int, first: int, second: int, share: float) -> None:
    for j in range(ROW_SIZE):
        rows[into, j] = rows[first, j] + share * (rows[second, j] - rows[first, j])


@jit
def _correct(system: System, rows: Array, k: int) -> float:
    """Move row k to the nearest point of a curve. Returns the distance moved, infinite on failure."""
    moved = 0.0
    for _ in range(_ITERATIONS):
        _linearise(system, rows, k)
        size = 0.0
        for j in range(4):
            size += abs(rows[k, STEP + j])
        # A stiff car's residual may never reach the tolerance, though z is right to its last digits.
        if size < TOLERANCE and (rows[k, RESIDUAL] < 50.0 * TOLERANCE or size < 1e-15):
            return moved
        if not size < 1.0:
            break
        for j in range(4):
            rows[k, j] += rows[k, STEP + j]
        moved += size
    return math.inf


@jit
def _locate(system: System, rows: Array, first: int, second: int, column: int, value: float) -> bool:
    """Put in the probe row the point between two rows where a column has a value (Illinois method).

    The bracket's ends stay on the curve, so its chord closes in on a corner too.
    """
    probe, low, high = len(rows) - 2, len(rows) - 3, len(rows) - 4
    _blend(rows, low, first, first, 0.0)
    _blend(rows, high, second, second, 0.0)
    at_low, at_high = rows[low, column] - value, rows[high, column] - value
    for _ in range(60):
        _blend(rows, probe, low, high, at_low / (at_low - at_high))
        if _correct(system, rows, probe) == math.inf:
            return False
        miss = rows[probe, column] - value
        if abs(miss) < 1e-14:
            return True
        if miss * at_high < 0.0:
            low, high, at_low = high, low, at_high
        else:
            at_low *= 0.5
        _blend(rows, high, probe, probe, 0.0)
        at_high = miss
    # The tangent jumps at a corner and the support is noisy, but neither is then overwritten with its value.
    return column >= SUPPORT or abs(at_high) < 1e-12


@jit
def _predict(rows: Array, last: int, along: int, length: float) -> None:
    for j in range(4):
        rows[-1, j] = rows[last, j] + length * rows[along, TANGENT + j]


@jit
def _bend(rows: Array, last: int, length: float) -> float:
    """Start the corrector where the last step's turn would lead, which saves an iteration. Returns the distance."""
    behind = 0.0
    for j in range(4):
        behind += (rows[last, j] - rows[last - 1, j]) * rows[last, TANGENT + j]
    if not abs(behind) > 0.3 * abs(length) or _cosine(rows, last - 1, last) < LEAST_COSINE:
        return 0.0
    moved = 0.0
    for j in range(4):
        shift = 0.5 * length * length * (rows[last, TANGENT + j] - rows[last - 1, TANGENT + j]) / behind
        rows[-1, j] += shift
        moved += abs(shift)
    return moved


@jit
def _follow(system: System, rows: Array, upward: bool) -> tuple[int, int]:
    """Continue from row 0. Returns the last row and the end's index."""
    trial, probe = len(rows) - 1, len(rows) - 2
    # numba would compile each callee again for every constant argument.
    start, fold = np.int64(0).item(), np.int64(TANGENT + LATERAL).item()
    last, length = start, 0.25 * LONGEST_STEP
    _linearise(system, rows, start)
    sense = 1.0 if (rows[start, fold] > 0.0) == upward else -1.0
    while last < len(rows) - _SCRATCH_ROWS - 2:
        _predict(rows, last, last, sense * length)
        at_corner = length < CORNER_STEP
        if at_corner:
            # Just past the corner, the tangent shows where the curve goes on.
            _predict(rows, last, last, sense * 4.0 * CORNER_STEP)
            _linearise(system, rows, trial)
            if _cosine(rows, last, trial) < -0.9999:
                sense = -sense  # Two curves cross here, which reverses the orientation. Go straight on.
            length = 16.0 * CORNER_STEP
            _predict(rows, last, trial, sense * length)
        bent = _bend(rows, last, sense * length) if last > 0 and not at_corner else 0.0
        moved = bent + _correct(system, rows, trial)
        cosine = _cosine(rows, last, trial)
        if at_corner and not moved < 4.0 * length:
            return last, _SINGULAR
        if not at_corner and not (moved < 0.2 * length and cosine > LEAST_COSINE):
            length *= 0.5
            continue

        end = -1
        if last > 2 and _passes(rows, start, last, trial):
            _blend(rows, trial, start, trial, 0.0)
            end = _CLOSED
        for j in range(len(LOWER)):
            bound = min(max(rows[trial, j], LOWER[j]), UPPER[j])
            if bound != rows[trial, j]:
                if not _locate(system, rows, last, trial, j, bound):
                    return last, j
                _blend(rows, trial, probe, probe, 0.0)
                rows[trial, j], end = bound, j
        turns_back = not at_corner and rows[last, fold] * rows[trial, fold] < 0.0
        if turns_back and _locate(system, rows, last, trial, fold, 0.0):
            last += 1
            _blend(rows, last, probe, probe, 0.0)
        last += 1
        _blend(rows, last, trial, trial, 0.0)
        if end >= 0:
            return last, end
        if 1.0 - cosine < 0.4 * (1.0 - LEAST_COSINE):
            length = min(1.5 * length, LONGEST_STEP * max(1.0, 2.0 * rows[last, LATERAL]))
    return last, _SINGULAR


@jit
def _cosine(rows: Array, first: int, second: int) -> float:
    total = 0.0
    for j in range(TANGENT, TANGENT + 4):
        total += rows[first, j] * rows[second, j]
    return total


@jit
def _passes(rows: Array, k: int, first: int, second: int) -> bool:
    """Whether row k lies on the arc between two rows."""
    before = after = chord = 0.0
    for j in range(4):
        before += (rows[first, j] - rows[k, j]) ** 2
        after += (rows[second, j] - rows[k, j]) ** 2
        chord += (rows[second, j] - rows[first, j]) ** 2
    return (
        math.sqrt(before) + math.sqrt(after) < 1.002 * math.sqrt(chord)
        and _cosine(rows, k, second) > LEAST_COSINE
    )


def follow(cut: Slice, start: Array, upward: bool = True) -> tuple[Array, str]:
    """A curve's rows and end, setting out from a solution toward more lateral acceleration or less."""
    rows = np.empty((_MOST_POINTS, ROW_SIZE))
    rows[0, POINT] = start[POINT]
    with subject("the search for equilibria"):
        last, end = _follow(_system(cut), rows, upward)
    if end <= STEER and abs(rows[last, STEER]) > UPPER[STEER] - 1e-9:
        end = STEER  # A wheel at right angles gives no side force, so two bounds are met at once.
    return rows[: last + 1].copy(), ENDS[end]


@jit
def _balance_drag(system: System, rows: Array, reach: float) -> bool:
    """The drive force rises to one peak, so Newton's method with short steps finds the root below it."""
    k = len(rows) - 1
    for _ in range(400):
        _linearise(system, rows, k)
        step = rows[k, STEP + SLIP]
        if abs(step) < 1e-15 or rows[k, RESIDUAL] < 1e-13:
            return rows[k, SUPPORT] > _LEAST_SUPPORT
        rows[k, SLIP] += min(max(step, -reach), reach)
        if not 0.0 <= rows[k, SLIP] <= UPPER[SLIP]:
            break
    return False


def straight_running(cut: Slice) -> Array | None:
    """The row with the least slip that balances drag, or None if the tires cannot."""
    rows = np.zeros((1, ROW_SIZE))
    # In a tire's own terms, because a limit on the slip is no bound on an equilibrium.
    reach = min(
        0.1, *(0.2 / (tire.c_x * tire.b_x) for tire in (cut.vehicle.front_tire, cut.vehicle.rear_tire))
    )
    with subject("the search for equilibria"):
        return rows[0] if _balance_drag(_system(cut), rows, reach) else None


def crossings(cut: Slice, rows: Array, lateral: float) -> Array:
    """The rows, in the curve's order, at which its scaled lateral acceleration is `lateral`."""
    miss = rows[:, LATERAL] - lateral
    miss[np.abs(miss) < 1e-14] = 0.0  # A fold that was asked for by its own value is one solution.
    found = []
    for k in np.flatnonzero((miss == 0.0) | np.append(np.sign(miss[:-1]) * np.sign(miss[1:]) < 0.0, False)):
        pair = rows.take([k, k + 1, *[k] * _SCRATCH_ROWS], axis=0, mode="clip")
        if miss[k] == 0.0 or _locate(_system(cut), pair, 0, 1, LATERAL, lateral):
            found.append(pair[-2])
    result = np.reshape(found, (-1, ROW_SIZE))
    result[:, LATERAL] = lateral
    return result
