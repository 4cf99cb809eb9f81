"""A problem's arrays, allocated once, and the ways to a first trajectory."""

import functools
from typing import Any

import numpy as np

from ltcar_env.compiler.jit import compile_for
from ltcar_env.compiler.packed import packed
from ltcar_env.core.checks import Array
from ltcar_env.solver import tables
from ltcar_env.solver.direction import design_regulator, find_newton_policy
from ltcar_env.solver.line_search import line_search, try_steps
from ltcar_env.solver.pass_set import Addresses, Passes
from ltcar_env.solver.seam import find_first_move, gap_decrement
from ltcar_env.solver.settings import RELAXATION, SATURATE, WEIGHT
from ltcar_env.solver.tables import Closure, Feedback, Tables, Trajectory


class Workspace:
    """Holds the current trajectory and a trial. It belongs to one solve, so nothing outlives a failure.

    `data` has a row for each point. With `lap`, the trajectory ends as it begins.
    """

    def __init__(self, passes: Passes, constants: Array, data: Array, lap: Closure | None = None) -> None:
        self.passes, self.constants, self.data = passes, constants, data
        self.tables = _allocated(_compiled(passes), passes, constants, data, lap)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Another process has its kernels at other addresses.
        vars(self).update(state)
        self.tables = self.tables._replace(kernels=self.passes.addresses)

    @property
    def points(self) -> Array:
        return self.tables.current.points[:-1]

    @property
    def slacks(self) -> Array:
        return self.tables.current.slacks[: self.tables.stages]

    @property
    def gains(self) -> Array:
        """The regulator's K, of shape (points, inputs, states)."""
        return self.tables.regulator.law[:-1, self.passes.nu : -1].reshape(-1, self.passes.nu, self.passes.nx)

    @property
    def cost(self) -> float:
        """Without the barrier."""
        return float(self.tables.current.costs[:, 0].sum())

    @property
    def barrier_weight(self) -> float:
        return float(self.tables.settings[WEIGHT])

    def set_barrier(self, weight: float, relaxation: float) -> None:
        self.tables.settings[WEIGHT], self.tables.settings[RELAXATION] = weight, relaxation

    def evaluate(self) -> None:
        """Bring `cost` and `slacks` up to date with the points, the data and the barrier."""
        tables.evaluate(self.tables, self.tables.current, 0, self.tables.stages)

    def forget_multipliers(self) -> None:
        self.tables.duals[:] = self.tables.steps[:] = 0.0

    def design_regulator(self) -> bool:
        """The projection's gains about `points`. False if they are not finite."""
        return design_regulator(self.tables)

    def project_from(self, start: Array) -> bool:
        """Replace the curve in `points` by the trajectory that tracks it from `start`, unless that runs away."""
        self.tables.settings[SATURATE] = 1.0
        followed = self._roll_out(start, self.tables.current.points)
        self.tables.settings[SATURATE] = 0.0
        return followed

    def step_from(self, start: Array | None, *, second_order: bool = False) -> bool:
        """Replace a curve in `points` that is nearly a trajectory by one, unless that runs away. A lap takes no start.

        A whole step closes the curve's gaps, and makes room for that before each limit, as feedback cannot.
        """
        t = self.tables
        if not design_regulator(t):
            return False
        if second_order:
            find_newton_policy(t)
        feedback = t.newton if second_order else t.regulator
        # With no slacks to keep, no input is corrected. Corrections need a line search behind them.
        t.steps[:], t.current.slacks[:] = 1.0, 0.0
        if start is None:
            find_first_move(t, feedback)
        else:
            t.move[:] = start - self.points[0, : t.nx]
        return self.take_trial(try_steps(t, feedback, 0, t.stages))

    def look_ahead(self) -> bool:
        """Put Newton's whole step in the table `direction` without taking it. False if it is not finite."""
        t = self.tables
        if not design_regulator(t):
            return False
        find_newton_policy(t)
        t.steps[:] = 1.0
        find_first_move(t, t.newton)
        t.direction[0, : t.nx] = t.move
        tables.direct(t, t.newton, 0, t.stages)
        return True

    def drive_again(self) -> bool:
        """Make a trajectory of the last one, after a small change to what the carried states add up."""
        self.gains[:, :, self.passes.carried] = self.tables.current.slacks[:] = 0.0
        return self._roll_out(self.points[0, : self.tables.nx].copy(), self.tables.current.points)

    def coast_from(self, start: Array) -> None:
        """Make the trajectory the one with zero inputs."""
        t = self.tables
        # With no gains the inputs are the curve's. Projecting onto the trial itself turns off the runaway check.
        t.trial.points[:] = t.regulator.law[:] = t.current.slacks[:] = 0.0
        self._roll_out(start, t.trial.points)

    def _roll_out(self, start: Array, curve: Array) -> bool:
        t = self.tables
        t.trial.points[0, : t.nx], t.direction[:] = start, 0.0
        return self.take_trial(tables.project(t, curve, 0, t.stages))

    def take_trial(self, followed: bool) -> bool:
        if followed:
            for new, old in zip(self.tables.trial, self.tables.current, strict=True):
                old[:] = new
        return followed


def _allocated(
    kernels: Addresses, passes: Passes, constants: Array, data: Array, lap: Closure | None
) -> Tables:
    nx, nu, nz, slacks, rows = passes.nx, passes.nu, passes.nz, len(passes.slacks), len(data) + 1
    trajectory, feedback = (nz, 2, slacks), (nu * (nx + 1) + 1, nx * (nx + 3) // 2)
    expansion = passes.layout.sparsity.width, passes.curvature.width
    widths = np.maximum([*trajectory, *trajectory, *feedback, *feedback, slacks, *expansion, nu, nz, 1, 1], 1)
    # One block, which the allocator keeps for the next solve. Fresh pages would cost a third of an easy one.
    block = np.split(np.zeros(rows * widths.sum()), rows * np.cumsum(widths[:-1]))
    zeros = [part.reshape(rows, -1) for part in block]
    return packed(
        Tables(
            kernels,
            len(data) - (lap is not None),
            lap or Closure(np.zeros(0), np.zeros(0)),
            nx,
            passes.carried.start,
            passes.carried.stop,
            constants,
            data,
            np.array([0.0, 1.0, 0.0]),
            np.array([slack.share for slack in passes.slacks], float),
            np.array([slack.share * slack.stages for slack in passes.slacks], float),
            np.zeros(nx),
            np.zeros(nx),
            np.zeros(nx),
            np.zeros(rows),
            Trajectory(*zeros[:3]),
            Trajectory(*zeros[3:6]),
            Feedback(*zeros[6:8]),
            Feedback(*zeros[8:10]),
            *zeros[10:],
        )
    )


@functools.cache
def _compiled(passes: Passes) -> Addresses:
    """Compile or load all that an iteration needs. The functions come first, while other cores are at the kernels."""
    t = _allocated(Addresses(*[0] * len(Addresses._fields)), passes, np.zeros(1), np.zeros((1, 1)), None)
    for function in (design_regulator, find_newton_policy, gap_decrement):
        compile_for(function, t)
    compile_for(line_search, t, t.newton)
    compile_for(try_steps, t, t.newton, 0, 0)
    compile_for(tables.project, t, t.trial.points, 0, 0)
    compile_for(tables.evaluate, t, t.current, 0, 0)
    return passes.addresses
