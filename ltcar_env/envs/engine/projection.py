"""Each car's place on its track.

A moving car is nearly always one Newton step from where its speed says it should be. That case runs as SIMD;
the rest go to the track's own search.
"""

import math

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Scalar, clip, cos, floor, maximum, sin, where
from ltcar_env.compiler.jit import jit
from ltcar_env.compiler.kernel import simd_kernel
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT, OF_SCENARIO, SCENARIO, SET, SETTINGS, SLOT
from ltcar_env.model.dynamics import VX, X, Y
from ltcar_env.model.road import ROAD_SIZE
from ltcar_env.planning.roads import find_road
from ltcar_env.track import table
from ltcar_env.track.projection import project

_GAUSS = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 8 / 18), (0.5 + math.sqrt(0.15), 5 / 18))
_CLOSE_ENOUGH = 5e-3  # Of the spacing. What a step of this size leaves is under a micrometre.


@simd_kernel
def _project_nearby(k: Scalar, settings: Row, slots: Table, scenarios: Table, tracks: Table) -> None:
    setting, slot = SETTINGS.read(settings), SLOT.read(slots[k])
    scenario = SCENARIO.look_up(scenarios, slot.scenario, setting.varied_scenarios)
    spacing, per_spacing, segments = scenario.spacing, 1.0 / scenario.spacing, scenario.last - scenario.first

    def from_node(number: Scalar) -> tuple[Scalar, Scalar, Scalar]:
        """The node's row, and how far the car is ahead of it and to its left."""
        row = (
            scenario.first
            + number
            - scenario.closed * segments * floor((number + 0.5) / maximum(segments, 1.0))
        )
        node = tracks[row]
        east, north = slot.state[X] - node[table.X], slot.state[Y] - node[table.Y]
        c, s = node[table.COS_HEADING], node[table.SIN_HEADING]
        return row, east * c + north * s, north * c - east * s

    travel = where(slot.steps > 0.0, slot.state[VX] * setting.dt, 0.0)
    nearest = clip(
        floor((slot.s + travel) * per_spacing + 0.5),
        scenario.closed * -segments,
        (1.0 + scenario.closed) * segments,
    )
    row, ahead, left = from_node(nearest)
    guess = nearest + per_spacing * ahead / maximum(1.0 - tracks[row][table.CURVATURE] * left, 0.1)

    number = floor(guess)
    row, ahead, left = from_node(number)
    here, there, distance = tracks[row], tracks[row + 1.0], (guess - number) * spacing
    rate = (there[table.CURVATURE] - here[table.CURVATURE]) * per_spacing

    def turn(distance: Scalar) -> Scalar:
        return distance * (here[table.CURVATURE] + 0.5 * rate * distance)

    ahead -= distance * sum(weight * cos(turn(place * distance)) for place, weight in _GAUSS)
    left -= distance * sum(weight * sin(turn(place * distance)) for place, weight in _GAUSS)
    c, s = cos(turn(distance)), sin(turn(distance))
    ahead, left = ahead * c + left * s, left * c - ahead * s
    curvature = here[table.CURVATURE] + rate * distance
    slope = 1.0 - curvature * left
    step = ahead / slope
    step *= 1.0 + 0.5 * step * rate * left / slope
    distance += step
    share = distance * per_spacing
    found = (abs(step) < _CLOSE_ENOUGH * spacing) & (slope > 0.2) & (abs(share - 0.5) < 0.5 + 1e-9)
    found &= (abs(guess - nearest) < 4.0) & (
        (scenario.closed > 0.0) | ((number > -0.5) & (number < segments - 0.5))
    )
    values = {
        "found": 1.0,
        "gained": number * spacing + distance - slot.s,
        "offset": left - 0.5 * curvature * ahead * step,
        "heading": here[table.HEADING] + turn(distance),
        "curvature": here[table.CURVATURE] + rate * distance,
        "left": here[table.WIDTH_LEFT] + share * (there[table.WIDTH_LEFT] - here[table.WIDTH_LEFT]),
        "right": here[table.WIDTH_RIGHT] + share * (there[table.WIDTH_RIGHT] - here[table.WIDTH_RIGHT]),
    }
    SLOT.write(slots[k], **{name: where(found, value, 0.0) for name, value in values.items()})
    SLOT.write(slots[k], s=where(found, (row - scenario.first) * spacing + distance, slot.s))


@jit
def extent(scenario: Array) -> tuple[int, int, bool]:
    """A track's first and last row, and whether it is closed."""
    return (
        int(scenario[OF_SCENARIO.first]),
        int(scenario[OF_SCENARIO.last]),
        scenario[OF_SCENARIO.closed] > 0.0,
    )


@jit
def find_on_tracks(settings: Array, slots: Array, scenarios: Array, tracks: Array) -> None:
    """Move each slot's arc length to its car, and note the metres gained and the track there."""
    _project_nearby(0, len(slots), settings, slots, scenarios, tracks)
    for k in range(len(slots)):
        slot, scenario = slots[k], scenarios[int(slots[k, AT.scenario])]
        if slot[AT.found] or not scenario[OF_SCENARIO.length]:
            continue
        (first, last, closed), length = extent(scenario), scenario[OF_SCENARIO.length]
        s, slot[AT.offset] = project(
            tracks, first, last, closed, slot[AT.state + X], slot[AT.state + Y], slot[AT.s]
        )
        slot[AT.gained] = s - slot[AT.s]
        slot[AT.s] = s = s - length * math.floor(s / length) if closed else s
        slot[AT.heading], slot[AT.curvature], slot[AT.left], slot[AT.right] = table.section(
            tracks, first, last, closed, s
        )
    for k in range(len(slots) if settings[SET.feels_road] else 0):
        slot, scenario = slots[k], scenarios[int(slots[k, AT.scenario])]
        first, last, closed = extent(scenario)
        slot[AT.road + ROAD_SIZE - 1] = 1.0  # The friction, without a track.
        if scenario[OF_SCENARIO.length]:
            find_road(
                tracks, first, last, closed, slot[AT.state :], slot[AT.s], settings[SET.dt], slot[AT.road :]
            )
