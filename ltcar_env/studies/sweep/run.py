"""The paper's design study, over a grid."""

import functools
import itertools
import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from ltcar_env.core import checks, files
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.balance import FASTEST, SLOWEST
from ltcar_env.equilibrium.branch import equilibrium_branch
from ltcar_env.equilibrium.family import PARAMETERS, listed_values, varied_vehicle
from ltcar_env.equilibrium.handling import critical_speed, understeer_gradient
from ltcar_env.model.loading import VehicleLike, load_vehicle
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.studies.jobs import Job, Progress, Runner, key_of
from ltcar_env.studies.laps import CRASHED, lap_job, named_tracks
from ltcar_env.studies.sweep.points import FIGURES, SweepPoint
from ltcar_env.studies.sweep.results import SweepResult

MAX_POINTS = 20_000
DEFAULT_SPEED = 30.0


def sweep(
    grid: Mapping[str, Iterable[Any]],
    tracks: Any = None,
    vehicle: VehicleLike = "sports",
    *,
    speed: float | None = None,
    keep_wheelbase: bool = False,
    store: files.PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> SweepResult:
    """Find the fastest lap, or the cornering limit, for every combination of some vehicle parameters.

    Args:
        grid: The values of each parameter to vary, such as `{"h": [0.3, 0.5], "rear_tire.d_y": [1.5, 1.7]}`.
        tracks: A track or a list of tracks, each as `load_track` takes it. Without one, each point is the car's
            largest steady lateral acceleration, its understeer gradient and its critical speed.
        vehicle: The car to vary, as `load_vehicle` takes it.
        speed: The speed in m/s at which cornering limits are found, by default 30. "speed" may be a parameter of the
            grid instead. Neither is allowed with tracks.
        keep_wheelbase: If true, varying "a" or "b" moves the centre of mass between fixed axles.
        store: A folder that keeps each finished result. A later run with the same folder computes only the rest.
            By default nothing is kept.
        workers: The number of local processes, by default one for each core. With 1, all runs in this process.
        scheduler: The address of a Dask scheduler, whose workers then take the place of local processes. It needs
            the `cluster` extra.
        progress: A function that is called with a `StudyProgress` at the start of each stage and after each job.

    Returns:
        A `SweepResult`. A point that does not converge is kept, with its status and message.

    Raises:
        InputError: If a parameter is unknown, a value is out of its range, or there are over 20,000 points.
    """
    car = load_vehicle(vehicle)
    kind: Literal["laps", "limits"] = "limits" if tracks is None else "laps"
    axes = _axes(grid, kind)
    if speed is not None and (kind == "laps" or "speed" in axes):
        raise InputError("speed is for limits at one speed; leave it out with a track, or if speed is varied")
    if checks.flag("keep_wheelbase", keep_wheelbase) and ("a" in axes) == ("b" in axes):
        raise InputError("keep_wheelbase needs exactly one of a and b in the grid")
    named = {} if tracks is None else named_tracks(tracks)
    if (count := math.prod(map(len, axes.values())) * max(len(named), 1)) > MAX_POINTS:
        raise InputError(f"the sweep has {count} points, over the limit of {MAX_POINTS}; use fewer values")
    combinations = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    cars = [
        varied_vehicle(car, {name: v for name, v in values.items() if name != "speed"}, keep_wheelbase)
        for values in combinations
    ]
    if kind == "laps":
        jobs = [lap_job(track, each) for track in named.values() for each in cars]
    else:
        speed = None if "speed" in axes else _checked_speed(DEFAULT_SPEED if speed is None else speed)
        speeds = [_checked_speed(values.get("speed", speed)) for values in combinations]
        jobs = [
            Job(key_of("limit", each.to_dict(), at), functools.partial(_limit, each, at))
            for each, at in zip(cars, speeds, strict=True)
        ]
    with Runner(store, workers, scheduler, progress) as runner:
        answers = [answer or CRASHED for answer in runner.run(kind, jobs)]
    names: list[str | None] = [*named] if named else [None]
    points = [
        SweepPoint(
            values, track, got["status"], got["message"], {name: got.get(name) for name in FIGURES[kind]}
        )
        for (track, values), got in zip(itertools.product(names, combinations), answers, strict=True)
    ]
    settings = {"vehicle": car.to_dict(), "speed": speed, "keep_wheelbase": bool(keep_wheelbase)}
    return SweepResult(kind, axes, settings, points)


def _axes(grid: object, kind: str) -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(
            f'grid maps parameters to values, as in {{"h": [0.3, 0.5]}}, not {reprlib.repr(grid)}'
        )
    allowed = (*PARAMETERS, "speed") if kind == "limits" else PARAMETERS
    return {
        checks.choice("parameter", name, allowed): list(listed_values(values, MAX_POINTS))
        for name, values in grid.items()
    }


def _checked_speed(speed: object) -> float:
    return checks.number("speed", speed, at_least=SLOWEST, at_most=FASTEST)


def _limit(car: Vehicle, speed: float) -> dict[str, Any]:
    try:
        branch = equilibrium_branch(car, speed=speed)
        gradient = understeer_gradient(car, speed=speed)
    except InputError as error:
        return {"status": "refused", "message": str(error)}
    return {
        "status": "converged",
        "message": f"The branch ends at: {branch.end}.",
        "largest_lateral_acceleration": branch.largest_lateral_acceleration,
        "understeer_gradient": gradient,
        "critical_speed": critical_speed(car),
    }
