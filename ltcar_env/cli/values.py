"""Lists of values on the command line."""

from typing import Any

import numpy as np

from ltcar_env.cli import options
from ltcar_env.core import checks
from ltcar_env.core.errors import InputError

LIST_HELP = "as 1,2,3 or FIRST:LAST:COUNT"
_LONGEST_RANGE = 10_000


def value_list(name: str, text: str) -> list[Any]:
    """Comma-separated values, or FIRST:LAST:COUNT for evenly spaced numbers with both ends."""
    if ":" not in text:
        return [options.parsed(part.strip()) for part in text.split(",")]
    parts = [options.parsed(part.strip()) for part in text.split(":")]
    if len(parts) != 3 or not (isinstance(parts[2], float) and parts[2].is_integer()):
        raise InputError(f"a range of {name} is FIRST:LAST:COUNT with a whole count, not {text!r}")
    first, last = (checks.number(name, end, at_least=-1e12, at_most=1e12) for end in parts[:2])
    count = checks.integer(f"the count of {name}", int(parts[2]), at_least=2, at_most=_LONGEST_RANGE)
    # Rounded, so that 0.3:0.5:3 holds the very 0.4 that a user would type.
    return [float(f"{value:.12g}") for value in np.linspace(first, last, count)]
