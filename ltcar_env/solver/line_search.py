"""The step size, found window by window.

A lap is dozens of nearly independent corners, and one step size for all would be that of the worst. The Riccati
feedback allows better: with a step size t_k for each stage, the model's change in cost is the sum of
-(t_k - t_k^2 / 2) decrement_k, and its value function V prices the state that a window hands on. So each window
is judged alone, by

    change in its cost + V(state at its end) - V(state at its start)

and only a window that fails is shortened and projected again. Armijo's condition on the whole trajectory has the
last word, with ordinary backtracking behind it.
"""

from ltcar_env.compiler.jit import jit
from ltcar_env.solver.seam import find_first_move
from ltcar_env.solver.settings import BOUNDARY, LINE_SEARCH, RELAXATION
from ltcar_env.solver.tables import Feedback, Tables, accept, cost_to_go, direct, fill, project, total


@jit
def line_search(t: Tables, feedback: Feedback) -> float:
    """Move to the projection of trajectory + step. Returns the share of Newton's step taken; 0 if none helps."""
    steps, own = t.steps, total(feedback.law, -1, t.stages)
    fill(steps, 0, len(steps), 1.0)
    find_first_move(t, feedback)
    closing = cost_to_go(t.regulator.values[0], t.move, t.nx)[1]
    followed, uniform = _step_by_windows(t, feedback, own + closing), 1.0
    while True:
        slope = 0.0
        for k in range(t.stages):
            slope += steps[k, 0] * feedback.law[k, -1]
        # Closing a lap gains nothing, so its error is allowed for.
        allowed = LINE_SEARCH.allowance * (steps[0, 0] * steps[0, 0]) * closing
        if followed and _change(t, feedback, 0, t.stages) <= allowed - LINE_SEARCH.sufficient * slope:
            accept(t)
            return slope / own if own > 0.0 else 1.0
        uniform *= LINE_SEARCH.backtrack
        if uniform < LINE_SEARCH.smallest_step:
            return 0.0
        for k in range(len(steps)):
            steps[k, 0] *= LINE_SEARCH.backtrack
        followed = try_steps(t, feedback, 0, t.stages)


@jit
def try_steps(t: Tables, feedback: Feedback, begin: int, end: int) -> bool:
    """Continue the trial over these stages. A full step changes the first state by `move`."""
    if begin == 0:
        for i in range(t.nx):
            t.direction[0, i] = t.steps[0, 0] * t.move[i]
            t.trial.points[0, i] = t.current.points[0, i] + t.direction[0, i]
    direct(t, feedback, begin, end)
    return project(t, t.current.points, begin, end)


@jit
def _step_by_windows(t: Tables, feedback: Feedback, decrement: float) -> bool:
    size, failures, window = LINE_SEARCH.window, t.spare_column, 0
    windows = (t.stages + size - 1) // size
    for i in range(windows):
        failures[i] = 0.0
    while window < windows:
        begin, end = window * size, min((window + 1) * size, t.stages)
        is_last_try = failures[window] >= LINE_SEARCH.retries
        followed = try_steps(t, feedback, begin, end)
        inside = share_inside(t, begin, end) if followed else 1.0
        if followed and (
            is_last_try or (inside == 1.0 and _delivers(t, feedback, begin, end, decrement / windows))
        ):
            window += 1
        elif is_last_try:
            return False
        else:
            # A limit on the state is decided before it is reached, so repeated failures go further back.
            failures[window] += 1.0
            window = max(window - int(0.5 * failures[window]), 0)
            for k in range(window * size, end):
                t.steps[k, 0] *= 0.5 if inside == 1.0 else max(BOUNDARY.aimed * inside, BOUNDARY.deepest_cut)
    return True


@jit
def _delivers(t: Tables, feedback: Feedback, begin: int, end: int, average_decrement: float) -> bool:
    # The model's fall in cost over these stages, and what it forgoes by not taking full steps.
    promised = forgone = 0.0
    for k in range(begin, end):
        left = (1.0 - t.steps[k, 0]) ** 2
        promised += 0.5 * feedback.law[k, -1] * (1.0 - left)
        forgone += 0.5 * feedback.law[k, -1] * left
    allowed = (
        LINE_SEARCH.tolerated_loss * promised + LINE_SEARCH.allowance * average_decrement * t.steps[begin, 0]
    )
    return _change(t, feedback, begin, end) - forgone <= allowed


@jit
def _change(t: Tables, feedback: Feedback, begin: int, end: int) -> float:
    """In the cost of these stages, and in the cost to go of the state that they hand on."""
    old, new, change = t.current.costs, t.trial.costs, 0.0
    for k in range(begin, end):
        # Differences first, so that a large cost in one place does not swamp a small gain in another.
        change += (new[k, 0] - old[k, 0]) + (new[k, 1] - old[k, 1])
    return change - _handed_on(t, feedback, begin) + _handed_on(t, feedback, end)


@jit
def _handed_on(t: Tables, feedback: Feedback, k: int) -> float:
    """What the trial's state at a stage adds to the cost to go."""
    for i in range(t.nx):
        t.spare_state[i] = t.trial.points[k, i] - t.current.points[k, i]
    linear, quadratic = cost_to_go(feedback.values[k], t.spare_state, t.nx)
    return linear + quadratic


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
