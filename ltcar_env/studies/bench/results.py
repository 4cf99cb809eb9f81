"""What a bench gives."""

from dataclasses import dataclass

from ltcar_env.core import files
from ltcar_env.studies.bench.scores import Scores


@dataclass(frozen=True)
class BenchResult(Scores):
    """The results of `bench`. Start with `summary`, which gives each controller's score.

    Attributes:
        suite: The version of the suite's rules, 1 or 2.
        standard: Whether the tracks, car, conditions, seeds and plan were the suite's own, so that the scores can be
            compared with other standard runs of that version.
        settings: The "conditions", "seeds", "grip", "margin" and "vehicle" of the run.
        notes: Sentences about tracks that were left out, and about laps that did not converge.
        tracks: A `TrackResult` for each track that was driven.
        episodes: An `EpisodeResult` for each controller, track, condition and seed.
    """

    def save_html(self, path: files.PathLike) -> None:
        """Write a report with plots, as one HTML file that fetches nothing.

        Args:
            path: The file to write.
        """
        from ltcar_env.studies.bench.report import report

        files.write_atomically(path, report(self))
