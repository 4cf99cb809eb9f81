"""What a caller can tell the readers, where a file does not say it."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.tables import names, units
from ltcar_env.track import limits
from ltcar_env.track.formats.roles import ROLES
from ltcar_env.track.line import Pose

Columns = str | Sequence[str | None] | Mapping[str, str | None]
Units = str | Mapping[str, str]

_SKIPS = (None, "", "-", "_")


class Reading(NamedTuple):
    """Checked choices. `columns` gives a role's column by name or position, or None to read none."""

    columns: Mapping[str, str | int | None] = {}
    units: Mapping[str, str] = {}
    start: Pose | None = None

    @classmethod
    def checked(cls, columns: object, units: object, start: object) -> "Reading":
        return cls(_columns(columns), _units(units), None if start is None else _pose(start))

    @property
    def by_position(self) -> bool:
        return any(isinstance(choice, int) for choice in self.columns.values())

    def refuse_columns(self, kind: str) -> None:
        """An option that would do nothing is a mistake."""
        if self.columns or self.units:
            raise InputError(
                f"columns and units are for tables and arrays, and this is {kind}; leave them out"
            )


def from_text(value: object) -> object:
    """An option as a command line or a query gives it: `a,b` is a list, and `a=1,b=2` a mapping."""
    if not isinstance(value, str):
        return value
    parts = [part.strip() for part in value.split(",")]
    if not all("=" in part for part in parts):
        return parts
    return {key.strip(): rest.strip() for key, _, rest in (part.partition("=") for part in parts)}


def _role(name: object) -> str:
    return checks.choice("kind of column", "height" if isinstance(name, str) and name == "z" else name, ROLES)


def _columns(value: object) -> dict[str, str | int | None]:
    given = {} if value is None else from_text(value)
    if isinstance(given, Mapping) and all(isinstance(name, str | None) for name in given.values()):
        return {_role(role): name or None for role, name in given.items()}
    if not isinstance(given, list | tuple) or not all(isinstance(name, str | None) for name in given):
        raise InputError(
            "columns says what each column holds, like ['x', 'y', '-', 'speed'], or names them, like "
            f"{{'x': 'East'}}; not {reprlib.repr(value)}"
        )
    roles = [(_role(name), position) for position, name in enumerate(given) if name not in _SKIPS]
    if len(dict(roles)) < len(roles) or not roles:
        raise InputError(f"columns must name each kind of column once, not {reprlib.repr(value)}")
    # A list speaks for the whole table, so nothing else is read from it.
    return {**dict.fromkeys(ROLES), **dict(roles)}


def _units(value: object) -> dict[str, str]:
    given = {} if value is None else from_text(value)
    if isinstance(given, list) and len(given) == 1:
        given = {"speed" if units.spelled(str(given[0])) in units.SPEEDS else "length": given[0]}
    if not isinstance(given, Mapping) or not all(isinstance(unit, str) for unit in given.values()):
        raise InputError(
            f"units is like 'mm' or {{'length': 'dm', 'speed': 'km/h'}}, not {reprlib.repr(value)}"
        )
    chosen = {}
    for key, unit in given.items():
        role = key if key == "length" else _role(key)
        suitable = units.LENGTHS if role == "length" else names.units_of(role)
        chosen[role] = checks.choice(f"unit of {role}", units.spelled(unit), suitable)
    # Two axes never differ in their unit.
    for pair in (("x", "y"), ("latitude", "longitude")):
        chosen = {role: chosen[named] for named in pair if named in chosen for role in pair} | chosen
    if length := chosen.pop("length", None):
        lengths = [role for role in ROLES if names.units_of(role) is units.LENGTHS]
        chosen = {role: length for role in lengths if role not in ("distance", "altitude")} | chosen
    return chosen


def _pose(value: object) -> Pose:
    if isinstance(value, str):
        try:
            value = [float(part) for part in value.split(",")]
        except ValueError:
            raise InputError(f"start takes the numbers x,y,heading, not {reprlib.repr(value)}") from None
    bound = limits.MAX_COORDINATE
    numbers = checks.array("start (x, y, heading)", value, (3,))
    return Pose(*(checks.number("start", number, at_least=-bound, at_most=bound) for number in numbers))
