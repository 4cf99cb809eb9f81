"""What a bench gives."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from ltcar_env.core import checks, files
from ltcar_env.core.errors import InputError
from ltcar_env.studies.bench.statistics import Score, score
from ltcar_env.studies.stored import Stored
from ltcar_env.studies.tables import to_csv

_GROUPINGS = ("condition", "track")
Place = tuple[float, float]


@dataclass(frozen=True)
class EpisodeResult:
    """One attempt at one lap. The lap's own figures are None unless it was finished."""

    controller: str
    track: str
    condition: str
    seed: int
    reason: str
    """The environment's, or "error" if the controller failed, or "crashed" if its process did."""
    message: str = ""
    progress: float = 0.0
    """The share of the lap that was driven."""
    lap_time: float | None = None
    fastest_lap: float | None = None
    """Of this condition's car, with no margin."""
    gap: float | None = None
    """100 (lap_time / fastest_lap - 1)."""
    rms_error: float | None = None
    max_error: float | None = None
    """Metres from the plan's path, after the start. None for a policy that follows no plan."""
    steer_rate: float | None = None
    slip_rate: float | None = None
    """RMS, in rad/s and 1/s, of the inputs that reached the car."""
    median_ms: float | None = None
    p99_ms: float | None = None
    """The controller's time for a step."""
    end: Place | None = None
    trace: list[tuple[float, float, float | None]] = field(default_factory=list)
    """Share of the lap, speed and lateral error, for the first seed of the first condition."""

    @property
    def finished(self) -> bool:
        return self.reason == "finished"

    def account(self) -> str:
        what = self.message or f"after {self.progress:.0%} of the lap"
        return f"{self.track}, {self.condition}, seed {self.seed}: {what}"


@dataclass(frozen=True)
class TrackResult:
    name: str
    length: float
    plan_time: float
    """The lap time of the plan that trackers are given."""
    left_edge: list[Place] = field(repr=False)
    right_edge: list[Place] = field(repr=False)


@dataclass(frozen=True)
class BenchResult(Stored):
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

    def save_html(self, path: files.PathLike) -> None:
        """Write a report with plots, as one file that fetches nothing."""
        from ltcar_env.studies.bench.report import report

        files.write_atomically(path, report(self))
