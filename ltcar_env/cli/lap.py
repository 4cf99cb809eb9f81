"""`ltcar lap`."""

from typing import Annotated

from typer import Option

from ltcar_env.cli import options
from ltcar_env.cli.plan import (
    Deadline,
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
from ltcar_env.cli.printing import solver_progress
from ltcar_env.planning.fastest_lap import fastest_lap
from ltcar_env.planning.planner import DEFAULT_DT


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
    deadline: Deadline = None,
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
    files = PlanFiles.checked(track, output, race_line, race_line_format, plot)
    result = fastest_lap(
        options.track_from(track, width, scale, closed, reverse, reading),
        options.vehicle_from(vehicle, changes, drive),
        grip=grip,
        margin=margin,
        dt=dt,
        start=start_from(start),
        constraints=constraints_from(limit),
        deadline=deadline,
        progress=solver_progress("lap time {:.3f} s"),
    )
    report(result, files, as_json)
