"""Smooth profiles of height, banking and friction at a line's nodes, from values measured along it."""

import math

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.track.line import Line
from ltcar_env.track.repair import banded
from ltcar_env.track.repair.banded import Equations
from ltcar_env.track.repair.smoothing import basis, even_bending
from ltcar_env.track.table import WIDTH_LEFT, WIDTH_RIGHT

# The least smoothing length, in road widths. It halves a wave 2 pi times as long: a bump, not a crest.
SHORTEST_SMOOTHING = 0.5
# The same for banking, which a road changes more slowly than its slope.
_BANKING_SMOOTHING = 0.8
# The vertical curvature that noise may leave, times the road's width. On a road of 10 m it is 0.04 g at 60 m/s.
_CURVATURE_NOISE = 1e-3
# The variance that white noise of unit density keeps in the second derivative, at a smoothing length of 1.
_NOISE_GAIN = 1.0 / 18.0
# The standard deviation of the blur on friction, in road widths.
_FRICTION_BLUR = 0.15
# In metres. A wider road is a paved area, whose crests are no longer than a road's.
_WIDEST_ROAD = 12.0


def road_size(line: Line) -> float:
    """The length that smoothing is measured in: the road's usual width."""
    width = np.median(line.table[:, WIDTH_LEFT] + line.table[:, WIDTH_RIGHT])
    return max(min(float(width), _WIDEST_ROAD), float(line.s[1]))


def smooth_profile(line: Line, s: Array, heights: Array, shortest: float = SHORTEST_SMOOTHING) -> Array:
    """Heights at the nodes with a continuous second derivative, smoothed as much as their noise needs.

    The spline minimises its misses plus its squared third derivative, so slopes and parabolas cost nothing.
    """
    if not np.ptp(heights):
        return np.full(len(line.s), heights[0])
    # Values at one place, as from a standstill, count once.
    s, group = np.unique(s, return_inverse=True)
    heights = np.bincount(group, heights) / np.bincount(group)
    if len(s) < 3:
        s, heights = line.s, line.at_nodes(s, heights)
    size, spacing = road_size(line), line.length / len(s)
    # Between sparse values real hills look like noise, so less of it is believed.
    noise = _noise(s, heights) * min(1.0, 2.0 * size / spacing) ** 3
    needed = (_NOISE_GAIN * noise**2 * spacing / (_CURVATURE_NOISE / size) ** 2) ** 0.2
    smoothing = min(max(shortest * size, needed), line.length / 8.0)
    segments = math.ceil(2.0 * line.length / smoothing)
    step = line.length / segments

    def weights_at(places: Array) -> tuple[np.ndarray, Array]:
        first = np.clip((places / step).astype(np.intp), 0, segments - 1)
        return first, basis(places / step - first)

    level = heights.mean()
    near = Equations(*weights_at(s), heights - level, np.gradient(s))
    even = even_bending(segments, (smoothing / step) ** 6 * step)
    control = banded.solve(segments if line.closed else segments + 3, line.closed, [near, even])
    first, factors = weights_at(line.s)
    profile = level + (factors * control.take(first + np.arange(4)[:, None], mode="wrap")).sum(axis=0)
    return _periodic(line, profile)


def smooth_banking(line: Line, s: Array, banking: Array) -> Array:
    """Banking at the nodes, smoothed as the height of the road's edge."""
    if not np.ptp(banking):
        return np.full(len(line.s), banking[0])
    lever = 0.5 * road_size(line)
    return np.arctan(smooth_profile(line, s, lever * np.tan(banking), _BANKING_SMOOTHING) / lever)


def smooth_friction(line: Line, friction: Array) -> Array:
    """Rows of friction across the road, blurred so that an optimiser can follow them. It never overshoots."""
    from scipy.ndimage import gaussian_filter

    if not np.ptp(friction):
        return friction
    blur = max(_FRICTION_BLUR * road_size(line) / line.s[1], 1.0), 0.5
    rows = np.arange(len(friction)) % (len(friction) - line.closed)
    modes = "wrap" if line.closed else "nearest", "nearest"
    return np.round(gaussian_filter(friction[: len(friction) - line.closed], blur, mode=modes)[rows], 6)


def without_drift(line: Line, s: Array, heights: Array) -> tuple[Array, float]:
    """A lap's heights with any step at the start spread over the lap, and that step."""
    if not line.closed or len(s) < 8:
        return heights, 0.0
    steps, gap = np.abs(np.diff(heights)), s[0] + line.length - s[-1]
    drift = float(heights[-1] - heights[0])
    if abs(drift) <= 2.0 * steps.max() * max(1.0, gap * len(s) / line.length):
        return heights, 0.0
    return heights - drift * (s - s[0]) / (s[-1] - s[0]), drift


def _noise(s: Array, values: Array) -> float:
    """The standard deviation of the values about the cubic through their four neighbours."""
    if len(s) < 12:
        return 0.0
    places, around = (np.lib.stride_tricks.sliding_window_view(each, 5) for each in (s, values))
    apart = places[:, :, None] - places[:, None, :] + np.eye(5)
    factors = 1.0 / np.maximum(np.abs(apart), 1e-9).prod(axis=2) * [1, -1, 1, -1, 1]
    errors = np.abs((factors * around).sum(axis=1)) / np.linalg.norm(factors, axis=1)
    # A high quantile also sees rounded values, most of whose errors are zero. It is 1.64 deviations.
    return float(np.quantile(errors, 0.9)) / 1.64


def _periodic(line: Line, values: Array) -> Array:
    if line.closed:
        values[-1] = values[0]
    return values
