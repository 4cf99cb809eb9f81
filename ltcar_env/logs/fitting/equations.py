"""The model, driven by a log's steer and speed, and what the log's sensors would read of it.

Few logs have slips to put in. So the two slips are states here, which a quick driver moves until the car accelerates as
the log says, or else to the log's own. The state is [vy, r, any inner states, rear_slip, front_slip, steer], and vx is
the log's.

The driver and a slow car are both stiff, so a step is the third-order backward difference formula, solved by Newton's
method. Its derivatives in the parameters then need only the Jacobian of the rate, at the states that were found.
"""

from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import jacobian, matrix
from ltcar_env.compiler.expression import Scalar, atan, clip, detached, maximum, minimum, opaque, where
from ltcar_env.compiler.flow import branch, repeat
from ltcar_env.compiler.kernel import serial_kernel, simd_kernel, specialised
from ltcar_env.compiler.linear_algebra import solved
from ltcar_env.model.dynamics import GRAVITY, PARAMETERS, Body, Contact, SingleTrack, Vector
from ltcar_env.model.model import Model
from ltcar_env.model.parameters import AXLES
from ltcar_env.model.tire import TireConstants

# h z'(k) = NEWEST z(k) - the sum of EARLIER[i] z(k - 1 - i)
NEWEST, EARLIER = 11.0 / 6.0, (3.0, -1.5, 1.0 / 3.0)

_DRIVER_LAG = 0.05  # Steps in which a force follows its demand, while the tire is linear.
_WALL = 2.0  # The force, in weights of the car, that pushes a slip back at twice its limit.
HOLD = 0.1  # Of an error in yaw rate, what is taken out in a step while the model is held to the log.
_NEWTON_STEPS = 12
_SOLVED = 1e-5  # The size of a last Newton step, which leaves about its square.


class Setup(NamedTuple):
    """What lies between a log and the model: the steering, the pedals and the sensors."""

    steer_offset: Scalar = 0.0  # rad that the log reads with the wheels straight.
    steer_gain: Scalar = 1.0
    steer_lag: Scalar = 0.0  # s, in all.
    steer_time_constant: Scalar = 0.01  # The part of that which is a first-order lag. The rest is a delay.
    brake_balance: Scalar = 0.7
    brake_adaptation: Scalar = 0.0  # How far the balance follows the axles' loads.
    brake_bias: Scalar = 0.0  # Added to the balance.
    engine_braking: Scalar = 0.0  # In g, on the driven wheels alone.
    drive_bias: Scalar = 0.0  # With all wheels driven, the front's share of the force less that of the load.
    ax_lag: Scalar = 0.0
    yaw_rate_offset: Scalar = 0.0
    ay_offset: Scalar = 0.0
    ay_gain: Scalar = 1.0  # A body that rolls tips its accelerometer into gravity.
    ay_lag: Scalar = 0.0
    ay_place: Scalar = 0.0  # m ahead of the centre of mass.
    sideslip_offset: Scalar = 0.0
    sideslip_lag: Scalar = 0.0
    sideslip_place: Scalar = 0.0
    slip_lag: Scalar = 0.0
    rear_slip_offset: Scalar = 0.0
    front_slip_offset: Scalar = 0.0

    @property
    def steer_delay(self) -> Scalar:
        return self.steer_lag - self.steer_time_constant


class Sample(NamedTuple):
    """The log at one step. The first four are already late by their lags."""

    steer: Scalar
    ax: Scalar  # The forward acceleration, in m/s^2.
    rear_slip: Scalar
    front_slip: Scalar
    steer_rate: Scalar
    ax_rate: Scalar
    rear_slip_rate: Scalar
    front_slip_rate: Scalar
    has_slips: Scalar
    speed: Scalar
    has_ax: Scalar  # 1 if ax is an accelerometer's, and 0 if it is the speed's rate.
    hold: Scalar  # From 0 in open loop to 1: how firmly the model is held to the measured yaw rate.
    slide: Scalar  # The rear tires' sideslip past which the car is caught, over that of their peak.
    seen_slide: Scalar  # rad. It is not caught before this.
    yaw_rate: Scalar
    ay_rate: Scalar
    sideslip_rate: Scalar


class Readings(NamedTuple):
    """What the model says of a log's channels."""

    yaw_rate: Scalar
    lateral_acceleration: Scalar
    sideslip: Scalar
    shortfall: Scalar  # The acceleration that the log has and the tires cannot give.
    catching: Scalar  # The acceleration that is added to catch a slide. Both should be 0.


