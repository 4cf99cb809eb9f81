"""Levenberg and Marquardt's method within bounds, and the covariance of its result.

It works on the normal equations, since SciPy's `least_squares` would keep and factor a Jacobian as long as the logs.
"""

from dataclasses import replace

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs.fitting.objective import Evaluation, Objective

_FIRST_DAMPING, _MOST_DAMPING = 1.0, 1e7  # In units of the prior's own curvature.
# Two gains under this share of the cost end a search too, so that a long log takes no more steps than a short one.
_ROUGH_SHARE, _FINE_SHARE = 1e-3, 1e-4
_LONGEST_CORRECTION = 1.5  # In the prior's standard deviations.


def minimise(
    objective: Objective, start: Array, iterations: int, tolerance: float, rough: bool = False
) -> Evaluation:
    """Descend until a step lowers the cost by less than `tolerance`. One standard deviation costs 0.5."""
    unknowns, at, damping = objective.unknowns, objective.evaluate(start), _FIRST_DAMPING
    prior, slow = unknowns.prior.T @ unknowns.prior, 0
    for _ in range(iterations):
        blocks = objective.linearise(at)
        matrix = blocks.matrices.sum(axis=0) + prior
        gradient = blocks.gradients.sum(axis=0) + prior @ (at.vector - unknowns.usual)
        if not np.isfinite(matrix).all():
            break
        while damping < _MOST_DAMPING:
            move = _step(
                matrix + damping * prior, gradient, unknowns.low - at.vector, unknowns.high - at.vector
            )
            trial = objective.evaluate(np.clip(at.vector + move, unknowns.low, unknowns.high))
            gain, promised = at.cost - trial.cost, -float(move @ (gradient + 0.5 * matrix @ move))
            if gain > 0.0 or promised < 0.1 * tolerance:
                break
            damping = max(6.0 * damping, _FIRST_DAMPING)
        if not gain > 0.0:
            break
        at = trial
        damping *= 0.2 if gain > 0.6 * promised else 1.0 if gain > 0.25 * promised else 3.0
        # At a kink, as where a tire saturates, steps keep promising more than they gain.
        slow = slow + 1 if gain < (_ROUGH_SHARE if rough else _FINE_SHARE) * at.cost else 0
        if max(gain, promised) < tolerance or slow > 1:
            break
    return at


def _step(matrix: Array, gradient: Array, low: Array, high: Array) -> Array:
    """The least of a quadratic within bounds."""
    from scipy.optimize import lsq_linear

    scale = np.sqrt(np.diag(matrix))
    sizes, axes = np.linalg.eigh(matrix / np.outer(scale, scale))
    roots = np.sqrt(np.maximum(sizes, 1e-14))
    target = -(axes.T @ (gradient / scale)) / roots
    return lsq_linear(roots[:, None] * axes.T, target, (low * scale, high * scale), method="bvls").x / scale


def unbiased(objective: Objective, at: Evaluation) -> Array:
    """The vector that inputs without noise would have given.

    Noise in the inputs favours a car that responds less: heavier, and with more grip. The same noise once more shows by
    how much, and that is taken back. This is Cook and Stefanski's simulation extrapolation, to first order.
    """
    unknowns, blocks, pull = objective.unknowns, objective.linearise(at), np.zeros(len(at.vector))
    for sign in (-1.0, 1.0):
        noisier = replace(objective, stretches=[each.disturbed(sign, 0.0) for each in objective.stretches])
        gradients = noisier.linearise(noisier.evaluate(at.vector)).gradients
        pull += 0.5 * (gradients - blocks.gradients).sum(axis=0)
    prior = unknowns.prior.T @ unknowns.prior
    # A first order does not hold far, so a long move is shortened where the logs know least.
    for damping in 4.0 ** np.arange(8):
        matrix = blocks.matrices.sum(axis=0) + damping * prior
        move = _step(matrix, -pull, unknowns.low - at.vector, unknowns.high - at.vector)
        if move @ prior @ move < _LONGEST_CORRECTION**2:
            break
    return np.clip(at.vector + move, unknowns.low, unknowns.high)


def covariance(objective: Objective, at: Evaluation) -> Array:
    """The wider of two answers, direction by direction.

    One is the objective's own curvature. The other is a jackknife, which leaves out each block of the logs in turn, so
    it also sees where one corner disagrees with the next.
    """
    from scipy.linalg import eigh

    blocks, prior = objective.linearise(at), objective.unknowns.prior.T @ objective.unknowns.prior
    matrix = blocks.matrices.sum(axis=0) + prior
    pulls = blocks.gradients - blocks.gradients.mean(axis=0)
    shifts = np.linalg.solve(matrix - blocks.matrices, pulls[..., None])[..., 0]
    inverse = np.linalg.inv(matrix)
    jackknife = shifts.T @ shifts + inverse @ prior @ inverse
    ratios, axes = eigh(matrix @ jackknife @ matrix, matrix)
    return (axes * np.maximum(ratios, 1.0)) @ axes.T
