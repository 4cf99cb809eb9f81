"""Users' own physics as data: slow states, further inputs, and recorded formulas for rates, forces and grip."""

import keyword
import math
import reprlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ltcar_env.compiler.recording import Formula, Program, formula_from, record
from ltcar_env.core import checks, documents
from ltcar_env.core.errors import InputError
from ltcar_env.model.instant import ACCELERATIONS, KINEMATIC, OF_THE_PLACE, OF_THE_TIRES, QUANTITIES
from ltcar_env.model.two_track import TwoTrack

MAX_STATES, MAX_INPUTS, MAX_PARTS = 12, 6, 8
_LARGEST = 1e11  # Of a start or a bound. An environment takes a state over 1e12 to have diverged.
_SLIP_SIZE = 0.1  # The solver's steps and tolerances are made for inputs of about this size.
# The other columns of a plan's table.
_TAKEN = (*QUANTITIES, *TwoTrack.inner_names, "deviation", "height", "banking", "friction")
_FOLLOWS_FROM = {"force": ACCELERATIONS, "grip": OF_THE_TIRES + ACCELERATIONS, "rate": ()}
_INSTEAD = {
    "time": 'add a clock, as in states={"clock": 0}, rates={"clock": lambda at: 1}',
    "s": 'use at.x and at.y, or add an odometer, as in states={"driven": 0}, rates={"driven": lambda at: at.speed}',
    "offset": "use at.x and at.y",
    "steer_rate": "add a state that follows at.steer, and use its difference from at.steer",
}


class Further(NamedTuple):
    """An input after the steer and the slips."""

    name: str
    low: float
    high: float

    @property
    def rest(self) -> float:
        """Its value where nobody chooses one."""
        return min(max(0.0, self.low), self.high)

    @property
    def unit(self) -> float:
        """Inside ltcar it counts in this unit. A power of two converts without rounding, so replay stays exact."""
        return 2.0 ** round(math.log2(0.5 * (self.high - self.low) / _SLIP_SIZE))


class Shape(NamedTuple):
    """An extension without its numbers: all that its kernels depend on."""

    states: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    rates: tuple[tuple[str, Program], ...] = ()
    forces: tuple[tuple[Program, ...], ...] = ()
    grips: tuple[tuple[Program, ...], ...] = ()

    @property
    def programs(self) -> list[Program]:
        return [program for _, program in self.rates] + [
            each for part in self.forces + self.grips for each in part
        ]

    @property
    def number_count(self) -> int:
        of_programs = sum(each.number_count for each in self.programs)
        return len(self.states) + 3 * len(self.inputs) + of_programs + self.kink_count

    @property
    def kink_count(self) -> int:
        return sum(each.kink_count for each in self.programs)


@dataclass(frozen=True)
class Extension:
    """What all calls of `Vehicle.extend` have added to a car. Their forces add up, and their grips multiply."""

    states: tuple[tuple[str, float], ...] = ()  # Each name, and its value at the start.
    inputs: tuple[Further, ...] = ()
    rates: tuple[tuple[str, Formula], ...] = ()
    forces: tuple[tuple[Formula, ...], ...] = ()
    grips: tuple[tuple[Formula, ...], ...] = ()

    def __post_init__(self) -> None:
        for label, count, most in (
            ("states", len(self.states), MAX_STATES),
            ("inputs", len(self.inputs), MAX_INPUTS),
            ("forces", len(self.forces), MAX_PARTS),
            ("grips", len(self.grips), MAX_PARTS),
        ):
            if count > most:
                raise InputError(f"a car takes at most {most} {label} of your own, not {count}")
        for i, name in enumerate(self.names):
            _check_name(name, self.names[:i])
        rated = [name for name, _ in self.rates]
        for i, name in enumerate(rated):
            if name not in dict(self.states):
                raise InputError(f"{name!r} has a rate but is no state; add it, as in states={{{name!r}: 0}}")
            if name in rated[:i]:
                raise InputError(f"{name!r} has a rate already; write both parts in one function")
        for kind, formula in self._formulas():
            _check_quantities(kind, formula.program.quantities, self.names)

    def __repr__(self) -> str:
        return f"<Extension with {', '.join(self.names) or 'no states or inputs'}>"

    @property
    def names(self) -> tuple[str, ...]:
        return (*(name for name, _ in self.states), *(each.name for each in self.inputs))

    @property
    def shape(self) -> Shape:
        return Shape(
            tuple(name for name, _ in self.states),
            tuple(each.name for each in self.inputs),
            tuple((name, formula.program) for name, formula in self.rates),
            *(
                tuple(tuple(each.program for each in part) for part in parts)
                for parts in (self.forces, self.grips)
            ),
        )

    @property
    def numbers(self) -> list[float]:
        """The starts; each input's unit, then its bounds in that unit; those of `Shape.programs`; and a
        width for each of their kinks, which only a softened model reads."""
        bounds = [
            value
            for each in self.inputs
            for value in (each.unit, each.low / each.unit, each.high / each.unit)
        ]
        of_formulas = [number for _, formula in self._formulas() for number in formula.numbers]
        return [start for _, start in self.states] + bounds + of_formulas + [0.0] * self.shape.kink_count

    def _formulas(self) -> Iterator[tuple[str, Formula]]:
        yield from (("rate", formula) for _, formula in self.rates)
        for kind, parts in (("force", self.forces), ("grip", self.grips)):
            yield from ((kind, formula) for part in parts for formula in part)

    def with_more(
        self, states: object, rates: object, inputs: object, force: object, grip: object
    ) -> "Extension":
        """From the arguments of `Vehicle.extend`."""
        # The names are checked first, so that a bad one is not reported as a formula's fault.
        named = Extension(self.states + _states(states), self.inputs + _inputs(inputs))
        known = (*QUANTITIES, *named.names)
        functions = _table("rates", rates, '{"energy": lambda at: at.power}').items()
        new_rates = tuple((name, record(f"the rate of {name!r}", each, known)[0]) for name, each in functions)
        forces = () if force is None else (record("the force", force, known, "forward, left, yaw_moment"),)
        grips = () if grip is None else (record("the grip", grip, known, "front, rear"),)
        return Extension(
            named.states, named.inputs, self.rates + new_rates, self.forces + forces, self.grips + grips
        )

    def to_dict(self) -> dict[str, Any]:
        """As plain data, which holds the arithmetic and no code."""
        return {
            "states": dict(self.states),
            "inputs": {name: [low, high] for name, low, high in self.inputs},
            "rates": {name: formula.to_dict() for name, formula in self.rates},
            "forces": [[formula.to_dict() for formula in part] for part in self.forces],
            "grips": [[formula.to_dict() for formula in part] for part in self.grips],
        }

    @classmethod
    def from_dict(cls, stored: object) -> "Extension":
        table = _table("extension", stored, "the one that Vehicle.to_dict gives")
        with documents.blaming("extension"):
            for key in table:
                checks.choice("key", key, Shape._fields)
            rates = _table("rates", table.get("rates"), "a formula for each state")
            return cls(
                _states(table.get("states")),
                _inputs(table.get("inputs")),
                tuple((name, formula_from(each)) for name, each in rates.items()),
                _stored_parts("forces", table.get("forces", []), 3),
                _stored_parts("grips", table.get("grips", []), 2),
            )