# The entries of the vector that the kernels read: the car's parameters, then the setup.
NAMES = (
    *Body._fields,
    *(f"{axle}.{name}" for axle in AXLES for name in TireConstants._fields),
    *[""] * (PARAMETERS.size - PARAMETERS["limits"].start),
    *Setup._fields,
)
_OF_A_TIRE = "d_x c_x b_x e_x d_y c_y b_y e_y r_by1 peak_slip peak_sideslip load_sensitivity"
VARIED = (
    *("h", "i_zz", "drag", "downforce", "aero_balance", "roll_balance"),
    *(f"{axle}.{name}" for axle in AXLES for name in _OF_A_TIRE.split()),
    *Setup._fields,
)


def state_size(model: Model) -> int:
    return model.size - 1


def _equations(
    model: Model, values: list[Scalar], step: Scalar, log: Sample, state: Vector
) -> tuple[list[Scalar], Readings, Contact]:
    """The state's rate, the readings, and what happens at the axles."""
    car, setup = model.car(values), Setup(*values[PARAMETERS.size :])
    (vy, r, *inner, rear_slip, front_slip, steer), vx, body = state, log.speed, car.body
    asked = setup.steer_gain * (_later(log.steer, log.steer_rate, setup.steer_delay) - setup.steer_offset)
    motion, inputs = [vx, vy, r, *inner], [steer, rear_slip, front_slip]
    at, (vx_dot, vy_dot, r_dot, *inner_rates) = car.contact(motion, inputs), car.change(motion, inputs)
    forward, left = car.specific_force(motion, inputs)

    lacking = _later(log.ax, log.ax_rate, setup.ax_lag) - where(log.has_ax > 0.0, forward, vx_dot)
    slip_rates, shortfall = _driver(car, setup, at, vx, lacking, inputs[1:], step)
    logged = [
        _later(log.rear_slip, log.rear_slip_rate, setup.slip_lag) - setup.rear_slip_offset,
        _later(log.front_slip, log.front_slip_rate, setup.slip_lag) - setup.front_slip_offset,
    ]
    slip_rates = [
        where(log.has_slips > 0.0, (wanted - slip) / (_DRIVER_LAG * step), rate)
        for wanted, slip, rate in zip(logged, inputs[1:], slip_rates, strict=True)
    ]
    yaw_rate = r + setup.yaw_rate_offset
    # With the measured yaw rate in the place of its own, a car is stable for as long as its tires grip.
    error = log.hold * (log.yaw_rate - yaw_rate)
    # The driver's steer answered the real car's slide and not the model's, so nothing in it would catch that one.
    widest = maximum(log.slide * car.rear.peak_sideslip, log.seen_slide)
    caught = -body.mass * GRAVITY * _wall(at.rear_sideslip / widest)
    turning = -body.b * caught / body.i_zz
    vy_dot += caught / body.mass - body.b * turning - vx * error
    rates = [vy_dot, r_dot + turning + HOLD / step * error, *inner_rates, *slip_rates]
    rates.append((asked - steer) / setup.steer_time_constant)

    felt = setup.ay_gain * (left + setup.ay_place * r_dot) + setup.ay_offset
    sideslip = atan(vy + (body.b + setup.sideslip_place) * r, abs(vx) + 1e-3) + setup.sideslip_offset
    readings = Readings(
        yaw_rate,
        felt - setup.ay_lag * log.ay_rate,
        sideslip - setup.sideslip_lag * log.sideslip_rate,
        where(log.has_slips > 0.0, lacking, shortfall),
        caught / body.mass,
    )
    return rates, readings, at


def _later(value: Scalar, rate: Scalar, lag: Scalar) -> Scalar:
    """The value unchanged, since it was already delayed by `lag`, but with its derivative in that lag."""
    return value - rate * (lag - detached(lag))


def _wall(share: Scalar) -> Scalar:
    """A force in weights of the car, which rises once a slip is past its limit."""
    beyond = share - clip(share, -1.0, 1.0)
    return _WALL * beyond * abs(beyond)


