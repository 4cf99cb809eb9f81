"""The model compiled for arrays of states. `grid` is the substeps' length and count.

The derivatives are of the six states, with any inner ones at rest.
"""

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import hessian, jacobian
from ltcar_env.compiler.expression import Scalar, cos, sin
from ltcar_env.compiler.kernel import serial_kernel, simd_kernel, specialised
from ltcar_env.model import integrator
from ltcar_env.model.dynamics import VX, YAW, total
from ltcar_env.model.model import Model


def steady_rate(model: Model, car: Row, road: Row, z: list[Scalar]) -> list[Scalar]:
    """At the six states and the three inputs."""
    equations, under = model.car(car), model.road(road)
    return equations.rate([*z[:VX], *equations.settled(z[VX:6], z[6:], under.facing(z[YAW]))], z[6:], under)[
        :6
    ]


@specialised(simd_kernel)
def derivatives(
    model: Model, k: Scalar, car: Row, roads: Table, states: Table, inputs: Table, out: Table
) -> None:
    out[k] = steady_rate(model, car, roads[k], states[k][:6] + inputs[k][:3])


@specialised(simd_kernel)
def jacobians(
    model: Model, k: Scalar, car: Row, roads: Table, states: Table, inputs: Table, out: Table
) -> None:
    z = states[k][:6] + inputs[k][:3]
    out[k] = jacobian(steady_rate(model, car, roads[k], z), z).ravel().tolist()


@specialised(serial_kernel)
def hessians(
    model: Model, k: Scalar, car: Row, roads: Table, states: Table, inputs: Table, out: Table
) -> None:
    z = states[k][:6] + inputs[k][:3]
    rates = steady_rate(model, car, roads[k], z)
    out[k] = [entry for rate in rates for entry in hessian(rate, z).ravel().tolist()]


@specialised(simd_kernel)
def polar_accelerations(
    model: Model, k: Scalar, car: Row, roads: Table, velocities: Table, inputs: Table, out: Table
) -> None:
    speed, beta, r = velocities[k][:3]
    c, s = cos(beta), sin(beta)
    vx_dot, vy_dot, r_dot = model.car(car).steady_change(
        (speed * c, speed * s, r), inputs[k][:3], model.road(roads[k])
    )
    out[k] = [vx_dot * c + vy_dot * s, (vy_dot * c - vx_dot * s) / speed, r_dot]


@specialised(simd_kernel)
def settle(model: Model, k: Scalar, car: Row, roads: Table, states: Table, inputs: Table, out: Table) -> None:
    x = states[k][:6]
    out[k] = [*x[:VX], *model.car(car).settled(x[VX:], inputs[k][:3], model.road(roads[k]).facing(x[YAW]))]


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
    out[k] = model.car(car).contact(x[VX:], inputs[k][:3], model.road(roads[k]).facing(x[YAW]))


def _step(
    model: Model, k: Scalar, car: Row, grid: Row, roads: Table, states: Table, inputs: Table, out: Table
) -> None:
    state, (h, count) = states[k][: model.size], grid[:2]
    out[k] = integrator.step(model.car(car), state, inputs[k][:3], h, count, model.road(roads[k]))


step_one = specialised(serial_kernel)(_step)
step_many = specialised(simd_kernel)(_step)
