"""The search direction: Newton's, with the curvature scaled down only where it cannot be trusted.

That is where the Riccati pass is not positive definite, and where the last step had to be cut short. What is
taken away returns as damping on the diagonal, so the step stays small where a tire is at its peak.
"""

import numpy as np

from ltcar_env.solver.workspace import Workspace

_REACH = 24  # Stages on each side of a failure.
_SHRINK, _LEAST_SCALE = 0.6, 0.2
_SHORT_STEP = 0.2
_BLOCK = 64  # Stages.
_QUIET = 1e-3  # Of the average block's decrement.


def find_newton_policy(space: Workspace) -> float:
    """Returns the least share of the curvature that was kept: 1 for the exact Newton step."""
    _refresh_curvature(space)
    scales, last_steps = space.scales[:-1, 0], space.steps[:-1, 0]
    scales[:] = 1.0
    if (short := (last_steps > 0.0) & (last_steps < _SHORT_STEP)).any():
        scales[np.convolve(short, np.ones(4 * _REACH + 1))[2 * _REACH : -2 * _REACH] > 0.0] = 0.0
    end, reach, last_failure = space.stages, _REACH, 2 * space.stages + _REACH
    while (failure := space.solve_newton(end)) >= 0:
        # The cause lies in the stages already passed, so a failure that returns looks further back.
        reach = 2 * reach if abs(failure - last_failure) <= _REACH else _REACH
        end, last_failure = min(failure + reach, space.stages), failure
        around = scales[max(failure - _REACH, 0) : end]
        if end == space.stages and not around.any():
            space.design_regulator()
            return 0.0
        around *= _SHRINK
        around[around < _LEAST_SCALE] = 0.0
    return float(scales.min())


def _refresh_curvature(space: Workspace) -> None:
    """Where the trajectory is about to move little, the last curvature found there serves as well.

    A solve with no barrier is a last one, and gets all of it, so that it converges quadratically.
    """
    if not space.barrier_weight:
        space.find_curvature(space.first, space.stages)
        return
    gains = np.add.reduceat(space.regulator[:-1, -1], np.arange(0, space.stages, _BLOCK))
    busy = np.convolve(~(gains < _QUIET * gains.mean()), np.ones(3))[1:-1] > 0.0
    for begin, end in np.flatnonzero(np.diff(busy, prepend=False, append=False)).reshape(-1, 2).tolist():
        space.find_curvature(begin * _BLOCK, min(end * _BLOCK, space.stages))
