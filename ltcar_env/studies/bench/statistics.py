"""Scores with 95% confidence intervals.

Episodes on one track resemble each other, so counting each as independent would give too narrow intervals.
A figure is therefore averaged within each track, and Student's interval is taken over the tracks. Completion
has Wilson's interval, with each pair of track and condition as one trial. Where there is only one track or
one pair, the episodes are the samples.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import NormalDist, fmean, stdev
from typing import Any, NamedTuple

from ltcar_env.studies.bench.records import EpisodeResult

_UPPER_TAIL = 0.975


class Metric(NamedTuple):
    label: str
    unit: str
    form: str


METRICS = {
    "completion": Metric("finished", "%", ".0f"),
    "gap": Metric("gap", "%", ".2f"),
    "rms_error": Metric("RMS error", "m", ".3f"),
    "max_error": Metric("largest error", "m", ".2f"),
    "steer_rate": Metric("steer rate", "rad/s", ".3f"),
    "slip_rate": Metric("slip rate", "1/s", ".3f"),
    "median_ms": Metric("median step", "ms", ".3f"),
    "p99_ms": Metric("p99 step", "ms", ".3f"),
}


@dataclass(frozen=True)
class Estimate:
    """A mean with its 95% confidence interval.

    Attributes:
        value: The mean.
        low: The lower end of the interval, or None if there was only one sample.
        high: The upper end, or None likewise.
    """

    value: float
    low: float | None = None
    high: float | None = None

    def interval(self, form: str) -> str:
        """Format the interval.

        Args:
            form: The format of each end, such as ".2f".

        Returns:
            Text such as "4.90 to 7.43", which is empty if there is no interval.
        """
        return "" if self.low is None else f"{self.low:{form}} to {self.high:{form}}"


@dataclass(frozen=True)
class Score:
    """A controller's scores over some episodes, from `BenchResult.summary`.

    From `gap` on, each is an `Estimate` of the `EpisodeResult` field of that name, or None if no episode has one.
    It is the mean over the tracks of each track's mean. Gaps, errors and rates count finished laps only.

    Attributes:
        episodes: The number of episodes.
        finished: How many of them completed the lap.
        completion: That share as an `Estimate`, in per cent.
        gap: How much slower than the fastest lap it was, in per cent.
        rms_error: The RMS distance from the plan's path, in metres.
        max_error: An episode's largest distance from the plan's path, in metres.
        steer_rate: The RMS rate of the steer, in rad/s.
        slip_rate: The RMS rate of the slips, in 1/s.
        median_ms: The median time of the controller's call, in milliseconds.
        p99_ms: The 99th percentile of that time.
    """

    episodes: int
    finished: int
    completion: Estimate
    gap: Estimate | None
    rms_error: Estimate | None
    max_error: Estimate | None
    steer_rate: Estimate | None
    slip_rate: Estimate | None
    median_ms: Estimate | None
    p99_ms: Estimate | None

    def cells(self) -> list[tuple[str, str]]:
        """Format the scores for a table.

        Returns:
            The value and the interval as text, for each score from `completion` on. A missing value is "-".
        """
        pairs = ((getattr(self, name), metric.form) for name, metric in METRICS.items())
        return [(f"{each.value:{form}}", each.interval(form)) if each else ("-", "") for each, form in pairs]


def score(episodes: Sequence[EpisodeResult]) -> Score:
    finished = sum(each.finished for each in episodes)
    cases = len({(each.track, each.condition) for each in episodes})
    figures = {
        name: _mean(
            ((each.track, getattr(each, name)) for each in episodes), -math.inf if name == "gap" else 0.0
        )
        for name in list(METRICS)[1:]
    }
    completion = _wilson(finished / len(episodes), cases if cases > 1 else len(episodes))
    return Score(len(episodes), finished, completion, **figures)


def _mean(values: Iterable[tuple[str, Any]], least: float) -> Estimate | None:
    from scipy.special import stdtrit

    by_track: dict[str, list[float]] = {}
    for track, value in values:
        by_track.setdefault(track, []).extend([] if value is None else [value])
    groups = list(by_track.values())
    samples = groups[0] if len(groups) == 1 else [fmean(each) for each in groups if each]
    if not samples:
        return None
    mean, n = fmean(samples), len(samples)
    if n == 1:
        return Estimate(mean)
    half = float(stdtrit(n - 1, _UPPER_TAIL)) * stdev(samples) / math.sqrt(n)
    return Estimate(mean, max(mean - half, least), mean + half)


def _wilson(share: float, trials: int) -> Estimate:
    """By formula, because SciPy's wants a whole number of successes, and a case can be finished in part."""
    spread = NormalDist().inv_cdf(_UPPER_TAIL) ** 2 / trials
    centre, half = share + 0.5 * spread, math.sqrt(spread * share * (1.0 - share) + 0.25 * spread**2)
    low, high = (100.0 * (centre + sign * half) / (1.0 + spread) for sign in (-1.0, 1.0))
    return Estimate(100.0 * share, min(max(low, 0.0), 100.0 * share), max(min(high, 100.0), 100.0 * share))
