"""From an action to the next state: the driver's controls, the delay, the car's limits, and the model."""

from collections.abc import Sequence
from typing import Any

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Scalar, clip, floor, maximum, minimum, sqrt, where
from ltcar_env.compiler.flow import branch, repeat
from ltcar_env.compiler.kernel import serial_kernel, simd_kernel
from ltcar_env.envs.engine.layout import CAR, DIVERGED, PEDAL_KNOTS, SETTINGS, SLOT
from ltcar_env.model.dynamics import GRAVITY, STEER, VX, Car
from ltcar_env.model.integrator import substep
from ltcar_env.model.limits import NO_LIMIT, Limits, within_power

_GOVERNED = 0.02  # The drive fades over this last share of the top speed.
_RUNAWAY = 1e12


def steer_range(car: Any, speed: Scalar) -> Scalar:
    """The steer of the tightest turn that grip allows at this speed, plus a margin to catch a slide."""
    return minimum(car.size * car.grip / (speed * speed + 1e-9) + car.steer_margin, Limits(*car.limits).steer)


def _slip_for(share: Scalar, curve: Sequence[Scalar]) -> Scalar:
    """The slip that gives a share of the tire's largest force. `curve` has its rise between the knots."""
    place = PEDAL_KNOTS * (1.0 - sqrt(1.0 - minimum(share, 1.0)))
    return sum(rise * clip(place - knot, 0.0, 1.0) for knot, rise in enumerate(curve))


def _controls(car: Any, assisted: Scalar, speed: Scalar, wheel: Scalar, pedal: Scalar) -> list[Scalar]:
    """The inputs for a steering wheel and a pedal in [-1, 1]. The pedal asks for a share of the force."""
    body, limits = Car.unpack(car.model).body, Limits(*car.limits)
    braking = pedal < 0.0
    governor = clip((limits.speed - speed) / (_GOVERNED * limits.speed), 0.0, 1.0)
    pull = minimum(car.drive_force, limits.power / maximum(speed, 1e-9)) * governor
    force = pedal * where(braking, car.brake_force, pull)
    split = where(braking, car.brake_split, car.drive_split)
    weight = body.mass * GRAVITY
    front_load = clip(
        (weight * body.b - body.h * force) / (body.a + body.b), 1e-6 * weight, 0.999999 * weight
    )
    rear = _slip_for((1.0 - split) * abs(force) / (car.rear_mu * (weight - front_load)), car.rear_curve)
    front = _slip_for(split * abs(force) / (car.front_mu * front_load), car.front_curve)

    def slip(within_grip: Scalar, spinning: Scalar) -> Scalar:
        return where(braking, -within_grip, where(assisted > 0.0, within_grip, pedal * governor * spinning))

    return [
        wheel * where(assisted > 0.0, steer_range(car, speed), limits.steer),
        slip(rear, limits.rear_drive_slip),
        slip(front, limits.front_drive_slip),
    ]


def _advance(k: Scalar, settings: Row, slots: Table, cars: Table, queue: Table, actions: Table) -> None:
    setting, slot = SETTINGS.read(settings), SLOT.read(slots[k])
    car = CAR.look_up(cars, slot.car, setting.varied_cars)
    model, limits, velocity = Car.unpack(car.model), Limits(*car.limits), slot.state[VX:]
    action = [clip(*values) for values in zip(actions[k][:3], setting.low, setting.high, strict=True)]
    controls = _controls(car, setting.assisted, abs(slot.state[VX]), *action[:2])
    command = [where(setting.raw_inputs > 0.0, raw, made) for raw, made in zip(action, controls, strict=True)]

    def queued(age: Scalar) -> Row:
        depth, step = maximum(setting.queue_depth, 1.0), slot.steps - age
        return queue[k * depth + (step - depth * floor((step + 0.5) / depth))]

    def delayed(fresh: list[Scalar]) -> list[Scalar]:
        # A delay of part of a step gives the mean of the two commands that share the step.
        whole = floor(slot.delay)
        newer = [where(whole > 0.0, old, new) for old, new in zip(queued(whole)[:3], fresh, strict=True)]
        return [
            a + (slot.delay - whole) * (b - a) for a, b in zip(newer, queued(whole + 1.0)[:3], strict=True)
        ]

    def limited(given: list[Scalar]) -> list[Scalar]:
        steer, rear_slip, front_slip = given
        return [
            clip(steer, -limits.steer, limits.steer),
            clip(rear_slip, -limits.rear_brake_slip, limits.rear_drive_slip),
            clip(front_slip, -limits.front_brake_slip, limits.front_drive_slip),
        ]

    queued(0.0).write(command)
    arrived = branch(setting.queue_depth, delayed(command), command)
    steer, *slips = branch(setting.enforce_limits, limited(arrived), arrived)
    reach = car.steer_rate * setting.dt
    steer = clip(steer, slot.inputs[STEER] - reach, slot.inputs[STEER] + reach)
    # Every lane must take the same number of turns, so every car gets a finite power.
    power = minimum(limits.power, 0.01 * NO_LIMIT)
    slips = repeat(setting.power_trims, lambda _, u: within_power(model, power, velocity, steer, u), slips)
    inputs = [steer, *slips]

    def integrate(turn: Scalar, state: list[Scalar]) -> list[Scalar]:
        after = substep(model, state, inputs, car.substep)
        return [where(turn < car.substeps, new, old) for new, old in zip(after, state, strict=True)]

    after = repeat(setting.substeps, integrate, slot.state)
    sound = sum(abs(value) for value in after) < _RUNAWAY
    SLOT.write(
        slots[k],
        state=[where(sound, new, old) for new, old in zip(after, slot.state, strict=True)],
        inputs=inputs,
        steps=slot.steps + 1.0,
        time=(slot.steps + 1.0) * setting.dt,
        reason=where(sound | (slot.reason > 0.0), slot.reason, DIVERGED),
    )


advance_one = serial_kernel(_advance)
advance_many = simd_kernel(_advance)
