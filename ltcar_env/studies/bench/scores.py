"""The episodes of a bench, and their summaries."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from ltcar_env.core import checks, files
from ltcar_env.core.errors import InputError
from ltcar_env.studies.bench.records import EpisodeResult, TrackResult
from ltcar_env.studies.bench.statistics import Score, score
from ltcar_env.studies.stored import Stored
from ltcar_env.studies.tables import to_csv

_GROUPINGS = ("condition", "track")


@dataclass(frozen=True)
class Scores(Stored):
    """A `BenchResult` without its report, so that the report's modules can import it."""

    FORMAT = "ltcar-bench"

    suite: int
    standard: bool
    settings: dict[str, Any] = field(repr=False)
    notes: list[str]
    tracks: list[TrackResult] = field(repr=False)
    episodes: list[EpisodeResult] = field(repr=False)

    def __post_init__(self) -> None:
        if not self.episodes:
            raise InputError("the results hold no episodes")

    def summary(self, *by: str) -> dict[Any, Score]:
        """Score the controllers.

        Args:
            *by: "condition", "track" or both, to score each of those separately.

        Returns:
            A dict from each controller's label to its `Score`. With `by`, the keys are tuples, such as
            `("mpc", "delay")`.
        """
        names = ["controller", *(checks.choice("grouping", name, _GROUPINGS) for name in by)]
        groups: dict[Any, list[EpisodeResult]] = {}
        for episode in self.episodes:
            labels = tuple(getattr(episode, name) for name in names)
            groups.setdefault(labels if by else labels[0], []).append(episode)
        return {labels: score(episodes) for labels, episodes in groups.items()}

    def description(self) -> str:
        """Say what was run.

        Returns:
            A line with the suite's version and the numbers of tracks, conditions and seeds.
        """
        kind = "The standard suite" if self.standard else "A custom suite"
        counts = (
            len({getattr(each, name) for each in self.episodes}) for name in ("track", "condition", "seed")
        )
        return "{} (version {}). Tracks: {}; conditions: {}; seeds: {}.".format(kind, self.suite, *counts)

    def failures(self) -> list[tuple[str, str, int, str]]:
        """List the ways in which episodes failed.

        Returns:
            A tuple for each controller and reason, with the label, the reason, the number of such episodes, and a line
            about the first of them.
        """
        groups: dict[tuple[str, str], list[EpisodeResult]] = {}
        for each in self.episodes:
            if not each.finished:
                groups.setdefault((each.controller, each.reason), []).append(each)
        return [(*labels, len(group), group[0].account()) for labels, group in groups.items()]

    def rows(self) -> list[dict[str, Any]]:
        """Flatten the episodes, as `pandas.DataFrame` takes them.

        Returns:
            A dict for each episode, with the fields of its `EpisodeResult` except `end` and `trace`.
        """
        return [{k: v for k, v in vars(each).items() if k not in ("end", "trace")} for each in self.episodes]

    def to_dict(self) -> dict[str, Any]:
        """Convert the results to plain data.

        Returns:
            The versioned document that `save` writes. It includes each controller's score, under "summary".
        """
        summary = {name: dataclasses.asdict(each) for name, each in self.summary().items()}
        return super().to_dict() | {"summary": summary}

    def save_csv(self, path: files.PathLike) -> None:
        """Write `rows` as a CSV file.

        Args:
            path: The file to write.
        """
        files.write_atomically(path, to_csv(self.rows()))
