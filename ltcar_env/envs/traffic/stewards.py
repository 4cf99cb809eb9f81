"""The rules of a race between cars: who is at fault in a contact, who blocks the road, and who leads.

docs/racing.md states them.
"""

import cmath
import math

from ltcar_env.compiler.jit import inlined, jit
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import (
    AT,
    FINISHED,
    HALF_LENGTH,
    HALF_WIDTH,
    OF_CAR,
    OF_SCENARIO,
    SET,
    STOPPED,
)
from ltcar_env.envs.engine.outlines import contact, cross, dot
from ltcar_env.envs.engine.projection import extent
from ltcar_env.envs.tasks.lookahead import RADIUS
from ltcar_env.envs.tasks.race_kernels import SLOWEST_LAP
from ltcar_env.model.dynamics import VX, VY, YAW
from ltcar_env.track import table

# A car that has blocked the road for this long is out. For as long after the start, a slow car that is hit stays in.
BLOCKING_SECONDS = 3.0
_FORGIVEN = 0.25  # Seconds of blocking that each second of driving takes back.
_CRAWL = 0.15  # In the tightest corners, a car blocks only below this share of the speed at the limit.
_QUEUE = 4.0  # Car lengths. A car this close behind another has a reason to be slow.
_SHARED_FAULT = 0.5  # A car that closes at this share of the other's speed is at fault too.
# Larger than any distance or time, so that one number ranks finishers, runners and retired cars.
_CLASS = 1e9


@inlined
def lead(one: Array, other: Array, scenario: Array, column: int) -> float:
    """How far `other` is ahead along the track, the shorter way round, by the arc lengths in this column."""
    ahead, length = other[column] - one[column], scenario[OF_SCENARIO.length]
    if scenario[OF_SCENARIO.closed] and abs(ahead) > 0.5 * length:
        return ahead - math.copysign(length, ahead)
    return ahead


@jit
def is_running(slot: Array) -> bool:
    return slot[AT.reason] < FINISHED


@inlined
def radius_at(scenario: Array, tracks: Array, s: float) -> float:
    """The radius that sets the speed at the limit here; see `lookahead.fill_radii`."""
    first, last, closed = extent(scenario)
    row = table.locate(tracks, first, last, closed, s)[0]
    return min(tracks[row, RADIUS], tracks[row + 1, RADIUS])


@jit
def _velocity(slot: Array) -> complex:
    """Along the track, and to its left."""
    turned = cmath.rect(1.0, slot[AT.state + YAW] - slot[AT.heading])
    return complex(slot[AT.state + VX], slot[AT.state + VY]) * turned


@inlined
def _is_blocking(settings: Array, world: Array, k: int, cars: Array, scenario: Array, tracks: Array) -> bool:
    slot, car = world[k], cars[int(world[k, AT.car])]
    slowest = SLOWEST_LAP * car[OF_CAR.top_speed]
    if slot[AT.gained] > slowest * settings[SET.dt]:
        return False
    speed = _velocity(slot).real
    if speed > min(
        _CRAWL * math.sqrt(car[OF_CAR.cornering] * radius_at(scenario, tracks, slot[AT.s])), slowest
    ):
        return False
    for j in range(len(world) if settings[SET.contacts] else 0):
        beside = abs(world[j, AT.offset] - slot[AT.offset]) - cars[int(world[j, AT.car]), HALF_WIDTH]
        is_near = 0.0 < lead(slot, world[j], scenario, AT.s) < 2.0 * _QUEUE * car[HALF_LENGTH]
        if is_near and beside < 2.0 * car[HALF_WIDTH] and is_running(world[j]):
            return False
    return True


@jit
def _blame(one: Array, other: Array, normal: complex) -> None:
    """Mark a contact, whose normal points from `one` to `other`, and who is at fault."""
    forward = cmath.rect(1.0, one[AT.heading])
    along, across = dot(forward, normal), cross(forward, normal)
    # Closing speeds are taken along or across the track. In the cars' own axes, a car that cuts across a rival's
    # nose would seem to be the one that was hit.
    towards = math.copysign(1.0, along) + 0j if abs(along) > abs(across) else math.copysign(1.0, across) * 1j
    closing, other_closing = max(dot(_velocity(one), towards), 0.0), max(-dot(_velocity(other), towards), 0.0)
    for slot, own, others in ((one, closing, other_closing), (other, other_closing, closing)):
        slot[AT.contact] = 1.0
        if own >= _SHARED_FAULT * others:
            slot[AT.at_fault] = 1.0
        if slot[AT.blocking] and slot[AT.time] > BLOCKING_SECONDS:
            slot[AT.blocked_for] = 2.0 * BLOCKING_SECONDS


@jit
def watch(settings: Array, world: Array, cars: Array, scenario: Array, tracks: Array) -> None:
    """Note the last step's blocking, contacts and faults."""
    for k in range(len(world)):
        slot = world[k]
        slot[AT.contact] = 0.0
        if slot[AT.steps] and is_running(slot):
            slot[AT.blocking] = _is_blocking(settings, world, k, cars, scenario, tracks)
            change = settings[SET.dt] * (1.0 if slot[AT.blocking] else -_FORGIVEN)
            slot[AT.blocked_for] = max(slot[AT.blocked_for] + change, 0.0)
    for k in range(len(world) if settings[SET.contacts] and world[0, AT.steps] else 0):
        for j in range(k if is_running(world[k]) else 0):
            one, other = world[k], world[j]
            car, other_car = cars[int(one[AT.car])], cars[int(other[AT.car])]
            if is_running(other) and _share_road(one, car, other, other_car, scenario):
                normal = contact(one, car, other, other_car)
                if normal:
                    _blame(one, other, normal)


@inlined
def _share_road(one: Array, car: Array, other: Array, other_car: Array, scenario: Array) -> bool:
    """Whether two cars are near along the track. Where it crosses itself there is a bridge."""
    # Inside a tight corner a short way spans much of the track's line.
    reach = 4.0 * (car[HALF_LENGTH] + other_car[HALF_LENGTH]) + 2.0 * (one[AT.left] + one[AT.right])
    return abs(lead(one, other, scenario, AT.s)) < reach + abs(one[AT.gained] - other[AT.gained])


@inlined
def _merit(slot: Array, scenario: Array) -> float:
    """A number that is larger for a better position."""
    if slot[AT.reason] == FINISHED:
        return _CLASS - slot[AT.lap_start]  # The moment at which it crossed the line.
    distance = slot[AT.progress] - slot[AT.goal] + slot[AT.laps] * scenario[OF_SCENARIO.length]
    return distance - _CLASS * ((slot[AT.reason] > FINISHED) + (slot[AT.reason] == STOPPED))


@jit
def rank(world: Array, scenario: Array) -> None:
    """Write each car's position. Of two cars with equal merit, the lower seat is ahead."""
    for k in range(len(world)):
        world[k, AT.position], merit = 1.0, _merit(world[k], scenario)
        for j in range(k):
            world[j if merit > _merit(world[j], scenario) else k, AT.position] += 1.0
