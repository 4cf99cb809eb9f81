"""A picture of a driven lap beside the fastest: both lines, both speeds, and where the time goes."""

from typing import TYPE_CHECKING

import numpy as np

from ltcar_env.logs.comparing.comparison import Comparison
from ltcar_env.viz.track_figure import draw_track

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FASTEST, _DRIVEN, _GAINED, _BAND = "#202020", "#c0392b", "#2e8b57", "#f0f0f0"
_PANELS = ("speed (m/s)", "offset (m)", "behind (s)", "loss (s)")


def comparison_figure(result: Comparison) -> "Figure":
    """The map with both lines, beside speed, offset, time lost and each corner's loss. It needs no display."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 7), layout="constrained")
    axes = figure.subplot_mosaic([["map", name] for name in _PANELS], width_ratios=[1, 1.25])
    speed, offset, behind, loss = panels = [axes[name] for name in _PANELS]
    track, s = result.track, result.driven.s
    draw_track(axes["map"], track)
    edges = track.sample(s)
    offset.fill_between(s, -edges.width_right, edges.width_left, color="#d9d9d9", linewidth=0)
    for trace, colour, label in ((result.ideal, _FASTEST, "fastest"), (result.driven, _DRIVEN, "driven")):
        speed.plot(s, trace.speed, color=colour, lw=1, label=label)
        if np.isfinite(trace.offset).all():
            offset.plot(s, trace.offset, color=colour, lw=1)
            axes["map"].plot(*track.to_world(s, trace.offset), color=colour, lw=1)
    behind.plot(s, result.driven.time - result.ideal.time, color=_DRIVEN, lw=1)
    _mark_corners(result, axes["map"], panels)
    for name, panel in zip(_PANELS, panels, strict=True):
        panel.set(ylabel=name, xlim=(s[0], s[-1]))
        panel.tick_params(labelbottom=panel is loss)
        panel.grid(alpha=0.3, axis="y")
    speed.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=2, fontsize=8, frameon=False, borderaxespad=0
    )
    loss.set_xlabel("arc length (m)")
    loss.margins(y=0.2)
    figure.align_ylabels(panels)
    title = f"{result.name}, lap {result.lap}, on {track.name}:\n{result.lap_time:.2f} s, {result.gap:+.2f} s"
    other = "the fastest" if result.fastest.status == "converged" else "an unconverged"
    # A name with dollar signs is text, not a formula.
    axes["map"].set_title(f"{title} to {other} lap of {result.fastest.vehicle.name}", parse_math=False)
    return figure


def _mark_corners(result: Comparison, chart: "Axes", panels: list["Axes"]) -> None:
    track, first = result.track, result.driven.s[0]
    for corner in result.corners:
        apex = first + (corner.apex - first) % track.length if track.closed else corner.apex
        bar = panels[-1].bar(
            apex, corner.loss, 0.015 * track.length, color=_DRIVEN if corner.loss > 0 else _GAINED
        )
        panels[-1].bar_label(bar, [str(corner.number)], fontsize=8)
        end = corner.end + track.length * (corner.end <= corner.start)
        for shift in (-track.length, 0.0, track.length) if track.closed else (0.0,):
            for panel in panels if corner.number % 2 else ():
                panel.axvspan(corner.start + shift, end + shift, color=_BAND, zorder=0)
        heading, outward = track.sample(corner.apex).heading, -14.0 if corner.direction == "left" else 14.0
        away = float(-outward * np.sin(heading)), float(outward * np.cos(heading))
        x, y = map(float, track.to_world(corner.apex))
        chart.annotate(str(corner.number), (x, y), away, textcoords="offset points", ha="center", va="center")
