"""What the MPC aims at among other cars: beside a slower one where there is room, and else behind it.

A horizon of a second cannot choose a side, so that is done here, some seconds ahead and in the track's coordinates.
"""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.jit import allocating, jit
from ltcar_env.control.reference import ROW, WITHOUT_GAINS, Reference, turn_to
from ltcar_env.control.rivals import (
    AT,
    OFFSET,
    SHARE,
    SIDE,
    PlanOnTrack,
    as_obstacles,
    gap_to,
    move_on,
    planned,
    rivals_from,
    section_at,
)
from ltcar_env.core.checks import Array
from ltcar_env.equilibrium.balance import grip_of
from ltcar_env.model.dynamics import FRONT_SLIP, GRAVITY, REAR_SLIP, VX, VY, YAW, YAW_RATE, X, Y
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line.weights import size_of

_S, _COURSE = ROW["s"], ROW["course"].start
_REAR, _FRONT = ROW["inputs"].start + REAR_SLIP, ROW["inputs"].start + FRONT_SLIP
_LOOKS = 10  # At the road's width, over the stretch of a pass.
_LONGEST_STEP = 0.2  # s, of the move across the road.


class PassingSettings(NamedTuple):
    """Distances are in metres, between the cars' middles."""

    beside: float  # Across, while passing.
    clear: float  # Across, from which it need not hold back.
    edge: float  # From the edge of the road.
    better: float  # More room, for which it changes sides.
    alongside: float  # Along, within which it keeps its side.
    past: float  # Along, from which it may move back.
    behind: float  # Along, while following.
    warning: float  # Seconds before it would catch up, at which it moves over.
    headway: float  # Seconds more to stay behind where it cannot pass, since the other may brake hard.
    braking: float  # m/s^2 down to a rival's speed.
    slowing: float  # m/s^2 by which it may fall below the plan's speed.
    speeding: float  # Likewise, to come back to it.
    swerving: float  # m/s^2 across the road.
    rate: float  # 1/s, at which it settles into a lane.
    caution: float  # The share of its speed that it gives up off its line.
    slip: float  # Of each axle, for 1 m/s^2 of braking.


def _settings(car: Vehicle) -> PassingSettings:
    seconds, grip = math.sqrt(size_of(car)), grip_of(car)
    across, along = car.width * np.array([1.6, 1.3, 0.7, 0.3]), car.length * np.array([1.2, 1.5, 2.0])
    accelerations = grip * np.array([0.15, 0.75, 1.2, 0.12])
    slip = 1.0 / (GRAVITY * car.friction * car.rear_tire.d_x * car.rear_tire.c_x * car.rear_tire.b_x)
    times = 3.0 * seconds, 0.6 * seconds
    return PassingSettings._make(
        map(float, (*across, *along, *times, *accelerations, 1.8 / seconds, 0.03, slip))
    )


class Passing:
    def __init__(self, reference: Reference, vehicle: Vehicle) -> None:
        plan, self._reference, self._settings = reference.plan, reference, _settings(vehicle)
        assert plan.track is not None
        self._route = PlanOnTrack(
            reference.table, reference.lap, plan.dt, plan.offset, plan.track.table, plan.track.closed
        )
        self._body = vehicle.length, vehicle.width, vehicle.wheelbase
        self._rivals, self._seen = np.zeros((0, 0)), np.zeros((0, 6))
        self._shift = np.array([math.nan, 0.0])  # From the plan's line, to the left, and its rate.

    @property
    def is_needed(self) -> bool:
        return len(self._rivals) > 0 or bool(np.abs(self._shift).max() > 1e-4 * self._settings.beside)

    def watch(self, states: Array) -> None:
        self._rivals = rivals_from(self._reference, states, self._rivals, self._seen)
        self._seen = states.copy()

    def aim(
        self, state: Array, progress: float, share: float, time: float, elapsed: float, dt: float, rows: Array
    ) -> Array:
        """Fill `rows` of the reference, `dt` apart, and give the rivals as obstacles."""
        route, settings, rivals, shift = self._route, self._settings, self._rivals, self._shift
        if math.isnan(shift[0]):
            # A car that starts off its line must not dart back to it in front of another.
            planned(route, progress, here := np.empty(WITHOUT_GAINS))
            (east, north), (cos, sin) = state[:2] - here[:2], here[ROW["course"]]
            shift[0] = north * cos - east * sin
        _choose_sides(route, settings, rivals, progress, shift[0])
        _aim(
            route,
            settings,
            rivals.copy(),
            shift,
            state,
            progress,
            share,
            min(elapsed, _LONGEST_STEP),
            dt,
            rows,
        )
        return as_obstacles(route, self._body, rivals, time, dt * len(rows))


@jit
def _is_near(settings: PassingSettings, rival: Array, gap: float, speed: float) -> bool:
    closing = max(speed * (1.0 - rival[SHARE]), 0.0)
    return -settings.past < gap < 1.5 * settings.behind + settings.warning * closing


