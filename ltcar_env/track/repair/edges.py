"""Tracks given by their edges, which may differ in direction, start and number of points."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.line import Line
from ltcar_env.track.polyline import Indices, chords, cross, distance_to, merge_close, norms, running_total
from ltcar_env.track.repair.cleaning import check_points, clean
from ltcar_env.track.repair.guide import GUIDE_SPACING, guide_through
from ltcar_env.track.repair.survey import Survey
from ltcar_env.track.repair.widths import edge_points

# A centre line made from edges is ours to choose, so it may stray by this share of the width to be smooth.
_FREEDOM = 0.03
# How far along the road a normal looks for its edge, in widths. Farther on is another stretch.
_CAST_REACH = 3.0


class _Ladder(NamedTuple):
    """Rungs from a line across to an edge, in driving order: each one's index on the line, and its end on the edge."""

    feet: Indices
    tops: Array
    lengths: Array


def survey_of_edges(
    one: Survey, other: Survey, centre: Survey | None = None, closed: bool | None = None
) -> Survey:
    """The road between two edges, in the direction of the centre line if given, else of the first edge."""
    first, second = one.points, other.points
    for points in (first, second) if centre is None else (first, second, centre.points):
        check_points(points)
    cleaned = clean(centre or Survey(first), closed, None)
    step = max(0.1 * cleaned.size, norms(chords(cleaned.points)).sum() / limits.MAX_NODES)
    line = _even(cleaned.points, cleaned.closed, step)
    if centre is not None:
        ladders = [_ladder(line, edge, cleaned.closed, step) for edge in (first, second)]
        sides = [_side(line, ladder) for ladder in ladders]
        if sides[0] == sides[1]:
            raise InputError("both edges are on the same side of the centre line")
        left, right = ladders[:: sides[0]]
        given = running_total(norms(chords(cleaned.points, cleaned.closed)))
        place = given[cleaned.labels] / given[-1] * (len(line) - 1)
        widths = np.column_stack([np.interp(place, side.feet, side.lengths) for side in (left, right)])
        return _with_edges(replace(centre, widths=widths), *(one, other)[:: sides[0]])

    ladder = _ladder(line, second, cleaned.closed, step)
    side = _side(line, ladder)
    width = float(np.median(ladder.lengths))
    middle = 0.5 * (line[ladder.feet] + ladder.tops)
    along = running_total(norms(chords(middle)))
    count = max(round(along[-1] / max(0.4 * width, step)), 3)
    wanted = np.linspace(0.0, along[-1], count + 1)[: count if cleaned.closed else None]
    x, y, across = (np.interp(wanted, along, values) for values in (*middle.T, ladder.lengths))
    middle_line = Survey(
        np.column_stack([x, y]),
        np.column_stack([across, across]) / 2.0,
        scatter=_FREEDOM * width,
        closed=cleaned.closed,
        notes=cleaned.notes,
    )
    return _with_edges(middle_line, *(other, one)[::side])


def _with_edges(survey: Survey, left: Survey, right: Survey) -> Survey:
    return replace(survey, edges=(left.points, right.points), edge_channels=(left.channels, right.channels))


class Edges:
    """A road's given edges, matched rung by rung to a line between them."""

    def __init__(self, line: Line, edges: tuple[Array, Array]) -> None:
        self.line, self.given = line, edges
        self._ladders = [_ladder(line.points, edge, line.closed, line.s[1]) for edge in edges]

    @property
    def curves(self) -> list[Array]:
        """Dense points on the left edge and on the right, as far as they run beside the line."""
        return [ladder.tops[np.append(True, chords(ladder.tops).any(axis=1))] for ladder in self._ladders]

    def projected_widths(self) -> Array:
        """The widths at the nodes from the edges' offsets. It is right where each has one foot on the line."""
        widths = []
        for side, ladder in zip((1.0, -1.0), self._ladders, strict=True):
            s, offset = self.line.project(ladder.tops, self.line.s[ladder.feet])
            widths.append(self.line.at_nodes(s, side * offset))
        return np.column_stack(widths)

    def cast_widths(self, size: float) -> Array:
        """The widths at the nodes from where each normal first meets an edge."""
        line, widths = self.line, []
        nodes = np.arange(len(line.s))
        for side, ladder in zip((1.0, -1.0), self._ladders, strict=True):
            feet, tops = ladder.feet, ladder.tops
            reach = round(_CAST_REACH * max(size, ladder.lengths.max()) / line.s[1])
            if line.closed:
                feet = np.concatenate([feet + lap * nodes[-1] for lap in (-1, 0, 1)])
                tops = np.tile(tops, (3, 1))
            found = np.full(len(nodes), np.inf)
            first, last = np.searchsorted(feet, [nodes - reach, nodes + reach])
            _cast(np.array(line.points), side * line.normals, np.array(tops), first, last, found)
            # A normal that meets nothing passes the tip of an edge, or its end.
            nearest = distance_to(ladder.tops, line.points, line.s[1])
            widths.append(np.where(np.isfinite(found), found, nearest))
        return np.column_stack(widths)

    def places(self, side: int) -> tuple[Array, Array]:
        """The arc length and the offset of each given point of the left (0) or the right (1) edge."""
        from scipy.ndimage import median_filter
        from scipy.spatial import KDTree

        ladder = self._ladders[side]
        # At a crossing the nearest rung may be the other road's, which its neighbours show.
        feet = median_filter(ladder.feet[KDTree(ladder.tops).query(self.given[side])[1]], 5, mode="nearest")
        s, offset = self.line.project(self.given[side], self.line.s[feet])
        return (s % self.line.length if self.line.closed else s), offset

    def misses(self, widths: Array) -> Array:
        """At each node, how far the edges of these widths are from the given ones, and those from them."""
        line, misses = self.line, np.zeros(len(widths))
        for side, (ladder, drawn) in enumerate(zip(self._ladders, edge_points(line, widths), strict=True)):
            misses = np.maximum(misses, distance_to(ladder.tops, drawn, line.s[1]))
            np.maximum.at(misses, ladder.feet, distance_to(drawn, ladder.tops, line.s[1]))
            # The dense points may pass by a sharp corner of the given ones.
            s = self.places(side)[0]
            beside = distance_to(ladder.tops, self.given[side], line.s[1]) < line.s[1]
            beside &= (s >= 0.0) & (s <= line.length)
            nodes = np.round(s[beside] / line.s[1]).astype(np.intp)
            np.maximum.at(misses, nodes, distance_to(drawn, self.given[side][beside], line.s[1]))
        return misses


