"""The starting grid: the cars one behind the other, to the left and right in turn."""

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT, HALF_LENGTH, OF_SCENARIO, SET
from ltcar_env.envs.engine.random_numbers import uniform
from ltcar_env.envs.tasks.race_kernels import RANDOM, STANDING, put, safe_speed, time_limit
from ltcar_env.envs.traffic.scripted import lanes
from ltcar_env.envs.traffic.stewards import lead

ORDERS = ("in-order", "reversed", "shuffled")
_IN_ORDER, _REVERSED, _SHUFFLED = range(len(ORDERS))
SPACING = 2.0  # Lengths of the longest car, from one place to the next.
_HEADWAY = 0.6  # Seconds that are added to that in a moving start.


@jit
def line_up(settings: Array, world: Array, cars: Array, scenarios: Array, tracks: Array) -> None:
    """Put a world's cars on the grid, all at one speed, and draw the paces of the scripted ones."""
    first, count, start = world[0], len(world), settings[SET.start]
    scenario, longest = scenarios[int(first[AT.scenario])], 0.0
    length, closed = scenario[OF_SCENARIO.length], scenario[OF_SCENARIO.closed]
    for k in range(count):
        world[k, AT.position] = count - k if settings[SET.grid] == _REVERSED else k + 1
        if settings[SET.grid] == _SHUFFLED:
            j = int(uniform(first, 0.0, k + 1.0))
            world[k, AT.position], world[j, AT.position] = world[j, AT.position], world[k, AT.position]
        longest = max(longest, 2.0 * cars[int(world[k, AT.car]), HALF_LENGTH])
    origin, share, side = 0.0, 0.0 if start == STANDING else 1.0, 1.0
    if start == RANDOM:
        origin, share = uniform(first, 0.0, length if closed else 0.4 * length), uniform(first, 0.1, 1.0)
        side = 1.0 if uniform(first, 0.0, 1.0) < 0.5 else -1.0
    speed = share * safe_speed(cars[int(first[AT.car])], scenario, tracks, origin)
    gap = min(SPACING * longest + _HEADWAY * speed, 0.5 * length / count)
    pole = origin if closed else origin + (count - 1) * gap  # An open track has no road behind its start.
    for k in range(count):
        world[k, AT.s] = (pole - (world[k, AT.position] - 1.0) * gap) % length
        speed = min(speed, safe_speed(cars[int(world[k, AT.car])], scenario, tracks, world[k, AT.s]))
    limit = 0.0
    for k in range(count):
        slot, car = world[k], cars[int(world[k, AT.car])]
        slot[AT.lane] = slot[AT.wanted_lane] = side if slot[AT.position] % 2 else -side
        middle, room = lanes(car, scenario, tracks, slot[AT.s], 0.0)
        put(slot, car, scenario, tracks, slot[AT.s], middle + slot[AT.lane] * room, speed)
        limit = max(limit, time_limit(settings, car, scenario))
        if k >= settings[SET.driven]:
            slot[AT.pace] = uniform(slot, settings[SET.least_pace], settings[SET.most_pace])
            slot[AT.pedals], slot[AT.delay] = 1.0, 0.0
    for k in range(count):
        world[k, AT.time_limit] = limit
    share_the_line(world, scenario)


@jit
def share_the_line(world: Array, scenario: Array) -> None:
    """Let the laps of all cars end where the foremost one starts."""
    if scenario[OF_SCENARIO.closed]:
        foremost = 0.0
        for k in range(len(world)):
            foremost = max(foremost, lead(world[0], world[k], scenario, AT.s))
        for k in range(len(world)):
            behind = foremost - lead(world[0], world[k], scenario, AT.s)
            world[k, AT.goal] = scenario[OF_SCENARIO.length] + behind
