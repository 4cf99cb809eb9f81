"""Where a lap meets itself.

A lap is solved as if it were driven again and again: the cost to go at its end is that at its start, and each
iteration starts the trajectory where the step will bring its end. Feedback soon forgets both guesses, so they are
found by going round until they repeat, which seldom takes more than once.
"""

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.compiler.kernel import call
from ltcar_env.core.checks import Array
from ltcar_env.solver.passes import REGULATE
from ltcar_env.solver.settings import SEAM
from ltcar_env.solver.tables import FIRST, Policy, Tables, copy, cost_to_go, direct, total


@jit
def gap(t: Tables) -> Array:
    """How far the lap's end is from its start."""
    points, found = t.current.points, np.zeros(t.nx)
    for i in range(len(t.lap.change)):
        found[i] = points[t.stages, i] - t.lap.change[i] - points[0, i]
    return found


@jit
def gap_decrement(t: Tables) -> float:
    """What the gap adds to the Newton decrement."""
    linear, quadratic = cost_to_go(t.regulator.values[0], gap(t), t.nx)
    return SEAM.weight * (abs(linear) + quadratic)


@jit
def regulate_lap(t: Tables) -> bool:
    """The regulator's Riccati pass round a lap. False if it is not finite."""
    (law, values), apart = t.regulator, gap(t)
    arrays, first, last = (t.linear, values, law, t.pivots), values[0], values[t.stages]
    # The last iteration's cost to go, from a little way into the lap, gives a good first guess.
    if call(t.kernels[REGULATE], 0, max(t.stages // 8, 1), arrays) >= 0:
        return False
    for _ in range(SEAM.rounds):
        before = first.copy()
        copy(first, last)
        entry = t.nx
        for i in range(t.nx):
            last[entry] += t.lap.damping[i]
            for j in range(i, t.nx):
                last[i] += first[entry] * apart[j]
                last[j] += first[entry] * apart[i] * (i != j)
                entry += 1
        if call(t.kernels[REGULATE], 0, t.stages, arrays) >= 0:
            return False
        # About what the change in p would add to the decrement.
        unsettled, entry = 0.0, t.nx
        for i in range(t.nx):
            unsettled += (first[i] - before[i]) ** 2 / (first[entry] + t.lap.damping[i] + 1e-300)
            entry += t.nx - i
        if unsettled <= SEAM.settled * total(law, -1, t.stages):
            break
    copy(last, t.newton.values[t.stages])
    return True


@jit
def first_move(t: Tables, policy: Policy) -> Array:
    """The change of the first state with which a full step closes the lap. Zero if it is no lap."""
    apart = gap(t)
    move = apart.copy()
    for _ in range(SEAM.rounds if len(t.lap.change) else 0):
        copy(move, t.direction[0])
        direct(t, policy, FIRST, t.stages)
        for i in range(t.nx):
            move[i] = apart[i] + t.direction[t.stages, i]
        if _has_settled(t.direction[0, : t.nx], move):
            break
    return move


@jit
def _has_settled(before: Array, after: Array) -> bool:
    change = size = 0.0
    for i in range(len(after)):
        change, size = change + abs(after[i] - before[i]), size + abs(after[i])
    return change <= SEAM.settled * size
