"""`ltcar fit`."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ltcar_env.cli import options
from ltcar_env.cli.outputs import check_not_read, check_output, check_picture
from ltcar_env.cli.printing import note, print_json, print_table, printable, solver_progress
from ltcar_env.logs.fitting.fit import fit_vehicle
from ltcar_env.logs.fitting.prediction import error
from ltcar_env.logs.fitting.result import VehicleFit
from ltcar_env.logs.log import Log
from ltcar_env.logs.reading.loading import load_log
from ltcar_env.track.geometry import Track
from ltcar_env.viz.fit_figure import fit_figure
from ltcar_env.viz.saving import save_figure

_ERRORS = {
    "yaw_rate": ("yaw rate (deg/s)", math.degrees(1.0)),
    "lateral_acceleration": ("lateral acceleration (m/s^2)", 1.0),
    "sideslip": ("sideslip (deg)", math.degrees(1.0)),
}


def fit(
    logs: Annotated[
        list[str], Argument(metavar="LOG...", help="Tables, logger files or ROS bags of one car.")
    ],
    base: Annotated[str, Option(help="The preset or file that gives the model, the mass, a and b.")] = "gt",
    changes: options.Changes = None,
    drive: options.Drive = None,
    fix: Annotated[
        list[str] | None, Option(metavar="NAME", help="Keep a parameter at the base's value. Repeatable.")
    ] = None,
    steering_ratio: Annotated[
        float | None, Option(help="The hand wheel's angle over the road wheels'.")
    ] = None,
    columns: Annotated[str | None, Option(help="Channels by name: steer=SWA,yaw_rate=Gyro3.")] = None,
    units: Annotated[str | None, Option(help="Their units: speed=mph,steer=deg.")] = None,
    sample_rate: options.SampleRate = None,
    check: Annotated[
        list[str] | None, Option(metavar="LOG", help="A log to predict, but not to fit to. Repeatable.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write the vehicle: .toml or .json.")
    ] = None,
    plot: options.Figure = None,
    as_json: options.AsJson = False,
    track: Annotated[
        list[str] | None,
        Option(help="Also give a range for the fastest lap of this track; twice for the files of two edges."),
    ] = None,
) -> None:
    """Fit a vehicle to logs of its steer, its speed, and its yaw rate, lateral acceleration or positions."""
    check_output(output, (".toml", ".json"))
    check_picture(plot)
    sources, car = [*logs, *(check or [])], options.vehicle_from(base, changes, drive)
    for path in (output, plot):
        check_not_read(path, sources, "log")
        check_not_read(path, track or [], "track")
    road = options.track_from(track) if track else None
    loaded = [
        load_log(each, steering_ratio=steering_ratio, columns=columns, units=units, sample_rate=sample_rate)
        for each in sources
    ]
    for log in loaded:
        note(f"{log.name}: {' '.join(log.notes)}")
    result = fit_vehicle(loaded[: len(logs)], car, fixed=fix or ())
    scores = [_score(result, log) for log in loaded]
    if output:
        result.save(output)
    if plot:
        save_figure(fit_figure(result, loaded[len(logs)] if check else None), plot)
    if as_json:
        laps = None if road is None else _lap_times(result, road)
        names = ("values", "uncertainty", "undetermined", "max_lateral_acceleration", "notes")
        facts = {name: getattr(result, name) for name in names}
        print_json({"vehicle": result.vehicle.to_dict(), **facts, "errors": scores, "lap_time": laps})
        return
    _print(result, scores)
    if road is not None:
        shortest, fitted, longest = _lap_times(result, road).values()
        print(
            f"\nThe fastest lap of {printable(road.name)} takes {fitted:.2f} s, "
            f"and the logs allow {shortest:.2f} to {longest:.2f} s."
        )


def _lap_times(result: VehicleFit, track: Track) -> dict[str, float]:
    times = result.lap_time_range(track, progress=solver_progress("lap time {:.3f} s"))
    return dict(zip(("shortest", "fitted", "longest"), times, strict=True))


def _score(result: VehicleFit, log: Log) -> dict[str, Any]:
    predicted = result.predict(log)
    errors = {name: error(getattr(predicted, name), getattr(log, name)) for name in _ERRORS}
    return {"log": log.name, "fitted": log in result.logs, **errors}


def _print(result: VehicleFit, scores: list[dict[str, Any]]) -> None:
    def shown(value: float | None, form: str, scale: float = 1.0) -> str:
        return "-" if value is None else f"{float(format(scale * value, form)):g}"

    values, parameters, errors = result.values, [], []
    for name, spread in result.uncertainty.items():
        determined = "no" if name in result.undetermined else "yes"
        parameters.append((name, shown(values[name], ".4g"), shown(spread, ".2g"), determined))
    for score in scores:
        log = score["log"] + ("" if score["fitted"] else " (not fitted to)")
        errors.append((log, *(shown(score[name], ".3g", scale) for name, (_, scale) in _ERRORS.items())))
    print_table(parameters, ("parameter", "value", "standard deviation", "determined"))
    print()
    print_table(errors, ("RMS error in open loop", *(words for words, _ in _ERRORS.values())))
    print("", *map(printable, result.notes), sep="\n")