@jit
def _room(route: PlanOnTrack, settings: PassingSettings, rival: Array, speed: float, side: float) -> float:
    """How far to that side of it the car could stay over the next stretch."""
    room = math.inf
    for k in range(_LOOKS):
        _, _, left, right = section_at(
            route, rival[AT] + k / _LOOKS * settings.warning * speed * rival[SHARE]
        )
        room = min(room, (left if side > 0.0 else right) - side * rival[OFFSET])
    return room - settings.edge


@allocating
def _choose_sides(
    route: PlanOnTrack, settings: PassingSettings, rivals: Array, progress: float, shift: float
) -> None:
    row = np.empty(WITHOUT_GAINS)
    offset = planned(route, progress, row) + shift
    for rival in rivals:
        gap, lean = gap_to(route, rival, row[_S]), math.copysign(1.0, offset - rival[OFFSET])
        if not _is_near(settings, rival, gap, row[VX]):
            rival[SIDE] = 0.0
        elif gap < settings.alongside:
            rival[SIDE] = lean
        else:
            side = rival[SIDE] or lean
            own = _room(route, settings, rival, row[VX], side)
            other = _room(route, settings, rival, row[VX], -side)
            rival[SIDE] = -side if own < min(settings.beside, other - settings.better) else side


@jit
def _wishes(
    route: PlanOnTrack,
    settings: PassingSettings,
    rivals: Array,
    row: Array,
    offset: float,
    shift: float,
    dt: float,
    scratch: Array,
) -> tuple[float, float]:
    """The offset to move toward and the highest speed, at one row of the plan. It moves the rivals on by `dt`."""
    wanted, fastest = offset, math.inf
    for rival in rivals:
        gap = gap_to(route, rival, row[_S])
        side = rival[SIDE]
        their_speed = move_on(route, rival, dt, scratch)
        if side and _is_near(settings, rival, gap, row[VX]):
            room = _room(route, settings, rival, row[VX], side)
            if room >= settings.clear or gap < settings.alongside:
                wanted = side * max(side * wanted, side * rival[OFFSET] + settings.beside)
            across = min(side * (offset + shift - rival[OFFSET]), room)
            if across < settings.clear and gap > 0.0:
                spare = gap - settings.behind - settings.headway * their_speed * (room < settings.clear)
                closing = min(
                    math.sqrt(2.0 * settings.braking * max(spare, 0.0)), 0.5 * settings.rate * spare
                )
                fastest = min(fastest, max(rival[SHARE] * row[VX], their_speed) + closing)
    _, _, left, right = section_at(route, row[_S])
    return min(max(wanted, min(settings.edge - right, offset)), max(left - settings.edge, offset)), fastest


@jit
def _brake_harder(row: Array, slip: float) -> None:
    """The MPC is held to the inputs that it aims at, so it would not slow down with those of the plan."""
    both = row[_REAR] + row[_FRONT] - 2.0 * slip
    row[_FRONT] = min(0.5 * both, 0.0)
    row[_REAR] = both - row[_FRONT]


@allocating
def _aim(
    route: PlanOnTrack,
    settings: PassingSettings,
    rivals: Array,
    memory: Array,
    state: Array,
    progress: float,
    allowed: float,
    elapsed: float,
    dt: float,
    rows: Array,
) -> None:
    """The plan, moved aside by a damped spring and slowed by a share that changes gently."""
    scratch, shift, drift, share = np.empty(WITHOUT_GAINS), memory[0], memory[1], 1.0
    for k, row in enumerate(rows):
        offset = planned(route, progress, row)
        wanted, fastest = _wishes(route, settings, rivals, row, offset, shift, dt, scratch)
        pull = settings.rate * (settings.rate * (wanted - offset - shift) - 2.0 * drift)
        pull, per_speed = min(max(pull, -settings.swerving), settings.swerving), 1.0 / max(row[VX], 1e-3)
        if k == 0:
            memory[0], memory[1] = shift + elapsed * drift, drift + elapsed * pull
            share = min(state[VX] * per_speed, 1.0)
        stretch = max(1.0 - shift * row[YAW_RATE] * per_speed, 0.5)
        gripping = math.sqrt(min(stretch, 1.0)) - settings.caution * min(abs(shift) / settings.clear, 1.0)
        most = min(fastest * per_speed, allowed, gripping, share + settings.speeding * dt * per_speed)
        share, before = max(most, share - settings.slowing * dt * per_speed, 0.0), share
        if share < before:
            _brake_harder(row, settings.slip * (before - share) * row[VX] / dt)
        speed = max(share * row[VX], settings.alongside * settings.rate)
        row[X], row[Y] = row[X] - shift * row[_COURSE + 1], row[Y] + shift * row[_COURSE]
        row[YAW] += math.atan2(drift, speed)
        row[VX], row[VY] = share * row[VX], share**3 * row[VY]
        row[YAW_RATE] = share * row[YAW_RATE] / stretch + pull / speed
        progress += share * dt / (route.dt * stretch)
        shift, drift = shift + dt * drift, drift + dt * pull
    turn_to(rows, state[YAW])
