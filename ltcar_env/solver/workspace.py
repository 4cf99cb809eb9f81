"""A problem's arrays, allocated once, and the passes bound to them. `passes` describes the tables."""

import numpy as np

from ltcar_env.compiler.kernel import Kernel
from ltcar_env.core.checks import Array
from ltcar_env.solver.barrier import move_duals
from ltcar_env.solver.passes import COST, RELAXATION, SATURATE, WEIGHT, Passes


class Workspace:
    """Holds the current trajectory and a trial. It belongs to one solve, so nothing outlives a failure."""

    def __init__(self, passes: Passes, constants: Array, data: Array) -> None:
        self.passes, self.constants, self.data = passes, constants, data
        self.stages = stages = len(data)
        nx, nu, nz = passes.nx, passes.nu, passes.nz
        widths = np.zeros(2)
        passes.widths(0, 1, widths)

        def tables(count: int, width: float) -> list[Array]:
            return [np.zeros((stages + 1, max(int(width), 1))) for _ in range(count)]

        self.point_table, self.trial, self.direction = tables(3, nz)
        self.costs, self.trial_costs = tables(2, 2)
        self.slack_table, self.trial_slacks, self.duals = tables(3, passes.slack_count)
        self.regulator, self._newton_policy = tables(2, nu * (nx + 1) + 1)
        self._regulator_values, self._newton_values = tables(2, nx * (nx + 3) // 2)
        self.steps, self.scales = tables(2, 1)
        (self._linear,), (self._curvature,) = tables(1, widths[0]), tables(1, widths[1])
        self.policy, self.values = self.regulator, self._regulator_values  # Of the last Riccati pass.
        self.first = 0
        """Iterations leave the stages before this one alone. It is a multiple of the line search's window."""
        self._settings = np.array([0.0, 1.0, 0.0])

    @property
    def points(self) -> Array:
        return self.point_table[:-1]

    @property
    def slacks(self) -> Array:
        return self.slack_table[:-1]

    @property
    def gains(self) -> Array:
        """The regulator's K, of shape (stages, inputs, states)."""
        return self.regulator[:-1, self.passes.nu : -1].reshape(self.stages, self.passes.nu, self.passes.nx)

    def set_gains(self, gains: Array) -> None:
        self.regulator[:-1, self.passes.nu : -1] = gains.reshape(self.stages, -1)

    @property
    def cost(self) -> float:
        """Without the barrier."""
        return float(self.costs[:, COST].sum())

    @property
    def decrement(self) -> float:
        """Twice the fall in cost that a full step of the policy promises."""
        return float(self.policy[:, -1].sum())

    @property
    def barrier_weight(self) -> float:
        return float(self._settings[WEIGHT])

    @property
    def relaxation(self) -> float:
        return float(self._settings[RELAXATION])

    def set_barrier(self, weight: float, relaxation: float) -> None:
        """Follow it with `evaluate`, unless a projection comes first."""
        self._settings[WEIGHT], self._settings[RELAXATION] = weight, relaxation

    def evaluate(self) -> None:
        """Call after changing the points or the data."""
        self._run(self.passes.evaluate, 0, self.stages, self.point_table, self.costs, self.slack_table)

    def linearise(self) -> None:
        self._run(self.passes.linearise, self.first, self.stages, self.point_table, self.duals, self._linear)

    def design_regulator(self) -> bool:
        """The projection's gains, with the Gauss-Newton step as the policy. False if that is not finite."""
        self.policy, self.values = self.regulator, self._regulator_values
        self.regulator[: self.first, -1] = self._newton_policy[: self.first, -1] = 0.0
        return self.passes.regulate(self.first, self.stages, self._linear, self.values, self.policy) < 0

    def find_curvature(self, begin: int, end: int) -> None:
        """The second derivatives at these stages, weighted by the regulator's closed-loop costate."""
        tables = self.point_table, self.duals, self._regulator_values, self._curvature
        self._run(self.passes.curve, begin, end, *tables)

    def solve_newton(self, end: int) -> int:
        """The Newton policy for the stages before `end`. Returns the stage that is not positive definite, or -1."""
        self.policy, self.values = self._newton_policy, self._newton_values
        tables = self._linear, self._curvature, self.values, self.policy
        return self.passes.newton(self.first, end, self.scales, *tables)

    def begin_trial(self, first: int) -> None:
        """Start a trial that is the current trajectory up to the stage `first`."""
        self.trial[: first + 1], self.direction[first] = self.point_table[: first + 1], 0.0
        self.trial_costs[:first], self.trial_slacks[:first] = self.costs[:first], self.slack_table[:first]

    def try_steps(self, begin: int, end: int) -> int:
        """Continue the trial over these stages, with the step sizes in `steps`. Returns where it ran away, or `end`."""
        self.passes.direct(begin, end, self.steps, self._linear, self.policy, self.direction)
        reached = self._project(begin, end, self.point_table)
        self._run(self.passes.evaluate, begin, reached, self.trial, self.trial_costs, self.trial_slacks)
        return reached

    def accept(self) -> None:
        """Make the trial the current trajectory."""
        slacks = self.slack_table.ravel(), self.trial_slacks.ravel()
        move_duals(self.duals.ravel(), *slacks, self.barrier_weight, self.relaxation)
        self.point_table, self.trial = self.trial, self.point_table
        self.costs, self.trial_costs = self.trial_costs, self.costs
        self.slack_table, self.trial_slacks = self.trial_slacks, self.slack_table

    def project_from(self, start: Array) -> bool:
        """Replace the curve in `points` by the trajectory that tracks it from `start`, unless that runs away."""
        return self._restart(start, self.point_table, saturated=True)

    def coast_from(self, start: Array) -> None:
        """Make the trajectory the one with zero inputs."""
        # A curve that is the trial itself is never strayed from.
        self.trial[:] = self.regulator[:] = 0.0
        self.slack_table[:] = 0.0  # With no slacks to keep, nothing is held back.
        self._restart(start, self.trial, saturated=False)

    def _restart(self, start: Array, curve: Array, *, saturated: bool) -> bool:
        self._settings[SATURATE] = saturated
        self.trial[0, : self.passes.nx], self.direction[:] = start, 0.0
        if followed := self._project(0, self.stages, curve) == self.stages:
            self.point_table, self.trial = self.trial, self.point_table
        self._settings[SATURATE] = 0.0
        self.evaluate()
        return followed

    def _project(self, begin: int, end: int, curve: Array) -> int:
        tables = curve, self.direction, self.regulator, self.slack_table, self.trial
        stopped = self._run(self.passes.project, begin, end, *tables)
        return end if stopped < 0 else stopped

    def _run(self, kernel: Kernel, begin: int, end: int, *tables: Array) -> int:
        return kernel(begin, end, self.constants, self.data, self._settings, *tables)
