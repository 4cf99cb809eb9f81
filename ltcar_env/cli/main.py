"""The `ltcar` command."""

import sys
from importlib import metadata
from typing import Annotated

import typer

from ltcar_env.cli import demo, plan, serve
from ltcar_env.cli.printing import announce_compiling, note
from ltcar_env.core.errors import InputError

app = typer.Typer(
    help="Plan and drive a car at the limit of its tires.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(demo.demo)
app.command()(plan.plan)
app.command()(serve.serve)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ltcar {metadata.version('ltcar')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 on success, 1 if a solve falls short, and 2 for bad input."""
    try:
        with announce_compiling():
            app(arguments, prog_name="ltcar")
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
