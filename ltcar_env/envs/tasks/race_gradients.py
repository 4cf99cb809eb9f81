"""Race's step and observation in the track's own coordinates, with their exact derivatives, for learning by gradient.

A state is [s, offset, heading error, vx, vy, yaw rate] of a single-track car on a flat road. The roads lie end to end
in one table, so `s` also says which one a car is on. The observation's last steer and slip are left at 0.
"""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import jacobian
from ltcar_env.compiler.expression import Scalar, atan, cos, floor, maximum, minimum, sin, sqrt
from ltcar_env.compiler.flow import repeat
from ltcar_env.compiler.kernel import simd_kernel, specialised
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.actuators import inputs_for
from ltcar_env.envs.engine.layout import CAR
from ltcar_env.envs.tasks import lookahead
from ltcar_env.envs.tasks.race_kernels import OBSERVATIONS, of_the_car
from ltcar_env.model.integrator import runge_kutta
from ltcar_env.model.model import Model
from ltcar_env.model.road import FLAT
from ltcar_env.planning.terms.clearance import Footprint, edge_clearances
from ltcar_env.track.geometry import Track

SPACING = 2.0  # m, between the nodes of a road.
STATES, ACTIONS = 6, 2
# An outcome is the next state, the step's loss, two measures, and the observation.
LOSS, GAINED, CLEARANCE, SEEN = range(STATES, STATES + 4)
OUTCOME = SEEN + OBSERVATIONS
_OF_A_NODE = 7 + lookahead.COLUMNS
_EDGE_KNEE, _SLIDE_KNEE = 0.5, 0.1  # m and rad, from where a penalty grows in a straight line.
_SPEEDING_KNEE, _SPEEDING_PRICE = 0.2, 30.0


class StepSettings(NamedTuple):
    """The loss is in seconds: those lost on the schedule, and penalties."""

    substep: Scalar
    substeps: Scalar
    margin: Scalar  # m from the edges.
    edge_price: Scalar  # Seconds a second for a square metre inside the margin.
    slide_price: Scalar  # Likewise for a square radian past a tire's peak.
    # The share of the rear tire's peak at which that begins. At the peak a spin can no longer be caught.
    rear_share: Scalar
    speed_limit: Scalar  # A factor on the road's speeds, above which the car pays for speeding.


def road_table(track: Track, speed: Array, usable: Array, reach: float, size: float) -> Array:
    """Rows for a track with nodes `SPACING` apart.

    The `speed` at each sets the schedule. The clearance is that from the `usable` left and right width, which may be
    less than what is seen.
    """
    schedule = np.cumsum(SPACING / speed)
    ahead = lookahead.with_lookahead(track, reach, size, False)[:, -lookahead.COLUMNS :]
    return np.column_stack(
        [track.curvature, usable, schedule, speed, track.width_left, track.width_right, ahead]
    )


def _at(roads: Table, s: Scalar, count: int) -> list[Scalar]:
    place = s * (1.0 / SPACING)
    row = floor(place)
    return [
        a + (place - row) * (b - a) for a, b in zip(roads[row][:count], roads[row + 1.0][:count], strict=True)
    ]


def _penalty(excess: Scalar, knee: float) -> Scalar:
    excess = maximum(excess, 0.0)
    return excess * excess / (1.0 + excess * (1.0 / knee))


def _outcome(model: Model, row: Row, numbers: Row, roads: Table, z: Sequence[Scalar]) -> list[Scalar]:
    car = CAR.read(row)
    h, count, margin, edge_price, slide_price, rear_share, speed_limit = numbers[: len(StepSettings._fields)]
    equations = model.car(car.model)
    inputs = inputs_for(car, equations, FLAT, 1.0, z[3], *z[STATES:])

    def rate(state: Sequence[Scalar], _: float) -> list[Scalar]:
        s, offset, error, vx, vy, r = state
        (curvature,), c, n = _at(roads, s, 1), cos(error), sin(error)
        along = (vx * c - vy * n) / maximum(1.0 - curvature * offset, 0.1)
        return [along, vx * n + vy * c, r - curvature * along, *equations.change([vx, vy, r], inputs)]

    s, offset, error, vx, vy, r = state = repeat(count, lambda _, x: runge_kutta(rate, x, h), z[:STATES])
    curvature, left, right, schedule, speed, seen_left, seen_right, *ahead = _at(roads, s, _OF_A_NODE)
    a, b, c, d = edge_clearances(Footprint(*car.footprint), offset, error, curvature, left, right)
    rolling = abs(vx) + equations.body.low_speed * 0.25
    sideslips = atan(vy, rolling), atan(vy + equations.wheelbase * r, rolling) - inputs[0] * (vx / rolling)
    clearance, gained = minimum(minimum(a, b), minimum(c, d)), schedule - _at(roads, z[0], 4)[3]
    peaks = rear_share * equations.limits.rear_sideslip, equations.limits.front_sideslip
    sliding = sum(
        _penalty(abs(angle) - peak, _SLIDE_KNEE) for angle, peak in zip(sideslips, peaks, strict=True)
    )
    speeding = _penalty(sqrt(vx * vx + vy * vy + 1e-9) / (speed_limit * speed) - 1.0, _SPEEDING_KNEE)
    penalties = (
        edge_price * _penalty(margin - clearance, _EDGE_KNEE)
        + slide_price * sliding
        + _SPEEDING_PRICE * speeding
    )
    loss = h * count * (1.0 + penalties) - gained
    slot = SimpleNamespace(
        measured_state=[0.0, 0.0, error, vx, vy, r],
        inputs=[0.0] * 3,
        seen_heading=0.0,
        seen_offset=offset,
        seen_left=seen_left,
        seen_right=seen_right,
    )
    return [*state, loss, gained, clearance, *of_the_car(slot, car), *ahead]


@specialised(simd_kernel)
def outcomes(
    model: Model, k: Scalar, car: Row, numbers: Row, roads: Table, points: Table, out: Table
) -> None:
    """The outcome of each point, which is a state and an action. `numbers` are the `StepSettings`."""
    out[k] = _outcome(model, car, numbers, roads, points[k][: STATES + ACTIONS])


@specialised(simd_kernel)
def pulled_back(
    model: Model, k: Scalar, car: Row, numbers: Row, roads: Table, points: Table, weights: Table, out: Table
) -> None:
    """The gradient in each point of its outcome's weighted sum."""
    z = points[k][: STATES + ACTIONS]
    weighted = sum(
        w * y for w, y in zip(weights[k][:OUTCOME], _outcome(model, car, numbers, roads, z), strict=True)
    )
    out[k] = jacobian([weighted], z)[0].tolist()
