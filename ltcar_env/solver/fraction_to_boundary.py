"""The fraction-to-the-boundary rule for one stage's inputs, so that the step of all its neighbours need not be cut.

Interior-point methods shorten the whole step for the first limit that it would cross. Where inputs ride a limit,
as power does down a straight, that is always some stage, and the iteration jams.
"""

from collections.abc import Iterable

import numpy as np

from ltcar_env.compiler.derivatives import jacobian
from ltcar_env.compiler.expression import Condition, Scalar, clip, where
from ltcar_env.solver.formulation import Formulation, Slack, Vector, accumulated, values_of
from ltcar_env.solver.settings import BOUNDARY


def kept_inside(
    stage: Formulation, x: Vector, u: Vector, before: Vector, relaxation: Scalar
) -> tuple[Condition, list[Scalar]]:
    """Whether a slack falls too far from its value `before`, and `u` moved by a Newton step on each that does."""

    def shortfall(slack: Slack, old: Scalar, new: Scalar) -> Scalar:
        return where(
            (old > slack.share * relaxation) & (new < BOUNDARY.kept_by_inputs * old),
            BOUNDARY.kept_by_inputs * old - new,
            0.0,
        )

    def corrected(change: list[Scalar], run: slice) -> Iterable[Scalar]:
        moved, values = np.array(change, object), [slack.value for slack in slacks[run]]
        # One after another, so that two limits with one cause are not both corrected in full.
        for slack, old, normal in zip(slacks[run], before[run], jacobian(values, u), strict=True):
            moved = moved + normal * (
                shortfall(slack, old, slack.value + normal @ moved) / (normal @ normal + 1e-3)
            )
        return moved

    slacks = stage.slacks(x, u)
    change = accumulated(slacks, corrected, [0.0] * len(u))
    held = [
        a + clip(b, -BOUNDARY.largest_correction, BOUNDARY.largest_correction)
        for a, b in zip(u, change, strict=True)
    ]
    return sum(map(shortfall, slacks, before, values_of(slacks))) > 0.0, held
