"""A picture of a track: its map, with curvature and widths along it."""

from typing import TYPE_CHECKING

import numpy as np

from ltcar_env.track.geometry import Track, parts_of
from ltcar_env.track.surface import CROSS, FRICTION, FRICTION_POINTS, HEIGHT, friction_offsets

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROAD, _LINE, _LEFT, _RIGHT, _START = "#d9d9d9", "#404040", "#1f6fb4", "#d98e04", "#c0392b"
_MOST_POINTS = 20_000


def track_figure(track: Track) -> "Figure":
    """The map beside the curvature, the widths and any speeds and surface. It needs no display."""
    from matplotlib.figure import Figure

    profiles = {
        "speed (m/s)": track.speed,
        "height (m)": track.height if np.ptp(track.height) else None,
        "banking (deg)": np.degrees(track.banking) if track.banking.any() else None,
        "friction": track.friction if _has_friction(track) else None,
    }
    shown = {name: values for name, values in profiles.items() if values is not None}
    names = ["curvature", "width", *shown]
    figure = Figure(figsize=(12, max(6, 1.5 * len(names))), layout="constrained")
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
    for name, values in shown.items():
        axes[name].plot(track.s, values, color=_LINE, linewidth=1)
        axes[name].set_ylabel(name)
    if _has_friction(track):
        across = track.surface[:, FRICTION:]
        axes["friction"].fill_between(track.s, across.min(axis=1), across.max(axis=1), color=_ROAD)
    if _has_friction(track) or np.ptp(track.height):
        _paint_surface(figure, axes["map"], track)
    if track.event is not None:
        gates, at = np.array(track.event.gates), track.sample(track.event.gates)
        axes["map"].plot(*track.to_world(gates, np.array([at.width_left, -at.width_right])), color=_START)
    for name in names:
        axes[name].set_xlim(0.0, track.length)
        axes[name].grid(alpha=0.3)
    axes[names[-1]].set_xlabel("arc length (m)")
    return figure


def _has_friction(track: Track) -> bool:
    return bool((track.surface[:, FRICTION:] != 1.0).any())


def _paint_surface(figure: "Figure", axes: "Axes", track: Track) -> None:
    """Colour the road by its friction if that is not 1, and else by its height."""
    rows = np.unique(np.linspace(0, len(track.s) - 1, _MOST_POINTS // FRICTION_POINTS).astype(int))
    offsets, surface = friction_offsets(parts_of(track)[0])[rows], track.surface[rows]
    label, values = "friction", surface[:, FRICTION:]
    if not _has_friction(track):
        label, values = "height (m)", surface[:, [HEIGHT]] + offsets * surface[:, [CROSS]]
    mesh = axes.pcolormesh(
        *track.to_world(track.s[rows, None], offsets), values, shading="gouraud", zorder=1.5
    )
    figure.colorbar(mesh, ax=axes, label=label, shrink=0.6)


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
