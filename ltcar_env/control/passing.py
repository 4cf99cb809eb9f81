"""What the MPC aims at among other cars: beside a slower one where there is room, and else behind it.

A horizon of a second cannot choose a side, so that is done here, some seconds ahead and in the track's coordinates.
Each rival is expected to keep its offset, and its share of the plan's speed.
"""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.control.reference import ROW, WITHOUT_GAINS, Reference, row_at
from ltcar_env.core.checks import Array
from ltcar_env.equilibrium.balance import grip_of
from ltcar_env.model.dynamics import VX, VY, YAW, YAW_RATE, X, Y
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line.weights import size_of
from ltcar_env.planning.terms.obstacles import COLUMNS, FROM, RADIUS, UNTIL
from ltcar_env.track import table

MAX_RIVALS = 16
_PIECES = 4  # Straight ones, in a rival's path over the horizon.
CIRCLES = 2 * _PIECES  # The obstacles that stand for one rival: its front and its rear half.
_S, _COURSE = ROW["s"], ROW["course"].start
# The columns of a rival.
_AT, _OFFSET, _SHARE, _SIDE, _PROGRESS = range(5)


class Manners(NamedTuple):
    """Distances are between the cars' middles."""

    length: float
    width: float
    wheelbase: float
    beside: float  # m across, while passing.
    clear: float  # m across, from which it need not hold back.
    behind: float  # m along, while following.
    warning: float  # Seconds before it would catch up, at which it moves over.
    braking: float  # m/s^2, down to a rival's speed.
    swerving: float  # m/s^2, across the road.
    rate: float  # 1/s, at which it settles into a lane.


def _manners(car: Vehicle) -> Manners:
    seconds, grip = math.sqrt(size_of(car)), grip_of(car)
    across, along = (1.6 * car.width, 1.3 * car.width), 2.0 * car.length
    return Manners(
        car.length,
        car.width,
        car.wheelbase,
        *across,
        along,
        3.0 * seconds,
        0.15 * grip,
        0.12 * grip,
        1.8 / seconds,
    )


class Passing:
    def __init__(self, reference: Reference, vehicle: Vehicle) -> None:
        assert reference.plan.track is not None
        self._reference, self._track, self._manners = reference, reference.plan.track, _manners(vehicle)
        self._rivals, self._seen = np.zeros((0, 5)), np.zeros((0, 6))
        self._shift = np.array([math.nan, 0.0])  # From the plan's line, to the left, and its rate.

    @property
    def is_needed(self) -> bool:
        return len(self._rivals) > 0 or bool(np.abs(self._shift).max() > 1e-4 * self._manners.width)

    def watch(self, states: Array) -> None:
        """A rival keeps its side, and its branch of a crossing, from the one that was nearest to it last time."""
        plan, rivals = self._reference.plan, np.zeros((len(states), 5))
        for rival, state in zip(rivals, states, strict=True):
            distances = np.hypot(*(self._seen[:, :2] - state[:2]).T)
            known = len(distances) and distances.min() < 2.0 * self._manners.length
            last = self._rivals[np.argmin(distances)] if known else None
            hint = plan.s[int(self._reference.nearest(state, 0.0))] if last is None else last[_AT]
            s, rival[_OFFSET] = self._track.to_frenet(state[X], state[Y], hint)
            within = plan.s[0] + (s - plan.s[0]) % self._track.length if self._track.closed else s
            node = min(int(np.searchsorted(plan.s, within)), len(plan.s) - 1)
            rival[_AT], rival[_PROGRESS], rival[_SIDE] = s, node, 0.0 if last is None else last[_SIDE]
            rival[_SHARE] = max(state[VX], 0.0) / max(plan.states[node, VX], 1e-3)
        self._rivals, self._seen = rivals, states.copy()

    def aim(
        self, state: Array, progress: float, share: float, time: float, elapsed: float, dt: float, rows: Array
    ) -> Array:
        """Fill `rows` of the reference, `dt` apart, and give the rivals as obstacles."""
        reference, plan, obstacles = (
            self._reference,
            self._reference.plan,
            np.zeros((CIRCLES * len(self._rivals), len(COLUMNS))),
        )
        line = _Line(
            reference.table, reference.lap, plan.dt, plan.offset, self._track.table, self._track.closed
        )
        if math.isnan(self._shift[0]):
            # A car that starts off its line must not dart back to it in front of another.
            reference.sample(progress, state[YAW], here := np.empty((1, WITHOUT_GAINS)))
            (east, north), (cos, sin) = state[:2] - here[0, :2], here[0, ROW["course"]]
            self._shift[0] = north * cos - east * sin
        _choose_sides(line, self._manners, self._rivals, progress, self._shift[0])
        _aim(
            line,
            self._manners,
            self._rivals.copy(),
            self._shift,
            state,
            progress,
            share,
            min(elapsed, 0.2),
            dt,
            rows,
        )
        _as_obstacles(line, self._manners, self._rivals.copy(), time, dt * len(rows) / _PIECES, obstacles)
        return obstacles


