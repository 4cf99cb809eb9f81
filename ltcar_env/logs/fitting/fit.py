"""Fitting a car to logs: the checks of the input, the search, and the result."""

import dataclasses
import reprlib
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ltcar_env.compiler.waiting import subject
from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.logs import signals
from ltcar_env.logs.fitting.assessment import STEERING, assess
from ltcar_env.logs.fitting.lap_range import doubt_of
from ltcar_env.logs.fitting.result import TirePoints, VehicleFit
from ltcar_env.logs.fitting.search import Solution, solve
from ltcar_env.logs.fitting.seen import accelerations_seen
from ltcar_env.logs.fitting.stretches import Stretch, step_of, stretches_of
from ltcar_env.logs.fitting.turning import with_turning
from ltcar_env.logs.fitting.unknowns import of_the_car
from ltcar_env.logs.log import Log, require
from ltcar_env.logs.reading.evidence import peak, regression
from ltcar_env.logs.reading.loading import LogLike, load_log
from ltcar_env.model.loading import VehicleLike, load_vehicle
from ltcar_env.model.parameters import AXLES
from ltcar_env.model.vehicle import Vehicle

MAX_LOGS, MAX_STEPS = 100, 1_000_000
_LEAST_STEPS = 200  # Of driving, about 5 s.
_LEAST_TURNING = 0.3  # m/s^2
_LEAST_STEERING = 1e-4  # rad
_SLOWEST_RATE = 4.0  # Hz
_SLIPS_AGREE = 0.85  # The correlation with the acceleration from which logged slips are believed.
_POINT_SMOOTHING = 4.0  # Steps.


def fit_vehicle(
    logs: LogLike | Sequence[LogLike], base: VehicleLike = "gt", *, fixed: Collection[str] = ()
) -> VehicleFit:
    """Fit a car to logs: its tires, its yaw inertia, and whatever else they show.

    The road is taken to be flat, with one grip and no wind. Read the result's `notes` to see how far to trust it.

    Args:
        logs: One log or a list of up to 100, from one car and one logger. Each is a `Log`, or anything that
            `load_log` reads with no option, and needs steer, speed and yaw rate at 4 Hz or more. A lateral
            acceleration or positions can stand in for the yaw rate.
        base: The car to start from: a `Vehicle`, or anything that `load_vehicle` takes. The fit keeps its model,
            tire law and drive. It also keeps its mass, `a` and `b`, which no log shows, so set those to your car's.
            Its other values are the centre of the fit's prior, but the side force curves are expected to be rounder.
        fixed: Parameters to keep at the base's value, such as `"i_zz"`, `"front_tire.d_y"` or a whole `"rear_tire"`.
            `"steer_offset"` and `"steer_lag"` are kept at 0, and `"steer_gain"` at 1.

    Returns:
        The fitted car, with the uncertainty of each value.

    Raises:
        InputError: If a log lacks a channel, or the logs show less than about five seconds of driving with some
            cornering.
    """
    if (car := load_vehicle(base)).extension:
        raise InputError("a fit takes a plain car; fit base.replace(extension=None), and extend the result")
    sources: list[Any] = list(logs) if isinstance(logs, list | tuple) else [logs]
    checks.integer("the number of logs", len(sources), at_least=1, at_most=MAX_LOGS)
    held, loaded, notes = _checked_names(fixed, car), tuple(map(load_log, sources)), list[str]()
    steps = sum(log.recorded for log in loaded) / step_of(car)
    if steps > MAX_STEPS:
        raise InputError(
            f"for this car a fit takes {MAX_STEPS * step_of(car) / 3600:.2g} hours of log; give less"
        )
    stretches = [stretch for log in loaded for stretch in _usable(log, car, notes)]
    seen = accelerations_seen(stretches)[0] if stretches else 0.0
    usable_steps = sum(np.isfinite(each.measured[:, 0]).sum() for each in stretches)
    if usable_steps < _LEAST_STEPS or seen < _LEAST_TURNING:
        raise InputError(
            f"the logs show too little: a fit needs {_LEAST_STEPS * step_of(car):.2g} s above the base's low_speed "
            f"of {car.low_speed:g} m/s, with some cornering; for a model car, start from f1tenth"
        )
    if not max(np.ptp(each.column("steer")) for each in stretches) > _LEAST_STEERING:
        raise InputError("the steer never moves while the car turns; name the right column with columns")
    with subject(f"the fit of a {car.model} car"):
        solution = solve(car, stretches, held)
        found = assess(solution, held)
    return VehicleFit(
        vehicle=found.vehicle.replace(name=f"{car.name.removesuffix(', fitted')[:190]}, fitted"),
        uncertainty=found.uncertainty,
        undetermined=found.undetermined,
        max_lateral_acceleration=seen,
        notes=(*found.notes, *notes),
        logs=loaded,
        _setup=solution.objective.unknowns.built(solution.at.vector)[1],
        _tire_points=_tire_points(solution, found.vehicle),
        _doubt=doubt_of(solution, found),
    )


