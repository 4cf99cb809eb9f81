"""The costs and constraints that a user asks for: functions of their own, and the common limits as data."""

import math
import reprlib
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.compiler.jit import allocating
from ltcar_env.compiler.recording import Program, record
from ltcar_env.core import checks, documents
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.instant import QUANTITIES
from ltcar_env.model.stiffness import MAX_SPEED
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.terms.limits import Bounds

Costs = Mapping[str, Callable[[Any], Any]]
Constraints = Mapping[str, Any]
MAX_TERMS, MAX_STRETCHES = 16, 1000
DATA_NAMES = ("lateral_acceleration", "longitudinal_acceleration", "speed", "energy", "brake_balance")
FOR_SOME_SOLVERS = {"energy": "fastest_lap", "brake_balance": "fastest_lap and the MPC"}
EVERYWHERE = 1e9  # The end of a stretch that has none.
ONSET = 100.0  # m/s^2. Outside its stretch a speed limit rises faster than any car can use, with no jump.


class Term(NamedTuple):
    name: str
    program: Program
    numbers: list[float]


class Terms(NamedTuple):
    costs: tuple[Term, ...] = ()
    constraints: tuple[Term, ...] = ()
    data: Mapping[str, Any] = {}
    """The limits that are data, as a plan records them."""
    bounds: Bounds = Bounds()
    stretches: Array = np.zeros((0, 3))
    """Rows of the first and last arc length and the speed."""

    @property
    def constrain(self) -> bool:
        return bool(self.constraints or self.data)

    @property
    def any(self) -> bool:
        return self.constrain or bool(self.costs)

    @property
    def has_functions(self) -> bool:
        return bool(self.costs or self.constraints)

    def record(self) -> dict[str, Any]:
        """What a plan keeps: each term's name, with its data or else None."""
        return {
            "costs": dict.fromkeys(term.name for term in self.costs),
            "constraints": dict.fromkeys(term.name for term in self.constraints) | dict(self.data),
        }


NO_TERMS = Terms()


def checked_terms(
    costs: Costs | None,
    constraints: Constraints | None,
    vehicle: Vehicle | None,
    *,
    also: Collection[str] = (),
) -> Terms:
    """`also` names those of `FOR_SOME_SOLVERS` that this one keeps. Without a vehicle, see `check_quantities`."""
    if costs is None and constraints is None:
        return NO_TERMS
    costs, constraints = _named("costs", costs), _named("constraints", constraints)
    names = None if vehicle is None else _quantities_of(vehicle)
    terms = Terms(
        tuple(_recorded("cost", *item, names) for item in costs.items()),
        tuple(
            _recorded("constraint", name, given, names)
            for name, given in constraints.items()
            if callable(given)
        ),
    )
    for name, given in constraints.items():
        if not callable(given):
            if name in FOR_SOME_SOLVERS and name not in also:
                raise InputError(f"{name} is a constraint of {FOR_SOME_SOLVERS[name]} alone")
            terms = _with_data(terms, name, given)
    return terms._replace(bounds=terms.bounds._replace(of_user=float(bool(terms.constraints))))


def _named(label: str, terms: object) -> Mapping[str, Any]:
    terms = {} if terms is None else terms
    if not isinstance(terms, Mapping):
        raise InputError(
            f'{label} must be a dict such as {{"name": lambda at: ...}}, not {reprlib.repr(terms)}'
        )
    if len(terms) > MAX_TERMS:
        raise InputError(f"there are {len(terms)} {label}, over the limit of {MAX_TERMS}")
    for name in terms:
        if not (isinstance(name, str) and 0 < len(name) <= 100 and name.isprintable()):
            raise InputError(
                f"each of the {label} needs a name of one line, up to 100 characters, not {reprlib.repr(name)}"
            )
    return terms


def _recorded(kind: str, name: str, function: Any, names: Collection[str] | None) -> Term:
    ((program, numbers),) = record(f"the {kind} {name!r}", function, names)
    return Term(name, program, list(numbers))


