"""The solver on a problem with a known answer: a double integrator, with and without a bound on its input."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.optimize import lsq_linear

from ltcar_env.solver.budget import Budget, Iteration
from ltcar_env.solver.formulation import Formulation, Slack
from ltcar_env.solver.newton import Goal, minimise
from ltcar_env.solver.pass_set import passes_for
from ltcar_env.solver.real_time import small_step
from ltcar_env.solver.tables import Closure
from ltcar_env.solver.workspace import Workspace

DT, STAGES, START = 0.1, 200, np.array([3.0, -1.0])
A, B, R = np.array([[1, DT], [0, 1]]), np.array([[DT**2 / 2], [DT]]), 0.2


class DoubleIntegrator(Formulation):
    state_size, input_size, constant_size, data_size = 2, 1, 1, 1

    def __init__(self, constants, data):
        (self.bound,), (self.wanted,) = constants, data

    def substep_count(self):
        return 1.0

    def substep(self, index, x, u):
        return [x[0] + DT * x[1] + DT**2 / 2 * u[0], x[1] + DT * u[0]]

    def quadratic_cost(self, x, u):
        return 0.5 * ((x[0] - self.wanted) ** 2 + x[1] ** 2 + R * u[0] ** 2)

    def slacks(self, x, u):
        return [Slack("up", 1.0 - u[0] / self.bound), Slack("down", 1.0 + u[0] / self.bound)]


PASSES = passes_for(DoubleIntegrator, True)


def coasting(bound):
    space = Workspace(PASSES, np.array([bound]), np.zeros((STAGES, 1)))
    space.coast_from(START)
    return space


def test_one_step_gives_the_closed_form_lqr():
    space, budget = coasting(1e9), Budget(10)
    assert minimise(space, budget, Goal(1e-12, 10))
    P = solve_discrete_are(A, B, np.eye(2), R)
    assert len(budget.history) == 1
    assert space.cost == pytest.approx(0.5 * START @ P @ START, rel=1e-10)
    np.testing.assert_allclose(space.gains[0], B.T @ P @ A / (R + B.T @ P @ B), rtol=1e-9)


def test_the_barrier_reaches_the_bounded_least_squares_solution():
    space = coasting(0.5)
    for weight in 10.0 ** np.arange(0, -9, -1):
        space.set_barrier(weight, 1e-3 * weight)
        assert minimise(space, Budget(50), Goal(1e-2 * weight, 50))
    powers = [np.linalg.matrix_power(A, k) for k in range(STAGES)]
    response = np.block([[powers[k - 1 - j] @ B * (j < k) for j in range(STAGES)] for k in range(STAGES)])
    matrix = np.vstack([response, np.sqrt(R) * np.eye(STAGES)])
    free = np.concatenate([*(power @ START for power in powers), np.zeros(STAGES)])
    truth = lsq_linear(matrix, -free, (-0.5, 0.5), method="bvls")
    assert np.abs(truth.x).max() == pytest.approx(0.5)
    np.testing.assert_allclose(space.points[:, 2], truth.x, atol=1e-4)
    assert space.slacks.min() > 0


def test_a_step_from_any_curve_lands_on_the_optimum():
    truth, space = coasting(1e9), coasting(1e9)
    minimise(truth, Budget(1), Goal(1e-12, 2))
    space.points[:] = np.random.default_rng(0).normal(size=space.points.shape)
    assert space.step_from(START)
    np.testing.assert_allclose(space.points, truth.points, atol=1e-9)


def test_a_real_time_step_does_too_unless_it_is_large():
    truth, space = coasting(1e9), coasting(1e9)
    minimise(truth, Budget(1), Goal(1e-12, 2))
    space.points[:] = 1.01 * truth.points
    assert (
        np.isnan(small_step(space.tables, START, 1e-3)).all() and (space.points == 1.01 * truth.points).all()
    )
    assert small_step(space.tables, START, 1.0)[0] < 1e-9
    np.testing.assert_allclose(space.points, truth.points, atol=1e-9)


@pytest.mark.parametrize("stages", [12, 100])
def test_a_lap_is_the_periodic_optimum(stages):
    """The position must advance by 2 each lap. A short lap hardly forgets its start."""
    wanted = np.sin(2 * np.pi * np.arange(stages + 1) / stages) + 2 * np.arange(stages + 1) / stages
    space = Workspace(PASSES, np.array([1e9]), wanted[:, None], Closure(np.array([2.0, 0.0]), np.zeros(2)))
    space.coast_from(START)
    assert minimise(space, Budget(30), Goal(1e-7, 30))
    ring = np.kron(np.eye(stages), np.hstack([A, B])) - np.kron(
        np.roll(np.eye(stages), 1, axis=1), np.eye(2, 3)
    )
    system = np.block([[np.diag([1, 1, R] * stages), ring.T], [ring, np.zeros((2 * stages,) * 2)]])
    right = np.concatenate([np.outer(wanted[:-1], [1, 0, 0]).ravel(), np.zeros(2 * stages - 2), [2, 0]])
    np.testing.assert_allclose(
        space.points[:-1].ravel(), np.linalg.solve(system, right)[: 3 * stages], atol=1e-5
    )


@pytest.mark.parametrize(("budget", "status"), [(Budget(0), "iteration_limit"), (Budget(9, 0.0), "timeout")])
def test_an_empty_budget_leaves_the_trajectory_alone(budget, status):
    space = coasting(1.0)
    assert budget.outcome_of(lambda: minimise(space, budget, Goal(1e-9, 10))) == status
    assert not space.points[:, 2].any()


def test_a_share_of_the_budget_counts_from_where_it_begins():
    budget = Budget(100)

    def iterate():
        while True:
            budget.allow_iteration()
            budget.record(Iteration(1.0, 1.0, 1.0, 1.0, 0.0))

    for spent in (3, 6, 9):
        with budget.at_most(3):
            assert budget.outcome_of(iterate) == "stalled"
        assert len(budget.history) == spent
