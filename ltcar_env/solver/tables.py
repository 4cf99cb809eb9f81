"""The solver's arrays, and its passes over them as compiled functions.

Each table has a row for each point, and a spare one for a pass that writes or reads the next row.
"""

from typing import NamedTuple

from ltcar_env.compiler.calls import call
from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.solver.barrier import move_duals
from ltcar_env.solver.pass_set import Addresses
from ltcar_env.solver.settings import RELAXATION, WEIGHT


class Trajectory(NamedTuple):
    points: Array  # x, u
    costs: Array  # The stage's own, and the barrier's.
    slacks: Array


class Feedback(NamedTuple):
    """The result of a Riccati pass: du = v - K dx, which leaves the cost p . dx + 1/2 dx' P dx to go."""

    law: Array  # v, K by rows, and the stage's decrement.
    values: Array  # p, and the upper triangle of P.


class Closure(NamedTuple):
    change: Array  # x_N - x_0, such as a whole turn of yaw.
    damping: Array  # A weight on the square of each state's step at the end, which keeps it near the start.


class Tables(NamedTuple):
    kernels: Addresses
    stages: int
    lap: Closure  # With empty arrays if it is no lap.
    nx: int
    first_carried: int
    end_carried: int
    constants: Array
    data: Array
    settings: Array  # The barrier's weight and relaxation, and whether the projection saturates its inputs.
    shares: Array  # Each slack's factor on the relaxation.
    weights: Array  # And on the weight.
    move: Array  # The change of the first state in a full step.
    gap: Array  # How far a lap's end is from its start.
    spare_state: Array
    spare_column: Array
    current: Trajectory
    trial: Trajectory
    regulator: Feedback  # Its K defines the projection, and its v is the Gauss-Newton step.
    newton: Feedback
    duals: Array
    linear: Array
    curvature: Array
    pivots: Array  # Of the regulator's Riccati pass.
    direction: Array  # dx, du
    steps: Array  # The step size of each stage.
    scales: Array  # The share of each stage's curvature that Newton's matrix uses.


@jit
def evaluate(t: Tables, trajectory: Trajectory, begin: int, end: int) -> None:
    arrays = t.constants, t.data, t.settings, trajectory.points, trajectory.costs, trajectory.slacks
    call_both(t.kernels.evaluate, t.kernels.evaluate_added, begin, end, arrays)


@jit
def linearise(t: Tables) -> None:
    arrays = t.constants, t.data, t.settings, t.current.points, t.duals, t.linear
    call_both(t.kernels.linearise, t.kernels.linearise_added, 0, t.stages, arrays)


@jit
def call_both(core: int, added: int, begin: int, end: int, arrays: tuple[Array, ...]) -> None:
    """A pass of the core, and that of the added terms if there are any."""
    call(core, begin, end, arrays)
    if added:
        call(added, begin, end, arrays)


@jit
def direct(t: Tables, feedback: Feedback, begin: int, end: int) -> None:
    """Continue the direction from its state at `begin`, with the step sizes in `steps`."""
    call(t.kernels.direct, begin, end, (t.steps, t.linear, feedback.law, t.direction))


@jit
def project(t: Tables, curve: Array, begin: int, end: int) -> bool:
    """Continue the trial along curve + direction, and evaluate it. False if it runs away."""
    law, before = t.regulator.law, t.current.slacks
    arrays = t.constants, t.data, t.settings, curve, t.direction, law, before, t.trial.points
    stride = 1 if t.kernels.hold_added else max(end - begin, 1)
    for k in range(begin, end, stride):
        if t.kernels.hold_added:
            call(t.kernels.hold_added, k, k + 1, arrays)
        if call(t.kernels.project, k, k + stride, arrays) >= 0:
            return False
    evaluate(t, t.trial, begin, end)
    return True


@jit
def accept(t: Tables) -> None:
    """Make the trial the current trajectory."""
    move_duals(
        t.duals,
        t.current.slacks,
        t.trial.slacks,
        t.settings[WEIGHT],
        t.settings[RELAXATION],
        t.shares,
        t.weights,
    )
    copy(t.trial.points, t.current.points)
    copy(t.trial.costs, t.current.costs)
    copy(t.trial.slacks, t.current.slacks)


@jit
def copy(source: Array, target: Array) -> None:
    """To the start of the target. numba's own assignment of arrays is slow to run and to compile."""
    numbers, places = source.flat, target.flat
    for i in range(source.size):
        places[i] = numbers[i]


@jit
def fill(column: Array, begin: int, end: int, value: float) -> None:
    """Those of these rows that a table of one column has."""
    for k in range(max(begin, 0), min(end, len(column))):
        column[k, 0] = value


@jit
def total(table: Array, column: int, end: int) -> float:
    found = 0.0
    for k in range(end):
        found += table[k, column]
    return found


@jit
def cost_to_go(values: Array, dx: Array, nx: int) -> tuple[float, float]:
    """p . dx and 1/2 dx' P dx, for one row of a feedback's values."""
    linear, quadratic, entry = 0.0, 0.0, nx
    for i in range(nx):
        linear += values[i] * dx[i]
        for j in range(i, nx):
            quadratic += (0.5 if i == j else 1.0) * values[entry] * dx[i] * dx[j]
            entry += 1
    return linear, quadratic
