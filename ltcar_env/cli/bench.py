"""`ltcar bench`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ltcar_env.cli import options, running
from ltcar_env.cli.printing import note, print_json, print_table
from ltcar_env.core.errors import InputError
from ltcar_env.core.files import made_folder
from ltcar_env.studies.bench import run, suite
from ltcar_env.studies.bench.entrants import BASELINES
from ltcar_env.studies.bench.results import BenchResult
from ltcar_env.studies.bench.statistics import METRICS, Score
from ltcar_env.studies.tables import shown

_CONTROLLERS = (
    f"Any of {', '.join(BASELINES)}; module:Class or file.py:Class; a Stable-Baselines3 .zip; "
    "a policy's .json. Options go in brackets: 'mpc(horizon=30)'. By default, all the baselines."
)


@options.with_reading
def bench(
    controllers: Annotated[list[str] | None, Argument(metavar="[CONTROLLER]...", help=_CONTROLLERS)] = None,
    track: running.Tracks = None,
    width: options.Width = None,
    scale: options.Scale = 1.0,
    vehicle: options.VehicleName = suite.VEHICLE,
    changes: options.Changes = None,
    drive: options.Drive = None,
    version: Annotated[
        int | None, Option("--suite", help="The suite's version. 2 adds a two-track car and a wet patch.")
    ] = None,
    condition: Annotated[
        list[str] | None, Option(help=f"Only this one of {', '.join(suite.CONDITIONS)}. Repeatable.")
    ] = None,
    seeds: Annotated[int, Option(help="Episodes for each track and condition.")] = suite.SEEDS,
    grip: Annotated[float, Option(help="The share of grip that the trackers' plan uses.")] = suite.PLAN_GRIP,
    margin: Annotated[
        float | None, Option(help="Metres that the plan keeps from the edges; 0.5 for a full-size car.")
    ] = None,
    output: running.Output = Path("bench-results"),
    workers: running.Workers = None,
    scheduler: running.Scheduler = None,
    fresh: running.Fresh = False,
    load: running.Load = None,
    as_json: options.AsJson = False,
    reading: options.Reading | None = None,
) -> None:
    """Score controllers against the fastest lap, on a fixed suite or on your own tracks."""
    if load is not None:
        if controllers or track:
            raise InputError("--load runs nothing; leave out the controllers and tracks")
        result = running.loaded(load, BenchResult)
    else:
        tracks = running.tracks_from(track, width, scale, reading)
        car = options.vehicle_from(vehicle, changes, drive)
        with running.resumable(output, workers, scheduler, fresh) as how:
            how |= {
                "version": version,
                "conditions": condition or None,
                "seeds": seeds,
                "grip": grip,
                "margin": margin,
            }
            result = run.bench(controllers or BASELINES, tracks, car, **how)
    made_folder(output)
    result.save(output / "results.json")
    result.save_csv(output / "episodes.csv")
    result.save_html(output / "report.html")
    for sentence in result.notes:
        note(sentence)
    for label, reason, count, first in result.failures():
        if reason in ("error", "crashed"):
            note(f"{label} failed in {count} of its episodes; the first: {first}")
    if as_json:
        print_json(result.to_dict())
    else:
        _print(result)
    note(f"wrote results.json, episodes.csv and report.html in {output}")


def _print(result: BenchResult) -> None:
    """Two tables, so that each fits 80 columns."""
    scores, names = result.summary(), list(METRICS)
    for half in (names[:4], names[4:]):
        header = ["controller", *(f"{METRICS[name].label}\n{METRICS[name].unit}" for name in half)]
        print_table(
            [[label, *(_cell(score, name) for name in half)] for label, score in scores.items()], header
        )
        print()
    print(f"{result.description()}\nIntervals are at 95%.")


def _cell(score: Score, name: str) -> str:
    estimate, form = getattr(score, name), METRICS[name].form
    if estimate is None or estimate.high is None:
        return shown(estimate and estimate.value, form)
    if name == "completion":
        return f"{estimate.value:{form}} ({estimate.low:{form}}-{estimate.high:{form}})"
    return f"{estimate.value:{form}} ±{estimate.high - estimate.value:{form}}"