def _driver(
    car: SingleTrack, setup: Setup, at: Contact, vx: Scalar, lacking: Scalar, slips: Vector, step: Scalar
) -> tuple[list[Scalar], Scalar]:
    """The rates of the rear and front slip that make up a lacking acceleration, and what no slip can make up."""
    limits, mass, weight = car.limits, car.body.mass, car.body.mass * GRAVITY
    forces = at.rear_mu_x * at.rear_load, at.front_mu_x * at.front_load
    # Near rest a brake has no hold on the model, so nothing is asked of it.
    demand = (forces[0] + forces[1] + mass * lacking) * clip(2.0 * vx / car.body.low_speed - 1.0, 0.0, 1.0)
    loaded = at.front_load / (at.front_load + at.rear_load + 1e-9 * weight)

    def front_share(front: Scalar, rear: Scalar, shared: Scalar) -> Scalar:
        return where(front > 0.0, where(rear > 0.0, shared, 1.0), 0.0)

    balance = setup.brake_balance + setup.brake_adaptation * (loaded - setup.brake_balance)
    braking = minimum(demand + setup.engine_braking * weight, 0.0)
    of_braking = front_share(limits.front_brake_slip, limits.rear_brake_slip, balance + setup.brake_bias)
    of_driving = front_share(limits.front_drive_slip, limits.rear_drive_slip, loaded + setup.drive_bias)
    front = braking * of_braking + (demand - braking) * of_driving
    rates, walls = [], []
    for tire, slip, force, wanted in zip(
        (car.rear, car.front), slips, forces, (demand - front, front), strict=True
    ):
        walls.append(weight * _wall(slip / tire.peak_slip))
        stiffness = 0.5 * weight * tire.d_x * tire.c_x * tire.b_x
        rates.append((wanted - force - walls[-1]) / (_DRIVER_LAG * step * stiffness))
    return rates, (walls[0] + walls[1]) / mass


@specialised(serial_kernel)
def advance(
    model: Model, k: Scalar, values: Row, grid: Row, samples: Table, states: Table, out: Table
) -> None:
    """Each state from the three before it. `out` gets the `Readings`, then the `Contact`."""
    size, step, log = state_size(model), grid[0], Sample(*samples[k][: len(Sample._fields)])
    parameters, earlier = values[: len(NAMES)], [states[k - age][:size] for age in (1.0, 2.0, 3.0)]
    history = [sum(c * z for c, z in zip(EARLIER, past, strict=True)) for past in zip(*earlier, strict=True)]
    car = model.car(parameters)
    # The longest Newton step of each state: vy, r, a two-track car's inner states, the slips, and the steer.
    slip_reaches = [0.3 * car.rear.peak_slip, 0.3 * car.front.peak_slip]
    reaches = [1.0, 0.5, *[GRAVITY, GRAVITY, *slip_reaches][: size - 5], *slip_reaches, 1.0]

    def newton_step(_: Scalar, carried: list[Scalar]) -> list[Scalar]:
        last, *state = carried
        rates = _equations(model, parameters, step, log, state)[0]
        errors = [NEWEST * z - past - step * f for z, past, f in zip(state, history, rates, strict=True)]
        slopes = jacobian(errors, state)
        for i in range(size):
            # Past a tire's peak the slope may turn, and Newton's step with it.
            slopes[i, i] = maximum(slopes[i, i], 0.25 * NEWEST)
        moves = solved(slopes, matrix(errors, 1))[:, 0]
        moved = [z - clip(move, -reach, reach) for z, move, reach in zip(state, moves, reaches, strict=True)]
        return branch(last < _SOLVED, carried, [sum(map(abs, moves)), *moved])

    guess = [2.0 * newer - older for newer, older in zip(*earlier[:2], strict=True)]
    state = repeat(opaque(_NEWTON_STEPS), newton_step, [1.0, *guess])[1:]
    _, readings, at = _equations(model, parameters, step, log, state)
    states[k], out[k] = state, [*readings, *at]


@specialised(simd_kernel)
def slopes(
    model: Model, k: Scalar, values: Row, grid: Row, samples: Table, states: Table, out: Table
) -> None:
    """The Jacobian of the rate and the readings, in the state and the `VARIED` values. Zeros are not written."""
    parameters, state = values[: len(NAMES)], states[k][: state_size(model)]
    rates, readings, _ = _equations(
        model, parameters, grid[0], Sample(*samples[k][: len(Sample._fields)]), state
    )
    found = jacobian([*rates, *readings], [*state, *(parameters[NAMES.index(name)] for name in VARIED)])
    for column, slope in enumerate(np.ravel(found)):
        if not isinstance(slope, float) or slope:
            out[k][column] = slope
