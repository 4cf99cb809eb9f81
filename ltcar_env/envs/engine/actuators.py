"""From an action to the next state: the driver's controls, the delay, the car's limits, and the model."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Condition, Scalar, clip, floor, maximum, minimum, sqrt, where
from ltcar_env.compiler.flow import branch, repeat
from ltcar_env.compiler.kernel import serial_kernel, simd_kernel, specialised
from ltcar_env.envs.engine import extras
from ltcar_env.envs.engine.cruise import force_for
from ltcar_env.envs.engine.layout import CAR, DIVERGED, PEDAL_KNOTS, SETTINGS, SLOT, limits_of
from ltcar_env.envs.engine.substeps import OWN, SHARED, SLOT_NUMBER
from ltcar_env.model.dynamics import NO_LIMIT, PARAMETERS, STEER, VX, YAW, Limits, SingleTrack, Vector
from ltcar_env.model.integrator import substep
from ltcar_env.model.limits import within_power
from ltcar_env.model.model import Model
from ltcar_env.model.road import Road
from ltcar_env.model.tire import BRAKE_FADE_SPEED, TireConstants

_GOVERNED = 0.02  # The drive fades over this last share of the top speed.
_RUNAWAY = 1e12  # A state this large has diverged.


def steer_range(car: Any, speed: Scalar) -> Scalar:
    """The steer of the tightest turn that grip allows at this speed, plus a margin to catch a slide."""
    return minimum(car.size * car.grip / (speed * speed + 1e-9) + car.steer_margin, limits_of(car).steer)


def _slip_for(share: Scalar, curve: Sequence[Scalar]) -> Scalar:
    """The slip that gives a share of the tire's largest force. `curve` has its rise between the knots."""
    place = PEDAL_KNOTS * (1.0 - sqrt(1.0 - minimum(share, 1.0)))
    return sum(rise * clip(place - knot, 0.0, 1.0) for knot, rise in enumerate(curve))


def _slips(
    car: Any,
    equations: SingleTrack,
    road: Road,
    vx: Scalar,
    braking: Condition,
    force_within: Callable[[Scalar], Scalar],
) -> tuple[Scalar, Scalar]:
    """The size of the rear and front slip for a force. `force_within` picks it, given the largest possible one."""
    limits, speed = equations.limits, abs(vx)
    front_support, rear_support = (
        maximum(support, 1e-9) for support in equations.supports([vx, 0.0, 0.0], road)
    )
    front_lever, rear_lever = (
        where(braking, *pair) for pair in zip(car.brake_levers, car.drive_levers, strict=True)
    )
    peak = front_support * rear_support / maximum(front_lever * rear_support, rear_lever * front_support)
    pull = minimum(minimum(peak, limits.drive_force), limits.power / maximum(speed, 1e-9)) * _governor(
        limits, vx
    )
    force = force_within(where(braking, peak, pull))
    split, per_wheelbase = where(braking, car.brake_split, car.drive_split), 1.0 / equations.wheelbase
    weight = (front_support + rear_support) * per_wheelbase
    front_load = clip(
        (front_support - equations.body.h * force) * per_wheelbase, 1e-6 * weight, 0.999999 * weight
    )
    rear = _slip_for((1.0 - split) * abs(force) / (car.rear_mu * (weight - front_load)), car.rear_curve)
    return rear, _slip_for(split * abs(force) / (car.front_mu * front_load), car.front_curve)


def _governor(limits: Limits, vx: Scalar) -> Scalar:
    return clip((limits.speed - abs(vx)) / (_GOVERNED * limits.speed), 0.0, 1.0)


def inputs_for(
    car: Any, equations: SingleTrack, road: Road, assisted: Scalar, vx: Scalar, wheel: Scalar, pedal: Scalar
) -> list[Scalar]:
    """The inputs for a steering wheel and a pedal in [-1, 1]. The pedal asks for a share of the force."""
    limits, braking = equations.limits, pedal < 0.0
    rear, front = _slips(car, equations, road, vx, braking, lambda most: pedal * most)

    def slip(within_grip: Scalar, spinning: Scalar) -> Scalar:
        driving = where(assisted > 0.0, within_grip, pedal * _governor(limits, vx) * spinning)
        return where(braking, -within_grip, driving)

    return [
        wheel * where(assisted > 0.0, steer_range(car, abs(vx)), limits.steer),
        slip(rear, limits.rear_drive_slip),
        slip(front, limits.front_drive_slip),
    ]


def _cruising(
    car: Any, equations: SingleTrack, road: Road, motion: Vector, steer: Scalar, speed: Scalar, dt: Scalar
) -> list[Scalar]:
    """The rear and front slip for a speed action, then the gear: 1, or -1 in reverse."""
    force, vx = force_for(car, equations, road, motion, steer, speed, dt), motion[0]
    # The brakes fade toward rest, so there the motor does their work.
    braking = (force * vx < 0.0) & (abs(vx) > BRAKE_FADE_SPEED * equations.body.low_speed)
    # With a motor on each axle, any push to the rear is shared as braking is, since it moves the load alike.
    has_both = (car.drive_split > 0.0) & (car.drive_split < 1.0)
    as_braking = where(has_both, force < 0.0, braking) > 0.0
    slips = _slips(car, equations, road, vx, as_braking, lambda most: clip(force, -most, most))
    return [*(where(braking, -slip, slip) for slip in slips), where(braking | (force >= 0.0), 1.0, -1.0)]


def _in_gear(parameters: Vector, gear: Scalar) -> list[Scalar]:
    """A positive slip drives the car forward. In reverse the tires' longitudinal curves are turned over."""
    turned = {PARAMETERS[axle].start + TireConstants._fields.index("d_x") for axle in ("front", "rear")}
    return [gear * value if i in turned else value for i, value in enumerate(parameters)]


