"""Pull a line taut between its walls, like an elastic band that keeps its distance from them.

Where a road widens in a corner or at a side road, its middle has a kink whose normals cross inside the road.
The band goes round the inner wall at the road's usual distance instead.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core.checks import Array
from ltcar_env.track.polyline import chords, norms

# The band keeps this share of the least clearance within so many widths along it.
_KEPT, _REACH = 0.97, 1.5
# With points a tenth of a width apart, so many rounds flatten a bulge of about a width.
_ROUNDS = 400


def pulled_taut(
    points: Array,
    closed: bool,
    width: float,
    clearance: Callable[[Array], Array],
    free: NDArray[np.bool_] | None = None,
) -> Array:
    """The evenly spaced points with the `free` ones moved. `clearance` gives distances to the nearest wall."""
    from scipy.ndimage import minimum_filter1d, uniform_filter1d

    points, room = points.copy(), clearance(points)
    window = 2 * round(_REACH * width / float(np.median(norms(chords(points))))) + 1
    mode = "wrap" if closed else "nearest"
    least = _KEPT * uniform_filter1d(minimum_filter1d(room, window, mode=mode), window, mode=mode)
    moving = np.arange(len(points)) if free is None else np.flatnonzero(free)
    if not closed:
        moving = moving[(moving > 0) & (moving < len(points) - 1)]
    for _ in range(_ROUNDS):
        middle = 0.5 * (points[moving - 1] + points[(moving + 1) % len(points)])
        trial = points[moving] + 0.8 * (middle - points[moving])
        trial_room = clearance(trial)
        allowed = trial_room >= np.minimum(least, room)[moving]
        points[moving[allowed]], room[moving[allowed]] = trial[allowed], trial_room[allowed]
    return points
