"""The search direction: Newton's, with the curvature scaled down only where it cannot be trusted.

That is where the Riccati pass is not clearly positive definite, and where the last step had to be cut short. What is
taken away returns as damping on the diagonal, so the step stays small where a tire is at its peak.
"""

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.compiler.kernel import call
from ltcar_env.solver.passes import CURVE, NEWTON, REGULATE, WEIGHT
from ltcar_env.solver.seam import regulate_lap
from ltcar_env.solver.settings import DIRECTION
from ltcar_env.solver.tables import Tables, copy, linearise, total


@jit
def design_regulator(t: Tables) -> bool:
    """Linearise, then find the projection's gains and the Gauss-Newton step. False if they are not finite."""
    linearise(t)
    if len(t.lap.change):
        return regulate_lap(t)
    return (
        call(t.kernels[REGULATE], 0, t.stages, (t.linear, t.regulator.values, t.regulator.law, t.pivots)) < 0
    )


@jit
def find_newton_policy(t: Tables) -> float:
    """Returns the least share of the curvature that was kept: 1 for the exact Newton step."""
    _refresh_curvature(t)
    scales, stages, near = t.scales.ravel()[: t.stages], t.stages, DIRECTION.reach
    scales[:] = 1.0
    for k in range(stages):
        if 0.0 < t.steps[k, 0] < DIRECTION.short_step:
            scales[max(k - 2 * near, 0) : k + 2 * near + 1] = 0.0
    arrays = t.scales, t.linear, t.curvature, t.pivots, t.newton.values, t.newton.law
    end, reach, last_failure = stages, near, 2 * stages + near
    while True:
        failure = call(t.kernels[NEWTON], 0, end, arrays)
        if failure < 0:
            return scales.min()
        # The cause lies in the stages already passed, so a failure that returns looks further back.
        reach = min(2 * reach, stages) if abs(failure - last_failure) <= near else near
        end, last_failure = min(failure + reach, stages), failure
        around = scales[max(failure - near, 0) : end]
        if end == stages and not around.any():
            for i in range(len(t.newton)):
                copy(t.regulator[i].ravel(), t.newton[i].ravel())
            return 0.0
        for k in range(len(around)):
            around[k] *= DIRECTION.shrink * (around[k] * DIRECTION.shrink >= DIRECTION.least_scale)


@jit
def _refresh_curvature(t: Tables) -> None:
    """Where the trajectory is about to move little, the last curvature found there serves as well.

    A solve with no barrier is a last one, and gets all of it, so that it converges quadratically.
    """
    decrements = np.zeros(-(-t.stages // DIRECTION.block))
    for k in range(t.stages):
        decrements[k // DIRECTION.block] += t.regulator.law[k, -1]
    quiet = (
        DIRECTION.quiet * total(t.regulator.law, -1, t.stages) / len(decrements) * (t.settings[WEIGHT] > 0.0)
    )
    arrays = t.constants, t.data, t.settings, t.current.points, t.duals, t.regulator.values, t.curvature
    for block in range(len(decrements)):
        if decrements[max(block - 1, 0) : block + 2].max() >= quiet:
            call(
                t.kernels[CURVE],
                block * DIRECTION.block,
                min((block + 1) * DIRECTION.block, t.stages),
                arrays,
            )
