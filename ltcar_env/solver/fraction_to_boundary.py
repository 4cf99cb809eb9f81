"""The fraction-to-the-boundary rule for one stage's inputs, so that the step of all its neighbours need not be cut.

Interior-point methods shorten the whole step for the first limit that it would cross. Where inputs ride a limit,
as power does down a straight, that is always some stage, and the iteration jams.
"""

import functools
import math
import operator

import numpy as np

from ltcar_env.compiler.derivatives import jacobian
from ltcar_env.compiler.expression import Condition, Scalar, clip, is_constant, maximum, where
from ltcar_env.solver.formulation import Slack, Vector
from ltcar_env.solver.settings import BOUNDARY


def kept_inside(
    slacks: list[Slack], u: Vector, before: Vector, relaxation: Scalar
) -> tuple[Condition, list[Scalar]]:
    """Whether a slack falls too far from its value `before`, and `u` moved by a Newton step on each that does."""
    # With no branch on `applies`, these share their tire forces with the step that follows.
    values = [where(slack.applies, slack.value, 1.0) for slack in slacks]
    change, falls = np.zeros(len(u), object), []
    for slack, value, old, normal in zip(slacks, values, before, jacobian(values, u), strict=True):
        if all(is_constant(slope, 0.0) for slope in normal):
            continue  # No input can mend it.
        least = where(old > slack.share * relaxation, BOUNDARY.kept_by_inputs * old, -math.inf)
        falls.append(value < least)
        # One after another, so that two limits with one cause are not both corrected in full.
        shortfall = maximum(least - (value + normal @ change), 0.0)
        change = change + normal * (shortfall / (normal @ normal + 1e-3))
    reach = BOUNDARY.largest_correction
    held = [given + clip(correction, -reach, reach) for given, correction in zip(u, change, strict=True)]
    return functools.reduce(operator.or_, falls, False), held
