"""`ltcar lap`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ltcar_env.cli import options
from ltcar_env.cli.outputs import check_not_read, check_picture
from ltcar_env.cli.plan import (
    Deadline,
    ExactCurvature,
    Limits,
    Output,
    PlanFiles,
    RaceLine,
    RaceLineFormat,
    Start,
    constraints_from,
    report,
    start_from,
)
from ltcar_env.cli.printing import print_table, solver_progress
from ltcar_env.planning.fastest_lap import fastest_lap
from ltcar_env.planning.planner import DEFAULT_DT
from ltcar_env.planning.sensitivities import Sensitivities
from ltcar_env.planning.sensitivities import sensitivities as sensitivities_of
from ltcar_env.solver.status import Status
from ltcar_env.viz.saving import save_figure
from ltcar_env.viz.sensitivity_figure import sensitivity_figure


@options.with_reading
def lap(
    track: options.TrackArgument,
    vehicle: options.VehicleName = "sports",
    changes: options.Changes = None,
    drive: options.Drive = None,
    grip: Annotated[float, Option(help="The share of the tires' grip that the lap may count on.")] = 1.0,
    margin: Annotated[float, Option(help="Metres to keep clear of each edge.")] = 0.0,
    dt: Annotated[float, Option(help="The longest time step in seconds.")] = DEFAULT_DT,
    start: Start = None,
    limit: Limits = None,
    sensitivities: Annotated[
        bool, Option("--sensitivities", help="Also give the lap time's derivative in each parameter.")
    ] = False,
    sensitivity_plot: Annotated[Path | None, Option(help="Draw those, and where each gain is made.")] = None,
    deadline: Deadline = None,
    exact_curvature: ExactCurvature = False,
    width: options.Width = None,
    scale: options.Scale = 1.0,
    closed: options.Closed = None,
    reverse: options.Reverse = False,
    output: Output = None,
    race_line: RaceLine = None,
    race_line_format: RaceLineFormat = "tum",
    plot: options.Figure = None,
    as_json: options.AsJson = False,
    reading: options.Reading | None = None,
) -> None:
    """Find the fastest lap between a track's edges."""
    files = PlanFiles.checked([*track, vehicle], output, race_line, race_line_format, plot)
    check_picture(sensitivity_plot)
    check_not_read(sensitivity_plot, track)
    result = fastest_lap(
        options.track_from(track, width, scale, closed, reverse, reading),
        options.vehicle_from(vehicle, changes, drive),
        grip=grip,
        margin=margin,
        dt=dt,
        start=start_from(start),
        constraints=constraints_from(limit),
        deadline=deadline,
        exact_curvature=exact_curvature,
        progress=solver_progress("lap time {:.3f} s"),
    )
    if not (sensitivities or sensitivity_plot) or result.status is not Status.CONVERGED:
        report(result, files, as_json)
        return
    found = sensitivities_of(result)
    if sensitivity_plot is not None:
        save_figure(sensitivity_figure(result, found), sensitivity_plot)
    report(result, files, as_json, {"sensitivities": found.to_dict()})
    if not as_json:
        _print(found)


def _print(found: Sensitivities) -> None:
    rows = [
        (name, f"{found.parameters[name]:.5g}", f"{found[name]:+.4g}", f"{1e3 * effect:+z.1f}")
        for name, effect in found.per_percent.items()
        if found[name]
    ]
    print()
    print_table(rows, ("parameter", "value", "seconds a unit", "ms for +1%"))
    print("The other parameters have no effect on this lap.")