@jit
def _cast(points: Array, rays: Array, edge: Array, first: Indices, last: Indices, found: Array) -> None:
    """Lower `found` to each ray's distance from the edge's segments between `first` and `last`."""
    for i in range(len(points)):
        for j in range(first[i], min(last[i], len(edge) - 1)):
            x, y = edge[j, 0] - points[i, 0], edge[j, 1] - points[i, 1]
            run, rise = edge[j + 1, 0] - edge[j, 0], edge[j + 1, 1] - edge[j, 1]
            slant = rays[i, 0] * rise - rays[i, 1] * run
            if slant != 0.0 and 0.0 <= (x * rays[i, 1] - y * rays[i, 0]) / slant <= 1.0:
                distance = (x * rise - y * run) / slant
                if 0.0 <= distance < found[i]:
                    found[i] = distance


def _even(points: Array, closed: bool, step: float) -> Array:
    """Points about `step` apart on a curve through the given ones. A loop ends with its first again."""
    points, _ = merge_close(points, 0.1 * step)
    if closed and np.hypot(*(points[-1] - points[0])) < 0.2 * step:
        points = points[:-1]
    if len(points) < 2 + closed or norms(chords(points, closed)).sum() > 2.0 * limits.MAX_NODES * step:
        raise InputError("the edges are too unlike in length to belong to one road")
    dense = guide_through(points, closed, step / GUIDE_SPACING, step).points
    dense = np.concatenate([dense, dense[:1]]) if closed else dense
    along = running_total(norms(chords(dense)))
    wanted = np.linspace(0.0, along[-1], max(round(along[-1] / step), 3) + 1)
    return np.column_stack([np.interp(wanted, along, values) for values in dense.T])


@jit
def _zip_up(line: Array, edge: Array, feet: Indices, tops: Indices) -> None:
    """Walk both lines to their ends, each time taking the step that leaves the shorter rung."""
    i = j = 0
    for rung in range(len(feet)):
        feet[rung], tops[rung] = i, j
        if i == len(line) - 1:
            j += 1
        elif j == len(edge) - 1:
            i += 1
        else:
            by_line = (line[i + 1, 0] - edge[j, 0]) ** 2 + (line[i + 1, 1] - edge[j, 1]) ** 2
            by_edge = (line[i, 0] - edge[j + 1, 0]) ** 2 + (line[i, 1] - edge[j + 1, 1]) ** 2
            i, j = (i + 1, j) if by_line < by_edge else (i, j + 1)


def _ladder(line: Array, edge: Array, closed: bool, step: float) -> _Ladder:
    """The shortest rungs over both directions of the edge and, on a loop, its likely starts."""
    line, even = np.array(line, order="C"), _even(edge, closed, step)
    ladders = []
    for way in (even, even[::-1]):
        starts = [0]
        if closed:
            distance = norms(way[:-1] - line[0])
            dips = np.flatnonzero((distance <= np.roll(distance, 1)) & (distance <= np.roll(distance, -1)))
            starts = dips[np.argsort(distance[dips])[:3]].tolist()
        for start in starts:
            other = np.concatenate([way[start:-1], way[: start + 1]]) if closed else np.array(way, order="C")
            feet, tops = np.empty((2, len(line) + len(other) - 1), dtype=np.intp)
            _zip_up(line, other, feet, tops)
            ladders.append(_Ladder(feet, other[tops], norms(other[tops] - line[feet])))
    best = min(ladders, key=lambda ladder: ladder.lengths.mean())
    if closed:
        return best
    # Where one open edge runs on past the other, the rungs fan out and measure no width.
    fans = (best.feet == 0) | (best.tops == best.tops[0]).all(axis=1)
    fans_at_end = (best.feet == len(line) - 1) | (best.tops == best.tops[-1]).all(axis=1)
    # Even square ends share a point between their first two rungs.
    start, stop = (0 if fan.sum() <= 2 else fan.sum() - 1 for fan in (fans, fans_at_end))
    keep = np.arange(start, len(fans) - stop)
    return _Ladder(best.feet[keep], best.tops[keep], best.lengths[keep]) if len(keep) > 1 else best


def _side(line: Array, ladder: _Ladder) -> int:
    """1 if the edge is to the left of the line and -1 if to the right."""
    leftward = cross(np.gradient(line, axis=0)[ladder.feet], ladder.tops - line[ladder.feet])
    # Each stretch of the line counts once, however many rungs fan out from it into a run-off area.
    weights = 1.0 / np.bincount(ladder.feet)[ladder.feet]
    share = np.average(np.sign(leftward), weights=weights)
    width = np.median(ladder.lengths)
    length = norms(chords(line)).sum()
    parted = np.average(ladder.lengths > 8.0 * width, weights=weights)
    if abs(share) < 0.9 or parted > 0.15 or ladder.lengths.max() > 30.0 * width or width > length:
        raise InputError("the lines cross or part, so they are not the edges of one road")
    return 1 if share > 0 else -1
