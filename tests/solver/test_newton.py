"""The solver on a problem with a known answer: a double integrator, with and without a bound on its input."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.optimize import lsq_linear

from ltcar_env.solver.budget import Budget
from ltcar_env.solver.formulation import Formulation, Slack
from ltcar_env.solver.newton import Goal, minimise
from ltcar_env.solver.passes import passes_for
from ltcar_env.solver.workspace import Workspace

DT, STAGES, START = 0.1, 200, np.array([3.0, -1.0])
A, B, R = np.array([[1, DT], [0, 1]]), np.array([[DT**2 / 2], [DT]]), 0.2


class DoubleIntegrator(Formulation):
    state_size, input_size, constant_size, data_size = 2, 1, 1, 1

    def __init__(self, constants, data):
        (self.bound,) = constants

    def substep_count(self):
        return 1.0

    def substep(self, index, x, u):
        return [x[0] + DT * x[1] + DT**2 / 2 * u[0], x[1] + DT * u[0]]

    def quadratic_cost(self, x, u):
        return 0.5 * (x[0] ** 2 + x[1] ** 2 + R * u[0] ** 2)

    def slacks(self, x, u):
        return [Slack("up", 1.0 - u[0] / self.bound), Slack("down", 1.0 + u[0] / self.bound)]


PASSES = passes_for(DoubleIntegrator)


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


@pytest.mark.parametrize(("budget", "status"), [(Budget(0), "iteration_limit"), (Budget(9, 0.0), "timeout")])
def test_an_empty_budget_leaves_the_trajectory_alone(budget, status):
    space = coasting(1.0)
    assert budget.outcome_of(lambda: minimise(space, budget, Goal(1e-9, 10))) == status
    assert not space.points[:, 2].any()
