"""The kind of problem that the solver takes:

    minimise    sum over k = 0..N of  quadratic_cost_k(x_k, u_k) + nonlinear_cost_k(x_k, u_k)
    subject to  x_{k+1} = f_k(x_k, u_k),   x_0 given,   slacks_k(x_k, u_k) >= 0

f_k is `substep`, repeated. Stages differ only in their row of data; the last row holds the terminal cost, and
its input has no effect. A point is the row (x_k, u_k), and a trajectory is a table of points.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.flow import repeat

Vector = Sequence[Scalar]


class Formulation(ABC):
    """One stage's equations. It is built from symbols and traced, so it cannot branch on values."""

    state_size: ClassVar[int]
    input_size: ClassVar[int]
    constant_size: ClassVar[int]
    data_size: ClassVar[int]
    slack_names: ClassVar[tuple[str, ...]] = ()
    barrier_shares: ClassVar[Mapping[str, float]] = {}
    """Factors on the barrier's weight, by slack name: small for a limit that a trajectory rides for long."""

    @abstractmethod
    def __init__(self, constants: Vector, data: Vector) -> None:
        """`constants` are shared by all stages; `data` is this stage's row."""

    @abstractmethod
    def substep_count(self) -> Scalar:
        """A function of the constants alone."""

    @abstractmethod
    def substep(self, index: Scalar, x: Vector, u: Vector) -> list[Scalar]: ...

    @abstractmethod
    def quadratic_cost(self, x: Vector, u: Vector) -> Scalar:
        """Convex, and strictly so in the inputs unless the solver is given damping."""

    def nonlinear_cost(self, x: Vector, u: Vector) -> Scalar:
        return 0.0

    def slacks(self, x: Vector, u: Vector) -> list[Scalar]:
        """Scaled to be about 1 far from their limits. A limit that is switched off returns 1."""
        return []

    def saturate(self, x: Vector, u: Vector) -> list[Scalar]:
        """Safe inputs near `u`, for projecting a curve that is far from any trajectory."""
        return list(u)

    @classmethod
    def slack_shares(cls) -> list[float]:
        return [cls.barrier_shares.get(name, 1.0) for name in cls.slack_names]

    def advance(self, x: Vector, u: Vector, count: Scalar) -> list[Scalar]:
        """The state after `count` substeps."""
        return repeat(count, lambda index, state: self.substep(index, state, u), x)
