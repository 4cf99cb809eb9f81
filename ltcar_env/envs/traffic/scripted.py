"""A scripted driver. It keeps to one of two lanes at its own pace, follows at a safe distance, and passes if it can."""

import math

from ltcar_env.compiler.jit import inlined, jit
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT, HALF_LENGTH, HALF_WIDTH, OF_CAR, SET
from ltcar_env.envs.engine.projection import extent
from ltcar_env.envs.tasks.lookahead import BRAKING_SHARE
from ltcar_env.envs.tasks.race_kernels import road_room
from ltcar_env.envs.traffic.stewards import is_running, lead, radius_at
from ltcar_env.model.dynamics import VX, VY, YAW, YAW_RATE
from ltcar_env.track import table

SLOWEST_PACE, FASTEST_PACE = 0.3, 0.85  # Shares of the speed at the limit. Any slower would be blocking.
# The times below are for a car with this wheelbase in metres. They scale with the wheelbase's square root.
_FULL_SIZE = 2.5
_AIM_SECONDS, _AIM_WHEELBASES = 0.7, 2.5  # How far ahead it aims to be back in its lane: the longer.
_PREVIEW_SECONDS = 0.25  # It steers for the mean curvature of a stretch centred this far ahead.
_SPEED_SECONDS = 0.25  # To close an error in speed.
_YAW_DAMPING = 0.15  # Seconds: the steer for each rad/s of missing yaw rate.
_LANE_CHANGE_SECONDS = 3.0
_STEEPEST = 0.35  # The slope at which it heads for its lane.
_DRIFT = 0.5  # The sideslip that it expects at full grip, as a share of the rear tire's peak sideslip.
# It follows at a distance from which it can stop with this share of its brakes, after this reaction time,
# even if the car ahead brakes fully.
_RESERVE, _REACTION_SECONDS = 0.6, 0.3
# Two cars are in each other's way if they are closer across the track than this times their mean width.
_SIDE_ROOM = 1.25


@inlined
def _following_speed(gap: float, speed: float, leader_speed: float, braking: float, scale: float) -> float:
    """The speed from which it could stop behind a car that is `gap` metres ahead of its nose."""
    room = gap - _REACTION_SECONDS * scale * speed + 0.5 * max(leader_speed, 0.0) ** 2 / braking
    return math.sqrt(2.0 * _RESERVE * braking * max(room, 0.0))


@inlined
def _traffic(
    world: Array, k: int, cars: Array, scenario: Array, offset: float, scale: float
) -> tuple[float, bool, float, float]:
    """How the other cars restrict car `k`, if it drives at this offset.

    Returns the speed that the cars ahead allow, whether the place is taken by a car alongside or closing from
    behind, and the metres that it may move to the right and to the left.
    """
    slot, car = world[k], cars[int(world[k, AT.car])]
    allowed, taken, right, left, speed = math.inf, False, math.inf, math.inf, slot[AT.state + VX]
    for j in range(len(world)):
        other, other_car = world[j], cars[int(world[j, AT.car])]
        if j == k or not is_running(other):
            continue
        ahead = lead(slot, other, scenario, AT.s)
        other_speed = other[AT.state + VX]
        aside = other[AT.offset] - offset
        gap = abs(ahead) - 1.5 * (car[HALF_LENGTH] + other_car[HALF_LENGTH])
        room = abs(aside) - _SIDE_ROOM * (car[HALF_WIDTH] + other_car[HALF_WIDTH])
        if gap < 0.0 and aside > 0.0:
            left = min(left, max(room, 0.0))
        elif gap < 0.0:
            right = min(right, max(room, 0.0))
        if room > 0.0:
            continue
        if ahead > 0.0:
            allowed = min(allowed, _following_speed(gap, speed, other_speed, car[OF_CAR.braking], scale))
        else:
            taken |= _following_speed(gap, other_speed, speed, other_car[OF_CAR.braking], scale) < other_speed
        taken |= gap < 0.0
    return allowed, taken, right, left


@inlined
def lanes(car: Array, scenario: Array, tracks: Array, s: float, aim: float) -> tuple[float, float]:
    """The offset midway between the lanes, and from there to each. They close in before the road narrows."""
    right, left = -math.inf, math.inf
    for ahead in (0.0, 2.0 * aim):
        middle, room = road_room(car, scenario, tracks, s + ahead)
        room = min(room, 2.0 * car[OF_CAR.width])
        right, left = max(right, middle - room), min(left, middle + room)
    return 0.5 * (left + right), 0.5 * max(left - right, 0.0)


