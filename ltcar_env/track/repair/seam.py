"""Where a driven lap meets itself. Two passes are never on quite the same line, and the step would be a chicane."""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.track.polyline import chords, cross, dot, middles, norms, running_total
from ltcar_env.track.repair.cleaning import CleanPoints

# In track sizes: the stretch that hides a step, that on each side which shows it, and the least worth hiding.
_HIDING, _SHOWING, _LEAST_STEP = 20.0, 2.0, 0.01
_LEAST_POINTS, _MOST_POINTS = 4, 200  # On each side.
# A step turns the seam's chord so many times as far from the road's heading as any other chord is.
_CLEAR = 4.0


def with_end_moved(points: Array, shift: Array, size: float) -> Array:
    """The points with the last one shifted, and those before it less and less. The end keeps its curvature."""
    to_go = running_total(norms(chords(points[::-1])))[::-1]
    near = np.clip(1.0 - to_go / min(_HIDING * size, 0.5 * to_go[0]), 0.0, 1.0)
    return points + (near**3 * (10.0 - 15.0 * near + 6.0 * near**2))[:, None] * shift


def without_step(lap: CleanPoints) -> CleanPoints:
    """The lap moved across so that it ends on the line of its start, if it clearly ends beside that."""
    points, size = lap.points, lap.size
    spacing = float(np.median(norms(chords(points))))
    count = int(np.clip(_SHOWING * size / spacing, _LEAST_POINTS, _MOST_POINTS))
    if len(points) < 8 * count or spacing > 4.0 * size:
        return lap
    steps = chords(np.concatenate([points[-count:], points[:count]]))
    lengths, seam = norms(steps), count - 1
    along = middles(running_total(lengths)) / lengths.sum()
    # The road's heading is a parabola, as its curvature may change at the line.
    others = np.arange(len(steps)) != seam
    heading = np.unwrap(np.arctan2(steps[others, 1], steps[others, 0]))
    road = np.polyval(np.polyfit(along[others], heading, 2), along)
    forward = np.array([np.cos(road[seam]), np.sin(road[seam])])
    step, miss = float(cross(forward, steps[seam])), float(np.abs(heading - road[others]).max())
    least = max(_LEAST_STEP * size, _CLEAR * miss * max(spacing, float(dot(forward, steps[seam]))))
    if (
        not least < abs(step) < 0.5 * size
        or np.ptp(heading) > 1.5
        or lengths[seam] > 3.0 * max(size, spacing)
    ):
        return lap
    note = (
        f"The lap ends {abs(step):.2g} m beside its start, so it is moved across by that, little by little."
    )
    return lap._replace(points=points + step * _leftward_drift(points, size), notes=(*lap.notes, note))


def _leftward_drift(points: Array, size: float) -> Array:
    """The lap's left normals, growing from nothing to a metre. Spread over all of it, a step changes no corner."""
    along = running_total(norms(chords(points, closed=True)))
    ahead, behind = (
        np.column_stack(
            [np.interp(along[:-1] + side * size, along[:-1], each, period=along[-1]) for each in points.T]
        )
        for side in (0.5, -0.5)
    )
    forward = (ahead - behind) / np.maximum(norms(ahead - behind), 1e-300)[:, None]
    return (along[:-1] / along[-1])[:, None] * np.column_stack([-forward[:, 1], forward[:, 0]])
