"""The step size, found window by window.

A lap is dozens of nearly independent corners, and one step size for all would be that of the worst. The Riccati
policy allows better: with a step size t_k for each stage, the model's change in cost is the sum of
-(t_k - t_k^2 / 2) decrement_k, and its value function V prices the state that a window hands on. So each window
is judged alone, by

    change in its cost + V(state at its end) - V(state at its start)

and only a window that fails is shortened and projected again. Armijo's condition on the whole trajectory has the
last word, with ordinary backtracking behind it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.solver.workspace import Workspace

Tables = tuple[Array, Array, Array]
WINDOW = 32  # Stages.
_FIRST_BATCH = 4
_RETRIES = 8
_TOLERATED_LOSS = 0.8  # The share of a window's promised gain that it may fail to deliver.
_ALLOWANCE = 0.15  # Of the average window's decrement, for a window with nothing to gain.
_KEPT_SLACK = 0.02
_SUFFICIENT = 1e-3
_BACKTRACK, _SMALLEST_STEP = 0.4, 1e-6


def line_search(space: Workspace, decrement: float, negligible: float) -> float:
    """Move to the projection of trajectory + step. Returns the share of Newton's step taken; 0 if none helps.

    The first windows are left as they are while together they have a `negligible` decrement.
    """
    steps, decrements = space.steps[:, 0], space.policy[:, -1]
    window, skipped = _first_to_move(space.policy, min(negligible, 0.1 * decrement))
    window = max(window, space.first // WINDOW)
    first, decrement = window * WINDOW, decrement - skipped
    steps[:first], steps[first:] = 0.0, 1.0
    space.begin_trial(first)
    followed = _step_by_windows(space, decrement, window)
    uniform = 1.0
    while True:
        slope = float(np.einsum("i,i", steps, decrements))
        if followed and _change(space.costs, space.trial_costs, 0, space.stages) <= -_SUFFICIENT * slope:
            space.accept()
            return min(slope / decrement, 1.0)
        uniform *= _BACKTRACK
        if uniform < _SMALLEST_STEP:
            return 0.0
        steps *= _BACKTRACK
        followed = space.try_steps(first, space.stages) == space.stages


def _step_by_windows(space: Workspace, decrement: float, opening: int) -> bool:
    failures = np.zeros(math.ceil(space.stages / WINDOW), np.int64)
    window, batch = opening, _FIRST_BATCH
    while window < len(failures):
        # Windows are tried in batches, which grow while all goes well, so that few calls waste little work.
        reached = space.try_steps(window * WINDOW, min((window + batch) * WINDOW, space.stages))
        tried = min(window + batch, len(failures))
        followed = tried if reached == min(tried * WINDOW, space.stages) else reached // WINDOW
        window = _first_failure(
            (space.point_table, space.costs, space.slack_table),
            (space.trial, space.trial_costs, space.trial_slacks),
            (space.steps, space.policy, space.values),
            failures, window, followed, space.passes.nx, space.relaxation, decrement / len(failures),
        )  # fmt: skip
        if window == tried:
            batch *= 2
        elif failures[window] >= _RETRIES:
            return False
        else:
            # A limit on the state is decided before it is reached, so repeated failures go further back.
            first = max(window - (int(failures[window]) + 1) // 2, opening)
            failures[window] += 1
            space.steps[first * WINDOW : (window + 1) * WINDOW] *= 0.5
            window, batch = first, window + 1 - first
    return True


@jit
def _first_to_move(policy: Array, negligible: float) -> tuple[int, float]:
    """The window before the one in which the decrement adds up to `negligible`, and the decrement before it."""
    k, total = 0, 0.0
    while k < len(policy) - 2 and (total := total + policy[k, -1]) < negligible:
        k += 1
    window = max(k // WINDOW - 1, 0)
    return window, policy[: window * WINDOW, -1].sum()


@jit
def _first_failure(
    current: Tables,
    tried: Tables,
    model: Tables,
    failures: NDArray[np.int64],
    first: int,
    stop: int,
    nx: int,
    relaxation: float,
    average_decrement: float,
) -> int:
    """The first of these windows that does not deliver, or `stop`."""
    (points, costs, slacks), (trial, trial_costs, trial_slacks), (steps, policy, values) = (
        current,
        tried,
        model,
    )
    for window in range(first, stop):
        if failures[window] >= _RETRIES:
            continue
        begin, end = window * WINDOW, min((window + 1) * WINDOW, len(points) - 1)
        handed_on = _value(values, points, trial, nx, end) - _value(values, points, trial, nx, begin)
        promised, forgone = _promise(steps, policy, begin, end)
        excess = _change(costs, trial_costs, begin, end) + handed_on - forgone
        allowed = _TOLERATED_LOSS * promised + _ALLOWANCE * average_decrement * steps[begin, 0]
        if not (excess <= allowed and _keeps_distance(slacks, trial_slacks, begin, end, relaxation)):
            return window
    return stop


@jit
def _change(costs: Array, trial_costs: Array, begin: int, end: int) -> float:
    """Differences first, so that a large cost in one place does not swamp a small gain in another."""
    total = 0.0
    for k in range(begin, end):
        total += (trial_costs[k, 0] - costs[k, 0]) + (trial_costs[k, 1] - costs[k, 1])
    return total


@jit
def _promise(steps: Array, policy: Array, begin: int, end: int) -> tuple[float, float]:
    """The model's fall in cost over these stages, and what it forgoes by not taking full steps."""
    promised = forgone = 0.0
    for k in range(begin, end):
        left = (1.0 - steps[k, 0]) ** 2
        promised += 0.5 * policy[k, -1] * (1.0 - left)
        forgone += 0.5 * policy[k, -1] * left
    return promised, forgone


@jit
def _value(values: Array, points: Array, trial: Array, nx: int, k: int) -> float:
    """p . dx + 1/2 dx' P dx at stage k."""
    total, entry = 0.0, nx
    for i in range(nx):
        dx = trial[k, i] - points[k, i]
        total += values[k, i] * dx
        for j in range(i, nx):
            total += (0.5 if i == j else 1.0) * values[k, entry] * dx * (trial[k, j] - points[k, j])
            entry += 1
    return total


@jit
def _keeps_distance(slacks: Array, trial_slacks: Array, begin: int, end: int, relaxation: float) -> bool:
    """False if a step jumps onto a limit, from where Newton's method would only creep back."""
    crossed = False
    for k in range(begin, end):
        for i in range(slacks.shape[1]):
            crossed |= (slacks[k, i] > relaxation) & (trial_slacks[k, i] < _KEPT_SLACK * slacks[k, i])
    return not crossed
