"""The projection operator Newton method (Hauser, 2002), in discrete time.

repeat
    design the regulator K that defines the projection P about the trajectory
    find the direction that minimises the cost's second-order model on the tangent space
    find a step size by line search
    project trajectory + step * direction
"""

import functools
import math
import sys
from collections.abc import Callable

import numpy as np

from ltcar_env.solver.budget import Budget, Iteration
from ltcar_env.solver.direction import find_newton_policy
from ltcar_env.solver.line_search import line_search
from ltcar_env.solver.passes import Passes
from ltcar_env.solver.status import Status
from ltcar_env.solver.workspace import Workspace

_FULL, _FAST, _CAUTION = 0.999, 0.1, 3.0


def minimise(
    space: Workspace,
    budget: Budget,
    tolerance: float,
    iterations: int = sys.maxsize,
    *,
    relative: float = 0.0,
    negligible: float = 1e-3,
    second_order: bool = True,
    after_step: Callable[[], None] = lambda: None,
) -> Status:
    """Iterate until the decrement is under `tolerance` plus the share `relative` of the cost.

    A step under the share `negligible` of that is not worth taking. Without `second_order` it takes the cheaper
    Gauss-Newton steps for as long as they converge fast.
    """
    before = 0.0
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
        aimed = tolerance + relative * space.cost if relative else tolerance
        if decrement <= negligible * aimed:
            return Status.CONVERGED
        step = line_search(space, decrement, 0.1 * aimed)
        after_step()
        cost = space.cost
        budget.record(Iteration(cost, decrement, step, curvature_scale, space.barrier_weight))
        # After two full steps the rate of convergence foretells the next decrement, which saves finding it.
        rate = decrement / before if before and step > _FULL else 1.0
        if decrement * min(_CAUTION * rate, 1.0) <= tolerance + relative * cost:
            return Status.CONVERGED
        if step == 0.0 and curvature_scale == 0.0 and second_order:
            return Status.STALLED
        second_order = second_order or step < 0.5 or decrement > _FAST * before > 0.0
        before = decrement if step > _FULL else 0.0
    return Status.ITERATION_LIMIT


@functools.cache
def compile_passes(passes: Passes) -> None:
    """Compile or load all that an iteration needs now, so that no deadline pays for it."""
    space = Workspace(passes, np.zeros(passes.kind.constant_size), np.zeros((1, passes.kind.data_size)))
    space.linearise()
    space.design_regulator()
    space.find_curvature(0, 1)
    space.solve_newton(0)
    line_search(space, 1.0, 0.0)
    space.accept()
