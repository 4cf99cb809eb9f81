"""The sideslip, steer and slips that hold a car on a given motion, for many motions at once.

Given the speed v, the yaw rate r and their rates, solve

    (v', beta', r')(v, beta, r; steer, slips) = (speed_rate, 0, yaw_acceleration)

by Newton's method from straight running. With both rates zero this is the paper's cornering equilibrium
nearest to straight running. The slips follow one unknown, shared between the axles as the drive allows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import jacobian
from ltcar_env.compiler.expression import Scalar, atan, clip, cos, maximum, sin, where
from ltcar_env.compiler.kernel import simd_kernel
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import CAR_SIZE, Car, acceleration
from ltcar_env.model.limits import Limits, limits_of
from ltcar_env.model.vehicle import Vehicle

_ITERATIONS = 14
_STRIDE = 0.3  # The longest step, as a share of an unknown's range.
_TOLERANCE = 1e-9  # m/s^2
_SIDESLIP, _RESIDUAL, _INPUTS = 0, 3, slice(4, 7)  # Columns of a solution.


class QuasiStatic(NamedTuple):
    sideslip: Array
    inputs: Array
    exists: NDArray[np.bool_]  # False where the tires cannot hold the motion, and linear tires stand in.


def shared_slip(limits: Limits, slip: Scalar) -> list[Scalar]:
    """(rear, front): the same slip on each axle that may drive or brake, so both use a like share of grip."""
    braking = slip < 0.0
    return [
        where(where(braking, limits.rear_brake_slip, limits.rear_drive_slip) > 0.0, slip, 0.0),
        where(where(braking, limits.front_brake_slip, limits.front_drive_slip) > 0.0, slip, 0.0),
    ]


@simd_kernel
def _newton_step(k: Scalar, car: Row, bounds: Row, reach: Row, motions: Table, solutions: Table) -> None:
    """A solution is (sideslip, front sideslip, slip), then the residual before the step and both inputs."""
    model, limits = Car.unpack(car[:CAR_SIZE]), Limits(*bounds[: len(Limits._fields)])
    speed, r, speed_rate, yaw_acceleration = motions[k][:4]
    unknowns = solutions[k][:3]

    def motion_and_inputs(
        beta: Scalar, front_beta: Scalar, slip: Scalar
    ) -> tuple[list[Scalar], list[Scalar]]:
        vx, vy = speed * cos(beta), speed * sin(beta)
        steer = atan(vy + (model.body.a + model.body.b) * r, vx) - front_beta
        return [vx, vy, r], [steer, *shared_slip(limits, slip)]

    velocity, inputs = motion_and_inputs(*unknowns)
    rates = acceleration(model, velocity, inputs)
    residual = [
        rates[0] - speed_rate * cos(unknowns[0]),
        rates[1] - speed_rate * sin(unknowns[0]),
        (rates[2] - yaw_acceleration) * model.body.b,
    ]
    columns = jacobian(residual, unknowns).T
    cofactors = [np.cross(columns[(i + 1) % 3], columns[(i + 2) % 3]) for i in range(3)]
    determinant = columns[0] @ cofactors[0]
    inverse = determinant / (determinant * determinant + 1e-200)
    # A tire curve can steepen before it flattens, and a long step would leap onto its flat top and cycle.
    steps = [
        clip((cofactors[i] @ residual) * inverse, -_STRIDE * reach[i], _STRIDE * reach[i]) for i in range(3)
    ]
    moved = [clip(unknowns[i] - steps[i], -reach[i], reach[i]) for i in range(3)]
    size = maximum(abs(residual[0]), maximum(abs(residual[1]), abs(residual[2])))
    solutions[k] = [*moved, size, *motion_and_inputs(*moved)[1]]


def quasi_static(
    vehicle: Vehicle, speed: Array, yaw_rate: Array, speed_rate: Array, yaw_acceleration: Array
) -> QuasiStatic:
    """The solution for each motion, on the rising side of the tire curves, or else with linear tires."""
    # Toward rest a slip angle has ever less effect, so solve the same turn at a speed where it is exact.
    faster = np.maximum(speed, vehicle.low_speed)
    motions = np.column_stack(
        [faster, yaw_rate * faster / np.maximum(speed, 1e-9), speed_rate, yaw_acceleration]
    )
    front, rear = vehicle.front_tire, vehicle.rear_tire
    peaks = [rear.peak_sideslip, front.peak_sideslip, max(front.peak_slip, rear.peak_slip)]
    solutions = _solve(vehicle, motions, 0.98 * np.array(peaks))
    exists = solutions[:, _RESIDUAL] < _TOLERANCE
    if not exists.all():
        solutions[~exists] = _solve(vehicle.replace(tire_model="linear"), motions[~exists], np.full(3, 0.7))
    return QuasiStatic(solutions[:, _SIDESLIP] * speed / faster, solutions[:, _INPUTS], exists)


def _solve(vehicle: Vehicle, motions: Array, reach: Array) -> Array:
    bounds, solutions = np.array(limits_of(vehicle)), np.zeros((len(motions), _INPUTS.stop))
    unsolved = np.arange(len(motions))
    for _ in range(_ITERATIONS // 2):
        part, asked = solutions[unsolved], motions[unsolved]
        for _ in range(2):
            _newton_step(0, len(part), vehicle._constants, bounds, reach, asked, part)
        solutions[unsolved] = part
        unsolved = unsolved[part[:, _RESIDUAL] >= _TOLERANCE]
    return solutions
