"""A problem as a value: a model and its terms. Each has its own kernels, and its numbers are data."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ltcar_env.compiler.expression import Condition, Scalar, where
from ltcar_env.compiler.record import Record
from ltcar_env.compiler.recording import Program
from ltcar_env.model.dynamics import Vector
from ltcar_env.model.model import Model
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.terms import limits
from ltcar_env.planning.terms.at import OF_THE_STATE, At
from ltcar_env.planning.terms.limits import Bounds, Limit
from ltcar_env.planning.terms.requested import Terms
from ltcar_env.solver.formulation import Formulation, Slack
from ltcar_env.solver.pass_set import Passes, passes_for
from ltcar_env.track.geometry import Track

_BUDGET_STAGES = 300.0


@dataclass(frozen=True)
class Problem:
    """Its numbers are the `Bounds`, each constraint's scale and safety, then those of each program."""

    model: Model
    has_optional_limits: bool = False
    constraints: tuple[Program, ...] = ()
    costs: tuple[Program, ...] = ()

    @classmethod
    def of(cls, vehicle: Vehicle, track: Track | None, terms: Terms) -> "Problem":
        return cls(
            replace(dynamics_of(vehicle).model, feels_road=track is not None and not track.is_flat),
            bool(terms.data.keys() - {"energy"} or vehicle.max_drive_force),
            tuple(term.program for term in terms.constraints),
            tuple(term.program for term in terms.costs),
        )

    @property
    def core(self) -> "Problem":
        """Without users' functions, which are compiled apart."""
        return replace(self, constraints=(), costs=())

    @property
    def softened(self) -> "Problem":
        """With any kinks in a user's physics rounded."""
        return replace(self, model=replace(self.model, is_softened=self.model.shape.kink_count > 0))

    def __str__(self) -> str:
        with_limits = ", with limits that are data" if self.has_optional_limits else ""
        return f"{self.model}{with_limits}"

    @property
    def needs_places(self) -> bool:
        """Whether its terms may read the arc length or the offset."""
        return bool(self.has_optional_limits or self.constraints or self.costs)

    @property
    def budgets(self) -> list[int]:
        """Which of the constraints are on slow states alone."""
        slow = set(self.model.shape.states)
        return [i for i, each in enumerate(self.constraints) if each.quantities and each.quantities <= slow]

    @property
    def number_count(self) -> int:
        programs = self.constraints + self.costs
        return (
            len(Bounds._fields)
            + 2 * len(self.constraints)
            + sum(program.number_count for program in programs)
        )

    @functools.cached_property
    def constants(self) -> Record:
        """What a frame's own constants end with: the car's parameters, and the problem's numbers."""
        return Record(car=[self.model.parameter_count], numbers=[self.number_count])

    def numbers(
        self, terms: Terms, bounds: Bounds, scales: Sequence[float] = (), safety: float = 0.0
    ) -> list[Any]:
        """A user's constraint counts as its value over its scale, less `safety`."""
        scaling = [
            value for scale in scales or [1.0] * len(self.constraints) for value in (1.0 / scale, safety)
        ]
        return [
            *bounds,
            *scaling,
            *(number for term in terms.constraints + terms.costs for number in term.numbers),
        ]

    def slacks(self, at: At, numbers: Vector, *, ends_a_step: bool = False) -> list[Slack]:
        """Of our own limits."""
        optional = limits.OPTIONAL if self.has_optional_limits else ()
        kept = [*limits.OF_THE_VEHICLE, *limits.of_further_inputs(self.model), *limits.EDGES, *optional]
        return self._slacks(kept, at, numbers, ends_a_step)

    def user_slacks(self, at: At, numbers: Vector, *, ends_a_step: bool = False) -> list[Slack]:
        """Of users' constraints, which have their numbers as names."""

        def limit(i: int, program: Program, values: Vector) -> Limit:
            per_scale, safety = numbers[len(Bounds._fields) + 2 * i :][:2]

            def slacks(at: At, bounds: Bounds) -> list[Scalar]:
                value = program.run(at.quantity, values) * per_scale - safety
                return [where(bounds.of_user > 0.0, value, 1.0)]

            needs_an_input = not program.quantities <= {*OF_THE_STATE, *self.model.shape.states}
            return Limit(str(i), slacks, limits.always, 1.0, needs_an_input, at_both_ends=needs_an_input)

        pairs = list(self._with_numbers(numbers))[: len(self.constraints)]
        return self._slacks([limit(i, *pair) for i, pair in enumerate(pairs)], at, numbers, ends_a_step)

    def final_slacks(self, at: At, numbers: Vector, is_final: Condition, seconds: Scalar) -> list[Slack]:
        """The budgets once more at the end, which is `seconds` ahead.

        A lap has no stage there. And such a limit holds back the whole run, so it needs the weight of many stages.
        """
        slacks = self.user_slacks(at.after(seconds), numbers) if self.budgets else []
        return [slacks[i]._replace(applies=is_final, stages=_BUDGET_STAGES) for i in self.budgets]

    def _slacks(self, kept: list[Limit], at: At, numbers: Vector, ends_a_step: bool) -> list[Slack]:
        bounds = bounds_in(numbers)
        spare = bounds.spare if self.model.feels_road else 0.0
        return [
            Slack(
                limit.name,
                value - limit.spare * spare,
                limit.share,
                limit.applies(at, bounds),
                limit.needs_an_input,
            )
            for limit in kept
            if limit.at_both_ends or not ends_a_step
            for value in limit.slacks(at, bounds)
        ]

    def cost_rates(self, at: At, numbers: Vector) -> list[Scalar]:
        pairs = list(self._with_numbers(numbers))[len(self.constraints) :]
        return [program.run(at.quantity, values) for program, values in pairs]

    def passes(self, frame: Any, exact_curvature: bool) -> Passes:
        """The solver's, for this problem in time or in arc length."""
        return passes_for(_Framed(frame, self), exact_curvature)

    def _with_numbers(self, numbers: Vector) -> Iterator[tuple[Program, Vector]]:
        first = len(Bounds._fields) + 2 * len(self.constraints)
        for program in self.constraints + self.costs:
            yield program, numbers[first : first + program.number_count]
            first += program.number_count


