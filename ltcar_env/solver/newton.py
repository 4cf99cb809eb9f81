"""The projection operator Newton method (Hauser, 2002), in discrete time.

repeat
    design the regulator K that defines the projection P about the trajectory
    find the direction that minimises the cost's second-order model on the tangent space
    find a step size by line search
    project trajectory + step * direction
"""

import math
import sys
from collections.abc import Callable

from ltcar_env.solver.budget import Budget, Iteration
from ltcar_env.solver.direction import find_newton_policy
from ltcar_env.solver.line_search import line_search
from ltcar_env.solver.status import Status
from ltcar_env.solver.workspace import Workspace

_NEGLIGIBLE = 1e-3  # Of the tolerance: a step this small is not worth taking.


def minimise(
    space: Workspace,
    budget: Budget,
    tolerance: float,
    iterations: int = sys.maxsize,
    *,
    second_order: bool = True,
    after_step: Callable[[], None] = lambda: None,
) -> Status:
    """Iterate until the decrement is under `tolerance`.

    Without `second_order` it takes the cheaper Gauss-Newton steps for as long as they go well.
    """
    for _ in range(iterations):
        if stopped := budget.exhausted():
            return stopped
        space.linearise()
        if not space.design_regulator():
            return Status.STALLED
        curvature_scale = find_newton_policy(space) if second_order else 0.0
        decrement = space.decrement
        if not math.isfinite(decrement):
            return Status.STALLED
        if decrement <= _NEGLIGIBLE * tolerance:
            return Status.CONVERGED
        step = line_search(space, decrement)
        after_step()
        budget.record(Iteration(space.cost, decrement, step, curvature_scale, space.barrier_weight))
        if decrement <= tolerance:
            return Status.CONVERGED
        if step == 0.0 and curvature_scale == 0.0 and second_order:
            return Status.STALLED
        second_order = second_order or step < 0.5
    return Status.ITERATION_LIMIT
