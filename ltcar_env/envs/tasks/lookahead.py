"""The road ahead of each node of a track, worked out once so that a step only has to blend two rows."""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.task import nodes_of
from ltcar_env.track.geometry import Track

_POINTS = (np.arange(13) / 12) ** 1.6  # Shares of the look-ahead distance.
_WITH_WIDTHS = _POINTS[2:9:2]
BENDS, WIDTHS = len(_POINTS), 2 * len(_WITH_WIDTHS)
COLUMNS = BENDS + WIDTHS
NAMES = (
    *(f"bend_{i}" for i in range(BENDS)),
    *(f"{side}_width_{i}" for i in range(len(_WITH_WIDTHS)) for side in ("left", "right")),
)


def with_lookahead(track: Track, reach: float, size: float, feels_road: bool) -> Array:
    """The track's table, followed by the bends ahead and by the left and right widths ahead."""
    headings = track.sample(track.s[:, None] + reach * _POINTS).heading
    # The mean over each stretch, so that no corner can hide between two points.
    curvature = np.column_stack([track.curvature, np.diff(headings) / (reach * np.diff(_POINTS))])
    scaled = 0.2 * reach * curvature
    # About the square root, which is what a corner's speed goes by.
    bends = scaled / np.sqrt(np.abs(scaled) + 0.02)
    at = track.sample(track.s[:, None] + reach * _WITH_WIDTHS)
    widths = np.stack([at.width_left, at.width_right], axis=-1).reshape(len(bends), WIDTHS)
    return np.hstack([nodes_of(track, feels_road), bends, widths / (2.0 * size)])
