"""`ltcar compile`."""

import itertools
import time
from typing import Annotated

from typer import Exit, Option

from ltcar_env.cli import options
from ltcar_env.cli.printing import note
from ltcar_env.cli.running import Tracks, Workers, progress_bars, tracks_from
from ltcar_env.compiler import cache
from ltcar_env.core.errors import InputError
from ltcar_env.model.presets import PRESETS
from ltcar_env.studies.jobs import Runner
from ltcar_env.studies.rehearsal import rehearsals
from ltcar_env.track.loading import load_track

_WHEELBASE = 2.5  # Of the cars that the bundled tracks are drawn for.


@options.with_reading
def compile(
    vehicle: Annotated[
        list[str] | None,
        Option("--vehicle", help="A preset's name or a vehicle file; all presets if not given. Repeatable."),
    ] = None,
    changes: options.Changes = None,
    track: Tracks = None,
    width: options.Width = None,
    scale: options.Scale = 1.0,
    workers: Workers = None,
    reading: options.Reading | None = None,
) -> None:
    """Fill the cache of compiled code ahead of time, for a flat road or for your own tracks."""
    began, folders = time.perf_counter(), cache.folders()
    if len(folders.read) > 1 or folders.written is None:
        wanted = f"the cache in {folders.read[0]}" if folders.read else "any cache"
        raise InputError(f"cannot write {wanted}; set LTCAR_CACHE_DIR to a folder that can be written")
    cars = [options.vehicle_from(each, changes) for each in vehicle or PRESETS]
    if tracks := tracks_from(track, width, scale, reading):
        cases = list(itertools.product(cars, tracks))
    else:
        cases = [(car, load_track("oval", scale=car.wheelbase / _WHEELBASE)) for car in cars]
    jobs = rehearsals(cases)
    with progress_bars() as progress, Runner(workers=workers, progress=progress) as runner:
        reasons = runner.run("compiling", jobs)
    left_out = {job.key: reason for job, reason in zip(jobs, reasons, strict=True) if reason != ""}
    for name, reason in left_out.items():
        note(f"not compiled: {name}: {reason or 'its process died'}")
    done, seconds = len(jobs) - len(left_out), time.perf_counter() - began
    print(f"{done} of {len(jobs)} parts are in {folders.written}, after {seconds:.0f} s.")
    if left_out:
        raise Exit(1)
