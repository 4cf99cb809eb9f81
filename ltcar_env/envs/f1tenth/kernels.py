"""The kernels of the F1TENTH task. It has walls and no track, so laps are counted at a gate.

The reward is a constant and a collision does not stop the simulation, so `F1TenthEnv.step` has both rules.
"""

import cmath
import math

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT, HALF_WIDTH, OF_CAR, OF_SCENARIO, SET, TO_CENTRE_OF_MASS
from ltcar_env.envs.engine.loop import compile_task
from ltcar_env.envs.engine.outlines import contact, dot, outline_at, remember_poses, touch
from ltcar_env.envs.lidar.wall_tree import LEAF, down, onward
from ltcar_env.model.dynamics import VX, VY, YAW, YAW_RATE, X, Y

# The first columns of a car's observation. Its scan follows.
KEYS = (
    "poses_x",
    "poses_y",
    "poses_theta",
    "linear_vels_x",
    "linear_vels_y",
    "ang_vels_z",
    "collisions",
    "lap_times",
    "lap_counts",
)
# f1tenth_gym's gate, in metres: the points within a radius of a line across the start, which reaches to either side.
_GATE_RADIUS, _GATE_REACH = math.sqrt(0.1), 2.0
# A lap must be longer than this many wheelbases plus the gate's width, which a circle at full lock is not.
_SHORTEST_LAP = 2.0 * math.tau


@jit
def prepare(_: Array, slots: Array, *__: Array) -> None:
    remember_poses(slots)


@jit
def _hits_a_wall(slot: Array, car: Array, tree: Array) -> bool:
    """To a wall, as in f1tenth_gym, the car is only as long as its wheelbase."""
    centre, facing, _, _ = outline_at(slot[AT.state :], car)
    body = centre, facing, 0.5 * car[OF_CAR.size], car[HALF_WIDTH]
    moved = centre - outline_at(slot[AT.last_pose :], car)[0]
    reach = body[2] + body[3] + abs(moved.real) + abs(moved.imag)
    if moved == 0j:
        return False
    leaves, node, trail = int(tree[0, 0]), 1, 0
    while node:
        apart = complex(tree[node, 0], tree[node, 1]) - centre
        if dot(apart, apart) < (reach + tree[node, 2]) ** 2:
            if node < leaves:
                node, trail = down(tree, node, trail, centre)
                continue
            first = 2 * leaves + LEAF * (node - leaves)
            for row in range(first, first + LEAF):
                start, end = complex(tree[row, 0], tree[row, 1]), complex(tree[row, 2], tree[row, 3])
                length = math.sqrt(dot(end - start, end - start))
                wall = 0.5 * (start + end), (end - start) * (1.0 / length), 0.5 * length, 0.0
                if length and touch(body, wall, -moved):
                    return True
        node, trail = onward(node, trail)
    return False


@jit
def _count_laps(settings: Array, slot: Array, car: Array) -> None:
    """A car's gate is where it started. Here `progress` is the distance driven since it last came through."""
    centre, facing, _, _ = outline_at(slot[AT.state :], car)
    if not slot[AT.steps]:
        slot[AT.gate + X], slot[AT.gate + Y] = centre.real, centre.imag
        slot[AT.gate + YAW], slot[AT.in_gate] = slot[AT.state + YAW], 1.0
        return
    gate, to_gate = complex(slot[AT.gate + X], slot[AT.gate + Y]), cmath.rect(1.0, -slot[AT.gate + YAW])
    now, before = (centre - gate) * to_gate, (outline_at(slot[AT.last_pose :], car)[0] - gate) * to_gate
    # A long step may jump the gate.
    along = 0.0 if before.real < 0.0 < now.real else now.real
    inside = along**2 + max(abs(now.imag) - _GATE_REACH, 0.0) ** 2 <= _GATE_RADIUS**2
    slot[AT.progress] += slot[AT.state + VX] * settings[SET.dt]
    if inside and not slot[AT.in_gate] and now.real > before.real and (facing * to_gate).real > 0.0:
        slot[AT.laps] += slot[AT.progress] > _SHORTEST_LAP * car[OF_CAR.size] + 2.0 * _GATE_REACH
        slot[AT.progress] = 0.0
    slot[AT.in_gate] = inside
    if slot[AT.laps] < settings[SET.laps]:
        slot[AT.lap_start] = slot[AT.time]  # Here it is the lap clock, which stops with the last lap.


@jit
def evaluate(
    start: int, stop: int, settings: Array, slots: Array, cars: Array, scenarios: Array, walls: Array
) -> None:
    """Find the collisions, and count the laps. A car that hits a wall stops where it was before the step."""
    for k in range(start, stop):
        slot, car = slots[k], cars[int(slots[k, AT.car])]
        tree = walls[int(scenarios[0, OF_SCENARIO.walls]) :]
        slot[AT.contact] = slot[AT.steps] > 0.0 and _hits_a_wall(slot, car, tree)
        if slot[AT.contact]:
            for i in range(3):
                slot[AT.state + i], slot[AT.state + VX + i] = slot[AT.last_pose + i], 0.0
            slot[AT.has_inner] = 0.0
        _count_laps(settings, slot, car)
        for j in range(k - int(slot[AT.seat]), k):
            if contact(slot, car, slots[j], cars[int(slots[j, AT.car])]):
                slot[AT.contact] = slots[j, AT.contact] = 1.0


@jit
def observe(
    start: int, stop: int, _: Array, slots: Array, cars: Array, __: Array, seen: Array, ___: Array
) -> None:
    for k in range(start, stop):
        slot, car, row = slots[k], cars[int(slots[k, AT.car])], seen[k]
        centre, vx, r = outline_at(slot[AT.state :], car)[0], slot[AT.state + VX], slot[AT.state + YAW_RATE]
        speed = math.copysign(math.hypot(vx, slot[AT.state + VY] + car[TO_CENTRE_OF_MASS] * r), vx)
        row[0], row[1], row[2] = centre.real, centre.imag, slot[AT.state + YAW] % math.tau
        row[3], row[4], row[5] = speed, 0.0, r
        row[6], row[7], row[8] = slot[AT.contact], slot[AT.lap_start], slot[AT.laps]


LOOP = compile_task(__name__, prepare=prepare, evaluate=evaluate, observe=observe)
