"""Tracks given by their edges, which may differ in direction, start and number of points."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.line import Line
from ltcar_env.track.polyline import Indices, chords, cross, merge_close, norms, running_total
from ltcar_env.track.repair.cleaning import check_points, clean
from ltcar_env.track.repair.guide import GUIDE_SPACING, guide_through
from ltcar_env.track.repair.survey import Survey

# A centre line made from edges is ours to choose, so it may stray by this share of the width to be smooth.
_FREEDOM = 0.03


class _Ladder(NamedTuple):
    """Rungs from a line across to an edge, in driving order."""

    feet: Indices
    tops: Array
    lengths: Array


def survey_of_edges(
    first: Array, second: Array, centre: Survey | None = None, closed: bool | None = None
) -> Survey:
    """The road between two edges, in the direction of the centre line if given, else of the first edge."""
    for points in (first, second) if centre is None else (first, second, centre.points):
        check_points(points)
    course = clean(centre or Survey(first), closed, None)
    step = max(0.1 * course.size, norms(chords(course.points)).sum() / limits.MAX_NODES)
    line = _even(course.points, course.closed, step)
    if centre is not None:
        ladders = [_ladder(line, edge, course.closed, step) for edge in (first, second)]
        sides = [_side(line, ladder) for ladder in ladders]
        if sides[0] == sides[1]:
            raise InputError("both edges are on the same side of the centre line")
        left, right = ladders[:: sides[0]]
        given = running_total(norms(chords(course.points, course.closed)))
        place = given[course.labels] / given[-1] * (len(line) - 1)
        widths = np.column_stack([np.interp(place, side.feet, side.lengths) for side in (left, right)])
        return replace(centre, widths=widths, edges=(first, second) if sides[0] > 0 else (second, first))

    ladder = _ladder(line, second, course.closed, step)
    side = _side(line, ladder)
    width = float(np.median(ladder.lengths))
    middle = 0.5 * (line[ladder.feet] + ladder.tops)
    along = running_total(norms(chords(middle)))
    count = max(round(along[-1] / max(0.4 * width, step)), 3)
    wanted = np.linspace(0.0, along[-1], count + 1)[: count if course.closed else None]
    x, y, across = (np.interp(wanted, along, values) for values in (*middle.T, ladder.lengths))
    return Survey(
        np.column_stack([x, y]),
        np.column_stack([across, across]) / 2.0,
        edges=(second, first) if side > 0 else (first, second),
        scatter=_FREEDOM * width,
        closed=course.closed,
        notes=course.notes,
    )


def widths_to_edges(line: Line, edges: tuple[Array, Array]) -> Array:
    """The left and right width at each node of a line between two edges."""
    widths = []
    for side, edge in zip((1.0, -1.0), edges, strict=True):
        ladder = _ladder(line.points, edge, line.closed, line.s[1])
        s, offset = line.project(ladder.tops, line.s[ladder.feet])
        widths.append(line.at_nodes(s, side * offset))
    return np.column_stack(widths)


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
    share = np.mean(np.sign(leftward))
    width = np.median(ladder.lengths)
    length = norms(chords(line)).sum()
    if abs(share) < 0.9 or ladder.lengths.max() > 8.0 * width or width > length:
        raise InputError("the lines cross or part, so they are not the edges of one road")
    return 1 if share > 0 else -1