class _Line(NamedTuple):
    plan: Array
    lap: Array
    dt: float
    offsets: Array
    track: Array
    closed: bool


@jit
def _planned(line: _Line, progress: float, row: Array) -> float:
    """Fill a row, and give the plan's offset there."""
    row_at(line.plan, line.lap, line.dt, progress, row)
    place = min(progress % line.lap[0] if line.lap[0] > 0.0 else progress, len(line.offsets) - 1.0)
    node = min(int(place), len(line.offsets) - 2)
    return line.offsets[node] + (place - node) * (line.offsets[node + 1] - line.offsets[node])


@jit
def _gap(line: _Line, ahead: float, behind: float) -> float:
    length = line.track[-1, table.S]
    return ahead - behind - (length * math.floor((ahead - behind) / length + 0.5) if line.closed else 0.0)


@jit
def _section(line: _Line, s: float) -> tuple[float, float, float, float]:
    return table.section(line.track, 0, len(line.track) - 1, line.closed, s)


@jit
def _move_on(line: _Line, rival: Array, seconds: float, row: Array) -> float:
    """Gives its speed."""
    row_at(line.plan, line.lap, line.dt, rival[_PROGRESS], row)
    before = row[_S]
    rival[_PROGRESS] += rival[_SHARE] * seconds / line.dt
    row_at(line.plan, line.lap, line.dt, rival[_PROGRESS], row)
    rival[_AT] += (row[_S] - before) / max(
        1.0 - _section(line, rival[_AT])[1] * (rival[_OFFSET] - _planned(line, rival[_PROGRESS], row)), 0.5
    )
    return rival[_SHARE] * row[VX]


@jit
def _is_near(manners: Manners, gap: float, closing: float) -> bool:
    return -1.5 * manners.length < gap < 1.5 * manners.behind + manners.warning * max(closing, 0.0)


@jit
def _choose_sides(line: _Line, manners: Manners, rivals: Array, progress: float, shift: float) -> None:
    row = np.empty(WITHOUT_GAINS)
    offset = _planned(line, progress, row) + shift
    for rival in rivals:
        gap, lean = _gap(line, rival[_AT], row[_S]), math.copysign(1.0, offset - rival[_OFFSET])
        if not _is_near(manners, gap, row[VX] * (1.0 - rival[_SHARE])):
            rival[_SIDE] = 0.0
        elif gap < 1.2 * manners.length:
            rival[_SIDE] = lean
        else:
            rooms = _rooms(line, manners, rival, row[VX])
            side = rival[_SIDE] or lean
            own, other = rooms if side > 0.0 else (rooms[1], rooms[0])
            is_cramped = own < manners.beside and other > own + 0.3 * manners.width
            rival[_SIDE] = -side if is_cramped else side


@jit
def _rooms(line: _Line, manners: Manners, rival: Array, speed: float) -> tuple[float, float]:
    """How far to its left and right the car could stay over the next stretch."""
    left = right = math.inf
    for k in range(10):
        _, _, wide_left, wide_right = _section(
            line, rival[_AT] + 0.1 * k * manners.warning * speed * rival[_SHARE]
        )
        left, right = min(left, wide_left - rival[_OFFSET]), min(right, wide_right + rival[_OFFSET])
    return left - 0.7 * manners.width, right - 0.7 * manners.width


