"""One stage to second order about a point z = (x, u).

    F          (nx, nz)   Jacobian of the step, [A B]
    gradient   (nz,)      of the cost with the barrier
    convex     (nz, nz)   the quadratic cost's Hessian, and the barrier's curvature along each slack's gradient
    curvature  (nz, nz)   the rest of the Lagrangian's Hessian: dynamics, slacks and nonlinear cost

Only entries that are not structurally constant are stored.
"""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.arrays import Row
from ltcar_env.compiler.derivatives import Matrix, gradient_and_hessian, hessian, jacobian
from ltcar_env.compiler.expression import Expression, Scalar, detached, minimum, symbols
from ltcar_env.compiler.flow import repeat
from ltcar_env.solver.barrier import Barrier
from ltcar_env.solver.formulation import Formulation, Vector


def upper(matrix: Matrix) -> list[Scalar]:
    return list(matrix[np.triu_indices(len(matrix))])


def symmetric(entries: Vector) -> Matrix:
    """The matrix with this upper triangle."""
    size = int(np.sqrt(2 * len(entries)))
    matrix = np.empty((size, size), object)
    matrix[np.triu_indices(size)] = matrix.T[np.triu_indices(size)] = entries
    return matrix


def linear_terms(stage: Formulation, x: Vector, u: Vector, barrier: Barrier, duals: Vector) -> list[Scalar]:
    """F, gradient and convex, flattened."""
    z, slacks = [*x, *u], stage.slacks(x, u)
    gradient, convex = gradient_and_hessian(stage.quadratic_cost(x, u), z)
    nonlinear, *normals = jacobian([stage.nonlinear_cost(x, u), *slacks], z)
    gradient = gradient + nonlinear
    for share, slack, dual, normal in zip(stage.slack_shares(), slacks, duals, normals, strict=True):
        gradient = gradient - normal * (share * barrier.force(slack))
        convex = convex + np.outer(normal * (share * barrier.stiffness(slack, dual)), normal)
    return [*_step_jacobian(stage, x, u).flat, *gradient, *upper(convex)]


def curvature_terms(
    stage: Formulation, x: Vector, u: Vector, costate: Vector, forces: Vector
) -> list[Scalar]:
    """The upper triangle of curvature. `costate` is that of the next stage; `forces` are the multipliers."""
    pushed = sum(
        map(math.prod, zip(stage.slack_shares(), map(detached, forces), stage.slacks(x, u), strict=True))
    )
    own = hessian(stage.nonlinear_cost(x, u) - pushed, [*x, *u])
    return upper(_step_hessian(stage, x, u, costate) + own)


def _step_jacobian(stage: Formulation, x: Vector, u: Vector) -> Matrix:
    nx, nz = len(x), len(x) + len(u)
    identity = np.eye(nz).astype(object)

    def chain(index: Scalar, values: list[Scalar]) -> Iterable[Scalar]:
        state, so_far = values[:nx], np.array(values[nx:], object).reshape(nx, nz)
        following = stage.substep(index, state, u)
        return [*following, *(jacobian(following, [*state, *u]) @ np.vstack([so_far, identity[nx:]])).flat]

    return np.array(repeat(stage.substep_count(), chain, [*x, *identity[:nx].flat])[nx:], object).reshape(
        nx, nz
    )


def _step_hessian(stage: Formulation, x: Vector, u: Vector, costate: Vector) -> Matrix:
    """The Hessian of costate . f, from the last substep back to the first."""
    nx, nz, count = len(x), len(x) + len(u), stage.substep_count()

    def pull_back(turn: Scalar, values: list[Scalar]) -> Iterable[Scalar]:
        index = count - 1.0 - turn
        # Substeps are few, so finding each one's start again is cheaper than storing it.
        state = stage.advance(x, u, index)
        following, z = stage.substep(index, state, u), [*state, *u]
        weighted = sum(q * value for q, value in zip(values[:nx], following, strict=True))
        gradient, own = gradient_and_hessian(weighted, z)

        def through_substep(_: Scalar, later: list[Scalar]) -> Iterable[Scalar]:
            chain = np.vstack([jacobian(following, z), np.eye(nz)[nx:]])
            return upper(chain.T @ (symmetric(later) @ chain))

        later = repeat(minimum(turn, 1.0), through_substep, values[nx:])
        return [*gradient[:nx], *upper(symmetric(later) + own)]

    return symmetric(repeat(count, pull_back, [*costate, *upper(np.zeros((nz, nz), object))])[nx:])


class Packing:
    """Which of a list's entries vary, and so need a column."""

    def __init__(self, entries: Vector) -> None:
        self._constants = [None if isinstance(entry, Expression) else entry for entry in entries]
        self.width = self._constants.count(None)

    def pack(self, entries: Vector) -> list[Scalar]:
        return [entry for entry, constant in zip(entries, self._constants, strict=True) if constant is None]

    def unpack(self, row: Row) -> list[Scalar]:
        stored = iter(row[: self.width])
        return [next(stored) if constant is None else constant for constant in self._constants]


class Layout(NamedTuple):
    nx: int
    nz: int
    linear: Packing
    curvature: Packing

    def read_linear(self, row: Row) -> tuple[Matrix, Matrix, Matrix]:
        """F, gradient and convex."""
        entries, split = self.linear.unpack(row), self.nx * self.nz
        step = np.array(entries[:split], object).reshape(self.nx, self.nz)
        return step, np.array(entries[split : split + self.nz], object), symmetric(entries[split + self.nz :])


@functools.cache
def layout(kind: type[Formulation]) -> Layout:
    """A formulation's sparsity, found by tracing it."""
    stage = kind(symbols(kind.constant_size), symbols(kind.data_size))
    x, u, duals = symbols(kind.state_size), symbols(kind.input_size), symbols(len(kind.slack_names))
    return Layout(
        len(x),
        len(x) + len(u),
        Packing(linear_terms(stage, x, u, Barrier(*symbols(2)), duals)),
        Packing(curvature_terms(stage, x, u, symbols(len(x)), duals)),
    )
