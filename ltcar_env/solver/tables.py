"""The solver's arrays, and its passes over them as compiled functions.

Each table has a row for each point, and a spare one for a pass that writes or reads the next row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.jit import jit
from ltcar_env.compiler.kernel import call
from ltcar_env.core.checks import Array
from ltcar_env.solver.barrier import move_duals
from ltcar_env.solver.passes import DIRECT, EVALUATE, LINEARISE, PROJECT, RELAXATION, WEIGHT

FIRST: Any = np.int64(0)  # A stage. Given a literal 0, numba would compile each callee a second time.


class Trajectory(NamedTuple):
    points: Array  # x, u
    costs: Array  # The stage's own, and the barrier's.
    slacks: Array


class Policy(NamedTuple):
    """The result of a Riccati pass: du = v - K dx, which leaves the cost p . dx + 1/2 dx' P dx to go."""

    law: Array  # v, K by rows, and the stage's decrement.
    values: Array  # p, and the upper triangle of P.


class Closure(NamedTuple):
    change: Array  # x_N - x_0, such as a whole turn of yaw.
    damping: Array  # A weight on the square of each state's step at the end, which keeps it near the start.


class Tables(NamedTuple):
    kernels: NDArray[np.int64]
    stages: int
    lap: Closure  # With empty arrays if it is no lap.
    nx: int
    constants: Array
    data: Array
    settings: Array  # The barrier's weight and relaxation, and whether the projection saturates its inputs.
    shares: Array  # Each slack's factor on both.
    current: Trajectory
    trial: Trajectory
    regulator: Policy  # Its K defines the projection, and its v is the Gauss-Newton step.
    newton: Policy
    duals: Array
    linear: Array
    curvature: Array
    pivots: Array  # Of the regulator's Riccati pass.
    direction: Array  # dx, du
    steps: Array  # The step size of each stage.
    scales: Array  # The share of each stage's curvature that Newton's matrix uses.


@jit
def evaluate(t: Tables, trajectory: Trajectory, begin: int, end: int) -> None:
    points, costs, slacks = trajectory
    call(t.kernels[EVALUATE], begin, end, (t.constants, t.data, t.settings, points, costs, slacks))


@jit
def linearise(t: Tables) -> None:
    arrays = t.constants, t.data, t.settings, t.current.points, t.duals, t.linear
    call(t.kernels[LINEARISE], 0, t.stages, arrays)


@jit
def direct(t: Tables, policy: Policy, begin: int, end: int) -> None:
    """Continue the direction from its state at `begin`, with the step sizes in `steps`."""
    call(t.kernels[DIRECT], begin, end, (t.steps, t.linear, policy.law, t.direction))


@jit
def project(t: Tables, curve: Array, begin: int, end: int) -> bool:
    """Continue the trial along curve + direction, and evaluate it. False if it runs away."""
    arrays = (
        t.constants,
        t.data,
        t.settings,
        curve,
        t.direction,
        t.regulator.law,
        t.current.slacks,
        t.trial.points,
    )
    if call(t.kernels[PROJECT], begin, end, arrays) >= 0:
        return False
    evaluate(t, t.trial, begin, end)
    return True


@jit
def accept(t: Tables) -> None:
    """Make the trial the current trajectory."""
    move_duals(
        t.duals, t.current.slacks, t.trial.slacks, t.settings[WEIGHT], t.settings[RELAXATION], t.shares
    )
    for i in range(len(t.trial)):
        copy(t.trial[i].ravel(), t.current[i].ravel())


@jit
def copy(source: Array, target: Array) -> None:
    """numba's own assignment of arrays is slow to run and to compile."""
    for i in range(len(source)):
        target[i] = source[i]


@jit
def total(table: Array, column: int, end: int) -> float:
    found = 0.0
    for k in range(end):
        found += table[k, column]
    return found


@jit
def cost_to_go(values: Array, dx: Array, nx: int) -> tuple[float, float]:
    """p . dx and 1/2 dx' P dx, for one row of a policy's values."""
    linear, quadratic, entry = 0.0, 0.0, nx
    for i in range(nx):
        linear += values[i] * dx[i]
        for j in range(i, nx):
            quadratic += (0.5 if i == j else 1.0) * values[entry] * dx[i] * dx[j]
            entry += 1
    return linear, quadratic
