"""What a bench gives."""

from dataclasses import dataclass

from ltcar_env.core import files
from ltcar_env.studies.bench.scores import Scores


@dataclass(frozen=True)
class BenchResult(Scores):
    def save_html(self, path: files.PathLike) -> None:
        """Write a report with plots, as one file that fetches nothing."""
        from ltcar_env.studies.bench.report import report

        files.write_atomically(path, report(self))
