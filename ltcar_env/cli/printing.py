"""Results go to standard output, as a table or as JSON; everything else goes to standard error."""

import sys
import time
from collections.abc import Iterable, Sequence
from typing import Any

import orjson

from ltcar_env.solver.budget import Iteration, Progress

_QUIET_SECONDS = 1.0


def printable(text: object) -> str:
    """Text from a user's file cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in str(text))


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def print_json(document: Any) -> None:
    print(orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY).decode())


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] | None = None) -> None:
    """With no header, the rows are names and their values."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(
        box=box.SIMPLE_HEAD if header else None, show_header=bool(header), show_edge=False, pad_edge=False
    )
    for title in header or ("", ""):
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    # A file or a pipe has no width to fit.
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def solver_progress(cost: str = "cost {:.6g}") -> Progress:
    """Reports about once a second, so a quick solve says nothing. `cost` is the format of an iteration's cost."""
    last: float | None = None

    def report(count: int, iteration: Iteration) -> None:
        nonlocal last
        if last is None:
            last = time.monotonic()
        elif time.monotonic() - last > _QUIET_SECONDS:
            last = time.monotonic()
            note(f"iteration {count}: {cost.format(iteration.cost)}, step {iteration.step:.2f}")

    return report
