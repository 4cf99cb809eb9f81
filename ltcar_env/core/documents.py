"""What the readers of stored files share: JSON, format versions, and errors that name the file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import orjson

from ltcar_env.core import checks, files
from ltcar_env.core.errors import InputError

Result = TypeVar("Result")


@contextmanager
def blaming(culprit: files.PathLike) -> Iterator[None]:
    """Put the culprit before the message of any bad input in this block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{culprit}: {error}") from None


def from_json(content: bytes, path: files.PathLike, build: Callable[[Any], Result]) -> Result:
    """What `build` makes of a file's parsed JSON."""
    try:
        with blaming(path):
            return build(orjson.loads(files.decode(content)))
    except orjson.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None


def check_version(kind: str, version: object, newest: int) -> None:
    """Refuse a document from a later release."""
    if checks.integer(f"the {kind}'s version", version, at_least=1) > newest:
        raise InputError(f"the {kind} has format version {version}; upgrade ltcar to read it")