def _checked_names(fixed: Collection[str], car: Vehicle) -> set[str]:
    names = [fixed] if isinstance(fixed, str) else fixed
    if not isinstance(names, Collection):
        raise InputError(f"fixed is a list of parameters' names, not {reprlib.repr(fixed)}")
    fitted = [*of_the_car(car), "max_power", *STEERING]
    # To fix what is never fitted is no mistake.
    known = dict.fromkeys([*fitted, *(field.name for field in dataclasses.fields(car))])
    asked = {checks.choice("parameter to keep fixed", name, known) for name in names}
    return {name for name in fitted if name in asked or name.partition(".")[0] in asked & set(AXLES)}


def _usable(log: Log, car: Vehicle, notes: list[str]) -> list[Stretch]:
    """The stretches in which the car drives, with the slips only if they tell of its acceleration."""
    require(log, "a fit", "steer")
    log = with_turning(log, notes)
    if (rate := 1.0 / float(np.median(np.diff(log.time)))) < _SLOWEST_RATE:
        raise InputError(f"{log.name} has {rate:.2g} samples a second, and a fit needs {_SLOWEST_RATE:g}")
    stretches = _driving(log, car)
    if slipping := [each for each in stretches if "rear_slip" in each.inputs]:
        moving = np.concatenate([np.isfinite(each.measured[:, 0]) for each in slipping])
        ax, rear, front = (
            np.concatenate([each.column(name) for each in slipping])[moving]
            for name in ("ax", "rear_slip", "front_slip")
        )
        # A force levels off with its slip.
        slips = [
            np.tanh(2.0 * each / (max(peak(rear), peak(front)) or 1.0))
            for each in (rear + front, rear - front)
        ]
        _, weights, correlation = regression(ax, slips, [1e-3, 1e-3])
        if correlation < _SLIPS_AGREE or weights[0] + abs(weights[1]) < 0.0:
            notes.append(f"The slips in {log.name} hardly follow its acceleration, so they are not used.")
            return _driving(dataclasses.replace(log, rear_slip=None, front_slip=None), car)
    return stretches


def _driving(log: Log, car: Vehicle) -> list[Stretch]:
    return [each for each in stretches_of(log, car) if np.isfinite(each.measured[:, 0]).any()]


def _tire_points(solution: Solution, car: Vehicle) -> tuple[TirePoints, ...]:
    """The model's side forces, each with what it lacks to give the measured accelerations."""
    parts = []
    for stretch, run in zip(solution.objective.stretches, solution.at.runs, strict=True):
        at, known = run.contact, np.isfinite(stretch.measured[:, 0])
        turning, sideways, *_ = np.nan_to_num(stretch.measured - run.readings).T
        if stretch.log.lateral_acceleration is None:
            sideways = turning * stretch.column("speed")
        if stretch.log.yaw_rate is None:
            turning = np.zeros_like(turning)
        force = car.mass * signals.smoothed(sideways, _POINT_SMOOTHING)
        moment = car.i_zz * np.gradient(signals.smoothed(turning, _POINT_SMOOTHING), stretch.step)
        front = at.front_mu_y + (car.b * force + moment) / (car.wheelbase * np.maximum(at.front_load, 1e-9))
        rear = at.rear_mu_y + (car.a * force - moment) / (car.wheelbase * np.maximum(at.rear_load, 1e-9))
        table = [[at.front_sideslip, front, at.front_mu_x], [at.rear_sideslip, rear, at.rear_mu_x]]
        parts.append(np.array(table)[..., known])
    return tuple(TirePoints(*axle) for axle in np.concatenate(parts, axis=2))
