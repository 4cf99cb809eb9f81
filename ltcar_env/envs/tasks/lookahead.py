"""The road ahead of each node of a track, worked out once so that a step only has to blend two rows."""

import math

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.compiler.prefetch import prefetch
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.task import nodes_of
from ltcar_env.track import table
from ltcar_env.track.geometry import Track
from ltcar_env.track.surface import FRICTION_POINTS, GRADE_RATE

_POINTS = tuple(((np.arange(13) / 12) ** 1.6).tolist())  # Shares of the look-ahead distance.
BENDS, WIDTHS = len(_POINTS), 8  # The widths are those at points 2, 4, 6 and 8.
COLUMNS = BENDS + WIDTHS
NAMES = (
    *(f"bend_{i}" for i in range(BENDS)),
    *(f"{side}_width_{i}" for i in range(WIDTHS // 2) for side in ("left", "right")),
)
RADIUS = -COLUMNS - 1  # The column before the look-ahead's; see `fill_radii`.
BRAKING_SHARE = 0.4  # Of the cornering grip.
_WIDEST_RADIUS = 1e5  # m
# A crest counts as a corner of this share of its radius, so that the car stays on the road.
_CREST_SHARE = 0.2
UNKNOWN = -1.0  # In the last column of a node that no car has reached yet.


def with_lookahead(track: Track, reach: float, size: float, feels_road: bool) -> Array:
    """The track's table, followed by its `RADIUS`, the bends ahead, and the left and right widths ahead."""
    nodes = np.hstack([nodes_of(track, feels_road), np.empty((len(track.s), 1 + COLUMNS))])
    _fill_all(nodes, track.closed, reach, size)
    friction, crest = np.ones(len(nodes)), np.zeros(len(nodes))
    if not track.is_flat:
        friction = track.surface[:, -FRICTION_POINTS:].min(axis=1)
        crest = np.maximum(-track.surface[:, GRADE_RATE], 0.0)
    fill_radii(nodes, track.closed, friction, crest)
    return nodes


@jit
def fill_radii(nodes: Array, closed: bool, friction: Array, crest: Array) -> None:
    """For each node, the radius of a corner at whose speed all the road ahead can be driven, by braking in time.

    That speed is sqrt(grip * radius), so one column serves every car.
    """
    radius, spacing = _WIDEST_RADIUS, nodes[1, table.S]
    for _ in range(1 + closed):
        for row in range(len(nodes) - 1, -1, -1):
            bend = abs(nodes[row, table.CURVATURE]) / friction[row] + crest[row] * (1.0 / _CREST_SHARE)
            radius = min(
                radius + 2.0 * BRAKING_SHARE * friction[row] * spacing, 1.0 / (bend + 1.0 / _WIDEST_RADIUS)
            )
            nodes[row, RADIUS] = radius


@jit
def _fill_all(nodes: Array, closed: bool, reach: float, size: float) -> None:
    for row in range(len(nodes)):
        fill(nodes, 0, len(nodes) - 1, closed, row, reach, size)


@jit
def fill(tracks: Array, first: int, last: int, closed: bool, row: int, reach: float, size: float) -> None:
    """Write the last columns of one node."""
    out, curvature, before = tracks[row, -COLUMNS:], tracks[row, table.CURVATURE], 0.0
    per_spacing = 1.0 / tracks[first + 1, table.S]
    for point in _POINTS:
        ahead = row + int(reach * point * per_spacing)
        for node in range(ahead, ahead + 2):
            place = (node if node <= last else node - (last - first)) * tracks.shape[1]
            prefetch(tracks, place)
            prefetch(tracks, place + table.WIDTH_RIGHT)
    for i in range(BENDS):
        s = tracks[row, table.S] + reach * _POINTS[i]
        heading, _, left, right = table.section(tracks, first, last, closed, s)
        if i:
            # The mean over each stretch, so that no corner can hide between two points.
            curvature = (heading - before) / (reach * (_POINTS[i] - _POINTS[i - 1]))
        scaled, before = 0.2 * reach * curvature, heading
        # About the square root, which is what a corner's speed goes by.
        out[i] = scaled / math.sqrt(abs(scaled) + 0.02)
        if 0 < i <= WIDTHS and i % 2 == 0:
            out[BENDS + i - 2], out[BENDS + i - 1] = left / (2.0 * size), right / (2.0 * size)
