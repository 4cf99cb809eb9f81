"""`ltcar serve`."""

from typing import Annotated

from typer import Option


def serve(
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="The port; 0 picks a free one.")] = 8000,
) -> None:
    """Run the planner as an HTTP service."""
    from planner_service import server

    server.serve(host, port)
