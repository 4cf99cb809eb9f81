"""One iteration with no projection, for a curve that is nearly the optimum: the real-time iteration of Diehl et al.

A projection is serial, and takes longer than all the rest. A small step does without it, because the gaps that it
leaves between the stages are of second order, and the next step closes them.
"""

import math

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.solver.direction import design_regulator
from ltcar_env.solver.line_search import share_inside
from ltcar_env.solver.tables import Tables, accept, direct, evaluate, fill, total


@jit
def small_step(t: Tables, start: Array, largest_change: float) -> tuple[float, float]:
    """Take the whole Gauss-Newton step from a curve and its slacks to a new start.

    Returns its decrement, and the cost after it. If it changes an input by more than `largest_change` or jumps onto a
    limit, both are NaN and the curve stays.
    """
    if not design_regulator(t):
        return math.nan, math.nan
    points, trial, change = t.current.points, t.trial.points, 0.0
    for i in range(t.nx):
        t.direction[0, i] = start[i] - points[0, i]
    fill(t.steps, 0, len(t.steps), 1.0)
    direct(t, t.regulator, 0, t.stages)
    for k in range(t.stages):
        for i in range(points.shape[1]):
            trial[k, i] = points[k, i] + t.direction[k, i]
        for i in range(t.nx, points.shape[1]):
            change = max(change, abs(t.direction[k, i]))
    evaluate(t, t.trial, 0, t.stages)
    if not (
        change <= largest_change
        and math.isfinite(total(t.trial.costs, 0, t.stages))
        and share_inside(t, 0, t.stages) == 1.0
    ):
        return math.nan, math.nan
    accept(t)
    return total(t.regulator.law, -1, t.stages), total(t.current.costs, 0, t.stages)
