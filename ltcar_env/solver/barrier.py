"""The relaxed logarithmic barrier (Hauser and Saccon, 2006), with primal-dual curvature.

A slack s costs -mu log(s) down to the relaxation delta, and a parabola that continues it below, so a trajectory
may start outside its limits. The Newton matrix uses dual / s in place of mu / s^2, where `dual` estimates the
limit's multiplier. After mu is lowered this lands on the new optimum in one step, where the plain barrier
overshoots the limit.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ltcar_env.compiler.expression import Scalar, clip, log, maximum, where
from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.solver.formulation import Slack
from ltcar_env.solver.settings import BOUNDARY


class Barrier(NamedTuple):
    weight: Scalar  # mu
    relaxation: Scalar  # delta

    def of(self, slack: Slack) -> "Barrier":
        """With a limit's share of the weight. The relaxation follows, so the limit holds as firmly."""
        return Barrier(slack.share * slack.stages * self.weight, slack.share * self.relaxation)

    def cost(self, slacks: Sequence[Scalar]) -> Scalar:
        # One logarithm of a product, because it is the one call here that SIMD does not speed up.
        product = math.prod(maximum(slack, self.relaxation) for slack in slacks)
        return self.weight * (sum(d * (1.0 + 0.5 * d) for d in map(self._depth, slacks)) - log(product))

    def force(self, slack: Scalar) -> Scalar:
        """Minus the slope of the cost."""
        return self._central(slack) * (1.0 + self._depth(slack))

    def multiplier(self, slack: Scalar, dual: Scalar) -> Scalar:
        """The best estimate of the force at the optimum. A dual of 0 is unknown."""
        force = self.force(slack)
        near = clip(dual, force * (1.0 / BOUNDARY.dual_spread), force * BOUNDARY.dual_spread)
        return where((dual > 0.0) & (slack > 0.0), near, force)

    def stiffness(self, slack: Scalar, dual: Scalar) -> Scalar:
        """The curvature for the Newton matrix: the exact one once the dual equals the force."""
        return self.multiplier(slack, dual) / maximum(slack, 2.0 * self.relaxation - slack)

    def _central(self, slack: Scalar) -> Scalar:
        return self.weight * (1.0 / maximum(slack, self.relaxation))

    def _depth(self, slack: Scalar) -> Scalar:
        return maximum(1.0 - slack * (1.0 / self.relaxation), 0.0)


@jit
def move_duals(
    duals: Array, before: Array, after: Array, weight: float, relaxation: float, shares: Array, weights: Array
) -> None:
    """Newton's step on dual = force, given tables of the slacks before and after a step."""
    if not weight:
        return
    for k in range(len(duals)):
        for i in range(len(shares)):
            slack, relaxed = before[k, i], relaxation * shares[i]
            reach, per_slack = max(slack, 2.0 * relaxed - slack), 1.0 / max(slack, relaxed)
            force = weight * weights[i] * reach * per_slack * per_slack
            dual = min(max(duals[k, i], force * (1.0 / BOUNDARY.dual_spread)), force * BOUNDARY.dual_spread)
            dual = dual if duals[k, i] > 0.0 and slack > 0.0 else force
            duals[k, i] = max(force - dual * (after[k, i] - slack) / reach, BOUNDARY.kept_dual * dual)
