"""Reading saved results."""

from ltcar_env.core import documents, files
from ltcar_env.core.errors import InputError
from ltcar_env.studies.bench.results import BenchResult
from ltcar_env.studies.race import RaceResult
from ltcar_env.studies.sweep.results import SweepResult

MAX_FILE_BYTES = 500_000_000


def load_study(path: files.PathLike) -> BenchResult | SweepResult | RaceResult:
    """The results that `bench`, `sweep` or `ltcar race` saved."""
    return documents.from_json(files.read_bytes(path, MAX_FILE_BYTES), path, _from_document)


def _from_document(document: object) -> BenchResult | SweepResult | RaceResult:
    for kind in (BenchResult, SweepResult, RaceResult):
        if isinstance(document, dict) and document.get("format") == kind.FORMAT:
            return kind.from_dict(document)
    raise InputError("these are not results; give the results.json of a bench or a sweep")
