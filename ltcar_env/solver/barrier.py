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

_DUAL_SPREAD = 1e3  # How far a dual may stray from mu / s, as a factor.


class Barrier(NamedTuple):
    weight: Scalar  # mu
    relaxation: Scalar  # delta

    def cost(self, slacks: Sequence[Scalar], shares: Sequence[float]) -> Scalar:
        total: Scalar = 0.0
        for share in sorted(set(shares)):
            group = [slack for slack, its in zip(slacks, shares, strict=True) if its == share]
            # One logarithm of a product, because it is the one call here that SIMD does not speed up.
            product = math.prod(maximum(slack, self.relaxation) for slack in group)
            total += share * (sum(d * (1.0 + 0.5 * d) for d in map(self._depth, group)) - log(product))
        return self.weight * total

    def force(self, slack: Scalar) -> Scalar:
        """Minus the slope of the cost."""
        return self._central(slack) * (1.0 + self._depth(slack))

    def multiplier(self, slack: Scalar, dual: Scalar) -> Scalar:
        """The best estimate of the force at the optimum. A dual of 0 is unknown."""
        force = self.force(slack)
        near = clip(dual, force * (1.0 / _DUAL_SPREAD), force * _DUAL_SPREAD)
        return where((dual > 0.0) & (slack > 0.0), near, force)

    def stiffness(self, slack: Scalar, dual: Scalar) -> Scalar:
        """The curvature for the Newton matrix: the exact one once the dual equals the force."""
        return self.multiplier(slack, dual) / maximum(slack, 2.0 * self.relaxation - slack)

    def _central(self, slack: Scalar) -> Scalar:
        return self.weight * (1.0 / maximum(slack, self.relaxation))

    def _depth(self, slack: Scalar) -> Scalar:
        return maximum(1.0 - slack * (1.0 / self.relaxation), 0.0)


@jit
def move_duals(duals: Array, before: Array, after: Array, weight: float, relaxation: float) -> None:
    """Newton's step on dual = force, given flat arrays of the slacks before and after a step."""
    for i in range(len(duals)):
        slack = before[i]
        reach = max(slack, 2.0 * relaxation - slack)
        force = weight * reach / max(slack, relaxation) ** 2
        dual = min(max(duals[i], force / _DUAL_SPREAD), force * _DUAL_SPREAD)
        dual = dual if duals[i] > 0.0 and slack > 0.0 else force
        duals[i] = max(force - dual * (after[i] - slack) / reach, 0.05 * dual)
