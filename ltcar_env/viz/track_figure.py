"""A picture of a track: its map, with curvature and widths along it."""

from typing import TYPE_CHECKING

import numpy as np

from ltcar_env.track.geometry import Track

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROAD, _LINE, _LEFT, _RIGHT, _START = "#d9d9d9", "#404040", "#1f6fb4", "#d98e04", "#c0392b"
_MOST_POINTS = 20_000


def track_figure(track: Track) -> "Figure":
    """The map beside the curvature, the widths and any speeds. It needs no display."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 6), layout="constrained")
    names = ["curvature", "width"] + ([] if track.speed is None else ["speed"])
    axes = figure.subplot_mosaic([["map", name] for name in names], width_ratios=[1.2, 1])
    draw_track(axes["map"], track)
    kind = "closed" if track.closed else "open"
    # A name with dollar signs is text, not a formula.
    axes["map"].set_title(f"{track.name}: {track.length:,.1f} m, {kind}", parse_math=False)
    axes["curvature"].plot(track.s, track.curvature, color=_LINE, linewidth=1)
    axes["curvature"].set_ylabel("curvature (1/m)")
    axes["width"].plot(track.s, track.width_left, color=_LEFT, linewidth=1, label="left")
    axes["width"].plot(track.s, track.width_right, color=_RIGHT, linewidth=1, linestyle="--", label="right")
    widest = max(track.width_left.max(), track.width_right.max())
    axes["width"].set(ylabel="width (m)", ylim=(0.0, 1.1 * widest or 1.0))
    axes["width"].legend(loc="lower right", ncols=2)
    if track.speed is not None:
        axes["speed"].plot(track.s, track.speed, color=_LINE, linewidth=1)
        axes["speed"].set_ylabel("speed (m/s)")
    for name in names:
        axes[name].set_xlim(0.0, track.length)
        axes[name].grid(alpha=0.3)
    axes[names[-1]].set_xlabel("arc length (m)")
    return figure


def draw_track(axes: "Axes", track: Track) -> None:
    """Draw the road, its edges and an arrow at its start, to scale."""
    s = np.linspace(0.0, track.length, min(3 * len(track.s), _MOST_POINTS))
    at = track.sample(s)
    left, right = np.array(track.to_world(s, at.width_left)), np.array(track.to_world(s, -at.width_right))
    axes.fill(*np.concatenate([left, right[:, ::-1]], axis=1), color=_ROAD, linewidth=0)
    axes.plot(*left, color=_LEFT, linewidth=0.7)
    axes.plot(*right, color=_RIGHT, linewidth=0.7)
    axes.plot(at.x, at.y, color=_LINE, linewidth=0.4, linestyle=(0, (8, 8)))
    ahead = 28.0 * np.cos(at.heading[0]), 28.0 * np.sin(at.heading[0])
    arrow = {"arrowstyle": "<|-", "color": _START, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (at.x[0], at.y[0]), ahead, textcoords="offset points", arrowprops=arrow)
    axes.plot(at.x[0], at.y[0], "o", color=_START, markersize=4)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x (m)", ylabel="y (m)")
