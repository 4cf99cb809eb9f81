"""What each number of the car is worth at each node of a fastest run.

At an optimum the line and the inputs need not change to first order, so the time's derivative in a number p is that of
the Lagrangian, a sum over the nodes of

    d/dp (cost + costate . step - multipliers . slacks)

The costates and the multipliers are those after one more Newton step, which makes up for the solve's tolerance.
"""

import numpy as np

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import jacobian
from ltcar_env.compiler.expression import Scalar, detached, where
from ltcar_env.compiler.kernel import simd_kernel, specialised
from ltcar_env.core.checks import Array
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.lap.problem import MinimumTime
from ltcar_env.planning.lap.task import LapTask, rate_weights
from ltcar_env.planning.terms.problem import Problem, bounds_in
from ltcar_env.solver.barrier import Barrier
from ltcar_env.solver.expansion import symmetric

_IDLE = 0.2  # A limit with a larger slack holds nothing back, whatever the barrier charges for it.


def numbers_of(vehicle: Vehicle, smoothing: float) -> Array:
    """All that the problem knows of a car."""
    return np.array(
        [
            *dynamics_of(vehicle).parameters,
            0.5 * vehicle.width,
            *smoothing * rate_weights(vehicle),
            vehicle.max_speed,
        ]
    )


def slopes_of(task: LapTask) -> Array:
    """Seconds for a unit of each of those numbers, with a row for each stage of a solved task."""
    t = task.space.tables
    task.space.look_ahead()
    out = np.empty((t.stages, len(numbers_of(task.setup.vehicle, 1.0))))
    arrays = t.constants, t.data, t.settings, t.current.points, t.duals, t.direction, t.newton.values
    _slopes[task.problem](0, t.stages, *arrays, out)
    return out


@specialised(simd_kernel)
def _slopes(
    problem: Problem,
    k: Scalar,
    constants: Row,
    data: Table,
    settings: Row,
    points: Table,
    duals: Table,
    direction: Table,
    values: Table,
    out: Table,
) -> None:
    nx, constant_size, data_size = MinimumTime.sizes(problem)
    stage, z = (
        MinimumTime(problem, constants[:constant_size], data[k][:data_size]),
        points[k][: nx + problem.model.input_size],
    )
    x, u, later = z[:nx], z[nx:], values[k + 1][: nx * (nx + 3) // 2]
    costate = later[:nx] + symmetric(later[nx:]) @ direction[k + 1][:nx]
    cost = stage.quadratic_cost(x, u) + stage.nonlinear_cost(x, u) + stage.added_cost(x, u)
    lagrangian = cost + costate @ stage.substep(0.0, x, u)
    slacks = [*stage.slacks(x, u), *stage.added_slacks(x, u)]
    moves = jacobian([slack.value for slack in slacks], z) @ direction[k][: len(z)]
    for slack, move, dual in zip(slacks, moves, duals[k][: len(slacks)], strict=True):
        barrier, value = Barrier(*settings[:2]).of(slack), slack.value
        force = barrier.force(value) - barrier.stiffness(value, dual) * move
        lagrangian -= detached(where(slack.applies & (value < _IDLE), force, 0.0)) * value
    half_width = bounds_in(stage.numbers).half_width
    numbers = [*stage.parameters, half_width, *stage.shared.rate_weights, stage.own.top_speed]
    out[k] = jacobian([lagrangian], numbers)[0].tolist()
