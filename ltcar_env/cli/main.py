"""The `ltcar` command."""

import importlib
import sys
from importlib import metadata
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ltcar_env.cli.printing import note
from ltcar_env.core.errors import InputError

_COMMANDS = (
    "demo",
    "plan",
    "lap",
    "equilibria",
    "track",
    "drive",
    "race",
    "fit",
    "compare",
    "bench",
    "sweep",
    "paper",
    "serve",
    "compile",
)


class _Commands(TyperGroup):
    """Each command is the function of its name in the module of its name, imported only when it is needed."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in _COMMANDS:
            return None
        single = typer.Typer(add_completion=False, rich_markup_mode=None)
        single.command(cmd_name)(getattr(importlib.import_module(f"ltcar_env.cli.{cmd_name}"), cmd_name))
        return typer.main.get_command(single)


app = typer.Typer(
    cls=_Commands,
    help="Plan and drive a car at the limit of its tires.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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
        app(arguments, prog_name="ltcar")
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
