"""What `ltcar bench` and `ltcar sweep` share: where they run, their folder, and their progress."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Exit, Option

from ltcar_env.cli import options
from ltcar_env.cli.printing import note
from ltcar_env.core.errors import InputError
from ltcar_env.studies.jobs import StudyProgress, forget
from ltcar_env.studies.loading import load_study
from ltcar_env.studies.race import RaceResult
from ltcar_env.studies.stored import Stored
from ltcar_env.track.geometry import Track

Tracks = Annotated[
    list[str] | None, Option("--track", help="A bundled track's name or a track file. Repeatable.")
]
Output = Annotated[
    Path, Option("--output", "-o", help="The folder for the results. A run resumes from what it holds.")
]
Workers = Annotated[int | None, Option(help="Local processes; one for each core if not given.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
]
Fresh = Annotated[bool, Option("--fresh", help="Compute everything again.")]
Load = Annotated[Path | None, Option(help="Run nothing: print and draw an earlier results.json.")]

Result = TypeVar("Result", bound=Stored)
_QUIET_SECONDS = 5.0
_INTERRUPTED = 130


@contextmanager
def resumable(
    output: Path, workers: int | None, scheduler: str | None, fresh: bool
) -> Iterator[dict[str, Any]]:
    """The arguments that say how to run a study."""
    store = output / "finished-jobs"
    if fresh:
        forget(store)
    try:
        with progress_bars() as progress:
            yield {"store": store, "workers": workers, "scheduler": scheduler, "progress": progress}
    except KeyboardInterrupt:
        note("interrupted; the same command goes on from here" + (", without --fresh" if fresh else ""))
        raise Exit(_INTERRUPTED) from None


def tracks_from(
    sources: list[str] | None, width: float | None, scale: float, reading: options.Reading | None = None
) -> list[Track] | None:
    if not sources and ((width, scale) != (None, 1.0) or reading):
        raise InputError("--width, --scale and the like change your own tracks; give --track too")
    tracks = [options.track_from([source], width, scale, reading=reading) for source in sources or []]
    for track in tracks:
        for sentence in track.notes:
            note(f"{track.name}: {sentence}")
    return tracks or None


def loaded(path: Path, kind: type[Result]) -> Result:
    result = load_study(path)
    if isinstance(result, RaceResult):
        raise InputError(f"{path} is the result of a race; read it in Python with load_study")
    if not isinstance(result, kind):
        raise InputError(f"{path} is for the other command: {result.FORMAT.replace('-', ' ')} --load")
    return result


@contextmanager
def progress_bars() -> Iterator[Any]:
    """A bar on a terminal, and otherwise a line now and then."""
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    bars = progress.Progress(
        "{task.description}",
        *columns,
        console=Console(stderr=True),
        disable=not sys.stderr.isatty(),
        redirect_stdout=False,
        redirect_stderr=False,
    )
    tasks: dict[str, Any] = {}
    last = time.monotonic()

    def report(tally: StudyProgress) -> None:
        nonlocal last
        reused = f" ({tally.reused} from an earlier run)" if tally.reused else ""
        is_new = tally.stage not in tasks
        if is_new:
            tasks[tally.stage] = bars.add_task(tally.stage + reused, total=tally.total, completed=tally.done)
        bars.update(tasks[tally.stage], completed=tally.done)
        if bars.disable and (is_new or tally.done == tally.total or time.monotonic() - last > _QUIET_SECONDS):
            last = time.monotonic()
            note(f"{tally.stage}: {tally.done} of {tally.total}{reused}")

    if bars.disable:
        yield report
    else:
        with bars:
            yield report
