"""The kind of problem that the solver takes:

    minimise    sum over k of  quadratic_cost_k(x_k, u_k) + nonlinear_cost_k(x_k, u_k)
    subject to  x_{k+1} = f_k(x_k, u_k),   slacks_k(x_k, u_k) >= 0

f_k is `substep`, repeated. Stages differ only in their row of data. A point is the row (x_k, u_k), and a trajectory
is a table of points. Either x_0 is given and the last row holds the terminal cost, or the trajectory is a lap, and
the last row is the first one again.

A formulation may add a cost and slacks to those of a `core`. They are compiled apart, so they compile no dynamics.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

from ltcar_env.compiler.expression import Condition, Scalar
from ltcar_env.compiler.flow import branch, repeat

Vector = Sequence[Scalar]
# A class of `Formulation`, or a hashable value with the same call, sizes, `least_pivot` and `core`.
Kind = Any


class Slack(NamedTuple):
    """What is left of a limit: about 1 far from it, 0 on it, and negative beyond it."""

    name: str
    value: Scalar
    share: float = 1.0
    """A factor on the barrier's weight: small for a limit that a trajectory rides for long."""
    applies: Condition = True
    """Where it does not, the slack counts as 1, and is not computed."""
    needs_an_input: bool = True
    """Without one, no choice of the first inputs can mend it at the first stage."""
    stages: float = 1.0
    """A further factor on the weight alone, for a limit on a sum over about so many stages."""


def accumulated(
    slacks: Sequence[Slack], add: Callable[[list[Scalar], slice], Iterable[Scalar]], start: Iterable[Scalar]
) -> list[Scalar]:
    """`values = add(values, places)` for each run of slacks that apply together, if they do."""
    values, begin = list(start), 0
    for _, run in itertools.groupby(slacks, lambda slack: id(slack.applies)):
        end = begin + len(list(run))
        values, begin = branch(slacks[begin].applies, add(values, slice(begin, end)), values), end
    return values


def values_of(slacks: Sequence[Slack]) -> list[Scalar]:
    def fill(values: list[Scalar], run: slice) -> list[Scalar]:
        return [*values[: run.start], *(slack.value for slack in slacks[run]), *values[run.stop :]]

    return accumulated(slacks, fill, [1.0] * len(slacks))


class Formulation(ABC):
    """One stage's equations. It is built from symbols and traced, so it cannot branch on values."""

    state_size: ClassVar[int]
    input_size: ClassVar[int]
    constant_size: ClassVar[int]
    data_size: ClassVar[int]
    least_pivot: ClassVar[float] = 0.0
    """The share of the Gauss-Newton pivots that Newton's must keep. A cost with no curvature of its own needs some."""
    core: ClassVar[Kind] = None
    """The same without `added_cost` and `added_slacks`, if it has those. Its constants come first."""

    carried = slice(0, 0)
    """The states that are sums, of any size. They do not close on a lap, and start each one alike."""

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
        """Convex, and strictly so in the inputs."""

    def rough_substep(self, index: Scalar, x: Vector, u: Vector) -> list[Scalar]:
        """A cheaper one, whose second derivatives may stand in. That changes only the way to the optimum."""
        return self.substep(index, x, u)

    def nonlinear_cost(self, x: Vector, u: Vector) -> Scalar:
        return 0.0

    def slacks(self, x: Vector, u: Vector) -> list[Slack]:
        return []

    def added_cost(self, x: Vector, u: Vector) -> Scalar:
        return 0.0

    def added_slacks(self, x: Vector, u: Vector) -> list[Slack]:
        return []

    def saturate(self, x: Vector, u: Vector) -> list[Scalar]:
        """Safe inputs near `u`, for projecting a curve that is far from any trajectory."""
        return list(u)

    def advance(self, x: Vector, u: Vector, count: Scalar) -> list[Scalar]:
        """The state after `count` substeps."""
        return repeat(count, lambda index, state: self.substep(index, state, u), x)
