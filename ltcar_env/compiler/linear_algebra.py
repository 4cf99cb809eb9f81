"""Small matrices of `Scalar`s: linear systems, and a product that a serial kernel computes with SIMD."""

import numpy as np

from ltcar_env.compiler.derivatives import Matrix
from ltcar_env.compiler.expression import Scalar, is_constant, node

_LANES = 8


def solved(square: Matrix, right: Matrix) -> Matrix:
    """The solution of a small linear system whose diagonal needs no pivoting."""
    rows = np.column_stack([square, right])
    for i in range(len(rows)):
        rows[i] = rows[i] * (1.0 / rows[i, i])
        for j in set(range(len(rows))) - {i}:
            rows[j] = rows[j] - rows[i] * rows[j, i]
    return rows[:, len(rows) :].reshape(np.shape(right))


def solved_by_cofactors(square: Matrix, right: Matrix) -> list[Scalar]:
    """Likewise for any 3 x 3 system. A singular one gives 0."""
    columns = square.T
    cofactors = [np.cross(columns[(i + 1) % 3], columns[(i + 2) % 3]) for i in range(3)]
    determinant = columns[0] @ cofactors[0]
    inverse = determinant / (determinant * determinant + 1e-200)
    return [(cofactor @ right) * inverse for cofactor in cofactors]


def congruence(outer: Matrix, inner: Matrix) -> Matrix:
    """outer' inner outer, for a symmetric `inner`. It is for serial kernels, and has no derivatives.

    Up to eight columns share a vector, whose lanes a serial kernel would otherwise leave idle.
    """
    size = outer.shape[1]
    product = np.zeros((size, size), object)
    used = [j for j in range(size) if not all(is_constant(entry, 0.0) for entry in outer[:, j])]
    # Only the upper triangle is computed, so the short group takes the first columns, which have the fewest rows.
    for end in range(len(used), 0, -_LANES):
        columns = used[max(end - _LANES, 0) : end]
        vectors = outer.T @ (inner @ np.array([_packed(list(row)) for row in outer[:, columns]], object))
        for lane, j in enumerate(columns):
            for i in range(j + 1):
                product[i, j] = product[j, i] = _lane(vectors[i], lane) if len(columns) > 1 else vectors[i]
    return product


def _packed(entries: list[Scalar]) -> Scalar:
    if len(entries) == 1 or all(is_constant(entry, 0.0) for entry in entries):
        return entries[0]
    return node("pack", *entries, *[0.0] * (2 ** (len(entries) - 1).bit_length() - len(entries)))


def _lane(vector: Scalar, lane: int) -> Scalar:
    return 0.0 if is_constant(vector, 0.0) else node("lane", vector, detail=lane)
