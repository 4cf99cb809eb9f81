"""Equilibria that continuation from straight running cannot reach, by Newton's method from many guesses."""

import numpy as np

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import jacobian
from ltcar_env.compiler.expression import Scalar, maximum
from ltcar_env.compiler.kernel import simd_kernel, specialised
from ltcar_env.compiler.linear_algebra import solved_by_cofactors
from ltcar_env.core.checks import Array
from ltcar_env.equilibrium.balance import (
    LATERAL,
    POINT,
    RESIDUAL,
    ROW_SIZE,
    SIDESLIP,
    SLIP,
    STEER,
    Slice,
    imbalance,
)
from ltcar_env.equilibrium.continuation import LOWER, TOLERANCE, UPPER
from ltcar_env.model.model import Model

SAME_POINT = 1e-6
_ITERATIONS = 24


@specialised(simd_kernel)
def _newton_step(model: Model, k: Scalar, packed: Row, peaks: Row, rows: Table) -> None:
    """A step in the sideslip, steer and slip, short enough not to leap over a tire's peak."""
    z = rows[k][POINT]
    f, measures = imbalance(model, packed, z)
    step = solved_by_cofactors(jacobian(f, z[SIDESLIP:]), np.array(f))
    excess: Scalar = 1.0
    for i in range(3):
        excess = maximum(excess, abs(step[i]) / (0.5 * (peaks[i] + abs(z[SIDESLIP + i]))))
    rows[k].write([z[SIDESLIP + i] - step[i] / excess for i in range(3)] + measures, SIDESLIP)


def search(cut: Slice, lateral: float) -> Array:
    """The distinct solutions found at one scaled lateral acceleration, in order of growing sideslip."""
    rows = _solved(cut, _guesses(cut, lateral))
    rows = rows[np.argsort(-rows[:, SIDESLIP])]
    distinct = []
    while len(rows):
        distinct.append(rows[0])
        rows = without(rows, rows[:1])
    return np.reshape(distinct, (-1, ROW_SIZE))


def straight_on_a_bank(cut: Slice) -> Array | None:
    """The row that holds a level, straight line with the least slip, or None if the tires cannot."""
    return next(iter(_solved(cut, np.zeros((1, ROW_SIZE)))), None)


def _solved(cut: Slice, rows: Array) -> Array:
    """Those of the guesses that Newton's method brings to a solution."""
    kernel, packed, peaks = _newton_step[cut.model], cut.packed, _peaks(cut)
    for _ in range(_ITERATIONS):
        kernel(0, len(rows), packed, peaks, rows)
    points = rows[:, : len(LOWER)]
    return rows[(rows[:, RESIDUAL] < 10.0 * TOLERANCE) & ((points >= LOWER) & (points <= UPPER)).all(axis=1)]


def _peaks(cut: Slice) -> Array:
    front, rear = cut.vehicle.front_tire, cut.vehicle.rear_tire
    return np.array([rear.peak_sideslip, front.peak_sideslip, min(front.peak_slip, rear.peak_slip)])


def without(rows: Array, known: Array) -> Array:
    """The rows that are none of the known points."""
    distances = np.abs(rows[:, None, POINT] - known[:, POINT]).max(axis=2)
    return rows[(distances > SAME_POINT).all(axis=1)]


def _guesses(cut: Slice, lateral: float) -> Array:
    """A grid over both sides of each tire's peaks. In a left turn both tires slip to the right."""
    peaks = _peaks(cut)
    sideslip, front_sideslip, slip = (
        grid.ravel()
        for grid in np.meshgrid(
            -np.geomspace(0.3 * peaks[0], 1.4, 9),
            -np.geomspace(0.3 * peaks[1], 1.2, 6),
            np.geomspace(0.2 * peaks[2], 0.9, 6),
        )
    )
    turning = cut.vehicle.wheelbase * lateral * cut.scale / cut.speed**2
    rows = np.zeros((len(slip), ROW_SIZE))
    rows[:, LATERAL], rows[:, SIDESLIP], rows[:, SLIP] = lateral, sideslip, slip
    rows[:, STEER] = np.arctan2(np.sin(sideslip) + turning, np.cos(sideslip)) - front_sideslip
    return rows
