"""The course of a fit: from a start that can do what the logs show, first firmly held, then as free as is stable."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals
from ltcar_env.logs.fitting.descent import covariance, minimise, unbiased
from ltcar_env.logs.fitting.holding import needed_hold
from ltcar_env.logs.fitting.objective import Evaluation, Objective
from ltcar_env.logs.fitting.powertrain import Powertrain, powertrain
from ltcar_env.logs.fitting.simulation import Run, simulate
from ltcar_env.logs.fitting.stretches import Stretch
from ltcar_env.logs.fitting.unknowns import AXLES, Unknowns
from ltcar_env.model.dynamics import GRAVITY
from ltcar_env.model.parameters import Tire
from ltcar_env.model.tire import magic_formula
from ltcar_env.model.vehicle import Vehicle

_HELD_ROUNDS, _FREE_ROUNDS = 5, 2  # Each weighs the channels by the errors that the last one left.
_SHRUNK = 0.7  # Errors that a round leaves at more than this share are as small as they get.
_ITERATIONS = 12
_ROUGHLY, _FINELY = 0.5, 0.05  # Gains that end a round. A standard deviation costs 0.5.
_SPARE_GRIP = 1.15  # The start's, over the most that the logs show.
_LEAST_SPREAD = 0.015  # Of the prior's. Steps and smoothing leave errors that no amount of data removes.
_BRIEFLY = 20  # Steps, about half a second. What lasts no longer was not seen.
_PEAKS = [f"{axle}.d_{way}" for axle in AXLES for way in "xy"]
_RULED_OUT = 12.5  # The cost of five standard deviations.
VAGUE_PEAK = 0.05  # The standard deviation, as a share, above which a peak that was not reached is unknown.
DRIVEN_BRISKLY, DRIVEN_HARD = 0.7, 0.85  # Of an axle's peak force.


class Solution(NamedTuple):
    objective: Objective
    at: Evaluation
    covariance: Array
    powertrain: Powertrain


def solve(base: Vehicle, stretches: list[Stretch], fixed: Collection[str]) -> Solution:
    unknowns, held = Unknowns(base, fixed), [stretch.held(1.0) for stretch in stretches]
    objective = Objective.calibrated(unknowns, held, vector := _start(unknowns, stretches))
    for _ in range(_HELD_ROUNDS):
        at = minimise(objective, vector, _ITERATIONS, _ROUGHLY)
        before, objective = objective, Objective.calibrated(unknowns, held, vector := at.vector)
        if (objective.usual_scatter > _SHRUNK * before.usual_scatter).all():
            break

    at = objective.evaluate(vector)
    if keeps_peaks := _with_base_peaks(objective, at, stretches):
        at, vector = keeps_peaks, keeps_peaks.vector

    def drive() -> Powertrain:
        car = unknowns.built(vector)[0]
        brisk = max(grip_used(car, stretches, at.runs)) > DRIVEN_BRISKLY
        return powertrain(car, stretches, at.runs, brisk, "drag" not in fixed)

    unknowns = Unknowns(base, fixed, drive().drag).pinned(_PEAKS if keeps_peaks else ())
    for _ in range(_FREE_ROUNDS):
        runs = [simulate(*unknowns.built(vector), stretch) for stretch in held]
        eased = [stretch.held(needed_hold(run)) for stretch, run in zip(stretches, runs, strict=True)]
        objective = Objective.calibrated(unknowns, eased, vector)
        at = minimise(objective, vector, _ITERATIONS, _FINELY)
        vector = at.vector
    spread, moved = covariance(objective, at), unbiased(objective, at) - vector
    at = objective.evaluate(vector := vector + moved)
    spread += np.outer(moved, moved) + _LEAST_SPREAD**2 * np.linalg.inv(unknowns.prior.T @ unknowns.prior)
    return Solution(objective, at, spread, drive())


def _with_base_peaks(objective: Objective, at: Evaluation, stretches: list[Stretch]) -> Evaluation | None:
    """The fit with the base's peaks, if the logs stay far below any peak and do not rule those out.

    There, whatever the model lacks would be taken for a low peak.
    """
    unknowns, vector = objective.unknowns, at.vector.copy()
    peaks = [i for i, name in enumerate(unknowns.names) if name.endswith(".d_y")]
    if not peaks or max(grip_used(unknowns.built(vector)[0], stretches, at.runs)) > DRIVEN_HARD:
        return None
    if np.diag(covariance(objective, at))[peaks].min() < VAGUE_PEAK**2:
        return None
    for i in peaks:
        # Each curve keeps its slope at zero.
        vector += (vector[i] - unknowns.usual[i]) * np.equal(
            unknowns.names, unknowns.names[i].replace("d_y", "b_y")
        )
    pinned = unknowns.pinned(_PEAKS)
    start = np.clip(vector, pinned.low, pinned.high)
    trial = minimise(replace(objective, unknowns=pinned), start, _ITERATIONS, _ROUGHLY)
    return trial if trial.cost < at.cost + _RULED_OUT else None


def sustained(values: list[Array], stretches: list[Stretch]) -> float:
    """The largest of these values, one array a stretch, that was reached for more than a moment."""
    counted = np.concatenate(
        [
            each[np.isfinite(stretch.measured[:, 0] + each)]
            for each, stretch in zip(values, stretches, strict=True)
        ]
    )
    return float(np.sort(counted)[-min(_BRIEFLY, len(counted))]) if len(counted) else 0.0


def accelerations_seen(stretches: list[Stretch]) -> tuple[float, float, float]:
    """The largest sideways, braking and driving acceleration, in m/s^2."""
    sideways, pushes = [], [stretch.column("push") for stretch in stretches]
    for stretch in stretches:
        turning, felt = stretch.column("speed") * stretch.measured[:, 0], stretch.measured[:, 1]
        sideways.append(np.abs(signals.smoothed(np.where(np.isfinite(felt), felt, turning), 4.0)))
    braking, driving = (max(sustained([sign * push for push in pushes], stretches), 0.0) for sign in (-1, 1))
    return sustained(sideways, stretches), braking, driving


def grip_used(car: Vehicle, stretches: list[Stretch], runs: list[Run]) -> tuple[float, float]:
    """The largest share of its peak side force that the front and the rear axle's sideslip stands for."""
    front, rear = (
        sustained([np.abs(getattr(run.contact, f"{axle}_sideslip")) for run in runs], stretches)
        for axle in ("front", "rear")
    )

    def share(tire: Tire, slip: float) -> float:
        return float(magic_formula(min(slip, tire.peak_sideslip), 1.0, tire.c_y, tire.b_y, tire.e_y))

    return share(car.front_tire, front), share(car.rear_tire, rear)


def _start(unknowns: Unknowns, stretches: list[Stretch]) -> Array:
    """The base, with more grip if it has too little for the logs. A saturated tire would give no lead."""
    needed = _SPARE_GRIP * max(accelerations_seen(stretches)) / (GRAVITY * unknowns.base.friction)
    values = unknowns.decoded(unknowns.usual)
    if unknowns.base.downforce <= 0.0:
        for name in _PEAKS:
            if name in unknowns.names:
                values[unknowns.names.index(name)] = max(values[unknowns.names.index(name)], needed)
    return np.clip(unknowns.encoded(values), unknowns.low, unknowns.high)