def _quantities_of(vehicle: Vehicle) -> tuple[str, ...]:
    return QUANTITIES + dynamics_of(vehicle).extension.names


def check_quantities(terms: Terms, vehicle: Vehicle) -> None:
    """For terms that were recorded before their car was known."""
    for kind, some in (("cost", terms.costs), ("constraint", terms.constraints)):
        for term in some:
            with documents.blaming(f"the {kind} {term.name!r} cannot be compiled"):
                for name in sorted(term.program.quantities):
                    checks.choice("quantity of `at`", name, _quantities_of(vehicle))


def _with_data(terms: Terms, name: str, given: Any) -> Terms:
    if name not in DATA_NAMES:
        raise InputError(
            f"the constraint {name!r} must be a function of `at`; those that are data are {', '.join(DATA_NAMES)}"
        )
    bounds, stretches = terms.bounds, terms.stretches
    value: Any
    if name == "speed":
        is_number = checks.array(name, given).ndim == 0
        stretches = checks.array(
            "speed (rows of from, to and m/s)", [[0.0, EVERYWHERE, given]] if is_number else given, (None, 3)
        )
        value = float(given) if is_number else stretches.tolist()
        bounds = bounds._replace(has_speed_limits=1.0)
        if not 0 < len(stretches) <= MAX_STRETCHES:
            raise InputError(f"speed needs 1 to {MAX_STRETCHES} stretches, not {len(stretches)}")
        if stretches.min() < 0.0 or not ((stretches[:, 2] >= 0.1) & (stretches[:, 2] <= MAX_SPEED)).all():
            raise InputError(
                f"each stretch needs arc lengths from 0 up, and a speed from 0.1 to {MAX_SPEED:g} m/s"
            )
    elif name == "longitudinal_acceleration":
        pair = checks.array(name, given)
        value = [-float(pair), float(pair)] if pair.ndim == 0 else checks.array(name, given, (2,)).tolist()
        if not (-1e3 <= value[0] <= -0.01 and 0.01 <= value[1] <= 1e3):
            raise InputError(
                f"{name} is a size from 0.01 to 1000 m/s^2, or a pair such as (-8, 4), not {pair.tolist()}"
            )
        bounds = bounds._replace(braking=-value[0], driving=value[1])
    elif name == "lateral_acceleration":
        bounds = bounds._replace(lateral=(value := checks.number(name, given, at_least=0.01, at_most=1e3)))
    elif name == "energy":
        value = checks.number("energy, in joules,", given, above=0.0, at_most=1e12)
    else:
        bounds = bounds._replace(
            brake_balance=(value := checks.number(name, given, at_least=0.0, at_most=1.0))
        )
    return terms._replace(data={**terms.data, name: value}, bounds=bounds, stretches=np.array(stretches))


def check_stretches(terms: Terms, length: float, closed: bool) -> None:
    """Refuse a speed limit that would apply nowhere on a path."""
    for first, last, _ in terms.stretches.tolist():
        if first > length or (last < first and not closed):
            raise InputError(
                f"the speed limit from {first:g} to {last:g} m is not on the path, which is {length:.6g} m long; "
                "only on a closed track may a stretch end before it begins"
            )


@allocating
def speed_limits(stretches: Array, s: Array, period: float, reach: float, onset: float = ONSET) -> Array:
    """At each arc length, with each stretch `reach` longer at both ends. An open path has a `period` of 0."""
    squares = np.full(len(s), 100.0 * MAX_SPEED**2)
    for first, last, speed in stretches:
        last = min(last, period) if period and first <= last else last + period * (last < first)
        for k in range(len(s)):
            away = s[k] - 0.5 * (first + last)
            away -= period * math.floor(away / period + 0.5) if period else 0.0
            beyond = max(abs(away) - 0.5 * (last - first) - reach, 0.0)
            squares[k] = min(
                squares[k], speed * speed + 2.0 * onset * beyond if reach or not beyond else np.inf
            )
    return np.sqrt(squares)
