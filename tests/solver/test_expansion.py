"""A stage's derivatives against finite differences, through several substeps and with a curved limit."""

import numpy as np
import pytest

from ltcar_env.compiler.expression import cos, sin
from ltcar_env.solver.direction import find_newton_policy
from ltcar_env.solver.expansion import layout, symmetric
from ltcar_env.solver.formulation import Formulation, Slack
from ltcar_env.solver.passes import passes_for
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


def differences(function, point, h=1e-4):
    return np.array([(function(point + d) - function(point - d)) / (2 * h) for d in h * np.eye(len(point))])


@pytest.mark.parametrize(("substeps", "is_limited"), [(1, 1), (3, 1), (3, 0)])
def test_the_expansion_is_that_of_the_lagrangian(substeps, is_limited):
    space = Workspace(passes_for(Pendulum), np.array([substeps, is_limited], float), np.zeros((3, 1)))
    space.points[:] = [[0.7, -0.4, 0.9], [0.2, 0.5, -0.3], [1.0, 0.1, 0.0]]
    space.set_barrier(WEIGHT, 1e-3)
    space.evaluate()
    space.design_regulator()
    find_newton_policy(space.tables)
    stage, t, z = Pendulum([substeps, is_limited], None), space.tables, space.points[0]
    step, gap, gradient, convex = (part.astype(float) for part in layout(Pendulum).read_linear(t.linear[0]))
    curvature = symmetric(layout(Pendulum).curvature.unpack(t.curvature[0])).astype(float)

    def following(z):
        return np.array(stage.advance(z[:2], z[2:], substeps))

    def cost(z):
        barrier = sum(each.share * np.log(each.value) * each.applies for each in stage.slacks(z[:2], z[2:]))
        return stage.quadratic_cost(z[:2], z[2:]) + stage.nonlinear_cost(z[:2], z[2:]) - WEIGHT * barrier

    def lagrangian(z):
        return cost(z) + t.regulator.values[1, :2] @ following(z)

    assert t.current.costs[0].sum() == pytest.approx(cost(z))
    np.testing.assert_allclose(step, differences(following, z).T, atol=1e-6)
    np.testing.assert_allclose(gap, following(z) - space.points[1, :2], atol=1e-12)
    np.testing.assert_allclose(gradient, differences(cost, z), atol=1e-6)
    np.testing.assert_allclose(
        convex + curvature, differences(lambda at: differences(lagrangian, at), z), atol=1e-5
    )
