"""Least squares whose every equation ties four neighbouring unknowns, along a line or round a loop."""

from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.track.polyline import Indices

STENCIL = 4


class Equations(NamedTuple):
    """Each asks, with its weight, that `factors[:, i] . unknowns[first[i]:first[i] + 4] = targets[i]`."""

    first: Indices
    factors: Array
    targets: Array
    weights: Array


@jit
def _accumulate(
    first: Indices, factors: Array, targets: Array, weights: Array, place: Indices, band: Array, side: Array
) -> None:
    for i in range(len(first)):
        for a in range(STENCIL):
            row, weighted = place[first[i] + a], weights[i] * factors[a, i]
            side[row] += weighted * targets[i]
            for b in range(a + 1):
                column = place[first[i] + b]
                band[min(row, column), abs(row - column)] += weighted * factors[b, i]


def solve(count: int, closed: bool, groups: list[Equations]) -> Array:
    """The `count` unknowns that fit best, in time and memory proportional to their number."""
    from scipy.linalg import solveh_banded

    place = np.arange(count)
    if closed:
        # Numbering the loop from both ends at once keeps all neighbours within a band twice as wide.
        place = np.minimum(2 * place, 2 * (count - place) - 1)
    # From exact zeros, the coupling between the loop's halves would decay into slow subnormal numbers.
    band, side = np.full((count, 2 * STENCIL - 1 if closed else STENCIL), 1e-100), np.zeros(count)
    wrapped = np.concatenate([place, place[:STENCIL]])
    for group in groups:
        _accumulate(*group, wrapped, band, side)
    # Unknowns that the equations leave free stay near zero.
    band[:, 0] *= 1.0 + 1e-14
    return solveh_banded(band.T, side, lower=True, overwrite_ab=True, check_finite=False)[place]
