"""Reading saved results."""

import orjson

from ltcar_env.core import files
from ltcar_env.core.errors import InputError
from ltcar_env.studies.bench.results import BenchResult
from ltcar_env.studies.sweep.results import SweepResult

MAX_FILE_BYTES = 500_000_000


def load_study(path: files.PathLike) -> BenchResult | SweepResult:
    """The results that `bench` or `sweep` saved."""
    content = files.read_bytes(path, MAX_FILE_BYTES)
    try:
        document = orjson.loads(files.decode(content))
        for kind in (BenchResult, SweepResult):
            if isinstance(document, dict) and document.get("format") == kind.FORMAT:
                return kind.from_dict(document)
        raise InputError("these are not results; give the results.json of a bench or a sweep")
    except orjson.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
