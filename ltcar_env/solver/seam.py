"""Where a lap meets itself.

A lap is solved as if it were driven again and again: the cost to go at its end is that at its start, and each
iteration starts the trajectory where the step will bring its end. Feedback soon forgets both guesses, so they are
found by going round until they repeat, which seldom takes more than once.
"""

from ltcar_env.compiler.calls import call
from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.solver.settings import SEAM
from ltcar_env.solver.tables import Feedback, Tables, copy, cost_to_go, direct, total


@jit
def _closes(t: Tables, state: int) -> bool:
    return not t.first_carried <= state < t.end_carried


@jit
def _find_gap(t: Tables) -> None:
    points = t.current.points
    for i in range(len(t.lap.change)):
        t.gap[i] = points[t.stages, i] - t.lap.change[i] - points[0, i] if _closes(t, i) else 0.0


@jit
def gap_decrement(t: Tables) -> float:
    """What the gap adds to the Newton decrement."""
    _find_gap(t)
    linear, quadratic = cost_to_go(t.regulator.values[0], t.gap, t.nx)
    return SEAM.weight * (abs(linear) + quadratic)


@jit
def regulate(t: Tables, end: int) -> bool:
    """The regulator's Riccati pass, back from the cost to go at `end`. False if it is not finite."""
    return call(t.kernels.regulate, 0, end, (t.linear, t.regulator.values, t.regulator.law, t.pivots)) < 0


@jit
def regulate_lap(t: Tables) -> bool:
    """Likewise round a lap."""
    _find_gap(t)
    first, last, before = t.regulator.values[0], t.regulator.values[t.stages], t.spare_state
    # The last iteration's cost to go, from a little way into the lap, gives a good first guess.
    if not regulate(t, max(t.stages // 8, 1)):
        return False
    for _ in range(SEAM.rounds):
        copy(first[: t.nx], before)
        _hand_round(t, first, last)
        if not regulate(t, t.stages):
            return False
        # About what the change in p would add to the decrement.
        unsettled, entry = 0.0, t.nx
        for i in range(t.nx):
            change = first[i] - before[i] if _closes(t, i) else 0.0
            unsettled += change * change / (first[entry] + t.lap.damping[i] + 1e-300)
            entry += t.nx - i
        if unsettled <= SEAM.settled * total(t.regulator.law, -1, t.stages):
            break
    copy(last, t.newton.values[t.stages])
    return True


@jit
def _hand_round(t: Tables, first: Array, last: Array) -> None:
    """Make the cost to go at the end that at the start, taken about the end. The next lap forgets what is carried."""
    for i in range(t.nx):
        last[i] = first[i] if _closes(t, i) else 0.0
    entry = t.nx
    for i in range(t.nx):
        for j in range(i, t.nx):
            stiffness = first[entry] if _closes(t, i) and _closes(t, j) else 0.0
            last[i] += stiffness * t.gap[j]
            if j > i:
                last[j] += stiffness * t.gap[i]
            last[entry] = stiffness + t.lap.damping[i] if j == i else stiffness
            entry += 1


@jit
def find_first_move(t: Tables, feedback: Feedback) -> None:
    """Set `move` to the change of the first state with which a full step closes the lap, or to 0 if it is no lap."""
    _find_gap(t)
    copy(t.gap, t.move)
    if not len(t.lap.change):
        return
    for _ in range(SEAM.rounds):
        copy(t.move, t.direction[0])
        direct(t, feedback, 0, t.stages)
        change = size = 0.0
        for i in range(t.nx):
            t.move[i] = t.gap[i] + t.direction[t.stages, i] if _closes(t, i) else 0.0
            change += abs(t.move[i] - t.direction[0, i])
            size += abs(t.move[i])
        if change <= SEAM.settled * size:
            break