class Plant(NamedTuple):
    """What a step's kernel is compiled for. The speed controller is left out unless it is used, as it is slow."""

    model: Model
    speed_actions: bool
    extra_column: int = 0
    """Of a slot, for a model that is extended."""


def _advance(
    plant: Plant,
    turn: Scalar,
    settings: Row,
    slots: Table,
    cars: Table,
    queue: Table,
    actions: Table,
    order: Table,
) -> None:
    """Step the slot that has this turn in `order`."""
    model = plant.model
    k, own_substeps, shared_substeps = (order[turn][column] for column in (SLOT_NUMBER, OWN, SHARED))
    setting, slot = SETTINGS.read(settings), SLOT.read(slots[k])
    car = CAR.look_up(cars, slot.car, setting.varied_cars)
    formulas, road = extras.formula_numbers(model, cars[slot.car]), model.road(slot.road)
    slow = slots[k][plant.extra_column : plant.extra_column + len(model.shape.states)]
    equations = model.car([*car.model, *formulas]).placed(slot.state[:VX]).holding(slow)
    limits, ahead = equations.limits, road.facing(slot.state[YAW])
    settled = equations.settled(slot.state[VX:], slot.inputs, ahead)[3 : model.slow.start - VX]
    state = [*slot.state, *branch(slot.has_inner, slot.inner[: len(settled)], settled), *slow]
    action = [clip(*values) for values in zip(actions[k][:3], setting.low, setting.high, strict=True)]
    wheel, pedal = (clip(value, -1.0, 1.0) for value in actions[k][:2])
    controls = inputs_for(car, equations, ahead, setting.assisted, slot.state[VX], wheel, pedal)
    is_raw = setting.raw_inputs > slot.pedals
    command = [where(is_raw, raw, made) for raw, made in zip(action, controls, strict=True)]
    # A wheel and a pedal, or a steer and a speed, are one value fewer before the further inputs.
    has_three = is_raw & (not plant.speed_actions)
    for i, ((low, high), unit) in enumerate(zip(equations.further_bounds, equations.units, strict=True)):
        given = where(has_three, actions[k][3 + i], actions[k][2 + i])
        command.append(extras.chosen(given, low * unit, high * unit, is_raw=is_raw))

    def queued(age: Scalar) -> Row:
        depth, step = maximum(setting.queue_depth, 1.0), slot.steps - age
        return queue[k * depth + (step - depth * floor((step + 0.5) / depth))]

    def delayed(fresh: list[Scalar]) -> list[Scalar]:
        # A delay of part of a step gives the mean of the two commands that share the step.
        whole = floor(slot.delay)
        newer = [
            where(whole > 0.0, old, new) for old, new in zip(queued(whole)[: len(fresh)], fresh, strict=True)
        ]
        return [
            a + (slot.delay - whole) * (b - a)
            for a, b in zip(newer, queued(whole + 1.0)[: len(fresh)], strict=True)
        ]

    def limited(given: list[Scalar]) -> list[Scalar]:
        rear_slip, front_slip = given
        return [
            clip(rear_slip, -limits.rear_brake_slip, limits.rear_drive_slip),
            clip(front_slip, -limits.front_brake_slip, limits.front_drive_slip),
        ]

    queued(0.0).write(command)
    arrived = branch(setting.queue_depth, delayed(command), command)
    by_speed = plant.speed_actions and slot.pedals < 0.5
    steer = where(by_speed, clip(arrived[STEER], *car.steer_limits), arrived[STEER])
    steer = where(setting.enforce_limits, clip(steer, -limits.steer, limits.steer), steer)
    reach = car.steer_rate * setting.dt
    steer = clip(steer, slot.inputs[STEER] - reach, slot.inputs[STEER] + reach)
    speed = where(setting.delays_only_steer, command[1], arrived[1])
    cruising = _cruising(car, equations, ahead, state[VX:], steer, speed, setting.dt)
    *slips, gear = branch(by_speed, cruising, [*arrived[1:3], 1.0])
    slips = branch(setting.enforce_limits, limited(slips), slips)
    equations = model.car([*_in_gear(car.model, gear), *formulas]).placed(slot.state[:VX])
    # All SIMD lanes go through the trim together, so a car without a power limit gets a huge but finite one.
    power = minimum(limits.power, 0.01 * NO_LIMIT)
    slips = repeat(
        setting.power_trims, lambda _, u: within_power(equations, power, state[VX:], steer, u, ahead), slips
    )
    inputs, further = [steer, *slips], arrived[3:]
    whole_inputs = [*inputs, *(value / unit for value, unit in zip(further, equations.units, strict=True))]

    def integrate(done: Scalar, state: list[Scalar]) -> list[Scalar]:
        after = substep(equations, state, whole_inputs, setting.dt / own_substeps, road)
        return [where(done < own_substeps, new, old) for new, old in zip(after, state, strict=True)]

    after = repeat(shared_substeps, integrate, state)
    is_finite = sum(abs(value) for value in after) < _RUNAWAY
    after = [where(is_finite, new, old) for new, old in zip(after, state, strict=True)]
    if settled:
        SLOT.write(slots[k], inner=after[model.fast], has_inner=1.0)
    slots[k].write([*after[model.slow], *further], plant.extra_column)
    SLOT.write(
        slots[k],
        state=after[:6],
        inputs=inputs,
        steps=slot.steps + 1.0,
        time=(slot.steps + 1.0) * setting.dt,
        reason=where(is_finite | (slot.reason > 0.0), slot.reason, DIVERGED),
    )


advance_one = specialised(serial_kernel)(_advance)
advance_many = specialised(simd_kernel)(_advance)
