"""`ltcar sweep`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from ltcar_env.cli import options, running
from ltcar_env.cli.outputs import check_picture
from ltcar_env.cli.printing import note, print_json, print_table
from ltcar_env.cli.values import LIST_HELP, value_list
from ltcar_env.core.errors import InputError
from ltcar_env.core.files import made_folder
from ltcar_env.studies.sweep import run
from ltcar_env.studies.sweep.points import FIGURES
from ltcar_env.studies.sweep.results import SweepResult
from ltcar_env.studies.tables import shown
from ltcar_env.viz.saving import save_figure

_MOST_ROWS = 100
_FORMS = {"lap_time": ".3f", "largest_lateral_acceleration": ".3f", "understeer_gradient": "z.5f"}


@options.with_reading
def sweep(
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUES", help=f"A vehicle parameter's values, {LIST_HELP}. Repeatable."),
    ] = None,
    track: running.Tracks = None,
    width: options.Width = None,
    scale: options.Scale = 1.0,
    speed: Annotated[
        float | None, Option(help="Without a track, the m/s at which limits are found; 30 if not given.")
    ] = None,
    keep_wheelbase: options.KeepWheelbase = False,
    vehicle: options.VehicleName = "sports",
    changes: options.Changes = None,
    drive: options.Drive = None,
    output: running.Output = Path("sweep-results"),
    plot: options.Figure = None,
    workers: running.Workers = None,
    scheduler: running.Scheduler = None,
    fresh: running.Fresh = False,
    load: running.Load = None,
    as_json: options.AsJson = False,
    reading: options.Reading | None = None,
) -> None:
    """Vary a car over a grid: its fastest lap of each --track, or without one its cornering limit."""
    if plot is not None:
        made_folder(output)  # The plot may go there.
        check_picture(plot)
    if load is not None:
        if vary or track:
            raise InputError("--load runs nothing; leave out --vary and --track")
        result = running.loaded(load, SweepResult)
    else:
        tracks = running.tracks_from(track, width, scale, reading)
        car = options.vehicle_from(vehicle, changes, drive)
        grid = _grid(vary)
        with running.resumable(output, workers, scheduler, fresh) as how:
            result = run.sweep(grid, tracks, car, speed=speed, keep_wheelbase=keep_wheelbase, **how)
    made_folder(output)
    result.save(output / "results.json")
    result.save_csv(output / "sweep.csv")
    save_figure(result.figure(), plot or output / "sweep.png")
    if as_json:
        print_json(result.to_dict())
    else:
        _print(result)
    note(f"wrote results.json and sweep.csv in {output}, and {plot or output / 'sweep.png'}")
    if short := [point for point in result.points if point.status != "converged"]:
        note(f"{len(short)} of {len(result.points)} points fell short; the first: {short[0].message}")
        raise Exit(1)


def _grid(vary: list[str] | None) -> dict[str, list[Any]]:
    if not vary:
        raise InputError("name a parameter to vary, as in --vary h=0.3:0.6:4")
    grid: dict[str, list[Any]] = {}
    for name, text in map(options.assignment, vary):
        if name in grid:
            raise InputError(f"--vary names {name} twice; give all its values at once")
        grid[name] = value_list(name, text)
    return grid


def _print(result: SweepResult) -> None:
    labels, rows = FIGURES[result.kind], result.rows()
    names = [name for name in rows[0] if name != "message"]
    forms = {name: _FORMS.get(name, ".1f") if name in labels else "g" for name in names}
    header = [labels.get(name, name).replace(" (", "\n(") for name in names]
    print_table([[shown(row[name], forms[name]) for name in names] for row in rows[:_MOST_ROWS]], header)
    if len(rows) > _MOST_ROWS:
        print(f"and {len(rows) - _MOST_ROWS} more rows, in sweep.csv")
