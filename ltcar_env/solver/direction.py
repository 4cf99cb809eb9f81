"""The search direction: Newton's, with the curvature scaled down only where it cannot be trusted.

That is where the Riccati pass is not clearly positive definite, and where the last step had to be cut short. What is
taken away returns as damping on the diagonal, so the step stays small where a tire is at its peak.
"""

from ltcar_env.compiler.calls import call
from ltcar_env.compiler.jit import jit
from ltcar_env.solver.seam import regulate, regulate_lap
from ltcar_env.solver.settings import DIRECTION, WEIGHT
from ltcar_env.solver.tables import Tables, call_both, copy, fill, linearise, total


@jit
def design_regulator(t: Tables) -> bool:
    """Linearise, then find the projection's gains and the Gauss-Newton step. False if they are not finite."""
    linearise(t)
    return regulate_lap(t) if len(t.lap.change) else regulate(t, t.stages)


@jit
def find_newton_policy(t: Tables) -> float:
    """Returns the least share of the curvature that was kept: 1 for the exact Newton step."""
    _refresh_curvature(t)
    scales, stages, near = t.scales, t.stages, DIRECTION.reach
    fill(scales, 0, stages, 1.0)
    least = 1.0
    for k in range(stages):
        if 0.0 < t.steps[k, 0] < DIRECTION.short_step:
            fill(scales, k - 2 * near, k + 2 * near + 1, 0.0)
            least = 0.0
    arrays = scales, t.linear, t.curvature, t.pivots, t.newton.values, t.newton.law
    end, reach, last_failure = stages, near, 2 * stages + near
    while True:
        failure = call(t.kernels.newton, 0, end, arrays)
        if failure < 0:
            return least
        # The cause lies in the stages already passed, so a failure that returns looks further back.
        reach = min(2 * reach, stages) if abs(failure - last_failure) <= near else near
        end, last_failure, had_any = min(failure + reach, stages), failure, False
        for k in range(max(failure - near, 0), end):
            had_any |= scales[k, 0] > 0.0
            shrunk = scales[k, 0] * DIRECTION.shrink
            scales[k, 0] = shrunk if shrunk >= DIRECTION.least_scale else 0.0
            least = min(least, scales[k, 0])
        if end == stages and not had_any:
            copy(t.regulator.law, t.newton.law)
            copy(t.regulator.values, t.newton.values)
            return 0.0


@jit
def _refresh_curvature(t: Tables) -> None:
    """Where the trajectory is about to move little, the last curvature found there serves as well.

    A solve with no barrier is a last one, and gets all of it, so that it can converge quadratically.
    """
    size, law, decrements = DIRECTION.block, t.regulator.law, t.spare_column
    blocks = (t.stages + size - 1) // size
    for block in range(blocks):
        decrements[block] = total(law[block * size :], -1, min(size, t.stages - block * size))
    quiet = DIRECTION.quiet * total(law, -1, t.stages) / blocks if t.settings[WEIGHT] > 0.0 else 0.0
    arrays = t.constants, t.data, t.settings, t.current.points, t.duals, t.regulator.values, t.curvature
    for block in range(blocks):
        beside = max(decrements[max(block - 1, 0)], decrements[min(block + 1, blocks - 1)])
        if max(decrements[block], beside) >= quiet:
            end = min((block + 1) * size, t.stages)
            call_both(t.kernels.curve, t.kernels.curve_added, block * size, end, arrays)
