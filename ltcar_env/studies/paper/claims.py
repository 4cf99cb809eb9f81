"""What reproducing one of the paper's results gives."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure


class Claim(NamedTuple):
    """A statement of the paper, what we measure, and whether that bears it out."""

    paper: str
    measured: str
    holds: bool | np.bool_


class Findings(NamedTuple):
    claims: list[Claim]
    figure: Figure


def listed(values: Iterable[float], form: str = ".2f") -> str:
    return ", ".join(format(value, form) for value in values)