def _table(label: str, given: object, example: str) -> Mapping[Any, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{label} must be a dict such as {example}, not {reprlib.repr(given)}")
    return given or {}


def _states(given: object) -> tuple[tuple[str, float], ...]:
    return tuple(
        (name, checks.number(f"the start of {name!r}", start, at_least=-_LARGEST, at_most=_LARGEST))
        for name, start in _table("states", given, '{"energy": 0.0}').items()
    )


def _inputs(given: object) -> tuple[Further, ...]:
    found = []
    for name, bounds in _table("inputs", given, '{"vectoring": (-2000, 2000)}').items():
        low, high = checks.array(f"the bounds of {name!r}", bounds, (2,)).tolist()
        if not (low >= -_LARGEST and high <= _LARGEST and high - low >= 1.0 / _LARGEST):
            raise InputError(
                f"the bounds of {name!r} must be (low, high) within {_LARGEST:g}, not ({low:g}, {high:g})"
            )
        found.append(Further(name, low, high))
    return tuple(found)


def _stored_parts(label: str, parts: object, size: int) -> tuple[tuple[Formula, ...], ...]:
    if not (isinstance(parts, list) and all(isinstance(part, list) and len(part) == size for part in parts)):
        raise InputError(f"{label} must be a list with {size} formulas in each entry")
    return tuple(tuple(map(formula_from, part)) for part in parts)


def _check_name(name: object, earlier: Sequence[str]) -> None:
    is_word = isinstance(name, str) and name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
    if not (isinstance(name, str) and is_word and not name.startswith("_") and len(name) <= 60):
        raise InputError(
            f"{reprlib.repr(name)} cannot follow `at.`; write up to 60 letters, digits and underscores, "
            "starting with a letter"
        )
    if name in _TAKEN or name in earlier:
        owner = "this car has a state or an input" if name in earlier else "ltcar has a quantity"
        raise InputError(
            f"the name {name!r} is taken, since {owner} of that name; write another, such as 'my_{name}'"
        )


def _check_quantities(kind: str, used: Collection[str], own: Sequence[str]) -> None:
    for name in sorted(used):
        checks.choice(
            "quantity of `at`", name, (*KINEMATIC, *OF_THE_TIRES, *ACCELERATIONS, *OF_THE_PLACE, *own)
        )
        if name in OF_THE_PLACE:
            raise InputError(f"a {kind} cannot use at.{name}, which the car does not know; {_INSTEAD[name]}")
        if name in _FOLLOWS_FROM[kind]:
            raise InputError(
                f"the {kind} cannot use at.{name}, which follows from the {kind}: that is a loop. Add a state that "
                f'lags it, as in states={{"felt": 0}}, rates={{"felt": lambda at: (at.{name} - at.felt) / 0.05}}, '
                "and use at.felt"
            )
