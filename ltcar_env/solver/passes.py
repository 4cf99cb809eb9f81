"""The equations of the solver's passes over a trajectory. `tables` describes their arrays.

Each is compiled for no more than it depends on. The dynamics are in the passes of a formulation's core, its added
terms have passes of their own that add into the same tables, and the Riccati passes know only the tables' layout.
"""

import functools
import operator
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.arrays import Row, Sparsity, Table, unpacked
from ltcar_env.compiler.derivatives import Matrix
from ltcar_env.compiler.expression import Condition, Scalar, opaque
from ltcar_env.compiler.flow import branch
from ltcar_env.compiler.kernel import reverse_kernel, serial_kernel, simd_kernel, specialised
from ltcar_env.solver import expansion, riccati
from ltcar_env.solver.barrier import Barrier
from ltcar_env.solver.expansion import Layout, symmetric, upper
from ltcar_env.solver.formulation import Formulation, Kind, Slack, accumulated, values_of
from ltcar_env.solver.fraction_to_boundary import kept_inside
from ltcar_env.solver.settings import RELAXATION, SATURATE, WEIGHT

_RUNAWAY = 1e6  # A squared distance from the curve beyond which a projection is abandoned.


class Curved(NamedTuple):
    kind: Kind
    exactly: bool


class Added(NamedTuple):
    """A formulation's added terms."""

    kind: Kind
    first_slack: int  # Their columns follow the core's.
    onto: Sparsity | None = None  # Of the table that they add into, as the core left it.


class Convexified(NamedTuple):
    layout: Layout
    curvature: Sparsity
    least_pivot: float


def _at(
    kind: Kind, k: Scalar, constants: Row, data: Table, points: Table
) -> tuple[Formulation, list[Scalar], list[Scalar]]:
    """The stage, its state and its inputs."""
    nx = kind.state_size
    stage = kind(constants[: kind.constant_size], data[k][: kind.data_size])
    return stage, points[k][:nx], points[k][nx : nx + kind.input_size]


def _barrier(settings: Row) -> Barrier:
    return Barrier(settings[WEIGHT], settings[RELAXATION])


def _barrier_cost(slacks: list[Slack], values: list[Scalar], barrier: Barrier) -> Scalar:
    def add(cost: list[Scalar], run: slice) -> list[Scalar]:
        alike: dict[tuple[float, float], tuple[Barrier, list[Scalar]]] = {}
        for slack, value in zip(slacks[run], values[run], strict=True):
            alike.setdefault((slack.share, slack.stages), (barrier.of(slack), []))[1].append(value)
        return [cost[0] + sum(own.cost(each) for own, each in alike.values())]

    return accumulated(slacks, add, [0.0])[0]


@specialised(simd_kernel)
def evaluate(
    kind: Kind,
    k: Scalar,
    constants: Row,
    data: Table,
    settings: Row,
    points: Table,
    costs: Table,
    slacks: Table,
) -> None:
    stage, x, u = _at(kind, k, constants, data, points)
    room = stage.slacks(x, u)
    slacks[k] = values = values_of(room)
    own = stage.quadratic_cost(x, u) + stage.nonlinear_cost(x, u)
    costs[k] = [own, _barrier_cost(room, values, _barrier(settings))]


@specialised(simd_kernel)
def evaluate_added(
    added: Added,
    k: Scalar,
    constants: Row,
    data: Table,
    settings: Row,
    points: Table,
    costs: Table,
    slacks: Table,
) -> None:
    stage, x, u = _at(added.kind, k, constants, data, points)
    room = stage.added_slacks(x, u)
    slacks[k].write(values := values_of(room), added.first_slack)
    costs[k] = [
        costs[k][0] + stage.added_cost(x, u),
        costs[k][1] + _barrier_cost(room, values, _barrier(settings)),
    ]


@specialised(simd_kernel)
def linearise(
    kind: Kind,
    k: Scalar,
    constants: Row,
    data: Table,
    settings: Row,
    points: Table,
    duals: Table,
    linear: Table,
) -> None:
    stage, x, u = _at(kind, k, constants, data, points)
    own_duals = duals[k][: len(stage.slacks(x, u))]
    linear[k].pack(
        expansion.linear_terms(stage, x, u, points[k + 1][: len(x)], _barrier(settings), own_duals)
    )


@specialised(simd_kernel)
def linearise_added(
    added: Added,
    k: Scalar,
    constants: Row,
    data: Table,
    settings: Row,
    points: Table,
    duals: Table,
    linear: Table,
) -> None:
    stage, x, u = _at(added.kind, k, constants, data, points)
    own_duals = duals[k][added.first_slack : added.first_slack + len(stage.added_slacks(x, u))]
    linear[k].pack(expansion.added_linear_terms(stage, x, u, _barrier(settings), own_duals), added.onto)


@specialised(simd_kernel)
def curve(
    curved: Curved,
    k: Scalar,
    constants: Row,
    data: Table,
    settings: Row,
    points: Table,
    duals: Table,
    values: Table,
    curvature: Table,
) -> None:
    stage, x, u = _at(curved.kind, k, constants, data, points)
    following, costate, own_duals = (
        points[k + 1][: len(x)],
        values[k + 1][: len(x)],
        duals[k][: len(stage.slacks(x, u))],
    )
    terms = expansion.curvature_terms(
        stage, x, u, following, costate, _barrier(settings), own_duals, exactly=curved.exactly
    )
    curvature[k].pack(terms)


