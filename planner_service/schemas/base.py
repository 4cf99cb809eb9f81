"""What all requests share: strictness, arrays, and unions that report one fault."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator
from pydantic_core import PydanticCustomError

from ltcar_env import InputError
from ltcar_env.core import checks
from planner_service.settings import MAX_POINTS


class Body(BaseModel):
    """Nothing is coerced: neither "3" nor true is a number."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)

    @model_validator(mode="before")
    @classmethod
    def _suggest_a_known_field(cls, given: Any) -> Any:
        for name in given if isinstance(given, dict) else ():
            try:
                checks.choice("field", name, cls.model_fields)
            except InputError as error:
                advice = str(error) if cls.model_fields else "this route takes no parameters"
                context = {"name": name, "advice": advice}
                raise PydanticCustomError("unknown_field", "unknown field", context) from None
        return given

    def given(self, *without: str) -> dict[str, Any]:
        """The fields that the caller set, so that the library's own defaults apply to the rest."""
        return self.model_dump(exclude_unset=True, exclude=set(without))


def unset(description: str, **constraints: Any) -> Any:
    """A field that may be left out, but has no default to show."""
    return Field(default_factory=lambda: None, description=description, **constraints)


def sized(least: int, most: int | None = None) -> Any:
    """A list's length. Checking stops at the first bad entry, as there may be a million."""
    return Field(min_length=least, max_length=least if most is None else most, fail_fast=True)


def by_kind(expected: str) -> Discriminator:
    """Picks the alternative of a union by the JSON type, so that an error speaks of that one alone."""

    def kind(value: Any) -> str:
        if isinstance(value, Body):
            value = dict.fromkeys(value.model_fields_set)
        if isinstance(value, dict):
            return "<document>" if "format" in value else "<object>"
        return "<text>" if isinstance(value, str) else "<list>" if isinstance(value, list) else "<number>"

    return Discriminator(kind, custom_error_type="kind", custom_error_message=f"must be {expected}")


TEXT, NUMBER, LIST, OBJECT, DOCUMENT = (
    Tag(f"<{k}>") for k in ("text", "number", "list", "object", "document")
)

STATE_UNITS = "x (m), y (m), yaw (rad), vx (m/s), vy (m/s), yaw_rate (rad/s), at the rear contact point"
INPUT_UNITS = "steer (rad), rear_slip, front_slip"
LOAD_UNITS = "front and rear axle load (N)"

Pair = Annotated[list[float], sized(2)]
Triple = Annotated[list[float], sized(3)]
State = Annotated[list[float], sized(6)]
Series = Annotated[list[float], sized(2, MAX_POINTS)]
NumberOrSeries = Annotated[Annotated[float, NUMBER] | Annotated[Series, LIST], by_kind("a number or a list")]
