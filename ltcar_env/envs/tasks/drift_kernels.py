"""The kernels of Drift. A scenario is a row of `targets`."""

from typing import Any

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Condition, Scalar, atan, maximum, sqrt, where
from ltcar_env.compiler.jit import jit
from ltcar_env.compiler.kernel import simd_kernel
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine import layout
from ltcar_env.envs.engine.layout import AT, CAR, SET, SETTINGS, SLOT, Columns, limits_of
from ltcar_env.envs.engine.loop import compile_task
from ltcar_env.envs.engine.random_numbers import uniform
from ltcar_env.envs.tasks import rules
from ltcar_env.model.dynamics import REAR_SLIP, STEER, VX, VY, YAW_RATE

TARGET = Columns("Target", state=6, inputs=3, speed=1, sideslip=1)
OF_TARGET = TARGET.first
Target = type(OF_TARGET)  # For numba's cache.

STARTS = ("straight", "drift", "random")
_STRAIGHT, _DRIFT, _RANDOM = range(len(STARTS))
_MOTION = ("speed", "sideslip", "yaw_rate", "steer", "rear_slip")
OBSERVATION_NAMES = (
    *_MOTION,
    *(f"target_{name}" for name in _MOTION),
    *(f"{name}_error" for name in _MOTION[:3]),
)
DURATION = 10.0
# The errors that count as 1: shares of the target's speed and yaw rate, and radians of sideslip.
_SPEED_TOLERANCE, _SIDESLIP_TOLERANCE, _YAW_RATE_TOLERANCE = 0.1, 0.1, 0.25
_STOPPED = 0.25  # Of the target's speed.


@jit
def begin(settings: Array, world: Array, _: Array, __: Array, targets: Array) -> None:
    slot = world[0]
    target, start = targets[int(slot[AT.scenario])], settings[SET.start]
    share = uniform(slot, 0.0, 1.0) if start == _RANDOM else 1.0 if start == _DRIFT else 0.0
    straight = target[OF_TARGET.speed]
    slot[AT.state + VX] = (straight + share * (target[OF_TARGET.state + VX] - straight)) * uniform(
        slot, 0.95, 1.05
    )
    for column in (VY, YAW_RATE):
        slot[AT.state + column] = share * target[OF_TARGET.state + column] * uniform(slot, 0.95, 1.05)
    for i in range(3):
        slot[AT.inputs + i] = share * target[OF_TARGET.inputs + i]
    slot[AT.time_limit] = settings[SET.time_limit] or DURATION


def _errors(state: list[Scalar], target: Row) -> tuple[Scalar, Scalar, list[Scalar]]:
    """The speed, the sideslip, and the three errors in tolerances."""
    wanted = TARGET.read(target)
    speed, sideslip = sqrt(state[VX] ** 2 + state[VY] ** 2), atan(state[VY], maximum(state[VX], 1e-9))
    return (
        speed,
        sideslip,
        [
            (speed / wanted.speed - 1.0) / _SPEED_TOLERANCE,
            (sideslip - wanted.sideslip) / _SIDESLIP_TOLERANCE,
            (state[YAW_RATE] - wanted.state[YAW_RATE]) / (_YAW_RATE_TOLERANCE * abs(wanted.state[YAW_RATE])),
        ],
    )


def termination(slot: Any, speed: Scalar, target: Any) -> Scalar:
    stopped = speed < _STOPPED * target.speed
    return rules.first_reason(slot, (slot.state[VX] < 0.0, layout.SPUN), (stopped, layout.STOPPED))


def reward(error: Scalar, dt: Scalar, reason: Scalar) -> Scalar:
    return dt / (1.0 + error) - rules.failure_penalty(reason)


def is_unsafe(reason: Scalar) -> Condition:
    """Sliding is the task, so only a spin counts."""
    return reason == layout.SPUN


@simd_kernel
def evaluate(k: Scalar, settings: Row, slots: Table, _: Table, __: Table, targets: Table) -> None:
    dt, slot = SETTINGS.read(settings).dt, SLOT.read(slots[k])
    speed, _sideslip, errors = _errors(slot.state, targets[slot.scenario])
    error = sqrt(sum(part * part for part in errors))
    held = where((error < 1.0) & (slot.steps > 0.0), slot.held + dt, 0.0)
    SLOT.write(slots[k], drift_error=error, held=held)
    reason = termination(slot, speed, TARGET.read(targets[slot.scenario]))
    rules.write_outcome(slots[k], slot, reason, reward(error, dt, reason), is_unsafe(reason))


@simd_kernel
def observe(
    k: Scalar, settings: Row, slots: Table, cars: Table, _: Table, seen: Table, targets: Table
) -> None:
    setting, slot = SETTINGS.read(settings), SLOT.read(slots[k])
    car = CAR.look_up(cars, slot.car, setting.varied_cars)
    wanted = TARGET.read(targets[slot.scenario])
    limits, state = limits_of(car), slot.measured_state
    speed, sideslip, errors = _errors(state, targets[slot.scenario])
    turning_speed = sqrt(4.0 * car.size * car.grip)  # That of a turn of four wheelbases at the limit.

    def motion(speed: Scalar, sideslip: Scalar, yaw_rate: Scalar, inputs: list[Scalar]) -> list[Scalar]:
        return [
            speed / turning_speed,
            2.0 * sideslip,
            yaw_rate * turning_speed / car.grip,
            inputs[STEER] / limits.steer,
            inputs[REAR_SLIP] / maximum(limits.rear_drive_slip, 0.01),
        ]

    seen[k] = [
        *motion(speed, sideslip, state[YAW_RATE], slot.inputs),
        *motion(wanted.speed, wanted.sideslip, wanted.state[YAW_RATE], wanted.inputs),
        *(0.5 * error for error in errors),
    ]


LOOP = compile_task(__name__, begin=begin, evaluate=evaluate, observe=observe)
