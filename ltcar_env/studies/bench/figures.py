"""The plots of a bench's report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ltcar_env.studies.bench.records import TrackResult
from ltcar_env.studies.bench.scores import Scores
from ltcar_env.studies.bench.statistics import METRICS
from ltcar_env.viz.legend import add_legend, key, series_colours

_LOGARITHMIC = ("median_ms", "p99_ms")
_LONGEST_LABEL = 30


def score_figure(result: Scores) -> Figure:
    """A panel for each metric, with a dot and its interval for each controller."""
    scores, colours = result.summary(), _colours(result)
    figure = Figure(figsize=(11, 1.8 + 0.5 * len(scores)), layout="constrained")
    panels = figure.subplots(2, len(METRICS) // 2, sharey=True).flat
    for axes, (name, metric) in zip(panels, METRICS.items(), strict=True):
        estimates = [getattr(score, name) for score in scores.values()]
        for row, (estimate, colour) in enumerate(zip(estimates, colours.values(), strict=True)):
            if estimate is not None:
                axes.plot(estimate.value, row, "o", color=colour)
                if estimate.low is not None:
                    axes.plot([estimate.low, estimate.high], [row, row], color=colour)
        if name in _LOGARITHMIC and any(each and each.value > 0.0 for each in estimates):
            axes.set_xscale("log")
            axes.tick_params(axis="x", which="minor", labelbottom=False)
            values = [each.value for each in estimates if each and each.value > 0.0]
            axes.set_xlim(min(values) / 4.0, max(values) * 4.0)
        else:
            axes.axvline(0.0, color="0.6", linewidth=0.8)
        axes.set_yticks(range(len(scores)), map(_short, scores), parse_math=False)
        axes.set(xlabel=f"{metric.label} ({metric.unit})", ylim=(len(scores) - 0.5, -0.5))
        axes.grid(alpha=0.3)
    return figure


def track_figure(result: Scores, track: TrackResult) -> Figure:
    """The map with every place where an episode failed, and one lap of each controller."""
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    axes = figure.subplot_mosaic([["map", "speed"], ["map", "error"]], width_ratios=[1, 1.8])
    for edge in (track.left_edge, track.right_edge):
        axes["map"].plot(*np.reshape(edge, (-1, 2)).T, color="0.5", linewidth=0.7)
    axes["map"].plot(*np.reshape(track.left_edge[:1], (-1, 2)).T, "ks", markersize=4)
    colours, spreads = _colours(result), []
    for episode in (each for each in result.episodes if each.track == track.name):
        colour = colours[episode.controller]
        if not episode.finished and episode.end is not None:
            axes["map"].plot(*episode.end, "x", color=colour)
        if episode.trace:
            share, speed, error = np.array(episode.trace, float).T
            axes["speed"].plot(share * track.length, speed, color=colour, linewidth=1)
            axes["error"].plot(share * track.length, error, color=colour, linewidth=1)
            spreads += [np.abs(error).max()] if episode.max_error else []
    if spreads:
        # A car that leaves the track would flatten every other line.
        axes["error"].set_ylim(-1.1 * max(spreads), 1.1 * max(spreads))
    axes["map"].set_aspect("equal", adjustable="datalim")
    axes["map"].set(xlabel="x (m)", ylabel="y (m)")
    axes["speed"].set(ylabel="speed (m/s)")
    axes["error"].set(ylabel="lateral error (m)", xlabel="distance (m)")
    for name in ("speed", "error"):
        axes[name].set_xlim(0.0, track.length or 1.0)
        axes[name].grid(alpha=0.3)
    keys = [key(_short(label), color=colour) for label, colour in colours.items()][:20]
    marks = [
        key(label, color="black", marker=m, linestyle="") for label, m in (("start", "s"), ("failure", "x"))
    ]
    add_legend(figure, keys + marks)
    return figure


def _colours(result: Scores) -> dict[str, Any]:
    labels = list(dict.fromkeys(each.controller for each in result.episodes))
    return dict(zip(labels, series_colours(len(labels))[0], strict=True))


def _short(label: str) -> str:
    """A path or a list of options differs from its neighbours at the end."""
    return label if len(label) <= _LONGEST_LABEL else "…" + label[1 - _LONGEST_LABEL :]