@jit
def _aim(
    line: _Line,
    manners: Manners,
    rivals: Array,
    memory: Array,
    state: Array,
    progress: float,
    allowed: float,
    elapsed: float,
    dt: float,
    rows: Array,
) -> None:
    theirs, shift, drift, speed = np.empty(WITHOUT_GAINS), memory[0], memory[1], state[VX]
    for k, row in enumerate(rows):
        offset = _planned(line, progress, row)
        _, _, left, right = _section(line, row[_S])
        wanted, stretch = offset, max(1.0 - shift * row[YAW_RATE] / max(row[VX], 1e-3), 0.5)
        # Off its line the plan's grip does not go as far.
        fastest = row[VX] * min(
            allowed, math.sqrt(min(stretch, 1.0)) - 0.03 * min(abs(shift) / manners.width, 1.0)
        )
        for rival in rivals:
            gap, their_speed = _gap(line, rival[_AT], row[_S]), _move_on(line, rival, dt, theirs)
            if rival[_SIDE] and _is_near(manners, gap, row[VX] * (1.0 - rival[_SHARE])):
                lane = rival[_OFFSET] + rival[_SIDE] * manners.beside
                wanted = max(wanted, lane) if rival[_SIDE] > 0.0 else min(wanted, lane)
                room = _rooms(line, manners, rival, row[VX])[int(rival[_SIDE] < 0.0)]
                across = min(rival[_SIDE] * (offset + shift - rival[_OFFSET]), room)
                if across < manners.clear and gap > 0.0:
                    spare = gap - manners.behind
                    closing = min(
                        math.sqrt(2.0 * manners.braking * max(spare, 0.0)), 0.5 * manners.rate * spare
                    )
                    fastest = min(fastest, max(rival[_SHARE] * row[VX], their_speed) + closing)
        wanted = min(
            max(wanted, min(0.7 * manners.width - right, offset)), max(left - 0.7 * manners.width, offset)
        )
        pull = manners.rate * (manners.rate * (wanted - offset - shift) - 2.0 * drift)
        pull = min(max(pull, -manners.swerving), manners.swerving)
        if k == 0:
            memory[0], memory[1] = shift + elapsed * drift, drift + elapsed * pull
            share = min(speed / max(row[VX], 1e-3), 1.0)
        # The share of the plan's speed falls gently, since the plan may be braking already.
        per_speed = 1.0 / max(row[VX], 1e-3)
        share = max(
            min(fastest * per_speed, share + 8.0 * manners.braking * dt * per_speed),
            share - 2.0 * manners.braking * dt * per_speed,
            0.0,
        )
        speed = max(share * row[VX], manners.length * manners.rate)
        turn = math.atan2(drift, speed)
        row[X], row[Y] = row[X] - shift * row[_COURSE + 1], row[Y] + shift * row[_COURSE]
        row[YAW] += turn
        row[VX], row[VY] = share * row[VX], share**3 * row[VY]
        row[YAW_RATE] = share * row[YAW_RATE] / stretch + pull / speed
        progress += share * dt / (line.dt * stretch)
        shift, drift = shift + dt * drift, drift + dt * pull
    turns = math.tau * np.rint((state[YAW] - rows[0, YAW]) / math.tau)
    for row in rows:
        row[YAW] += turns


@jit
def _as_obstacles(
    line: _Line, manners: Manners, rivals: Array, time: float, seconds: float, out: Array
) -> None:
    row, radius, i = np.empty(WITHOUT_GAINS), math.hypot(0.25 * manners.length, 0.5 * manners.width), 0
    for rival in rivals:
        for piece in range(_PIECES):
            before = rival[_AT]
            _move_on(line, rival, seconds, row)
            for half in (-0.25, 0.25):
                ahead = 0.5 * manners.wheelbase + half * manners.length
                (x, y), (east, north) = (
                    _place(line, before, rival[_OFFSET], ahead),
                    _place(line, rival[_AT], rival[_OFFSET], ahead),
                )
                out[i, X], out[i, Y], out[i, RADIUS] = x, y, radius
                out[i, 3], out[i, 4] = (east - x) / seconds, (north - y) / seconds
                out[i, FROM], out[i, UNTIL] = time + piece * seconds, time + (piece + 1) * seconds - 1e-9
                i += 1


@jit
def _place(line: _Line, s: float, offset: float, ahead: float) -> tuple[float, float]:
    x, y, cos, sin, _, _ = table.frame(line.track, 0, len(line.track) - 1, line.closed, s)
    return x - offset * sin + ahead * cos, y + offset * cos + ahead * sin
