"""The solver's passes over a trajectory, compiled for one formulation.

Tables have a row for each stage, and one more where a pass writes or reads the next stage's row.

    points      x, u
    costs       cost, barrier cost
    policy      v, K (by rows), decrement
    values      p, the upper triangle of P
    direction   dx, du
    steps       the step size of each stage
    scales      the share of each stage's curvature that Newton's matrix uses

`settings` holds the barrier's weight and relaxation, and whether the projection saturates its inputs.
"""

import numpy as np

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import Matrix
from ltcar_env.compiler.expression import Condition, Scalar, where
from ltcar_env.compiler.flow import repeat
from ltcar_env.compiler.kernel import Equation, Kernel, reverse_kernel, serial_kernel, simd_kernel
from ltcar_env.solver import riccati
from ltcar_env.solver.barrier import Barrier
from ltcar_env.solver.expansion import curvature_terms, layout, linear_terms, symmetric, upper
from ltcar_env.solver.formulation import Formulation
from ltcar_env.solver.holding import held_back

COST = 0
WEIGHT, RELAXATION, SATURATE = range(3)
_RUNAWAY = 1e6  # A squared distance from the curve beyond which a projection is abandoned.


class Passes:
    """Create one for each formulation, in that formulation's module."""

    def __init__(self, kind: type[Formulation]) -> None:
        self.kind = kind
        self.nx, self.nu, self.slack_count = kind.state_size, kind.input_size, len(kind.slack_names)
        self.nz = self.nx + self.nu

        def named(equation: Equation) -> tuple[Equation, str, str]:
            return equation, f"{kind.__name__}{equation.__name__}", kind.__module__

        self.widths: Kernel = serial_kernel(*named(self._widths))
        self.evaluate: Kernel = simd_kernel(*named(self._evaluate))
        self.linearise: Kernel = simd_kernel(*named(self._linearise))
        self.curve: Kernel = simd_kernel(*named(self._curve))
        self.regulate: Kernel = reverse_kernel(*named(self._regulate))
        self.newton: Kernel = reverse_kernel(*named(self._newton))
        self.direct: Kernel = serial_kernel(*named(self._direct))
        self.project: Kernel = serial_kernel(*named(self._project))

    def _widths(self, k: Scalar, out: Row) -> None:
        """Compiled, so that a cached process learns the sparsity without tracing."""
        out.write([layout(self.kind).linear.width, layout(self.kind).curvature.width])

    def _at(
        self, k: Scalar, constants: Row, data: Table, points: Table
    ) -> tuple[Formulation, list[Scalar], list[Scalar]]:
        stage = self.kind(constants[: self.kind.constant_size], data[k][: self.kind.data_size])
        return stage, points[k][: self.nx], points[k][self.nx : self.nz]

    def _evaluate(
        self,
        k: Scalar,
        constants: Row,
        data: Table,
        settings: Row,
        points: Table,
        costs: Table,
        slacks: Table,
    ) -> None:
        stage, x, u = self._at(k, constants, data, points)
        slacks[k] = room = stage.slacks(x, u)
        costs[k] = [
            stage.quadratic_cost(x, u) + stage.nonlinear_cost(x, u),
            Barrier(*settings[:SATURATE]).cost(room, stage.slack_shares()),
        ]

    def _linearise(
        self,
        k: Scalar,
        constants: Row,
        data: Table,
        settings: Row,
        points: Table,
        duals: Table,
        linear: Table,
    ) -> None:
        stage, x, u = self._at(k, constants, data, points)
        terms = linear_terms(stage, x, u, Barrier(*settings[:SATURATE]), duals[k][: self.slack_count])
        linear[k] = layout(self.kind).linear.pack(terms)

    def _curve(
        self,
        k: Scalar,
        constants: Row,
        data: Table,
        settings: Row,
        points: Table,
        duals: Table,
        values: Table,
        curvature: Table,
    ) -> None:
        stage, x, u = self._at(k, constants, data, points)
        barrier = Barrier(*settings[:SATURATE])
        forces = [barrier.multiplier(slack, duals[k][i]) for i, slack in enumerate(stage.slacks(x, u))]
        terms = curvature_terms(stage, x, u, values[k + 1][: self.nx], forces)
        curvature[k] = layout(self.kind).curvature.pack(terms)

    def _regulate(self, k: Scalar, linear: Table, values: Table, policy: Table) -> Condition:
        """The projection's gains and the closed-loop costate. Its v is the Gauss-Newton step."""
        return self._back_up(k, linear, values, policy, 0.0)

    def _newton(
        self, k: Scalar, scales: Table, linear: Table, curvature: Table, values: Table, policy: Table
    ) -> Condition:
        extra = symmetric(layout(self.kind).curvature.unpack(curvature[k]))
        scale = scales[k][0]
        damping = [abs(extra[i, i]) * (1.0 - scale) for i in range(self.nz)]
        return self._back_up(k, linear, values, policy, extra * scale + np.diag(np.array(damping, object)))

    def _back_up(
        self, k: Scalar, linear: Table, values: Table, policy: Table, extra: Matrix | float
    ) -> Condition:
        step, gradient, convex = layout(self.kind).read_linear(linear[k])
        later = values[k + 1][: self.nx * (self.nx + 3) // 2]
        matrix = convex + extra
        found = riccati.backup(
            step, gradient, matrix, symmetric(later[self.nx :]), np.array(later[: self.nx], object)
        )
        values[k] = [*found.p, *upper(found.P)]
        policy[k] = [*found.v, *found.K.flat, found.decrement]
        return found.positive_definite

    def _gains(self, row: Row) -> Matrix:
        return np.array(row[self.nu : self.nu * (self.nx + 1)], object).reshape(self.nu, self.nx)

    def _direct(self, k: Scalar, steps: Table, linear: Table, policy: Table, direction: Table) -> None:
        """The policy's trajectory in the linearised dynamics: a vector in the tangent space."""
        dx = direction[k][: self.nx]
        du = np.array(policy[k][: self.nu], object) * steps[k][0] - self._gains(policy[k]) @ dx
        direction[k].write(du, self.nx)
        direction[k + 1] = layout(self.kind).read_linear(linear[k])[0] @ [*dx, *du]

    def _project(
        self,
        k: Scalar,
        constants: Row,
        data: Table,
        settings: Row,
        points: Table,
        direction: Table,
        regulator: Table,
        slacks: Table,
        trial: Table,
    ) -> Condition:
        """Track the curve (alpha, mu) = points + direction with u = mu + K (alpha - x)."""
        stage, x, _ = self._at(k, constants, data, trial)
        curve = np.array(points[k][: self.nz], object) + direction[k][: self.nz]
        error = curve[: self.nx] - x
        wanted = list(curve[self.nx :] + self._gains(regulator[k]) @ error)
        # A loop of 0 or 1 turns is a branch, so each kind of projection pays only for its own safeguard.
        u = repeat(settings[SATURATE], lambda _, inputs: stage.saturate(x, inputs), wanted)
        holds = where(settings[WEIGHT] > 0.0, 1.0 - settings[SATURATE], 0.0)
        before = slacks[k][: self.slack_count]
        u = repeat(holds, lambda _, inputs: held_back(stage, x, inputs, before, settings[RELAXATION]), u)
        trial[k].write(u, self.nx)
        trial[k + 1] = stage.advance(x, u, stage.substep_count())
        return error @ error < _RUNAWAY
