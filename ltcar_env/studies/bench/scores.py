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
    FORMAT = "ltcar-bench"

    suite: int
    """The version of the suite's rules."""
    standard: bool
    """Whether the tracks, car, conditions, seeds and plan are the suite's own, so that scores compare."""
    settings: dict[str, Any] = field(repr=False)
    notes: list[str]
    tracks: list[TrackResult] = field(repr=False)
    episodes: list[EpisodeResult] = field(repr=False)

    def __post_init__(self) -> None:
        if not self.episodes:
            raise InputError("the results hold no episodes")

    def summary(self, *by: str) -> dict[Any, Score]:
        """A score for each controller; `summary("condition")` or `summary("track")` for each such pair."""
        names = ["controller", *(checks.choice("grouping", name, _GROUPINGS) for name in by)]
        groups: dict[Any, list[EpisodeResult]] = {}
        for episode in self.episodes:
            labels = tuple(getattr(episode, name) for name in names)
            groups.setdefault(labels if by else labels[0], []).append(episode)
        return {labels: score(episodes) for labels, episodes in groups.items()}

    def description(self) -> str:
        """What was run, in a sentence."""
        kind = "The standard suite" if self.standard else "A custom suite"
        counts = (
            len({getattr(each, name) for each in self.episodes}) for name in ("track", "condition", "seed")
        )
        return "{} (version {}). Tracks: {}; conditions: {}; seeds: {}.".format(kind, self.suite, *counts)

    def failures(self) -> list[tuple[str, str, int, str]]:
        """For each controller and reason, how many episodes ended so, and the first of them."""
        groups: dict[tuple[str, str], list[EpisodeResult]] = {}
        for each in self.episodes:
            if not each.finished:
                groups.setdefault((each.controller, each.reason), []).append(each)
        return [(*labels, len(group), group[0].account()) for labels, group in groups.items()]

    def rows(self) -> list[dict[str, Any]]:
        """A flat row for each episode, as `pandas.DataFrame` takes them."""
        return [{k: v for k, v in vars(each).items() if k not in ("end", "trace")} for each in self.episodes]

    def to_dict(self) -> dict[str, Any]:
        summary = {name: dataclasses.asdict(each) for name, each in self.summary().items()}
        return super().to_dict() | {"summary": summary}

    def save_csv(self, path: files.PathLike) -> None:
        files.write_atomically(path, to_csv(self.rows()))
