"""One stage to second order about a point z = (x, u).

    F          (nx, nz)   Jacobian of the step, [A B]
    gap        (nx,)      the step's result less the next stage's state: 0 on a trajectory
    gradient   (nz,)      of the cost with the barrier
    convex     (nz, nz)   the quadratic cost's Hessian, and the barrier's curvature along each slack's gradient
    curvature  (nz, nz)   the rest of the Lagrangian's Hessian: dynamics, slacks and nonlinear cost

Only entries that are not structurally constant are stored.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.arrays import Row, Sparsity, unpacked
from ltcar_env.compiler.derivatives import Matrix, gradient_and_hessian, hessian, jacobian
from ltcar_env.compiler.expression import Condition, Scalar, detached, opaque, where
from ltcar_env.compiler.flow import branch, repeat
from ltcar_env.solver.barrier import Barrier
from ltcar_env.solver.formulation import Formulation, Slack, Vector, accumulated


def upper(matrix: Matrix) -> list[Scalar]:
    return list(matrix[np.triu_indices(len(matrix))])


def symmetric(entries: Vector) -> Matrix:
    """The matrix with this upper triangle."""
    size = int(np.sqrt(2 * len(entries)))
    matrix = np.empty((size, size), object)
    matrix[np.triu_indices(size)] = matrix.T[np.triu_indices(size)] = entries
    return matrix


def linear_terms(
    stage: Formulation, x: Vector, u: Vector, following: Vector, barrier: Barrier, duals: Vector
) -> list[Scalar]:
    """F, gap, gradient and convex, flattened."""
    nx, nz = len(x), len(x) + len(u)
    identity = np.eye(nz).astype(object)

    def chain(index: Scalar, values: list[Scalar]) -> Iterable[Scalar]:
        state, so_far, terms = values[:nx], values[nx : nx + nx * nz], values[nx + nx * nz :]
        reached = stage.substep(index, state, u)
        own = jacobian(reached, [*state, *u])
        through = own @ np.vstack([np.array(so_far, object).reshape(nx, nz), identity[nx:]])
        # The limits are found with the first substep, since they share its tire forces.
        limited = _with_barrier(stage.slacks(state, u), [*state, *u], barrier, duals, terms)
        return [*reached, *branch(index > 0.0, [*through.flat, *terms], [*own.flat, *limited])]

    gradient, convex = gradient_and_hessian(stage.quadratic_cost(x, u), [*x, *u])
    gradient = gradient + jacobian([stage.nonlinear_cost(x, u)], [*x, *u])[0]
    found = repeat(stage.substep_count(), chain, [*x, *identity[:nx].flat, *gradient, *upper(convex)])
    gap = [a - b for a, b in zip(found[:nx], following, strict=True)]
    return [*found[nx : nx + nx * nz], *gap, *found[nx + nx * nz :]]


def added_linear_terms(
    stage: Formulation, x: Vector, u: Vector, barrier: Barrier, duals: Vector
) -> list[Scalar]:
    """What the added terms add to `linear_terms`."""
    z = [*x, *u]
    of_the_cost = [*jacobian([stage.added_cost(x, u)], z)[0], *upper(np.zeros((len(z), len(z)), object))]
    return [0.0] * (len(x) * (len(z) + 1)) + _with_barrier(
        stage.added_slacks(x, u), z, barrier, duals, of_the_cost
    )


def _with_barrier(
    slacks: list[Slack], z: Vector, barrier: Barrier, duals: Vector, terms: Vector
) -> list[Scalar]:
    """`terms` are the gradient and the upper triangle of convex."""

    def add(terms: list[Scalar], run: slice) -> Iterable[Scalar]:
        gradient, convex = np.array(terms[: len(z)], object), symmetric(terms[len(z) :])
        normals = jacobian([slack.value for slack in slacks[run]], z)
        for slack, dual, normal in zip(slacks[run], duals[run], normals, strict=True):
            gradient = gradient - normal * barrier.of(slack).force(slack.value)
            convex = convex + np.outer(normal * barrier.of(slack).stiffness(slack.value, dual), normal)
        return [*gradient, *upper(convex)]

    return accumulated(slacks, add, terms)


def curvature_terms(
    stage: Formulation,
    x: Vector,
    u: Vector,
    following: Vector,
    costate: Vector,
    barrier: Barrier,
    duals: Vector,
    *,
    exactly: bool,
) -> list[Scalar]:
    """The upper triangle of curvature, from the last substep back to the first. `costate` is that of the next stage.

    Unless `exactly`, it is that of rough substeps, which start on the chord to the `following` state.
    """
    nx, nz, count = len(x), len(x) + len(u), stage.substep_count()
    substep = stage.substep if exactly else stage.rough_substep

    def pull_back(turn: Scalar, values: list[Scalar]) -> Iterable[Scalar]:
        index = count - 1.0 - turn
        if exactly:
            # Substeps are few, so finding each one's start again is cheaper than storing it.
            state = stage.advance(x, u, index)
        else:
            state = [opaque(a + (b - a) * (index / count)) for a, b in zip(x, following, strict=True)]
        reached, z = substep(index, state, u), [*state, *u]
        weighted = sum(q * value for q, value in zip(values[:nx], reached, strict=True))
        weighted = _less_slacks(weighted, stage.slacks(state, u), barrier, duals, index < 1.0)
        gradient, own = gradient_and_hessian(weighted, z)
        chain = np.vstack([jacobian(reached, z), np.eye(nz)[nx:]])
        later = branch(turn > 0.0, upper(chain.T @ (symmetric(values[nx:]) @ chain)), values[nx:])
        return [*gradient[:nx], *upper(symmetric(later) + own)]

    found = repeat(count, pull_back, [*costate, *upper(np.zeros((nz, nz), object))])
    return upper(symmetric(found[nx:]) + hessian(stage.nonlinear_cost(x, u), [*x, *u]))


def added_curvature_terms(
    stage: Formulation, x: Vector, u: Vector, barrier: Barrier, duals: Vector
) -> list[Scalar]:
    """What the added terms add to `curvature_terms`."""
    lagrangian = _less_slacks(stage.added_cost(x, u), stage.added_slacks(x, u), barrier, duals, True)
    return upper(hessian(lagrangian, [*x, *u]))


def _less_slacks(
    lagrangian: Scalar, slacks: list[Slack], barrier: Barrier, duals: Vector, count: Condition
) -> Scalar:
    """With each slack times its multiplier taken off, where they `count`."""
    for slack, dual in zip(slacks, duals, strict=True):
        force = where(slack.applies & count, barrier.of(slack).multiplier(slack.value, dual), 0.0)
        lagrangian -= detached(force) * slack.value
    return lagrangian


class Layout(NamedTuple):
    """Of the table `linear`."""

    nx: int
    nz: int
    sparsity: Sparsity

    def read(self, row: Row) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        """F, gap, gradient and convex."""
        entries = np.array(unpacked(row, self.sparsity), object)
        step, gap, gradient, convex = np.split(entries, np.cumsum([self.nx * self.nz, self.nx, self.nz]))
        return step.reshape(self.nx, self.nz), gap, gradient, symmetric(list(convex))
