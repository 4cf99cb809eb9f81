"""The model compiled for arrays of states. `car` is a packed `Car`; `grid` is the substeps' length and count."""

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import hessian, jacobian
from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.kernel import serial_kernel, simd_kernel
from ltcar_env.model import dynamics, integrator
from ltcar_env.model.dynamics import CAR_SIZE, VX, Car


def _point(k: Scalar, car: Row, states: Table, inputs: Table) -> tuple[Car, list[Scalar], list[Scalar]]:
    return Car.unpack(car[:CAR_SIZE]), states[k][:6], inputs[k][:3]


@simd_kernel
def derivatives(k: Scalar, car: Row, states: Table, inputs: Table, out: Table) -> None:
    out[k] = dynamics.derivative(*_point(k, car, states, inputs))


@simd_kernel
def polar_accelerations(k: Scalar, car: Row, velocities: Table, inputs: Table, out: Table) -> None:
    out[k] = dynamics.polar_acceleration(Car.unpack(car[:CAR_SIZE]), velocities[k][:3], inputs[k][:3])


@simd_kernel
def contacts(k: Scalar, car: Row, states: Table, inputs: Table, out: Table) -> None:
    model, x, u = _point(k, car, states, inputs)
    out[k] = dynamics.contact(model, x[VX:], u)


@simd_kernel
def jacobians(k: Scalar, car: Row, states: Table, inputs: Table, out: Table) -> None:
    model, x, u = _point(k, car, states, inputs)
    out[k] = jacobian(dynamics.derivative(model, x, u), x + u).ravel().tolist()


@serial_kernel
def hessians(k: Scalar, car: Row, states: Table, inputs: Table, out: Table) -> None:
    model, x, u = _point(k, car, states, inputs)
    out[k] = [
        entry for rate in dynamics.derivative(model, x, u) for entry in hessian(rate, x + u).ravel().tolist()
    ]


def _step(k: Scalar, car: Row, grid: Row, states: Table, inputs: Table, out: Table) -> None:
    out[k] = integrator.step(*_point(k, car, states, inputs), *grid[:2])


step_one = serial_kernel(_step)
step_many = simd_kernel(_step)
