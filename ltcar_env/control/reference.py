"""A plan as a tracker sees it: at any point between its steps, lap after lap, and a little past its end.

Progress counts the plan's steps, with a fraction, and goes on rising over laps.
"""

import math

import numpy as np

from ltcar_env.compiler.jit import allocating, jit
from ltcar_env.compiler.record import Record
from ltcar_env.core import checks
from ltcar_env.core.angles import course_angle, whole_turns
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import VX, VY, YAW, YAW_RATE, X, Y
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line.desired import interpolated
from ltcar_env.planning.plans.extra import whole_inputs
from ltcar_env.planning.plans.plan import Plan

FOLLOW_MODES = ("position", "time")
ROW = Record(state=6, inputs=3, s=1, course=2, gains=18)  # The course is a unit vector.
_S, _COURSE = ROW["s"], ROW["course"].start
WITHOUT_GAINS = ROW["gains"].start
_SEARCH_STEPS = 200


class Reference:
    """With `follow="time"` a car that is behind must catch up. By "position" the plan waits for it."""

    def __init__(self, plan: Plan, follow: str = "position", vehicle: Vehicle | None = None) -> None:
        """`vehicle` is the controller's car, if that is not the plan's."""
        self.plan = plan
        self._by_time = checks.choice("follow", follow, FOLLOW_MODES) == "time"
        course = course_angle(*plan.states.T[[YAW, VX, VY]])
        self.table = ROW.pack(
            len(plan.states),
            state=plan.states,
            inputs=np.vstack([plan.inputs, plan.inputs[-1:]]),
            s=plan.s,
            course=np.column_stack([np.cos(course), np.sin(course)]),
            gains=np.vstack([plan.gains, plan.gains[-1:]]).reshape(-1, 18),
        )
        self.lap = _lap_of(plan)
        self._further = whole_inputs(plan, vehicle)[:, 3:]
        self._last: tuple[float, float] | None = None  # Progress and time.

    def locate(self, state: Array, time: float) -> float:
        """The progress that a car in this state should be tracking. Call it once a step."""
        if self._by_time:
            # Rounded, so that a whole number of steps reads exactly the plan's own row.
            self._last = round(time / self.plan.dt, 9), time
            return self._last[0]
        hint, before = self._last or (self.nearest(state, time), time)
        least = hint + (time - before) / self.plan.dt
        progress = _foot(self.table, self.lap, self.plan.dt, hint, least, self.plan.vehicle.low_speed, state)
        self._last = progress, time
        return progress

    def arc_length_near(self, state: Array, time: float) -> float:
        """Good enough to tell the branches of a crossing apart."""
        progress = self._last[0] if self._last else self.nearest(state, time)
        self.sample(progress, state[YAW], row := np.empty((1, WITHOUT_GAINS)))
        return float(row[0, _S])

    def sample(self, progress: float, yaw: float, out: Array, stride: float = 1.0) -> None:
        """Fill `out` with a `ROW`, or one `WITHOUT_GAINS`, every `stride` steps, on the same turn as `yaw`."""
        sample_rows(self.table, self.lap, self.plan.dt, progress, stride, yaw, out)

    def further_inputs(self, progress: Array) -> Array:
        """A row for each progress, in the inputs' own units."""
        within = progress % self.lap[0] if self.lap[0] else progress
        return interpolated(within, np.arange(len(self._further), dtype=float), self._further)

    def nearest(self, state: Array, time: float) -> float:
        """Heading tells the branches of a crossing apart, and time the two ends of a lap."""
        plan = self.plan
        turned = 1.0 - np.cos(plan.states[:, YAW] - state[YAW])
        distances = (
            np.hypot(*(plan.states[:, [X, Y]] - state[[X, Y]]).T) + 4.0 * plan.vehicle.wheelbase * turned
        )
        near = np.flatnonzero(distances <= distances.min() + plan.vehicle.wheelbase)
        return float(near[np.argmin(np.abs(near * plan.dt - time))])


def _lap_of(plan: Plan) -> Array:
    """The steps, yaw and arc length of one lap; zeros unless the plan ends about as it began."""
    if plan.track is None or not plan.track.closed:
        return np.zeros(3)
    first, last = plan.states[0], plan.states[-1]
    stride = plan.s[-1] - plan.s[-2]
    short = plan.track.length - (plan.s[-1] - plan.s[0])
    slack = abs(stride) + 2.0 * plan.vehicle.wheelbase
    if stride <= 0.0 or abs(short) > slack or abs(first[VX] - last[VX]) > 0.2 * abs(last[VX]):
        return np.zeros(3)
    turn = whole_turns(last[YAW] - first[YAW])
    return np.array([len(plan.inputs) + short / stride, turn, plan.track.length])


@jit
def row_at(table: Array, lap: Array, dt: float, progress: float, out: Array) -> None:
    lap_steps, lap_turn, lap_length = lap
    laps = math.floor(progress / lap_steps) if lap_steps > 0.0 else 0.0
    within, last = max(progress - laps * lap_steps, 0.0), len(table) - 1
    row = min(int(within), last)
    share = within - row
    following = min(row + 1, last)
    for i in range(len(out)):
        out[i] = table[row, i] + share * (table[following, i] - table[row, i])
    if row == last:
        # Past its end the plan goes on with its last velocities.
        ahead = share * dt
        middle = out[YAW] + 0.5 * ahead * out[YAW_RATE]
        chord = ahead * np.sinc(0.5 * ahead * out[YAW_RATE] / math.pi)
        out[X] += chord * (out[VX] * math.cos(middle) - out[VY] * math.sin(middle))
        out[Y] += chord * (out[VX] * math.sin(middle) + out[VY] * math.cos(middle))
        out[YAW] += ahead * out[YAW_RATE]
        out[_S] += share * (table[last, _S] - table[last - 1, _S])
        course = out[YAW] + math.atan2(out[VY], abs(out[VX]) + 1e-3)
        out[_COURSE], out[_COURSE + 1] = math.cos(course), math.sin(course)
    out[YAW] += laps * lap_turn
    out[_S] += laps * lap_length


@jit
def sample_rows(
    table: Array, lap: Array, dt: float, progress: float, stride: float, yaw: float, out: Array
) -> None:
    for k in range(len(out)):
        row_at(table, lap, dt, progress + k * stride, out[k])
    turn_to(out, yaw)


@jit
def turn_to(rows: Array, yaw: float) -> None:
    """Add the whole turns to the rows' yaw that bring the first one nearest to `yaw`."""
    turns = math.tau * np.rint((yaw - rows[0, YAW]) / math.tau)
    for k in range(len(rows)):
        rows[k, YAW] += turns


@allocating
def _foot(
    table: Array, lap: Array, dt: float, progress: float, least: float, low_speed: float, state: Array
) -> float:
    """Newton's method along the plan's path. Where the plan crawls its path says little, so time rules."""
    row = np.empty(WITHOUT_GAINS)
    for _ in range(_SEARCH_STEPS):
        row_at(table, lap, dt, progress, row)
        cos, sin = math.cos(row[YAW]), math.sin(row[YAW])
        east, north = row[VX] * cos - row[VY] * sin, row[VX] * sin + row[VY] * cos
        squared = east * east + north * north
        if squared < (0.25 * low_speed) ** 2:
            return max(progress, least)
        step = ((state[X] - row[X]) * east + (state[Y] - row[Y]) * north) / (squared * dt)
        if not abs(step) > 1e-9:
            break
        progress += min(max(step, -5.0), 5.0)
        if progress < 0.0:
            return 0.0
    return progress
