"""What the results of a bench, a sweep and a race share: their versioned JSON."""

import dataclasses
import reprlib
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import orjson

from ltcar_env.core import documents, files
from ltcar_env.core.errors import InputError


@dataclasses.dataclass(frozen=True)
class Stored:
    FORMAT: ClassVar[str]
    VERSION: ClassVar[int] = 1
    __pydantic_config__: ClassVar[dict[str, Any]] = {"allow_inf_nan": False}

    def to_dict(self) -> dict[str, Any]:
        """Convert the results to plain data.

        Returns:
            The versioned document that `save` writes.
        """
        return {"format": self.FORMAT, "version": self.VERSION} | dataclasses.asdict(self)

    def save(self, path: files.PathLike) -> None:
        """Write the results as JSON, which `load_study` reads.

        Args:
            path: The file to write.
        """
        files.write_atomically(path, orjson.dumps(self.to_dict()))

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Rebuild results from plain data.

        Args:
            document: What `to_dict` returned.

        Returns:
            The results.

        Raises:
            InputError: If a field is missing or of the wrong type, or the document comes from a newer release.
        """
        from pydantic import TypeAdapter, ValidationError

        documents.check_version("study", document.get("version"), cls.VERSION)
        try:
            return TypeAdapter(cls).validate_python(document)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "the results"
            raise InputError(f"{place}: {first['msg']}, not {reprlib.repr(first['input'])}") from None
