"""The track in an occupancy map: choose a loop, smooth it, and measure its widths to the walls."""

import math
from collections.abc import Callable

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.track import limits
from ltcar_env.track.geometry import UNNAMED, Track
from ltcar_env.track.line import Line, Pose
from ltcar_env.track.maps.grid import Grid
from ltcar_env.track.maps.loops import Loop, Walls
from ltcar_env.track.maps.picture import no_loop
from ltcar_env.track.polyline import chords, dot, norms, running_total
from ltcar_env.track.repair import widths
from ltcar_env.track.repair.elastic_band import pulled_taut
from ltcar_env.track.repair.fitting import loop_through, with_widths

# In cells: how far an edge stays from the centre of a wall's cell. Its corner is 0.71 away.
_MARGIN = 1.5
# In road widths: how far before and after a post the road is narrowed too. The planner keeps only the car's
# axles within the edges, and a post must not fit between them.
_SHADOW = 0.2
# In road widths: the farthest that an edge may be from the line, and the longest recess that is no road.
_WIDEST, _RECESS = 2.0, 0.5
# Metres a metre by which a width may change. A car cannot use a sharper recess.
_STEEPEST_EDGE = 0.7
# A start faces along a loop if the cosine between them is above this.
_ALONG = 0.3


def track_of_grid(grid: Grid, start: Pose | None) -> Track:
    """The lap through `start` in its direction, or else the most track-like loop, anticlockwise."""
    walls = Walls(grid) if grid.free.any() else None
    loops = sorted(walls.loops() if walls else [], key=lambda loop: -loop.merit)
    if walls is None or not loops:
        raise no_loop(
            f"the map has no loop of free space between walls ({grid.free.mean():.0%} of it is free and "
            f"{grid.occupied.mean():.1%} occupied); check negate and the thresholds, close large gaps in the "
            "walls, and clear what blocks the road",
            grid, loops, start,
        )  # fmt: skip
    loop, notes = _chosen(grid, loops, start)
    width = 2.0 * float(np.median(loop.clearance))
    cells = pulled_taut(_evenly(loop.cells, 0.1 * width), True, width, walls.clearance)
    points = grid.to_world(cells)
    points = np.roll(points, -int(np.argmin(norms(points - (start or Pose())[:2]))), axis=0)
    size, length = width * grid.resolution, norms(chords(points)).sum()
    checks.number("the loop's length", length, at_least=limits.MIN_LENGTH, at_most=limits.MAX_LENGTH)
    line = loop_through(points, size, 0.5 * grid.resolution)
    sides = _widths(
        line, size, grid.resolution, lambda at: walls.clearance(grid.to_cells(at)) * grid.resolution
    )
    if walls.specks:
        notes.append(f"Ignored {walls.specks} lone speck(s) of a few cells in the free space.")
    notes.append("The edges keep clear of occupied and unknown cells, and pass by side roads and recesses.")
    return with_widths(line, sides, UNNAMED, notes)


def _chosen(grid: Grid, loops: list[Loop], start: Pose | None) -> tuple[Loop, list[str]]:
    """The loop in its driving direction, and a note if it was chosen without a start. The best loop comes first."""
    if start is None:
        best = loops[0]
        others = any(_apart(best, loop) and loop.merit > 0.2 * best.merit for loop in loops)
        which = "The map has several loops; the longest of even width" if others else "The map's loop"
        return best, [f"{which} is driven anticlockwise from beside x = y = 0; set start to change that."]
    place = grid.to_cells(np.array(start[:2]))
    facing = start.heading - grid.origin.heading
    remedy = "give a place on the road, in the map's frame"
    for loop in loops:
        index = int(np.argmin(norms(loop.cells - place)))
        if np.hypot(*(loop.cells[index] - place)) <= 1.2 * loop.clearance[index]:
            reach = math.ceil(loop.clearance[index])
            ahead = np.subtract(*loop.cells.take([index + reach, index - reach], axis=0, mode="wrap"))
            along = dot(ahead, np.array([math.cos(facing), math.sin(facing)])) / max(np.hypot(*ahead), 1e-9)
            if abs(along) > _ALONG:
                return (loop if along > 0.0 else Loop(loop.cells[::-1], loop.clearance[::-1])), []
            remedy = "it faces a wall, so give a heading along the road, in radians"
    raise no_loop(
        f"no loop of the map passes the start ({start.x:g}, {start.y:g}); {remedy}", grid, loops, start
    )


def _apart(one: Loop, other: Loop) -> bool:
    """Whether two loops are different roads, and not one road found twice."""
    from scipy.spatial import KDTree

    return bool(KDTree(one.cells).query(other.cells[::10])[0].max() > 2.0 * one.clearance.max())


def _evenly(cells: Array, step: float) -> Array:
    """Points about `step` apart round a loop, with the staircase of its cells taken out."""
    from scipy.ndimage import gaussian_filter1d

    cells = gaussian_filter1d(cells, 2.0, axis=0, mode="wrap")
    along = running_total(norms(chords(cells, True)))
    wanted = np.linspace(0.0, along[-1], max(round(along[-1] / step), 16), endpoint=False)
    return np.column_stack([np.interp(wanted, along[:-1], values, period=along[-1]) for values in cells.T])


def _widths(line: Line, size: float, cell: float, clearance: Callable[[Array], Array]) -> Array:
    """The left and right width at each node, such that no wall lies between the edges."""
    from scipy import ndimage

    # Rays half a cell apart cannot pass either side of a wall's cell.
    rays = math.ceil(2.0 * line.s[1] / cell)
    at = line.sample(np.arange(rays * (len(line.s) - 1)) * line.s[1] / rays)
    points = np.column_stack([at.x, at.y])
    normals = np.column_stack([-np.sin(at.heading), np.cos(at.heading)])
    found = np.zeros((len(points), 2))
    for side, reach in zip(widths.SIDES, found.T, strict=True):
        going = np.arange(len(points))
        while len(going):
            # A step as long as the room that is left cannot cross a wall.
            room = clearance(points[going] + side * reach[going, None] * normals[going]) - _MARGIN * cell
            reach[going] = np.minimum(reach[going] + np.maximum(room, 0.0), _WIDEST * size)
            going = going[(room > 0.1 * cell) & (reach[going] < _WIDEST * size)]
    # Each node takes the least of its rays. Short recesses are then cut off, and steps become tapers.
    room = ndimage.minimum_filter1d(found, rays + 1, axis=0, mode="wrap")[::rays]
    room = ndimage.grey_opening(room, (2 * round(0.5 * _RECESS * size / line.s[1]) + 1, 1), mode="wrap")
    room = widths.tapered(line, np.concatenate([room, room[:1]]), _STEEPEST_EDGE)[:-1]
    # The mean of the least widths nearby is smooth, and nowhere wider than the room.
    room = ndimage.minimum_filter1d(room, 2 * round(_SHADOW * size / line.s[1]) + 3, axis=0, mode="wrap")
    room = ndimage.uniform_filter1d(room, 3, axis=0, mode="wrap")
    return np.concatenate([room, room[:1]])
