"""Colours for a figure's lines, and one legend under its panels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

_MOST_LABELS = 10


def series_colours(count: int) -> tuple[list[Any], range]:
    """A colour for each of some lines, and those that a legend has room for."""
    if count <= _MOST_LABELS:
        return [f"C{k}" for k in range(count)], range(count)
    colours = colormaps["viridis"](np.linspace(0.0, 1.0, count))
    return list(colours), range(0, count, math.ceil(count / _MOST_LABELS))


def key(label: str, **style: Any) -> tuple[str, Line2D]:
    """An entry of a legend."""
    return label, Line2D([], [], **style)


def add_legend(figure: Figure, keys: Sequence[tuple[str, Line2D]], most_columns: int = 7) -> None:
    """One legend under the panels. Its labels are set afterwards, so that none is hidden or read as math."""
    columns = len(keys) if len(keys) <= most_columns else min(most_columns, 5)
    legend = figure.legend(
        [line for _, line in keys],
        ["-"] * len(keys),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
    )
    for text, (label, _) in zip(legend.get_texts(), keys, strict=True):
        text.set(text=label, parse_math=False)
