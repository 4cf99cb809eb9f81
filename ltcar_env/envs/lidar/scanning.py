"""The lidar's kernel. The engine calls it by its address, so a task without a lidar never compiles it."""

import cmath
import functools
import math

import numpy as np

from ltcar_env.compiler.jit import compile_for, jit
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT, FINISHED, OF_SCENARIO, SET, SETTINGS, TO_CENTRE_OF_MASS
from ltcar_env.envs.engine.outlines import outline_at
from ltcar_env.envs.engine.projection import extent
from ltcar_env.envs.engine.random_numbers import add_step_noise
from ltcar_env.envs.lidar.depths import Beams, draw, is_hidden
from ltcar_env.envs.lidar.wall_tree import LEAF, down, onward
from ltcar_env.model.dynamics import YAW, X, Y
from ltcar_env.track import table
from ltcar_env.track.projection import project

_DIRECTIONS = SETTINGS.size  # Where the beams' cosines start in the settings. Their sines follow.
_NODES_A_TEST = 4  # Of a track, between two tests of whether any beam still gets through.
Frame = tuple[complex, complex]  # The lidar's place, and the factor that turns the world to its heading.


@jit
def _seen_from(frame: Frame, x: float, y: float) -> complex:
    return (complex(x, y) - frame[0]) * frame[1]


@jit
def _draw_walls(nearness: Array, beams: Beams, frame: Frame, tree: Array) -> None:
    """From near to far, so that most of the map is found hidden a branch at a time."""
    leaves, node, trail = int(tree[0, 0]), 1, 0
    while node:
        if not is_hidden(nearness, beams, _seen_from(frame, tree[node, 0], tree[node, 1]), tree[node, 2]):
            if node < leaves:
                node, trail = down(tree, node, trail, frame[0])
                continue
            first = 2 * leaves + LEAF * (node - leaves)
            for row in range(first, first + LEAF):
                start = _seen_from(frame, tree[row, 0], tree[row, 1])
                draw(nearness, beams, start, _seen_from(frame, tree[row, 2], tree[row, 3]))
        node, trail = onward(node, trail)


@jit
def _edges_at(frame: Frame, tracks: Array, row: int) -> tuple[complex, complex]:
    centre = _seen_from(frame, tracks[row, table.X], tracks[row, table.Y])
    leftward = complex(-tracks[row, table.SIN_HEADING], tracks[row, table.COS_HEADING]) * frame[1]
    left, right = tracks[row, table.WIDTH_LEFT], tracks[row, table.WIDTH_RIGHT]
    return centre + left * leftward, centre - right * leftward


@jit
def _draw_edges(
    nearness: Array, beams: Beams, frame: Frame, scenario: Array, tracks: Array, hint: float
) -> None:
    """Follow the road each way until no beam gets further. The other branch of a crossing is therefore not seen."""
    first, last, closed = extent(scenario)
    s = project(tracks, first, last, closed, frame[0].real, frame[0].imag, hint)[0]
    start = table.locate(tracks, first, last, closed, s)[0]
    for way in (1, -1):
        row = start
        for count in range(1, last - first + 1):
            left, right = _edges_at(frame, tracks, row)
            next_left, next_right = _edges_at(frame, tracks, row + 1)
            draw(nearness, beams, right, next_right)
            draw(nearness, beams, next_left, left)
            row += way
            if not first <= row < last:
                if not closed:
                    break
                row -= way * (last - first)
            if count % _NODES_A_TEST == 0 and is_hidden(
                nearness, beams, 0.5 * (left + right), 0.5 * abs(left - right)
            ):
                break


@jit
def _draw_car(nearness: Array, beams: Beams, frame: Frame, slot: Array, car: Array) -> None:
    centre, facing, half_length, half_width = outline_at(slot[AT.state :], car)
    centre, facing = _seen_from(frame, centre.real, centre.imag), facing * frame[1]
    front_left = complex(half_length, half_width) * facing
    front_right = complex(half_length, -half_width) * facing
    before = -front_right
    for corner in (front_left, front_right, -front_left, -front_right):  # Clockwise.
        draw(nearness, beams, centre + before, centre + corner)
        before = corner


@jit
def _is_elsewhere(slot: Array, other: Array, scenario: Array) -> bool:
    """Whether a car is on the other branch of a crossing: much farther along the road than in a straight line."""
    along, length = abs(other[AT.s] - slot[AT.s]), scenario[OF_SCENARIO.length]
    apart = math.hypot(other[AT.state + X] - slot[AT.state + X], other[AT.state + Y] - slot[AT.state + Y])
    along = min(along, length - along) if scenario[OF_SCENARIO.closed] else along
    return along > 2.0 * (apart + slot[AT.left] + slot[AT.right])


@jit
def _scan(
    start: int,
    stop: int,
    settings: Array,
    slots: Array,
    cars: Array,
    scenarios: Array,
    seen: Array,
    walls: Array,
    tracks: Array,
) -> None:
    """Write the scan of each driven car into its row of `seen`."""
    count = int(settings[SET.beams])
    column = int(settings[SET.lidar_column])
    view = settings[SET.field_of_view]
    cosines, sines = settings[_DIRECTIONS:][:count], settings[_DIRECTIONS + count :][:count]
    beams = -0.5 * view, (count - 1) / view, cosines, sines
    farthest, scale = 1.0 / settings[SET.lidar_range], 1.0 / settings[SET.lidar_unit]
    for k in range(start, stop):
        slot, scenario = slots[k], scenarios[int(slots[k, AT.scenario])]
        if slot[AT.seat] >= settings[SET.driven]:
            continue
        facing = cmath.rect(1.0, slot[AT.state + YAW])
        ahead = cars[int(slot[AT.car]), TO_CENTRE_OF_MASS] + settings[SET.lidar_ahead]
        frame = complex(slot[AT.state + X], slot[AT.state + Y]) + ahead * facing, facing.conjugate()
        nearness, tree = seen[k, column : column + count], scenario[OF_SCENARIO.walls]
        for i in range(count):
            nearness[i] = farthest
        first = k - int(slot[AT.seat])
        for j in range(first, first + int(settings[SET.seats]) if settings[SET.contacts] else first):
            is_rival = j != k and slots[j, AT.reason] < FINISHED
            if is_rival and (tree or not _is_elsewhere(slot, slots[j], scenario)):
                _draw_car(nearness, beams, frame, slots[j], cars[int(slots[j, AT.car])])
        if tree:
            _draw_walls(nearness, beams, frame, walls[int(tree) :])
        else:
            _draw_edges(nearness, beams, frame, scenario, tracks, slot[AT.s] + ahead)
        for i in range(count):
            nearness[i] = scale / nearness[i]  # It is a distance from here on.
        if settings[SET.lidar_noise]:
            add_step_noise(slot, scale * settings[SET.lidar_noise], nearness)


@functools.cache
def address() -> int:
    return compile_for(_scan, 0, 0, np.zeros(1), *np.zeros((6, 1, 1)))
