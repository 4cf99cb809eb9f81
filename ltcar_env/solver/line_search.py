"""The step size, found window by window.

A lap is dozens of nearly independent corners, and one step size for all would be that of the worst. The Riccati
policy allows better: with a step size t_k for each stage, the model's change in cost is the sum of
-(t_k - t_k^2 / 2) decrement_k, and its value function V prices the state that a window hands on. So each window
is judged alone, by

    change in its cost + V(state at its end) - V(state at its start)

and only a window that fails is shortened and projected again. Armijo's condition on the whole trajectory has the
last word, with ordinary backtracking behind it.
"""

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.solver.passes import RELAXATION
from ltcar_env.solver.seam import first_move
from ltcar_env.solver.settings import BOUNDARY, LINE_SEARCH
from ltcar_env.solver.tables import FIRST, Policy, Tables, accept, cost_to_go, direct, project, total


@jit
def line_search(t: Tables, policy: Policy) -> float:
    """Move to the projection of trajectory + step. Returns the share of Newton's step taken; 0 if none helps."""
    steps, own = t.steps.ravel(), total(policy.law, -1, t.stages)
    steps[:] = 1.0
    move = first_move(t, policy)
    closing = cost_to_go(t.regulator.values[0], move, t.nx)[1]
    followed, uniform = _step_by_windows(t, policy, move, own + closing), 1.0
    while True:
        slope = 0.0
        for k in range(t.stages):
            slope += steps[k] * policy.law[k, -1]
        # Closing a lap gains nothing, so its error is allowed for.
        allowed = LINE_SEARCH.allowance * steps[0] ** 2 * closing
        if followed and _change(t, policy, FIRST, t.stages) <= allowed - LINE_SEARCH.sufficient * slope:
            accept(t)
            return slope / own if own > 0.0 else 1.0
        uniform *= LINE_SEARCH.backtrack
        if uniform < LINE_SEARCH.smallest_step:
            return 0.0
        for k in range(len(steps)):
            steps[k] *= LINE_SEARCH.backtrack
        followed = try_steps(t, policy, move, FIRST, t.stages)


@jit
def try_steps(t: Tables, policy: Policy, move: Array, begin: int, end: int) -> bool:
    """Continue the trial over these stages. A full step changes the first state by `move`."""
    for i in range(t.nx if begin == 0 else 0):
        t.direction[0, i] = t.steps[0, 0] * move[i]
        t.trial.points[0, i] = t.current.points[0, i] + t.direction[0, i]
    direct(t, policy, begin, end)
    return project(t, t.current.points, begin, end)


@jit
def _step_by_windows(t: Tables, policy: Policy, move: Array, decrement: float) -> bool:
    failures, window = np.zeros(-(-t.stages // LINE_SEARCH.window), np.int64), 0
    while window < len(failures):
        begin, end = window * LINE_SEARCH.window, min((window + 1) * LINE_SEARCH.window, t.stages)
        is_last_try = failures[window] >= LINE_SEARCH.retries
        followed = try_steps(t, policy, move, begin, end)
        inside = share_inside(t, begin, end) if followed else 1.0
        if followed and (
            is_last_try or (inside == 1.0 and _delivers(t, policy, begin, end, decrement / len(failures)))
        ):
            window += 1
        elif is_last_try:
            return False
        else:
            # A limit on the state is decided before it is reached, so repeated failures go further back.
            failures[window] += 1
            window = max(window - failures[window] // 2, 0)
            for k in range(window * LINE_SEARCH.window, end):
                t.steps[k, 0] *= 0.5 if inside == 1.0 else max(BOUNDARY.aimed * inside, BOUNDARY.deepest_cut)
    return True


@jit
def _delivers(t: Tables, policy: Policy, begin: int, end: int, average_decrement: float) -> bool:
    # The model's fall in cost over these stages, and what it forgoes by not taking full steps.
    promised = forgone = 0.0
    for k in range(begin, end):
        left = (1.0 - t.steps[k, 0]) ** 2
        promised += 0.5 * policy.law[k, -1] * (1.0 - left)
        forgone += 0.5 * policy.law[k, -1] * left
    allowed = (
        LINE_SEARCH.tolerated_loss * promised + LINE_SEARCH.allowance * average_decrement * t.steps[begin, 0]
    )
    return _change(t, policy, begin, end) - forgone <= allowed


@jit
def _change(t: Tables, policy: Policy, begin: int, end: int) -> float:
    """In the cost of these stages, and in the cost to go of the state that they hand on."""
    old, new, change = t.current.costs, t.trial.costs, 0.0
    for k in range(begin, end):
        # Differences first, so that a large cost in one place does not swamp a small gain in another.
        change += (new[k, 0] - old[k, 0]) + (new[k, 1] - old[k, 1])
    for k, sign in ((begin, -1.0), (end, 1.0)):
        moved = t.trial.points[k] - t.current.points[k]
        change += sign * sum(cost_to_go(policy.values[k], moved, t.nx))
    return change


@jit
def share_inside(t: Tables, begin: int, end: int) -> float:
    """1 unless the trial jumps onto a limit, from where Newton's method would only creep back.

    Else the share of the trial's step that would reach that limit.
    """
    old, new, relaxation, share = t.current.slacks, t.trial.slacks, t.settings[RELAXATION], 1.0
    for k in range(begin, end):
        for i in range(len(t.shares)):
            if (old[k, i] > relaxation * t.shares[i]) & (new[k, i] < BOUNDARY.kept_by_step * old[k, i]):
                share = min(share, (1.0 - BOUNDARY.kept_by_step) * old[k, i] / (old[k, i] - new[k, i]))
    return share