@specialised(simd_kernel)
def curve_added(
    added: Added,
    k: Scalar,
    constants: Row,
    data: Table,
    settings: Row,
    points: Table,
    duals: Table,
    values: Table,
    curvature: Table,
) -> None:
    stage, x, u = _at(added.kind, k, constants, data, points)
    own_duals = duals[k][added.first_slack : added.first_slack + len(stage.added_slacks(x, u))]
    curvature[k].pack(expansion.added_curvature_terms(stage, x, u, _barrier(settings), own_duals), added.onto)


@specialised(reverse_kernel)
def regulate(
    layout: Layout, k: Scalar, linear: Table, values: Table, policy: Table, pivots: Table
) -> Condition:
    """The projection's gains and the closed-loop costate. Its v is the Gauss-Newton step."""
    pivots[k] = found = _back_up(layout, k, linear, values, policy, 0.0)
    return functools.reduce(operator.and_, (pivot > 0.0 for pivot in found))


@specialised(reverse_kernel)
def newton(
    problem: Convexified,
    k: Scalar,
    scales: Table,
    linear: Table,
    curvature: Table,
    pivots: Table,
    values: Table,
    policy: Table,
) -> Condition:
    """The same with a share of the curvature, whose rest returns as damping. It stops at a pivot that is too small."""
    extra, scale = symmetric(unpacked(curvature[k], problem.curvature)), scales[k][0]
    damping = np.diag(np.array([abs(entry) * (1.0 - scale) for entry in extra.diagonal()], object))
    found = _back_up(problem.layout, k, linear, values, policy, extra * scale + damping)
    return functools.reduce(
        operator.and_, (pivot > problem.least_pivot * pivots[k][i] for i, pivot in enumerate(found))
    )


def _back_up(
    layout: Layout, k: Scalar, linear: Table, values: Table, policy: Table, extra: Matrix | float
) -> list[Scalar]:
    """One step of a Riccati pass. Returns its pivots."""
    nx, (step, gap, gradient, convex) = layout.nx, layout.read(linear[k])
    later = values[k + 1][: nx * (nx + 3) // 2]
    stiffness = symmetric(later[nx:])
    found = riccati.backup(step, gradient, convex + extra, stiffness, later[:nx] + stiffness @ gap)
    values[k] = [*found.p, *upper(found.P)]
    policy[k] = [*found.v, *found.K.flat, found.decrement]
    return found.pivots


def _gains(law: Row, nx: int, nu: int) -> Matrix:
    return np.array(law[nu : nu * (nx + 1)], object).reshape(nu, nx)


@specialised(serial_kernel)
def direct(layout: Layout, k: Scalar, steps: Table, linear: Table, policy: Table, direction: Table) -> None:
    """The policy's trajectory in the linearised dynamics: a vector in the tangent space."""
    nx, nu = layout.nx, layout.nz - layout.nx
    dx = direction[k][:nx]
    du = np.array(policy[k][:nu], object) * steps[k][0] - _gains(policy[k], nx, nu) @ dx
    direction[k].write(du, nx)
    step, gap, *_ = layout.read(linear[k])
    direction[k + 1] = step @ [*dx, *du] + gap


def _feedback(x: list[Scalar], nu: int, point: Row, change: Row, law: Row) -> tuple[Matrix, list[Scalar]]:
    """alpha - x and u = mu + K (alpha - x), for the curve (alpha, mu) = point + change."""
    nx = len(x)
    curve = np.array(point[: nx + nu], object) + change[: nx + nu]
    error = curve[:nx] - x
    return error, list(map(opaque, curve[nx:] + _gains(law, nx, nu) @ error))


def _corrects_inputs(settings: Row) -> Condition:
    return (settings[WEIGHT] > 0.0) & (settings[SATURATE] == 0.0)


@specialised(serial_kernel)
def project(
    kind: Kind,
    k: Scalar,
    constants: Row,
    data: Table,
    settings: Row,
    points: Table,
    direction: Table,
    regulator: Table,
    slacks: Table,
    trial: Table,
) -> Condition:
    """Track the curve points + direction with the regulator."""
    stage, x, _ = _at(kind, k, constants, data, trial)
    error, wanted = _feedback(x, kind.input_size, points[k], direction[k], regulator[k])
    u = branch(settings[SATURATE], stage.saturate(x, wanted), wanted)
    room = stage.slacks(x, u)
    is_near, held = kept_inside(room, u, slacks[k][: len(room)], settings[RELAXATION])
    # The step is inside the branch, so that where nothing is held it shares the slacks' tire forces.
    sides = ([*inputs, *stage.advance(x, inputs, stage.substep_count())] for inputs in (held, u))
    found = branch(_corrects_inputs(settings) & is_near, *sides)
    trial[k].write(found[: len(u)], len(x))
    trial[k + 1] = found[len(u) :]
    error[stage.carried] = 0.0
    return error @ error < _RUNAWAY


@specialised(serial_kernel)
def hold_added(
    added: Added,
    k: Scalar,
    constants: Row,
    data: Table,
    settings: Row,
    points: Table,
    direction: Table,
    regulator: Table,
    slacks: Table,
    trial: Table,
) -> None:
    """Before a stage is projected, move its direction so that its inputs keep inside the added limits."""
    stage, x, _ = _at(added.kind, k, constants, data, trial)
    _, u = _feedback(x, added.kind.input_size, points[k], direction[k], regulator[k])
    room = stage.added_slacks(x, u)
    before = slacks[k][added.first_slack : added.first_slack + len(room)]
    is_near, held = kept_inside(room, u, before, settings[RELAXATION])
    du = direction[k][len(x) : len(x) + len(u)]
    moved = [change + (new - old) for change, new, old in zip(du, held, u, strict=True)]
    direction[k].write(branch(_corrects_inputs(settings) & is_near, moved, du), len(x))
