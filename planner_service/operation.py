"""An operation: a route's types and the function that a worker runs for it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from ltcar_env.core.files import decode
from planner_service.errors import Refusal, of_validation_error
from planner_service.schemas.base import Body


class Call(NamedTuple):
    """What an operation's function knows besides its request."""

    upload: bytes
    deadline: float
    checkpoint: Callable[..., None]
    """Raises once nobody waits for the answer. Long work calls it often."""


@dataclass(frozen=True, kw_only=True)
class Operation:
    """The function's docstring describes the route: a summary, then details."""

    path: str
    run: Callable[[Any, Call], dict[str, Any] | str]
    request: type[Body]
    answer: type[BaseModel] | None
    """None if the function returns CSV text, and not a document to send as JSON."""
    method: str = "POST"
    uploads: bool = False
    """The body is a file, and the request is in the query."""
    quick: bool = False
    """It takes milliseconds, so it must not wait behind solves."""
    has_gaps: bool = False
    """NaN in its answer is a gap in a log, and is sent as null. In other answers it is a fault."""
    examples: Mapping[str, Any] = field(default_factory=dict)
    """Bodies that work. The documentation shows them, and each worker warms up on them."""

    @property
    def takes_json(self) -> bool:
        return self.method == "POST" and not self.uploads

    @property
    def media_type(self) -> str:
        return "application/json" if self.answer else "text/csv"

    def parse(self, body: bytes, query: Mapping[str, str]) -> Body:
        """The checked request."""
        if self.takes_json and query:
            name = next(iter(query))[:100]
            raise Refusal(422, f"{name!r} is in the query; this route takes all its fields in the body", name)
        try:
            if self.takes_json:
                return self.request.model_validate(_json(body))
            return self.request.model_validate(query, strict=False)
        except ValidationError as error:
            raise of_validation_error(error) from None


def _json(body: bytes) -> Any:
    try:
        # NaN is let through here, so that the refusal can name its field.
        return from_json(decode(body), allow_inf_nan=True)
    except ValueError as error:
        raise Refusal(422, f"the body is not valid JSON: {error}") from None
