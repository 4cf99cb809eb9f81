"""A stage's derivatives against finite differences, through several substeps and with a curved limit."""

import numpy as np
import pytest

from ltcar_env.compiler.arrays import unpacked
from ltcar_env.compiler.expression import cos, sin
from ltcar_env.solver.direction import find_newton_policy
from ltcar_env.solver.expansion import symmetric
from ltcar_env.solver.formulation import Formulation, Slack
from ltcar_env.solver.pass_set import passes_for
from ltcar_env.solver.workspace import Workspace

WEIGHT = 0.3


class Pendulum(Formulation):
    state_size, input_size, constant_size, data_size = 2, 1, 2, 1

    def __init__(self, constants, data):
        self.count, self.is_limited = constants

    def substep_count(self):
        return self.count

    def substep(self, index, x, u):
        return [x[0] + 0.2 * x[1], x[1] + 0.2 * (u[0] * cos(x[0]) - sin(x[0]) - x[1] ** 3)]

    def quadratic_cost(self, x, u):
        return x[0] ** 2 + 0.5 * x[1] ** 2 + u[0] ** 2

    def nonlinear_cost(self, x, u):
        return 0.1 * sin(x[0] * u[0])

    def slacks(self, x, u):
        return [
            Slack("power", 2.0 - x[1] * u[0], 0.5, self.is_limited > 0.0),
            Slack("angle", 1.5 + cos(x[0])),
        ]


class WithTerms(Pendulum):
    core = Pendulum

    def added_cost(self, x, u):
        return 0.3 * sin(x[1] + x[0] * u[0])

    def added_slacks(self, x, u):
        return [Slack("own", 3.0 - x[0] * x[1] * u[0], 2.0)]


def differences(function, point, h=1e-4):
    return np.array([(function(point + d) - function(point - d)) / (2 * h) for d in h * np.eye(len(point))])


@pytest.mark.parametrize("kind", [Pendulum, WithTerms])
@pytest.mark.parametrize(("substeps", "is_limited"), [(1, 1), (3, 1), (3, 0)])
def test_the_expansion_is_that_of_the_lagrangian(kind, substeps, is_limited):
    space = Workspace(passes_for(kind, True), np.array([substeps, is_limited], float), np.zeros((3, 1)))
    space.points[:] = [[0.7, -0.4, 0.9], [0.2, 0.5, -0.3], [1.0, 0.1, 0.0]]
    space.set_barrier(WEIGHT, 1e-3)
    space.evaluate()
    space.design_regulator()
    find_newton_policy(space.tables)
    stage, t, z = kind([substeps, is_limited], None), space.tables, space.points[0]
    step, gap, gradient, convex = (part.astype(float) for part in space.passes.layout.read(t.linear[0]))
    curvature = symmetric(unpacked(t.curvature[0], space.passes.curvature)).astype(float)

    def following(z):
        return np.array(stage.advance(z[:2], z[2:], substeps))

    def cost(z):
        x, u = z[:2], z[2:]
        slacks = stage.slacks(x, u) + stage.added_slacks(x, u)
        barrier = sum(each.share * np.log(each.value) * each.applies for each in slacks)
        return (
            stage.quadratic_cost(x, u)
            + stage.nonlinear_cost(x, u)
            + stage.added_cost(x, u)
            - WEIGHT * barrier
        )

    def lagrangian(z):
        return cost(z) + t.regulator.values[1, :2] @ following(z)

    assert t.current.costs[0].sum() == pytest.approx(cost(z))
    np.testing.assert_allclose(step, differences(following, z).T, atol=1e-6)
    np.testing.assert_allclose(gap, following(z) - space.points[1, :2], atol=1e-12)
    np.testing.assert_allclose(gradient, differences(cost, z), atol=1e-6)
    np.testing.assert_allclose(
        convex + curvature, differences(lambda at: differences(lagrangian, at), z), atol=1e-5
    )
