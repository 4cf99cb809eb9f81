"""`ltcar compare`."""

from typing import Annotated

from typer import Argument, Exit, Option

from ltcar_env.cli import options
from ltcar_env.cli.outputs import check_not_read, check_picture
from ltcar_env.cli.printing import note, print_json, print_table, printable, solver_progress
from ltcar_env.logs.comparing import comparison
from ltcar_env.solver.status import Status
from ltcar_env.viz.comparison_figure import comparison_figure
from ltcar_env.viz.saving import save_figure


@options.with_reading
def compare(
    log: Annotated[str, Argument(metavar="LOG", help="A log, the CSV of `ltcar drive`, or a saved plan.")],
    track: Annotated[
        list[str], Option(help="A bundled track's name or a track file; twice for the files of two edges.")
    ],
    vehicle: options.VehicleName = "gt",
    changes: options.Changes = None,
    drive: options.Drive = None,
    log_lap: Annotated[
        int | None, Option(help="The lap of LOG to compare; its quickest if not given.")
    ] = None,
    log_columns: Annotated[str | None, Option(help="The channels of LOG by name: speed=vCar,x=East.")] = None,
    log_units: Annotated[str | None, Option(help="Their units: speed=mph.")] = None,
    sample_rate: options.SampleRate = None,
    grip: Annotated[
        float, Option(help="The share of the tires' grip that the fastest lap may count on.")
    ] = 1.0,
    margin: Annotated[float, Option(help="Metres that it keeps clear of each edge.")] = 0.0,
    width: options.Width = None,
    scale: options.Scale = 1.0,
    closed: options.Closed = None,
    reverse: options.Reverse = False,
    plot: options.Figure = None,
    as_json: options.AsJson = False,
    reading: options.Reading | None = None,
) -> None:
    """Set a driven lap beside the fastest, and show the time lost in each corner."""
    check_picture(plot)
    check_not_read(plot, [log, *track], "file")
    reading = dict(reading or {})
    # --lap picks a lap of the track's file. Unless that file is the log, the user means the log's lap.
    if log_lap is None and "lap" in reading and log not in track:
        log_lap = reading.pop("lap")
    driven = comparison.as_log(log, log_columns, log_units, sample_rate)
    if driven.notes:
        note(f"{driven.name}: {' '.join(driven.notes)}")
    result = comparison.compare(
        driven,
        options.track_from(track, width, scale, closed, reverse, reading),
        options.vehicle_from(vehicle, changes, drive),
        lap=log_lap,
        grip=grip,
        margin=margin,
        progress=solver_progress("lap time {:.3f} s"),
    )
    if plot:
        save_figure(comparison_figure(result), plot)
    fastest = result.lap_time - result.gap
    if as_json:
        facts = {"lap": result.lap, "lap_time": result.lap_time, "fastest_time": fastest, "gap": result.gap}
        laps = {str(number): seconds for number, seconds in result.lap_times.items()}
        corners = [each._asdict() for each in result.corners]
        status = result.fastest.status
        print_json({**facts, "status": status, "lap_times": laps, "corners": corners, "notes": result.notes})
    else:
        _print(result, fastest)
    if result.fastest.status is not Status.CONVERGED:
        raise Exit(1)


def _print(result: comparison.Comparison, fastest: float) -> None:
    rows = [
        (
            f"{corner.number} {corner.direction}",
            f"{corner.start:.0f} to {corner.end:.0f}",
            *(f"{loss:+.3f}" for loss in (corner.loss, corner.entry_loss, corner.loss - corner.entry_loss)),
            f"{corner.speed:.1f}",
            f"{corner.fastest_speed:.1f}",
        )
        for corner in result.corners
    ]
    header = ("corner", "metres", "loss (s)", "entry", "exit", "apex (m/s)", "fastest")
    print_table([*rows, ("all", "", f"{result.gap:+.3f}", "", "", "", "")], header)
    other = "fastest" if result.fastest.status is Status.CONVERGED else "solver's unconverged"
    print(f"\nLap {result.lap} takes {result.lap_time:.3f} s, and the {other} lap {fastest:.3f} s.")
    if len(result.lap_times) > 1:
        laps = ", ".join(f"{number} ({seconds:.3f} s)" for number, seconds in result.lap_times.items())
        print(f"The log's laps: {laps}.")
    for line in result.notes:
        print(printable(line))
