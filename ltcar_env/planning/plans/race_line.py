"""A plan as a race line, in the layout of TUM's trajectory optimiser or of the F1TENTH race tracks.

Both have rows at equal steps of distance. They differ in the heading: TUM's is 0 along y and runs from
-pi to pi, F1TENTH's is 0 along x and runs from 0 to 2 pi.
"""

import io
import math
from typing import NamedTuple

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import VX, VY, YAW, X, Y
from ltcar_env.planning.plans.trajectory import PlannedTrajectory
from ltcar_env.planning.roads import as_road, roads_under
from ltcar_env.track.limits import MAX_POINTS
from ltcar_env.track.polyline import chords, norms, running_total


class _Layout(NamedTuple):
    spacing: float
    zero_heading: float
    least_heading: float
    delimiter: str
    convention: str


_LAYOUTS = {
    "tum": _Layout(2.0, math.pi / 2, -math.pi, "; ", "psi is 0 along the y axis"),
    "f1tenth": _Layout(0.2, 0.0, 0.0, ";", "psi is 0 along the x axis"),
}
RACE_LINE_FORMATS = tuple(_LAYOUTS)

_COLUMNS = "s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2"
_LEAST_ROWS = 8
_SAME_SPEED = 0.02  # The share by which the speeds at the ends of a loop may differ.
# Below this speed, in m/s, the direction of travel means nothing and the yaw stands in for it.
_AT_REST = 0.05


def race_line_csv(plan: PlannedTrajectory, format: str = "tum", spacing: float | None = None) -> str:
    """The rear contact point's path and speed, a row about every `spacing` metres.

    `format` is "tum" (2 m by default) or "f1tenth" (0.2 m). A lap that ends where it began repeats its
    first row, but for `s`, as its last. Each acceleration holds until the next row.
    """
    layout = _LAYOUTS[checks.choice("race line format", format, RACE_LINE_FORMATS)]
    spacing = layout.spacing if spacing is None else checks.number("spacing", spacing, at_least=1e-3)
    s, x, y, heading, curvature, speed, acceleration = _resampled(plan, spacing)
    psi = (heading - layout.zero_heading - layout.least_heading) % math.tau + layout.least_heading
    rows = np.round(np.column_stack([s, x, y, psi, curvature, speed, acceleration]), 7) + 0.0
    # Readers of both formats skip exactly three lines.
    seen = "" if plan.track is None or plan.track.is_flat else ", seen from above, without its surface"
    header = f"ltcar race line from a plan with status {plan.status}{seen}\n{layout.convention}\n{_COLUMNS}"
    text = io.StringIO()
    np.savetxt(text, rows, fmt="%.7f", delimiter=layout.delimiter, header=header)
    return text.getvalue()


def _resampled(plan: PlannedTrajectory, spacing: float) -> tuple[Array, ...]:
    from scipy.interpolate import CubicHermiteSpline

    states, speed = plan.states, plan.speed
    road = as_road(roads_under(plan.track, states, plan.s)).facing(states[:, YAW])
    forward, left = road.horizontal(states[:, VX], states[:, VY])
    sideslip = np.where(speed > _AT_REST, np.arctan2(left, forward), 0.0)
    course = np.unwrap(states[:, YAW] + sideslip)
    # Each step is an arc, longer than its chord.
    steps = norms(chords(states[:, [X, Y]])) / np.sinc(np.diff(course) / math.tau)
    driven, moving = running_total(steps), np.append(True, steps > 1e-9)
    if driven[-1] < 0.01:
        raise InputError("the plan stands still, so it has no race line")
    # A plan has whole time steps, so a lap ends within the last one.
    length, is_lap = driven[-1], False
    if plan.track is not None and plan.track.closed:
        progress = np.unwrap(plan.s, period=plan.track.length) - plan.s[0]
        if is_lap := bool(abs(progress[-1] - plan.track.length) <= 2.0 * steps[-1]):
            length += plan.track.length - progress[-1]
    count = max(round(length / spacing), _LEAST_ROWS)
    if count >= MAX_POINTS:
        raise InputError(f"a spacing of {spacing:g} m gives over {MAX_POINTS} rows; make it larger")

    s = np.linspace(0.0, length, count + 1)
    tangents = np.column_stack([np.cos(course), np.sin(course)])
    points = CubicHermiteSpline(driven[moving], states[moving][:, [X, Y]], tangents[moving])(s)
    heading = np.interp(s, driven[moving], course[moving])
    curvature = np.interp(s, driven[moving], np.gradient(course[moving], driven[moving]))
    # The square of the speed is what varies evenly with distance under a steady acceleration.
    squares = np.interp(s, driven[moving], speed[moving] ** 2)
    acceleration = np.append(np.diff(squares) / (2.0 * s[1]), 0.0)
    rows = np.column_stack([points, heading, curvature, np.sqrt(squares), acceleration])
    if is_lap and np.hypot(*(points[-1] - points[0])) < 0.25 * s[1]:
        rows[-1, :2] = rows[0, :2]
        # A lap from a standing start comes back to its place, but is no loop.
        if abs(rows[-1, 4] - rows[0, 4]) < _SAME_SPEED * rows[0, 4]:
            rows[-1] = rows[0]
            rows[-2, 5] = (squares[0] - squares[-2]) / (2.0 * s[1])
    return s, *rows.T
