"""The sideslip, steer and slips that hold a car on a given motion, for many motions at once.

Given the speed v, the yaw rate r and their rates, solve

    (v', beta', r')(v, beta, r; steer, slips) = (speed_rate, 0, yaw_acceleration)

by Newton's method from straight running. With both rates zero this is the paper's cornering equilibrium
nearest to straight running. The slips follow one unknown, and an axle takes the less of it the more it corners.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import jacobian
from ltcar_env.compiler.expression import Scalar, atan, clip, cos, maximum, minimum, opaque, sin, where
from ltcar_env.compiler.flow import branch, repeat
from ltcar_env.compiler.kernel import simd_kernel, specialised
from ltcar_env.compiler.linear_algebra import solved_by_cofactors
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import Body, Limits
from ltcar_env.model.model import Model
from ltcar_env.model.road import NO_ROADS
from ltcar_env.model.vehicle import Vehicle, dynamics_of

_ITERATIONS = 14
_REACH, _LINEAR_REACH, _STRIDE = 0.98, 3.0, 0.3  # Of a slip's limit: its range, and its longest step.
_TOLERANCE = 1e-9  # m/s^2
_SPARED = 0.95  # The share of its slip that an axle gives up at the peak of its sideslip.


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


@specialised(simd_kernel)
def _solve(
    model: Model,
    k: Scalar,
    parameters: Row,
    search: Row,
    roads: Table,
    motions: Table,
    held: Table,
    solutions: Table,
) -> None:
    """A solution is the residual, the sideslip and the inputs.

    The unknowns are the rear and front sideslip and the slip, each over its limit, and reach as far as `search[0]`.
    """
    slow, further = held[k][: len(model.shape.states)], held[k][len(model.shape.states) : model.extra_count]
    car, road = model.car(parameters).holding(slow), model.road(roads[k])
    limits = car.limits
    (reach, iterations), (speed, r, speed_rate, yaw_acceleration) = search[:2], motions[k][:4]

    def motion_and_inputs(
        rear: Scalar, front: Scalar, slip: Scalar
    ) -> tuple[Scalar, list[Scalar], list[Scalar]]:
        beta = rear * limits.rear_sideslip
        vx, vy = speed * cos(beta), speed * sin(beta)
        steer = atan(vy + car.wheelbase * r, vx) - front * limits.front_sideslip
        spans = [
            where(slip < 0.0, limits.rear_brake_slip, limits.rear_drive_slip),
            where(slip < 0.0, limits.front_brake_slip, limits.front_drive_slip),
        ]
        rooms = [
            (span > 0.0) * (1.0 - _SPARED * minimum(used * used, 1.0))
            for span, used in zip(spans, (rear, front), strict=True)
        ]
        per_room = slip / maximum(*rooms)
        return (
            beta,
            [vx, vy, r],
            [steer, *(span * room * per_room for span, room in zip(spans, rooms, strict=True))],
        )

    def newton_step(_: Scalar, values: list[Scalar]) -> list[Scalar]:
        last, *unknowns = values
        beta, velocity, inputs = motion_and_inputs(*unknowns)
        rates = car.steady_change(velocity, [*inputs, *further], road.facing(-beta))
        residual = [
            rates[0] - speed_rate * cos(beta),
            rates[1] - speed_rate * sin(beta),
            (rates[2] - yaw_acceleration) * car.body.b,
        ]
        whole = solved_by_cofactors(jacobian(residual, unknowns), np.array(residual))
        # A tire curve can steepen before it flattens, and a long step would leap onto its flat top and cycle.
        steps = [clip(step, -_STRIDE, _STRIDE) for step in whole]
        moved = [clip(unknown - step, -reach, reach) for unknown, step in zip(unknowns, steps, strict=True)]
        size = maximum(abs(residual[0]), maximum(abs(residual[1]), abs(residual[2])))
        return branch(last < _TOLERANCE, values, [size, *moved])

    # Braking and driving use different axles, so the first slope is taken on the likely side.
    size, *unknowns = repeat(
        iterations, newton_step, [1.0, opaque(0.0), opaque(0.0), where(speed_rate < 0.0, -1e-9, 0.0)]
    )
    beta, _, inputs = motion_and_inputs(*unknowns)
    solutions[k] = [size, beta, *inputs, *further]


def quasi_static(
    vehicle: Vehicle,
    speed: Array,
    yaw_rate: Array,
    speed_rate: Array,
    yaw_acceleration: Array,
    roads: Array = NO_ROADS,
    held: Array | None = None,
) -> QuasiStatic:
    """The solution for each motion, within the limits on the slips, or else with linear tires.

    Each of the `roads` faces the way that the car moves. `held` has each motion's slow states and further inputs,
    which are otherwise at their start and at rest. The inputs that it gives are whole.
    """
    # Toward rest a slip angle has ever less effect, so solve the same turn at a speed where it is exact.
    faster = np.maximum(speed, vehicle.low_speed)
    motions = np.column_stack(
        [faster, yaw_rate * faster / np.maximum(speed, 1e-9), speed_rate, yaw_acceleration]
    )

    dynamics = dynamics_of(vehicle)
    held = np.append(dynamics.starts, dynamics.rests)[None] if held is None else np.ascontiguousarray(held)

    def solved(parameters: Array, reach: float, rows: Any) -> Array:
        # A table of one row stands for all.
        own_roads, own_motions, own_held = (
            each[rows] if len(each) > 1 else each for each in (roads, motions, held)
        )
        found, search = (
            np.empty((len(own_motions), 2 + dynamics.model.input_size)),
            np.array([reach, _ITERATIONS]),
        )
        _solve[dynamics.model.on(roads)](
            0, len(found), parameters, search, own_roads, own_motions, own_held, found
        )
        return found

    solutions = solved(dynamics.parameters, _REACH, slice(None))
    exists = solutions[:, 0] < _TOLERANCE
    if not exists.all():
        linear = dynamics.parameters.copy()
        linear[Body._fields.index("linear_tires")] = 1.0
        solutions[~exists] = solved(linear, _LINEAR_REACH, ~exists)
    return QuasiStatic(solutions[:, 1] * speed / faster, solutions[:, 2:], exists)
