"""Widths at the nodes of a fitted line, such that the edges stay where they were given."""

import math

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core.checks import Array
from ltcar_env.track import limits
from ltcar_env.track.line import Line
from ltcar_env.track.polyline import distance_to

SIDES = np.array([1.0, -1.0])

_PLACES_NAMED = 8
# A narrowed edge returns to its place by this many metres a metre, so that it has no step.
_TAPER = 0.5


def widths_from_offsets(line: Line, s: Array, offset: Array, widths: Array) -> Array:
    """Left and right widths at the nodes, from those about points that lie `offset` from the line."""
    return np.column_stack([line.at_nodes(s, side) for side in (widths + offset[:, None] * SIDES).T])


def widths_to_old_edges(line: Line, old: Line, old_widths: Array, old_s: Array) -> Array:
    """Widths from a moved line to the edges of the old one. `old_s` is about where each node was."""
    widths = np.zeros((len(line.s), 2))
    normals = line.normals
    for column, side in enumerate(SIDES):
        # A step as long as the room that is left cannot cross the edge, even where the old edge had a loop.
        for _ in range(10):
            s, offset = old.project(line.points + side * widths[:, column, None] * normals, old_s)
            room = np.interp(s % old.length if old.closed else s, old.s, old_widths[:, column])
            widths[:, column] += room - side * offset
    return widths


def edge_points(line: Line, widths: Array) -> list[Array]:
    """The left edge and the right edge at the nodes."""
    return [
        line.points + side * width[:, None] * line.normals
        for side, width in zip(SIDES, widths.T, strict=True)
    ]


def misses_of_old_edges(line: Line, widths: Array, old: Line, old_widths: Array, old_s: Array) -> Array:
    """At each node of a moved line, how far its edges are from the old road's, and those from them."""
    reach, misses = old_widths.sum(axis=1).max(), np.zeros(len(widths))

    old = old.with_widths(old_widths)

    def depth(points: Array, near: Array) -> Array:
        """How far inside the old road each point is. In a hairpin either leg may be the one that covers it."""
        depths = []
        for step in (-2.0, -1.0, 0.0, 1.0, 2.0):
            s, offset = old.project(points, near + step * reach)
            at = old.sample(s)
            room = np.where(offset > 0.0, at.width_left, at.width_right)
            depths.append(room - np.hypot(points[:, 0] - at.x, points[:, 1] - at.y))
        return np.max(depths, axis=0)

    nodes = np.clip(np.searchsorted(old_s, old.s), 0, len(widths) - 1)
    for drawn, given in zip(edge_points(line, widths), edge_points(old, old_widths), strict=True):
        misses = np.maximum(misses, np.abs(depth(drawn, old_s)))
        # Where the old edge made a loop, it was inside the road and no edge at all.
        real = depth(given, old.s) < 1e-3 * reach
        np.maximum.at(misses, nodes[real], distance_to(drawn, given[real], line.s[1]))
    return misses


def at_most(value: float) -> str:
    """A bound in two digits, rounded up so that it stays one."""
    digit = 10.0 ** (math.floor(math.log10(max(value, 1e-12))) - 1)
    return f"{math.ceil(value / digit - 1e-9) * digit:.6g}"


def tapered(line: Line, room: Array, slope: float = _TAPER) -> Array:
    """The greatest widths within `room` that change by no more than `slope` metres a metre."""
    laps = 3 if line.closed else 1
    ramp = slope * np.concatenate([line.s + lap * line.length for lap in range(laps)])[:, None]
    room = np.tile(room, (laps, 1))
    ahead = np.minimum.accumulate(room - ramp) + ramp
    behind = np.minimum.accumulate((room + ramp)[::-1])[::-1] - ramp
    return np.minimum(ahead, behind)[laps // 2 * len(line.s) :][: len(line.s)]


def narrowed(line: Line, widths: Array) -> tuple[Array, tuple[str, ...]]:
    """Widths that keep each edge clear of the centre of its turn, and a note if that moved an edge."""
    inward = line.curvature[:, None] * SIDES
    # Both neighbours count, so that the bound also holds between the nodes.
    padded = np.pad(inward, ((1, 1), (0, 0)), "edge")
    inward = np.maximum(np.maximum(padded[:-2], padded[2:]), np.maximum(inward, 1e-12))
    room = (1.0 - limits.MIN_STRETCH) / inward
    widths = np.maximum(widths, 0.0)
    if (widths <= room).all():
        return widths, ()
    near = tapered(line, np.where(widths > room, room, np.inf))
    loss = np.maximum(widths - near, 0.0).max(axis=1)
    note = (
        f"Moved the inner edge in by up to {at_most(loss.max())} m where it reached the middle of the turn, "
        f"at {places(line, loss > 0.0, loss)}."
    )
    return np.minimum(widths, near), (note,)


def places(line: Line, where: NDArray[np.bool_], severity: Array) -> str:
    """The arc length of the worst node in each stretch, in words."""
    nodes = np.flatnonzero(where)
    stretches = np.split(nodes, 1 + np.flatnonzero(np.diff(nodes) > 10))
    named = [metres(line, line.s[run[np.argmax(severity[run])]]) for run in stretches[:_PLACES_NAMED]]
    more = len(stretches) - len(named)
    return f"s = {', '.join(named)} m" + (f" and {more} more places" if more else "")


def metres(line: Line, s: float) -> str:
    """An arc length, to about the nodes' spacing."""
    return f"{s:.{max(0, -round(math.log10(line.s[1])))}f}"


def rounded(values: Array, size: float) -> Array:
    """Values cut to about a 100,000th of `size`, which keeps a saved track short."""
    return np.round(values, 5 - round(math.log10(size))) + 0.0
