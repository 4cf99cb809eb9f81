"""The OpenAPI document. FastAPI never sees the bodies that workers parse, so their schemas are added here."""

import inspect
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from planner_service import settings
from planner_service.errors import MEANINGS, Error
from planner_service.operation import Operation

DESCRIPTION = f"""\
Plans for a car at the limit of its tires, and its steady turns. [The web page](./) draws them.

Units are SI, and angles are radians. x is forward and y left, so a left turn has positive steer, yaw rate and
curvature. A request may have {settings.MAX_BODY_BYTES / 1e6:g} MB, {settings.MAX_POINTS:,} points and
{settings.MAX_STEPS:,} time steps. Every error is `{{"error": {{"field": ..., "message": ...}}}}`.
"""
_REFERENCE = "#/components/schemas/{model}"
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}


def with_operations(document: dict[str, Any], operations: Iterable[Operation], keyed: bool) -> dict[str, Any]:
    """The document with a path for each operation."""
    models: list[type[BaseModel]] = [Error]
    paths = {}
    for operation in operations:
        models += filter(None, [operation.answer, operation.request if operation.takes_json else None])
        paths[operation.path] = {operation.method.lower(): _described(operation, keyed)}
    _, schemas = models_json_schema([(model, "validation") for model in models], ref_template=_REFERENCE)
    components = {"schemas": document["components"]["schemas"] | schemas["$defs"]}
    if keyed:
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    # Relative to this document, so that it holds behind a proxy's prefix.
    servers = [{"url": "."}]
    return document | {"servers": servers, "paths": paths | document["paths"], "components": components}


def _described(operation: Operation, keyed: bool) -> dict[str, Any]:
    summary, _, details = inspect.cleandoc(operation.run.__doc__ or "").partition("\n\n")
    text = {operation.media_type: {"schema": {"type": "string"}}}
    answer = _json(operation.answer) if operation.answer else text
    responses = {"200": {"description": "The answer.", "content": answer}}
    for status, meaning in MEANINGS.items():
        if keyed or status != 401:
            headers = {"headers": _RETRY_AFTER} if status == 503 else {}
            responses[str(status)] = {"description": meaning, "content": _json(Error), **headers}
    described: dict[str, Any] = {
        "operationId": operation.run.__name__,
        "tags": [operation.run.__module__.rpartition(".")[2]],
        "summary": summary,
        "description": " ".join(details.split()),
        "responses": responses,
    }
    examples = {name: {"value": value} for name, value in operation.examples.items()}
    if operation.takes_json:
        described["requestBody"] = {"required": True, "content": _json(operation.request, examples=examples)}
    elif operation.uploads:
        content = {
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
            "text/plain": {"schema": {"type": "string"}, "examples": examples},
        }
        described["requestBody"] = {"required": True, "content": content}
        described["parameters"] = [
            {"name": name, "in": "query", "description": schema.pop("description"), "schema": schema}
            for name, schema in operation.request.model_json_schema()["properties"].items()
        ]
    return described | ({"security": [{"key": []}]} if keyed else {})


def _json(model: type[BaseModel], **more: Any) -> dict[str, Any]:
    return {"application/json": {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}, **more}}