@inlined
def _keep_clear(
    world: Array, k: int, cars: Array, scenario: Array, middle: float, room: float, wanted: float, dt: float
) -> tuple[float, float, float]:
    """Begin or go on with a change of lane, if a slower car is in the way.

    Returns the `wanted` speed within what the traffic allows, and the metres that it may move right and left.
    """
    slot = world[k]
    scale = math.sqrt(cars[int(slot[AT.car]), OF_CAR.size] / _FULL_SIZE)
    allowed, _, right, left = _traffic(world, k, cars, scenario, slot[AT.offset], scale)
    changing = slot[AT.lane] != slot[AT.wanted_lane]
    if changing or allowed < wanted:
        lane = slot[AT.wanted_lane] if changing else -slot[AT.lane]
        allowed_there, taken, _, _ = _traffic(world, k, cars, scenario, middle + lane * room, scale)
        if changing:
            allowed = min(allowed, allowed_there)
            change = 0.0 if taken else 2.0 * dt / (_LANE_CHANGE_SECONDS * scale)
            slot[AT.lane] = min(max(slot[AT.lane] + lane * change, -1.0), 1.0)
        elif not taken and allowed_there > max(1.1 * allowed, slot[AT.state + VX], 0.0):
            slot[AT.wanted_lane] = lane
    return min(wanted, allowed), right, left


@inlined
def _wheel_for(slot: Array, car: Array, curvature: float, dt: float, scale: float) -> float:
    """The steering wheel, as a share of full lock, that follows a curvature and damps the yaw."""
    size, vx = car[OF_CAR.size], slot[AT.state + VX]
    # Over a long step, more damping than this would overshoot.
    damping = min(_YAW_DAMPING * scale, max(0.7 / (car[OF_CAR.steer_gain] * dt), 0.5 * size / max(vx, size)))
    steer = math.atan(size * curvature) + damping * (vx * curvature - slot[AT.state + YAW_RATE])
    lock = size * car[OF_CAR.grip] / (vx * vx + 1e-9) + car[OF_CAR.steer_margin]  # As in `steer_range`.
    return steer / min(lock, car[OF_CAR.steer_limits + 1])


@inlined
def _pedal_for(slot: Array, car: Array, acceleration_share: float, expected_sideslip: float) -> float:
    """The pedal, within the grip that cornering leaves. It lets go as the tail steps out."""
    vx = slot[AT.state + VX]
    spare = math.sqrt(max(1.0 - (1.2 * vx * slot[AT.state + YAW_RATE] / car[OF_CAR.cornering]) ** 2, 0.1))
    excess = abs(slot[AT.state + VY] / max(vx, car[OF_CAR.size]) - expected_sideslip)
    spare *= min(max(1.5 - 3.0 * excess / car[OF_CAR.sliding], 0.2), 1.0)
    return min(max(acceleration_share, -0.75 * spare), slot[AT.pace] * spare)


@jit
def drive(
    settings: Array, world: Array, k: int, cars: Array, scenario: Array, tracks: Array, action: Array
) -> None:
    """Write the wheel and the pedal of one car, from the true states of all."""
    slot, car, dt = world[k], cars[int(world[k, AT.car])], settings[SET.dt]
    size, vx, s = car[OF_CAR.size], slot[AT.state + VX], slot[AT.s]
    scale, speed = math.sqrt(size / _FULL_SIZE), max(vx, 0.0)
    aim = max(_AIM_WHEELBASES * size, speed * max(_AIM_SECONDS * scale, 4.0 * dt))
    middle, room = lanes(car, scenario, tracks, s, aim)

    # The speed that the road and the traffic allow.
    response = max(_SPEED_SECONDS * scale, 2.0 * dt)
    grip = min(car[OF_CAR.cornering], 0.6 * car[OF_CAR.braking] / BRAKING_SHARE)
    radius = min(radius_at(scenario, tracks, s), radius_at(scenario, tracks, s + speed * response))
    radius = max(radius - room, 0.5 * radius)  # The inner lane's.
    wanted = slot[AT.pace] * min(math.sqrt(grip * radius), car[OF_CAR.top_speed])
    right = left = math.inf
    if settings[SET.contacts]:
        wanted, right, left = _keep_clear(world, k, cars, scenario, middle, room, wanted, dt)

    # The bend of its lane, and pure pursuit of that lane as if it were straight.
    first, last, closed = extent(scenario)
    stretch = max(size, speed * (2.0 * _PREVIEW_SECONDS * scale + dt))
    turn = table.section(tracks, first, last, closed, s + stretch)[0] - slot[AT.heading]
    bend = turn / stretch / max(1.0 - turn / stretch * slot[AT.offset], 0.3)
    # The sideslip that the bend calls for. Steering by the measured one would turn a slide into a spin.
    sideslip = -_DRIFT * car[OF_CAR.sliding] * speed * speed * bend / car[OF_CAR.cornering]
    to_lane = middle + slot[AT.lane] * room - slot[AT.offset]
    to_lane = min(max(to_lane, -right, -_STEEPEST * aim), left, _STEEPEST * aim)
    error = to_lane - aim * math.sin(slot[AT.state + YAW] - slot[AT.heading] + sideslip)

    action[0] = _wheel_for(slot, car, bend + 2.0 * error / (aim * aim), dt, scale)
    action[1] = _pedal_for(slot, car, (wanted - vx) / (response * car[OF_CAR.braking]), sideslip)
