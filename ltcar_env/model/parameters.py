"""Validated parameter records. Each field states its unit, meaning and range once, for code, schemas and docs."""

import dataclasses
import functools
import inspect
import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError

Record = TypeVar("Record", bound=type)
AXLES = ("front_tire", "rear_tire")  # A vehicle's fields that are tires.
LARGEST_USEFUL_SLIP = 0.3  # Stands in for the peak of a tire curve that keeps rising.


def quantity(
    meaning: str, low: float, high: float, default: Any = dataclasses.MISSING, version: int = 1
) -> Any:
    """A numeric field, known since this `version` of the vehicle file. A default of None makes it optional."""
    return dataclasses.field(
        default=default, metadata={"meaning": meaning, "range": (low, high), "version": version}
    )


def documented(kind: Record) -> Record:
    """Complete a dataclass's docstring, which ends with its `Args:`, with an entry for each `quantity`."""
    lines = [inspect.cleandoc(kind.__doc__ or "")]
    for field in dataclasses.fields(kind):
        if "range" in field.metadata:
            low, high = field.metadata["range"]
            meaning = field.metadata["meaning"]
            lines.append(f"    {field.name}: {meaning[0].upper()}{meaning[1:]}. From {low:g} to {high:g}.")
    kind.__doc__ = "\n".join(lines)
    return kind


def stored(record: Any) -> dict[str, Any]:
    """A record's fields. A newer one is left out at its default, so that older readers know all that they get."""
    values = {}
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        if field.metadata.get("version", 1) == 1 or value != field.default:
            values[field.name] = _plain(value)
    return values


def _plain(value: Any) -> Any:
    if hasattr(value, "to_dict"):
        return value.to_dict()
    return stored(value) if dataclasses.is_dataclass(value) else value


def validate_quantities(record: Any) -> None:
    """Check the numeric fields of a frozen dataclass and store them as floats."""
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        if "range" in field.metadata and not (value is None and field.default is None):
            low, high = field.metadata["range"]
            try:
                value = checks.number(field.name, value, at_least=low, at_most=high)
            except InputError as error:
                raise InputError(f"{error} ({field.metadata['meaning']})") from None
            object.__setattr__(record, field.name, value)


def checked_arguments(kind: type, label: str, values: object) -> dict[str, Any]:
    """`values` as the arguments of a dataclass: none unknown and none missing."""
    if not isinstance(values, Mapping):
        raise InputError(f"{label} must be a table of parameters, not {reprlib.repr(values)}")
    fields = dataclasses.fields(kind)
    for key in values:
        checks.choice(f"{label} parameter", key, (field.name for field in fields))
    missing = [f.name for f in fields if f.default is dataclasses.MISSING and f.name not in values]
    if missing:
        raise InputError(
            f"{label} lacks {', '.join(missing)}; give them, or name a preset as the vehicle's base"
        )
    return dict(values)


@documented
@dataclass(frozen=True, kw_only=True)
class Tire:
    """The Pacejka coefficients of one axle, with the paper's names.

    In pure slip the force over the load is `d sin(c atan(b s - e (b s - atan(b s))))`, where `s` is the longitudinal
    slip or the slip angle in rad. The ranges of `c` and `e` keep the force against the slip, so that a tire never adds
    energy.

    Args:
    """

    d_x: float = quantity("peak longitudinal friction", 0.01, 5.0)
    c_x: float = quantity("longitudinal shape factor", 0.1, 2.0)
    b_x: float = quantity("longitudinal stiffness factor", 0.1, 200.0)
    e_x: float = quantity("longitudinal curvature factor", -50.0, 1.0)
    d_y: float = quantity("peak lateral friction", 0.01, 5.0)
    c_y: float = quantity("lateral shape factor", 0.1, 2.0)
    b_y: float = quantity("lateral stiffness factor, 1/rad", 0.1, 200.0)
    e_y: float = quantity("lateral curvature factor", -50.0, 1.0)
    c_xb: float = quantity("shape of the longitudinal loss with sideslip", 0.0, 2.0, 1.1231)
    r_bx1: float = quantity("slope of that loss", 0.0, 200.0, 13.476)
    r_bx2: float = quantity("its fading with longitudinal slip", 0.0, 200.0, 11.354)
    c_yk: float = quantity("shape of the lateral loss with longitudinal slip", 0.0, 2.0, 1.0533)
    r_by1: float = quantity("slope of that loss", 0.0, 200.0, 7.7856)
    r_by2: float = quantity("its fading with sideslip", 0.0, 200.0, 8.1697)
    load_sensitivity: float = quantity(
        "two-track: the share of friction lost as a wheel's load doubles", 0.0, 0.5, 0.0, 2
    )
    nominal_load: float | None = quantity(
        "the wheel load of d_x and d_y, N; unset, that at rest", 1e-3, 1e7, None, 2
    )

    def __post_init__(self) -> None:
        validate_quantities(self)

    @property
    def peak_slip(self) -> float:
        """The longitudinal slip at which the force is largest, or 0.3 if it is still rising there."""
        return _peak(self.c_x, self.b_x, self.e_x)

    @property
    def peak_sideslip(self) -> float:
        """The slip angle at which the force is largest, in rad, or 0.3 if it is still rising there."""
        return _peak(self.c_y, self.b_y, self.e_y)


@functools.lru_cache(maxsize=256)
def _peak(c: float, b: float, e: float) -> float:
    low, high = 0.0, LARGEST_USEFUL_SLIP
    for _ in range(50):
        middle = 0.5 * (low + high)
        rising = c * math.atan((1.0 - e) * b * middle + e * math.atan(b * middle)) < math.pi / 2
        low, high = (middle, high) if rising else (low, middle)
    return high
