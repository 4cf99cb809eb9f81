"""Power and drag, from where the car accelerates as hard as it can.

At full throttle the wheels' power is the same at every speed, and at the tires' limit their friction is. The log gives
either only with the right drag, so the drag is the one that makes the top of the samples level.
"""

from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals
from ltcar_env.logs.fitting.equations import Readings
from ltcar_env.logs.fitting.simulation import Simulation
from ltcar_env.logs.fitting.stretches import Stretch
from ltcar_env.logs.fitting.unknowns import of_the_car
from ltcar_env.model.vehicle import Vehicle

_SMOOTHING = 6.0  # Steps.
_TOP = 0.97  # The quantile that stands for the largest value.
_BAND = 0.1  # Below the top, within which a sample is on it. An engine's power varies so much through a gear.
_BANDS = (0.2 * _BAND, 0.5 * _BAND, _BAND)  # The search prefers a sharp top.
_STRAIGHT = 0.6  # Of the most side force. In a corner a driver holds some throttle back.
_LEAST_STEPS = 160  # On the top; about 4 s.
_LEAST_SPEED_RATIO = 1.2  # From the slow end of the top to the fast.
_FULL_THROTTLE = 0.9
_NEAR_GRIP = 0.75  # Of the tires' peak.
_GROUP = 40  # Steps, whose errors are taken for one.
_SEARCHED_SAMPLES, _SEARCHED_DRAGS = 4000, 120
_HELD_BACK = 0.1  # Of the drag. No driver holds a tire as level as an engine holds its power.
_LEAST_SPREAD = 0.02  # Of either figure. Slopes, wind and rolling resistance are not told apart from them.


class Level(NamedTuple):
    """The top of the samples, and the drag that levels it, each with its standard deviation."""

    top: tuple[float, float]
    drag: tuple[float, float]


class Powertrain(NamedTuple):
    """What the logs show; None for what they do not."""

    most_power: float
    power: tuple[float, float] | None
    drag: tuple[float, float] | None


def powertrain(
    car: Vehicle, stretches: list[Stretch], runs: list[Simulation], driven_briskly: bool, drag_is_free: bool
) -> Powertrain:
    """Without a throttle in the log, only a car `driven_briskly` in the corners is taken to have used it all."""
    speed, force, load, throttle = np.hstack(
        [_driving(car, *pair) for pair in zip(stretches, runs, strict=True)]
    )
    if len(speed) < _LEAST_STEPS:
        return Powertrain(0.0, None, None)
    reach = of_the_car(car)["drag"]
    drags = np.linspace(reach.low, reach.high, _SEARCHED_DRAGS) if drag_is_free else np.array([car.drag])
    friction, most = force / load, float(np.quantile(force * speed, _TOP))
    peak = car.friction * (car.front_tire if car.drive == "front" else car.rear_tire).d_x
    gripping = friction < (1.0 - _BAND) * max(np.quantile(friction, _TOP), _NEAR_GRIP * peak)
    flat_out = np.where(np.isnan(throttle), driven_briskly, throttle > _FULL_THROTTLE)
    if level := _level(force * speed, speed**3, speed, gripping & flat_out, car.drag, drags):
        return Powertrain(most, level.top, level.drag if drag_is_free else None)
    level = _level(friction, speed**2 / load, speed, friction > _NEAR_GRIP * peak, car.drag, drags)
    if not (level and driven_briskly and drag_is_free):
        return Powertrain(most, None, None)
    return Powertrain(most, None, (level.drag[0], float(np.hypot(level.drag[1], _HELD_BACK * level.drag[0]))))


def _driving(car: Vehicle, stretch: Stretch, run: Simulation) -> Array:
    """Where the wheels drive: the speed, their force, their load, and the throttle or NaN."""
    at, speed, log = run.contact, stretch.column("speed"), stretch.log
    force = at.front_mu_x * at.front_load + at.rear_mu_x * at.rear_load
    force = signals.smoothed(force + car.mass * Readings(*run.readings.T).shortfall, _SMOOTHING)
    load = at.front_load * (car.drive in ("front", "all")) + at.rear_load * (car.drive != "front")
    throttle = np.full(len(speed), np.nan)
    if log.throttle is not None:
        throttle = signals.bridged(log.time[stretch.rows], log.throttle[stretch.rows], stretch.time)
    straight = (
        np.abs(signals.smoothed(at.rear_mu_y, _SMOOTHING)) < _STRAIGHT * car.friction * car.rear_tire.d_y
    )
    driving = np.isfinite(stretch.measured[:, -1]) & (force > 0.0) & (load > 0.0) & straight
    return np.array([speed, force, signals.smoothed(load, _SMOOTHING), throttle])[:, driving]


def _level(
    values: Array, lever: Array, speed: Array, allowed: signals.Mask, drag: float, drags: Array
) -> Level | None:
    """The `values` were found with `drag`, and more of it adds `lever`. Only `allowed` ones may make the top."""

    def on_top(trial: float, rows: slice = slice(None), band: float = _BAND) -> signals.Mask:
        moved = values[rows] + (trial - drag) * lever[rows]
        top = np.quantile(moved, _TOP)
        return allowed[rows] & (np.abs(moved - top) < band * top)

    some = slice(None, None, 1 + len(values) // _SEARCHED_SAMPLES)
    found = max(drags, key=lambda trial: sum(on_top(trial, some, band).sum() for band in _BANDS))
    chosen = on_top(found)
    if (
        chosen.sum() < _LEAST_STEPS
        or np.divide(*np.quantile(speed[chosen], [0.95, 0.05])) < _LEAST_SPEED_RATIO
    ):
        return None
    table = np.column_stack([np.ones(len(lever)), -lever / lever.max()])[chosen, : min(len(drags), 2)]
    target, weights = values[chosen], np.ones(chosen.sum())
    # Samples on their way to the top or from it are outliers, so each round weighs them less.
    for _ in range(8):
        solution = np.linalg.lstsq(table * weights[:, None], target * weights)[0]
        errors = target - table @ solution
        size = max(signals.scatter(errors), 1e-4 * abs(solution[0]))
        weights = 1.0 / (1.0 + (0.5 * errors / size) ** 2)
    spreads = size * np.sqrt(_GROUP * np.diag(np.linalg.inv(table.T @ table)))
    top = float(solution[0]), float(np.hypot(spreads[0], _LEAST_SPREAD * solution[0]))
    if len(drags) == 1:
        return Level(top, (drag, 0.0))
    found = drag + float(solution[1] / lever.max())
    if not drags[0] < found < drags[-1]:
        return None
    return Level(top, (found, float(np.hypot(spreads[1] / lever.max(), 2.0 * _LEAST_SPREAD * found))))
