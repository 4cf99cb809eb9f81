"""The model compiled for arrays of states. `grid` is the substeps' length and count.

The derivatives are of the six states, with any fast ones at rest and any slow ones as they start.
"""

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import hessian, jacobian
from ltcar_env.compiler.expression import Scalar, cos, minimum, sin
from ltcar_env.compiler.kernel import serial_kernel, simd_kernel, specialised
from ltcar_env.model import integrator
from ltcar_env.model.dynamics import VX, YAW, total
from ltcar_env.model.extended import Extended
from ltcar_env.model.model import Model


def steady_rate(model: Model, car: Row, road: Row, z: list[Scalar]) -> list[Scalar]:
    """At the six states and the inputs."""
    equations, under = model.car(car).placed(z[:VX]), model.road(road)
    return equations.rate([*z[:VX], *equations.settled(z[VX:6], z[6:], under.facing(z[YAW]))], z[6:], under)[
        :6
    ]


@specialised(simd_kernel)
def derivatives(
    model: Model, k: Scalar, car: Row, roads: Table, states: Table, inputs: Table, out: Table
) -> None:
    out[k] = steady_rate(model, car, roads[k], states[k][:6] + inputs[k][: model.input_size])


@specialised(simd_kernel)
def jacobians(
    model: Model, k: Scalar, car: Row, roads: Table, states: Table, inputs: Table, out: Table
) -> None:
    z = states[k][:6] + inputs[k][: model.input_size]
    out[k] = jacobian(steady_rate(model, car, roads[k], z), z[:9]).ravel().tolist()


@specialised(serial_kernel)
def hessians(
    model: Model, k: Scalar, car: Row, roads: Table, states: Table, inputs: Table, out: Table
) -> None:
    z = states[k][:6] + inputs[k][: model.input_size]
    rates = steady_rate(model, car, roads[k], z)
    out[k] = [entry for rate in rates for entry in hessian(rate, z[:9]).ravel().tolist()]


@specialised(simd_kernel)
def polar_accelerations(
    model: Model, k: Scalar, car: Row, roads: Table, velocities: Table, inputs: Table, out: Table
) -> None:
    speed, beta, r = velocities[k][:3]
    c, s = cos(beta), sin(beta)
    vx_dot, vy_dot, r_dot = model.car(car).steady_change(
        (speed * c, speed * s, r), inputs[k][: model.input_size], model.road(roads[k])
    )
    out[k] = [vx_dot * c + vy_dot * s, (vy_dot * c - vx_dot * s) / speed, r_dot]


@specialised(simd_kernel)
def settle(model: Model, k: Scalar, car: Row, roads: Table, states: Table, inputs: Table, out: Table) -> None:
    x = states[k][:6]
    out[k] = [
        *x[:VX],
        *model.car(car)
        .placed(x[:VX])
        .settled(x[VX:], inputs[k][: model.input_size], model.road(roads[k]).facing(x[YAW])),
    ]


@specialised(simd_kernel)
def body_forces(model: Model, k: Scalar, car: Row, roads: Table, speeds: Table, out: Table) -> None:
    """Straight ahead with tires that push nothing, over the mass: the axles' loads, then forward and to the left."""
    equations, motion, road = model.car(car), [speeds[k][0], 0.0, 0.0], model.road(roads[k])
    loads = [support / equations.wheelbase for support in equations.supports(motion, road)]
    out[k] = [force / equations.body.mass for force in (*loads, *total(equations.forces(motion, road))[:2])]


@specialised(simd_kernel)
def contacts(
    model: Model, k: Scalar, car: Row, roads: Table, states: Table, inputs: Table, out: Table
) -> None:
    x = states[k][: model.size]
    out[k] = (
        model.car(car)
        .placed(x[:VX])
        .contact(x[VX:], inputs[k][: model.input_size], model.road(roads[k]).facing(x[YAW]))
    )


@specialised(simd_kernel)
def kink_gaps(
    model: Model, k: Scalar, car: Row, roads: Table, states: Table, inputs: Table, out: Table
) -> None:
    x, equations = states[k][: model.size], model.car(car)
    assert isinstance(equations, Extended)
    road = model.road(roads[k]).facing(x[YAW])
    out[k] = equations.placed(x[:VX]).kink_gaps(x[VX:], inputs[k][: model.input_size], road)


@specialised(serial_kernel)
def carry(
    model: Model, k: Scalar, car: Row, roads: Table, inputs: Table, seconds: Table, states: Table
) -> None:
    """The next row's slow states, by an Euler step that is implicit in each state's own decay, and so is stable."""
    x, h = states[k][: model.size], seconds[k][0]
    rates = (
        model.car(car)
        .placed(x[:VX])
        .slow_rates(x[VX:], inputs[k][: model.input_size], model.road(roads[k]).facing(x[YAW]))
    )
    slopes = jacobian(rates, x[model.slow]).diagonal()
    steps = (h * rate / (1.0 - h * minimum(slope, 0.0)) for rate, slope in zip(rates, slopes, strict=True))
    states[k + 1].write(
        [value + step for value, step in zip(x[model.slow], steps, strict=True)], model.slow.start
    )


def _step(
    model: Model, k: Scalar, car: Row, grid: Row, roads: Table, states: Table, inputs: Table, out: Table
) -> None:
    state, (h, count) = states[k][: model.size], grid[:2]
    out[k] = integrator.step(
        model.car(car), state, inputs[k][: model.input_size], h, count, model.road(roads[k])
    )


step_one = specialised(serial_kernel)(_step)
step_many = specialised(simd_kernel)(_step)
