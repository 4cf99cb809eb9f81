"""Reading saved results."""

from ltcar_env.core import documents, files
from ltcar_env.core.errors import InputError
from ltcar_env.studies.bench.results import BenchResult
from ltcar_env.studies.race import RaceResult
from ltcar_env.studies.sweep.results import SweepResult

MAX_FILE_BYTES = 500_000_000


def load_study(path: files.PathLike) -> BenchResult | SweepResult | RaceResult:
    """Read the saved results of a bench, a sweep or a race.

    Args:
        path: A JSON file from a result's `save`, from `ltcar bench` or `ltcar sweep`, or from `ltcar race -o`.

    Returns:
        A `BenchResult`, a `SweepResult` or a `RaceResult`, whichever the file holds.

    Raises:
        InputError: If the file holds something else, or comes from a newer release.
    """
    return documents.from_json(files.read_bytes(path, MAX_FILE_BYTES), path, _from_document)


def _from_document(document: object) -> BenchResult | SweepResult | RaceResult:
    for kind in (BenchResult, SweepResult, RaceResult):
        if isinstance(document, dict) and document.get("format") == kind.FORMAT:
            return kind.from_dict(document)
    raise InputError("these are not results; give the JSON file of a bench, a sweep or a race")
