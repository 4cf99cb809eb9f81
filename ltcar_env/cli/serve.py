"""`ltcar serve`."""

import os
import re
from typing import Annotated

from typer import Option

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError


def serve(
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="The port; 0 picks a free one.")] = 8000,
    workers: Annotated[
        int | None, Option(min=1, max=1024, help="Solves at a time. By default, one for each core.")
    ] = None,
    queue: Annotated[int, Option(min=0, help="Requests that may wait; more are answered 503.")] = 64,
    deadline: Annotated[
        float, Option(help="The most seconds for a request to wait, and then to solve.")
    ] = 60.0,
    cors: Annotated[
        list[str] | None, Option(help="An origin whose pages may call the service, or *. May be repeated.")
    ] = None,
    quiet: Annotated[bool, Option("--quiet", help="Do not log each request.")] = False,
) -> None:
    """Run the planner as an HTTP service, with a web page. If LTCAR_API_KEY is set, callers must send it."""
    from planner_service import server
    from planner_service.settings import API_KEY_VARIABLE, Settings, available_cores

    key = os.environ.get(API_KEY_VARIABLE)
    # An empty key is most likely a secret that failed to load, and must not open the service.
    if key is not None and not re.fullmatch(r"[!-~]+", key := key.strip()):
        raise InputError(f"{API_KEY_VARIABLE} must be ASCII without spaces, and not empty; or unset it")
    origins = tuple(origin.rstrip("/").lower() for origin in cors or ())
    for origin in origins:
        if not re.fullmatch(r"\*|[a-z][\w+.-]*://[^/\s]+", origin):
            raise InputError(f"--cors takes an origin like https://example.org:8080, or *, not {origin!r}")
    settings = Settings(
        workers=workers or available_cores(),
        queue=queue,
        deadline=checks.number("--deadline", deadline, above=0.0, at_most=86_400.0),
        api_key=key,
        cors_origins=origins,
    )
    server.serve(host, port, settings, quiet=quiet)
