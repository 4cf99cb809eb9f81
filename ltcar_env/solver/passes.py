"""The solver's passes over a trajectory, compiled for one formulation.

`tables` describes their arrays.
"""

import functools
import logging
import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import Matrix
from ltcar_env.compiler.expression import Condition, Scalar, rounded, symbols
from ltcar_env.compiler.flow import branch
from ltcar_env.compiler.kernel import Equation, address_of, reverse_kernel, serial_kernel, simd_kernel
from ltcar_env.solver import riccati
from ltcar_env.solver.barrier import Barrier
from ltcar_env.solver.expansion import curvature_terms, layout, linear_terms, symmetric, upper
from ltcar_env.solver.formulation import Formulation, Kind, Slack, accumulated, values_of
from ltcar_env.solver.fraction_to_boundary import kept_inside

EVALUATE, LINEARISE, CURVE, REGULATE, NEWTON, DIRECT, PROJECT = range(7)
WEIGHT, RELAXATION, SATURATE = range(3)
_LOG = logging.getLogger("ltcar")
_RUNAWAY = 1e6  # A squared distance from the curve beyond which a projection is abandoned.


class Passes:
    """Get them from `passes_for`."""

    def __init__(self, kind: Kind) -> None:
        self.kind = kind
        self.nx, self.nu = kind.state_size, kind.input_size
        self.nz = self.nx + self.nu
        self._kernels: list[Any] = []  # An address is good for as long as its kernel lives.

    def __reduce__(self) -> tuple[Any, ...]:
        return passes_for, (self.kind,)

    @functools.cached_property
    def slacks(self) -> list[Slack]:
        stage = self.kind(symbols(self.kind.constant_size), symbols(self.kind.data_size))
        return stage.slacks(symbols(self.nx), symbols(self.nu))

    @functools.cached_property
    def slack_names(self) -> tuple[str, ...]:
        return tuple(slack.name for slack in self.slacks)

    @property
    def slack_shares(self) -> list[float]:
        return [slack.share for slack in self.slacks]

    @functools.cached_property
    def addresses(self) -> NDArray[np.int64]:
        """Of the kernels, from `EVALUATE` to `PROJECT`. The first use compiles or loads them."""
        builders: dict[Equation, Any] = {
            self._evaluate: simd_kernel,
            self._linearise: simd_kernel,
            self._curve: simd_kernel,
            self._regulate: reverse_kernel,
            self._newton: reverse_kernel,
            self._direct: serial_kernel,
            self._project: serial_kernel,
        }
        return np.array([address_of(self._built(build, each), each) for each, build in builders.items()])

    @functools.cached_property
    def widths(self) -> list[int]:
        """Of the tables `linear` and `curvature`."""
        self._built(serial_kernel, self._widths)(0, 1, widths := np.zeros(2))
        return widths.astype(int).tolist()

    def _built(self, build: Any, equation: Any) -> Any:
        name, module = self.kind.label()
        kernel = build(equation, name + equation.__name__, module)
        self._kernels.append(kernel)
        return kernel

    def _widths(self, k: Scalar, out: Row) -> None:
        """Compiled, so that a cached process learns the sparsity without tracing."""
        # Only a process that finds nothing in the cache gets here.
        _LOG.warning(
            "ltcar is compiling a solver for this model and these terms. It takes a while, and is then cached."
        )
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
        room, barrier = stage.slacks(x, u), Barrier(*settings[:SATURATE])
        slacks[k] = values = values_of(room)

        def with_barrier(cost: list[Scalar], run: slice) -> list[Scalar]:
            shared: dict[float, list[Scalar]] = {}
            for slack, value in zip(room[run], values[run], strict=True):
                shared.setdefault(slack.share, []).append(value)
            return [cost[0] + sum(barrier.scaled(share).cost(each) for share, each in shared.items())]

        (barrier_cost,) = accumulated(room, with_barrier, [0.0])
        costs[k] = [stage.quadratic_cost(x, u) + stage.nonlinear_cost(x, u), barrier_cost]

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
        barrier, following = Barrier(*settings[:SATURATE]), points[k + 1][: self.nx]
        terms = linear_terms(stage, x, u, following, barrier, duals[k][: len(self.slack_names)])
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
        barrier, costate = Barrier(*settings[:SATURATE]), values[k + 1][: self.nx]
        terms = curvature_terms(stage, x, u, costate, barrier, duals[k][: len(self.slack_names)])
        curvature[k] = layout(self.kind).curvature.pack(terms)

    def _regulate(self, k: Scalar, linear: Table, values: Table, policy: Table, pivots: Table) -> Condition:
        """The projection's gains and the closed-loop costate. Its v is the Gauss-Newton step."""
        pivots[k] = found = self._back_up(k, linear, values, policy, 0.0)
        return functools.reduce(operator.and_, (pivot > 0.0 for pivot in found))

    def _newton(
        self,
        k: Scalar,
        scales: Table,
        linear: Table,
        curvature: Table,
        pivots: Table,
        values: Table,
        policy: Table,
    ) -> Condition:
        extra, scale = symmetric(layout(self.kind).curvature.unpack(curvature[k])), scales[k][0]
        damping = [abs(extra[i, i]) * (1.0 - scale) for i in range(self.nz)]
        found = self._back_up(k, linear, values, policy, extra * scale + np.diag(np.array(damping, object)))
        least = self.kind.least_pivot
        return functools.reduce(
            operator.and_, (pivot > least * pivots[k][i] for i, pivot in enumerate(found))
        )

    def _back_up(
        self, k: Scalar, linear: Table, values: Table, policy: Table, extra: Matrix | float
    ) -> list[Scalar]:
        step, gap, gradient, convex = layout(self.kind).read_linear(linear[k])
        later = values[k + 1][: self.nx * (self.nx + 3) // 2]
        stiffness = symmetric(later[self.nx :])
        found = riccati.backup(step, gradient, convex + extra, stiffness, later[: self.nx] + stiffness @ gap)
        values[k] = [*found.p, *upper(found.P)]
        policy[k] = [*found.v, *found.K.flat, found.decrement]
        return found.pivots

    def _gains(self, row: Row) -> Matrix:
        return np.array(row[self.nu : self.nu * (self.nx + 1)], object).reshape(self.nu, self.nx)

    def _direct(self, k: Scalar, steps: Table, linear: Table, policy: Table, direction: Table) -> None:
        """The policy's trajectory in the linearised dynamics: a vector in the tangent space."""
        dx = direction[k][: self.nx]
        du = np.array(policy[k][: self.nu], object) * steps[k][0] - self._gains(policy[k]) @ dx
        direction[k].write(du, self.nx)
        step, gap, *_ = layout(self.kind).read_linear(linear[k])
        direction[k + 1] = step @ [*dx, *du] + gap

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
        wanted = list(map(rounded, curve[self.nx :] + self._gains(regulator[k]) @ error))
        u = branch(settings[SATURATE], stage.saturate(x, wanted), wanted)
        is_near, held = kept_inside(stage, x, u, slacks[k][: len(self.slack_names)], settings[RELAXATION])
        # The step is inside the branch, so that where nothing is held it shares the slacks' tire forces.
        sides = ([*inputs, *stage.advance(x, inputs, stage.substep_count())] for inputs in (held, u))
        found = branch((settings[WEIGHT] > 0.0) & (settings[SATURATE] == 0.0) & is_near, *sides)
        trial[k].write(found[: self.nu], self.nx)
        trial[k + 1] = found[self.nu :]
        return error @ error < _RUNAWAY


@functools.cache
def passes_for(kind: Kind) -> Passes:
    return Passes(kind)
