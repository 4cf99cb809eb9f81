"""Holding one stage's inputs back from a limit, so that the step of all its neighbours need not be cut.

Interior-point methods shorten the whole step for the first limit that it would cross. Where inputs ride a limit,
as power does down a straight, that is always some stage, and the iteration jams.
"""

import numpy as np

from ltcar_env.compiler.derivatives import jacobian
from ltcar_env.compiler.expression import Scalar, clip, where
from ltcar_env.compiler.flow import repeat
from ltcar_env.solver.formulation import Formulation, Vector

_KEPT = 0.1  # The least share of a slack that a step leaves.
_LARGEST_CHANGE = 0.05


def held_back(stage: Formulation, x: Vector, u: Vector, before: Vector, relaxation: Scalar) -> list[Scalar]:
    """`u`, moved by a Newton step on each slack that fell too far from its value `before`."""

    def shortfall(old: Scalar, new: Scalar) -> Scalar:
        return where((old > relaxation) & (new < _KEPT * old), _KEPT * old - new, 0.0)

    def correct(_: Scalar, inputs: list[Scalar]) -> list[Scalar]:
        slacks, change = stage.slacks(x, inputs), np.zeros(len(inputs), object)
        # One after another, so that two limits with one cause are not both corrected in full.
        for old, new, normal in zip(before, slacks, jacobian(slacks, inputs), strict=True):
            change = change + normal * (shortfall(old, new + normal @ change) / (normal @ normal + 1e-3))
        return [a + clip(b, -_LARGEST_CHANGE, _LARGEST_CHANGE) for a, b in zip(inputs, change, strict=True)]

    # A loop of 0 or 1 turns is a branch.
    return repeat(where(sum(map(shortfall, before, stage.slacks(x, u))) > 0.0, 1.0, 0.0), correct, u)