class Planner(NamedTuple):
    """What a notice of compiling calls the solver of a request."""

    name: str
    vehicle: Vehicle
    track: Track | None
    terms: Terms

    def __str__(self) -> str:
        problem, terms = Problem.of(self.vehicle, self.track, self.terms), self.terms
        names = ", ".join(repr(term.name) for term in terms.constraints + terms.costs)
        budget = ", with an energy budget" if "energy" in terms.data else ""
        return f"{self.name} for {problem}{budget}" + (f", with your terms {names}" if names else "")


def bounds_in(numbers: Vector) -> Bounds:
    return Bounds(*numbers[: len(Bounds._fields)])


class Sizes(NamedTuple):
    state: int
    constants: int
    data: int


@dataclass(frozen=True)
class _Framed:
    """Stands in for a class of `Formulation`, with the sizes that the frame infers from the problem."""

    frame: Any
    problem: Problem

    def __call__(self, constants: Vector, data: Vector) -> Formulation:
        return self.frame(self.problem, constants, data)

    @property
    def core(self) -> "_Framed | None":
        return None if self.problem == self.problem.core else _Framed(self.frame, self.problem.core)

    @functools.cached_property
    def _sizes(self) -> Sizes:
        return self.frame.sizes(self.problem)

    state_size = property(lambda self: self._sizes.state)
    input_size = property(lambda self: self.problem.model.input_size)
    constant_size = property(lambda self: self._sizes.constants)
    data_size = property(lambda self: self._sizes.data)
    least_pivot = property(lambda self: self.frame.least_pivot)
