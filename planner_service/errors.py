"""The one shape of every error, and how an error finds the field to blame."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import orjson
from pydantic import BaseModel, Field, ValidationError

from ltcar_env import InputError

MEANINGS = {
    401: "The API key is missing or wrong.",
    408: "The body did not arrive in time.",
    413: "The body is over the size limit, as it was sent or once it is decompressed.",
    415: "The body's `Content-Encoding` is neither gzip nor deflate.",
    422: "A field is unknown, malformed or past a limit.",
    503: "The queue is full, or a solver is still compiling. Try again after the seconds in `Retry-After`.",
    504: "The work could not be finished within the service's deadline.",
}
_MAX_FIELD_CHARACTERS = 100


class Problem(BaseModel):
    field: str | None = Field(
        description="The field at fault, like `vehicle.mass` or `path.x[3]`, if one is."
    )
    message: str = Field(description="What is wrong and what to change.")
    picture: str | None = Field(
        None, description="For a map without a loop, a PNG of what was found, in Base64."
    )


class Error(BaseModel):
    error: Problem


class Refusal(Exception):
    """An answer other than 200."""

    def __init__(
        self, status: int, message: str, field: str | None = None, headers: dict[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.status, self.field, self.headers = status, field, headers or {}

    def body(self) -> bytes:
        message = str(self).encode(errors="replace").decode()
        return orjson.dumps({"error": {"field": self.field, "message": message}})


FAILURE = Refusal(500, "the service failed on this request; its log says why")


@contextmanager
def blaming(field: str) -> Iterator[None]:
    """Bad input in this block is the fault of one field."""
    try:
        yield
    except InputError as error:
        raise Refusal(422, str(error), field) from None


def of_input_error(error: InputError, fields: Iterable[str]) -> Refusal:
    """The library's messages name the argument at fault first, and the fields have the arguments' names."""
    known = set(fields)
    named = (word for word in re.findall(r"\w+", str(error)) if word in known)
    return Refusal(422, str(error), next(named, None))


def of_validation_error(error: ValidationError) -> Refusal:
    """The first fault, without the value: that may be huge, or not JSON at all."""
    fault = error.errors(include_url=False, include_input=False)[0]
    # The alternatives of a union have labels like <list>, which are no part of the body.
    steps = [step for step in fault["loc"] if not re.fullmatch(r"<\w+>", str(step))]
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    field = path.removeprefix(".")[:_MAX_FIELD_CHARACTERS] or None
    if fault["type"] == "model_type":
        return Refusal(422, f"{field or 'the body'} must be a JSON object", field)
    if fault["type"] == "unknown_field":
        name = fault["ctx"]["name"][:_MAX_FIELD_CHARACTERS]
        return Refusal(422, fault["ctx"]["advice"], f"{field}.{name}" if field else name)
    complaint = "is required" if fault["type"] == "missing" else re.sub(r"^\w+ should", "must", fault["msg"])
    return Refusal(422, f"{field or 'the body'} {complaint.replace(' after validation', '')}", field)
