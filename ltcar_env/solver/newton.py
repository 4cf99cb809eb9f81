"""The projection operator Newton method (Hauser, 2002), in discrete time.

repeat
    design the regulator K that defines the projection P about the trajectory
    find the direction that minimises the cost's second-order model on the tangent space
    find a step size by line search
    project trajectory + step * direction
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ltcar_env.solver.budget import Budget, Iteration
from ltcar_env.solver.direction import find_newton_policy
from ltcar_env.solver.line_search import line_search
from ltcar_env.solver.seam import gap_decrement
from ltcar_env.solver.workspace import Workspace

_FULL = 0.999  # A step size above this is a full step.
_FAST = 0.1  # Gauss-Newton converges fast while each decrement is under this share of the last.
_CAUTION = 3.0  # The factor on a predicted decrement.


class Goal(NamedTuple):
    """When to stop."""

    tolerance: float
    """The decrement must fall under this, plus the share `relative` of the cost."""
    iterations: int
    relative: float = 0.0
    negligible: float = 1e-3
    """A step under this share of the tolerance is not worth taking."""


def minimise(
    space: Workspace,
    budget: Budget,
    goal: Goal,
    *,
    second_order: bool = True,
    after_step: Callable[[], float | None] = lambda: None,
) -> bool:
    """Iterate from the workspace's trajectory, and say if that converged. It may raise `OutOfBudget`.

    Without `second_order` it takes the cheaper Gauss-Newton steps for as long as they converge fast.
    `after_step` may give the cost to record.
    """
    t, before, last_step = space.tables, 0.0, 1.0
    space.evaluate()
    for _ in range(goal.iterations):
        if not space.design_regulator():
            return False
        negligible = goal.negligible * (goal.tolerance + goal.relative * abs(space.cost))
        gap = gap_decrement(t)
        curvature_scale, policy, decrement = 0.0, t.regulator, float(t.regulator.law[:, -1].sum()) + gap
        if second_order and decrement > negligible:
            curvature_scale, policy = find_newton_policy(t), t.newton
            decrement = float(policy.law[:, -1].sum()) + gap
        if not negligible < decrement < math.inf:
            return decrement <= negligible
        budget.allow_iteration()
        step = line_search(t, policy)
        cost = after_step() or space.cost
        budget.record(Iteration(cost, decrement, step, curvature_scale, space.barrier_weight))
        # After two full steps the rate of convergence foretells the next decrement, which saves finding it.
        rate = decrement / before if before and step > _FULL else 1.0
        predicted = decrement * min(_CAUTION * rate, 1.0) + gap_decrement(t)
        if predicted <= goal.tolerance + goal.relative * abs(space.cost):
            return True
        # After a failed search the next direction has no curvature, so only a second failure is a stall.
        if step == last_step == 0.0:
            return False
        second_order = second_order or step < 0.5 or decrement > _FAST * before > 0.0
        before, last_step = decrement if step > _FULL else 0.0, step
    return False
