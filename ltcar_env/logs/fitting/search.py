"""The stages of a fit.

It starts with enough grip for what the logs show. The model is first held firmly to the measured yaw rate, which makes
the cost smooth far from the answer, and then only as much as keeps it stable.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs.fitting.descent import covariance, minimise, unbiased
from ltcar_env.logs.fitting.holding import needed_hold
from ltcar_env.logs.fitting.objective import Evaluation, Objective
from ltcar_env.logs.fitting.peaks import with_model_error
from ltcar_env.logs.fitting.powertrain import Powertrain, powertrain
from ltcar_env.logs.fitting.seen import CurveEnd, curve_ends, sideways_acceleration, sustained
from ltcar_env.logs.fitting.simulation import simulate
from ltcar_env.logs.fitting.stretches import Stretch
from ltcar_env.logs.fitting.unknowns import Unknowns
from ltcar_env.model.dynamics import GRAVITY
from ltcar_env.model.parameters import AXLES
from ltcar_env.model.vehicle import Vehicle

_HELD_ROUNDS, _FREE_ROUNDS = 5, 3  # Each weighs the channels by the errors that the last one left.
_SHRUNK = 0.7  # Errors that a round leaves at more than this share are as small as they get.
_SETTLED = 0.95  # Likewise for the cost.
_FOUR_WHEELS = 0.1  # The logarithm of the factor on the peaks at a two-track fit's start.
_ITERATIONS = 12
_ROUGHLY, _FINELY = 0.5, 0.05  # Gains that end a round. A standard deviation costs 0.5.
_SPARE_GRIP = 1.03
_LEAST_SPREAD = 0.015  # Of the prior's. Steps and smoothing leave errors that no amount of data removes.
_PEAKS = [f"{axle}.d_{way}" for axle in AXLES for way in "xy"]
_RULED_OUT = 3.125  # The cost of 2.5 standard deviations.
_DRIVEN_BRISKLY = 0.7  # Of an axle's peak force.
_HARDLY_BENT = 0.5  # Of a curve's slope at zero.


class Solution(NamedTuple):
    objective: Objective
    at: Evaluation
    covariance: Array
    powertrain: Powertrain
    ends: tuple[CurveEnd, CurveEnd]


def solve(base: Vehicle, stretches: list[Stretch], fixed: Collection[str]) -> Solution:
    # A two-track car starts from the single-track fit: far from the answer, its wheels spin or lift and stall a search.
    simple = base.replace(model="single-track")
    objective, at = _held_fit(_with_enough_grip(Unknowns(simple, fixed), stretches), stretches)
    pins: list[str] = []
    if with_base_peaks := _with_base_peaks(objective, at):
        at, pins = with_base_peaks, _PEAKS
    drag = _powertrain(objective, at, fixed).drag
    rounds = _FREE_ROUNDS if base == simple else 1
    objective, at = _free_fit(Unknowns(simple, fixed, drag).pinned(pins), stretches, at.vector, rounds)
    if base != simple:
        unknowns, found = Unknowns(base, fixed, drag).pinned(pins), objective.unknowns.names
        start = unknowns.usual.copy()
        start[[unknowns.names.index(name) for name in found]] = at.vector
        objective, at = _free_fit(
            unknowns, stretches, _with_grip_for_four_wheels(unknowns, start), _FREE_ROUNDS - 1
        )
    spread, moved = covariance(objective, at), unbiased(objective, at) - at.vector
    prior, at = objective.unknowns.prior, objective.evaluate(at.vector + moved)
    spread += np.outer(moved, moved) + _LEAST_SPREAD**2 * np.linalg.inv(prior.T @ prior)
    ends = _ends(objective, at)
    spread = with_model_error(spread, objective.unknowns.names, ends)
    return Solution(objective, at, spread, _powertrain(objective, at, fixed), ends)


def _ends(objective: Objective, at: Evaluation) -> tuple[CurveEnd, CurveEnd]:
    return curve_ends(objective.unknowns.built(at.vector)[0], objective.stretches, at.runs)


def _held_fit(unknowns: Unknowns, stretches: list[Stretch]) -> tuple[Objective, Evaluation]:
    held, vector = [stretch.held(1.0) for stretch in stretches], np.maximum(unknowns.usual, unknowns.low)
    objective = Objective.calibrated(unknowns, held, vector)
    for _ in range(_HELD_ROUNDS):
        vector = minimise(objective, vector, _ITERATIONS, _ROUGHLY, rough=True).vector
        before, objective = objective, Objective.calibrated(unknowns, held, vector)
        if (objective.usual_scatter > _SHRUNK * before.usual_scatter).all():
            break
    return objective, objective.evaluate(vector)


def _free_fit(
    unknowns: Unknowns, stretches: list[Stretch], vector: Array, rounds: int
) -> tuple[Objective, Evaluation]:
    # Fewer rounds are those of a two-track fit, which starts near its answer, and whose steps cost three times as much.
    rough = rounds < _FREE_ROUNDS
    iterations = _ITERATIONS // 2 if rough else _ITERATIONS
    for turn in range(rounds):
        car, setup = unknowns.built(vector)
        eased = [each.held(needed_hold(simulate(car, setup, each.held(1.0)))) for each in stretches]
        objective = Objective.calibrated(unknowns, eased, vector)
        before, at = objective.evaluate(vector).cost, minimise(objective, vector, iterations, _FINELY, rough)
        vector = at.vector
        if at.cost > _SETTLED * before and (rough or turn > 0):
            break
    return objective, at


def _powertrain(objective: Objective, at: Evaluation, fixed: Collection[str]) -> Powertrain:
    car = objective.unknowns.built(at.vector)[0]
    brisk = max(end.force for end in _ends(objective, at)) > _DRIVEN_BRISKLY
    return powertrain(car, objective.stretches, at.runs, brisk, "drag" not in fixed)


def _with_grip_for_four_wheels(unknowns: Unknowns, vector: Array) -> Array:
    """Load transfer and a light inner wheel take some of the grip that the single track has."""
    return np.minimum(vector + _FOUR_WHEELS * np.isin(unknowns.names, _PEAKS), unknowns.high)


def _with_base_peaks(objective: Objective, at: Evaluation) -> Evaluation | None:
    """The fit with the base's peaks, if the logs stay far below any peak and do not rule those out.

    There, whatever the model lacks would be taken for a low peak.
    """
    unknowns, vector = objective.unknowns, at.vector.copy()
    peaks = [i for i, name in enumerate(unknowns.names) if name.endswith(".d_y")]
    if not peaks or min(end.slope for end in _ends(objective, at)) < _HARDLY_BENT:
        return None
    if (unknowns.usual < unknowns.low)[peaks].any():
        return None
    for i in peaks:
        # Each curve keeps its slope at zero.
        vector += (vector[i] - unknowns.usual[i]) * np.equal(
            unknowns.names, unknowns.names[i].replace("d_y", "b_y")
        )
    pinned = unknowns.pinned(_PEAKS)
    start = np.clip(vector, pinned.low, pinned.high)
    trial = minimise(replace(objective, unknowns=pinned), start, _ITERATIONS, _ROUGHLY, rough=True)
    return trial if trial.cost < at.cost + _RULED_OUT else None


def _with_enough_grip(unknowns: Unknowns, stretches: list[Stretch]) -> Unknowns:
    """With more grip than the logs need, even on a banked road: a saturated tire gives a search no slope to follow."""
    car, needs = unknowns.base, []
    for stretch in stretches:
        speed = stretch.column("speed")
        weight = GRAVITY + max(car.downforce, 0.0) / car.mass * speed**2
        needs.append(sideways_acceleration(stretch) / (car.friction * weight))
    least = np.log(_SPARE_GRIP * max(sustained(needs, stretches), 1e-3))
    floor = np.where(np.isin(unknowns.names, _PEAKS), np.minimum(least, unknowns.high - 0.1), -np.inf)
    return unknowns.within(np.maximum(unknowns.low, floor), unknowns.high)
