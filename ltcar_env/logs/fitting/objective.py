"""How badly a car explains the logs: a robust loss on each channel, and the distance from what was expected."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals
from ltcar_env.logs.fitting.equations import VARIED, Readings, Setup
from ltcar_env.logs.fitting.simulation import Simulation, sensitivities, simulate
from ltcar_env.logs.fitting.stretches import Stretch
from ltcar_env.logs.fitting.unknowns import Unknowns
from ltcar_env.model.vehicle import Vehicle

BLOCK = 256  # Steps, about a corner. Errors in different blocks are taken for independent.
_OUTLIER = 2.0  # Standard deviations, past which an error counts in proportion and not squared.
_LONGEST_CORRELATION = 200  # Steps over which errors are searched for correlation.
# No sensor is trusted beyond this, in the channel's own unit.
_LEAST_SCATTER = np.array(Readings(1e-3, 0.02, 3e-4, 0.05, 0.1), float)
# The other channels share the yaw rate's errors, and have more of their own that the model lacks, as from banking.
_TRUST = np.array(Readings(1.0, 0.25, 0.25, 0.25, 0.25), float)
_TRUST_WITHOUT_YAW_RATE = np.array(Readings(0.0, 0.5, 0.25, 0.25, 0.25), float)
# The likely error in the front axle's share of a force, which a log without slips does not show.
_BRAKE_DOUBT, _DRIVE_DOUBT = 0.04, 0.12
_DOUBT_SMOOTHING = 10.0  # Steps.


class Evaluation(NamedTuple):
    vector: Array
    cost: float
    runs: list[Simulation]


class Linearisation(NamedTuple):
    """The data's Gauss-Newton matrix and gradient, for each block."""

    matrices: Array
    gradients: Array


@dataclass(frozen=True, eq=False)
class Objective:
    unknowns: Unknowns
    stretches: list[Stretch]
    scatter: list[Array]  # For each stretch, (N, Readings): the size of error to expect.
    weights: Array  # (stretches, Readings): how much of an independent sample each step is.

    @classmethod
    def calibrated(cls, unknowns: Unknowns, stretches: list[Stretch], vector: Array) -> "Objective":
        """With each log's channels weighed by the errors that they have at this vector.

        A step counts less where the inputs' own likely errors would explain its error, as at a tire's peak.
        """
        car, setup = unknowns.built(vector)
        readings = [simulate(car, setup, stretch).readings for stretch in stretches]
        doubts = [_doubt(car, setup, *pair) for pair in zip(stretches, readings, strict=True)]
        scatter, weights = list(doubts), np.empty((len(stretches), len(_TRUST)))
        for log in {stretch.log for stretch in stretches}:
            own = [i for i, stretch in enumerate(stretches) if stretch.log is log]
            errors = np.concatenate([readings[i] - stretches[i].measured for i in own]).T
            doubt, sizes = np.concatenate([doubts[i] for i in own]).T, _LEAST_SCATTER.copy()
            trust = _TRUST_WITHOUT_YAW_RATE if log.yaw_rate is None else _TRUST
            for channel, known in enumerate(np.isfinite(errors)):
                error, explained = errors[channel, known], doubt[channel, known]
                for _ in range(3):
                    sizes[channel] *= signals.scatter(error / np.hypot(sizes[channel], explained))
                    sizes[channel] = max(
                        sizes[channel], _LEAST_SCATTER[channel], 0.3 * signals.scatter(error)
                    )
                scaled = np.clip(error / np.hypot(sizes[channel], explained), -_OUTLIER, _OUTLIER)
                weights[own, channel] = trust[channel] / _correlation_length(scaled)
            for i in own:
                scatter[i] = np.hypot(sizes, doubts[i])
        return cls(unknowns, stretches, scatter, weights)

    @property
    def usual_scatter(self) -> Array:
        return np.median(np.concatenate(self.scatter), axis=0)

    def evaluate(self, vector: Array) -> Evaluation:
        car, setup = self.unknowns.built(vector)
        runs = [simulate(car, setup, stretch) for stretch in self.stretches]
        cost = 0.5 * float(np.sum((self.unknowns.prior @ (vector - self.unknowns.usual)) ** 2))
        for i, run in enumerate(runs):
            errors = self._errors(i, run)
            cost += _OUTLIER**2 * float(
                np.sum(np.sqrt(1.0 + (errors / _OUTLIER) ** 2) - 1.0, axis=0) @ self.weights[i]
            )
        return Evaluation(vector, cost if np.isfinite(cost) else np.inf, runs)

    def linearise(self, at: Evaluation) -> Linearisation:
        chain = self.unknowns.chain(at.vector, self.unknowns.built(at.vector)[0])
        matrices, gradients = [], []
        for i, run in enumerate(at.runs):
            errors, known = self._errors(i, run), np.isfinite(self.stretches[i].measured)
            wanted = np.flatnonzero(known.any(axis=0))
            roots = np.sqrt(known * self.weights[i] / np.sqrt(1.0 + (errors / _OUTLIER) ** 2))
            errors, roots = (errors * roots)[:, wanted], (roots / self.scatter[i])[:, wanted, None]
            for rows, slopes in sensitivities(run, BLOCK, wanted.astype(float)):
                slopes *= roots[rows]
                table = slopes.reshape(-1, len(VARIED))
                matrices.append(table.T @ table)
                gradients.append(errors[rows].ravel() @ table)
        return Linearisation(chain.T @ np.array(matrices) @ chain, np.array(gradients) @ chain)

    def _errors(self, i: int, run: Simulation) -> Array:
        measured = self.stretches[i].measured
        return np.where(np.isfinite(measured), run.readings - measured, 0.0) / self.scatter[i]


def _doubt(car: Vehicle, setup: Setup, stretch: Stretch, readings: Array) -> Array:
    """How far the readings move, at each step, for errors that the inputs may well have."""
    squares = np.zeros_like(readings)
    for sign in (-1.0, 1.0):
        other = setup._replace(
            brake_bias=sign * _BRAKE_DOUBT, drive_bias=setup.drive_bias + sign * _DRIVE_DOUBT
        )
        for run in (simulate(car, setup, stretch.disturbed(sign, sign)), simulate(car, other, stretch)):
            squares += 0.5 * np.nan_to_num(run.readings - readings) ** 2
    return np.sqrt(np.maximum([signals.smoothed(each, _DOUBT_SMOOTHING) for each in squares.T], 0.0)).T


def _correlation_length(errors: Array) -> float:
    """The integrated autocorrelation: so many steps of these errors tell as much as one independent sample."""
    from scipy.fft import irfft, next_fast_len, rfft

    if not errors.any():
        return 1.0
    size = next_fast_len(len(errors) + _LONGEST_CORRELATION, real=True)
    products = irfft(np.abs(rfft(errors, size)) ** 2, size)[1:_LONGEST_CORRELATION]
    lasting = np.logical_and.accumulate(products > 0.0)
    return 1.0 + 2.0 * float(products[lasting].sum() / (errors @ errors))
