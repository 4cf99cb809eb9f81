"""A sweep's plot: a panel for each track's lap time, or for each handling figure."""

import dataclasses
import math
import textwrap
from collections import defaultdict
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ltcar_env.model.parameters import Tire
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.studies.sweep.points import FIGURES, Points, SweepPoint
from ltcar_env.studies.tables import shown
from ltcar_env.viz.legend import add_legend, key, series_colours

_MOST_PANELS, _COLUMNS = 12, 3
_FAILED: dict[str, Any] = {"marker": "x", "linestyle": "none"}


def sweep_figure(result: Points) -> Figure:
    first, *others = result.grid
    tracks = list(dict.fromkeys(point.track for point in result.points))
    names = FIGURES[result.kind]
    panels = (
        [(track, "lap_time") for track in tracks] if result.kind == "laps" else [(None, n) for n in names]
    )
    lines: dict[str, list[SweepPoint]] = defaultdict(list)
    for point in result.points:
        lines[", ".join(f"{name} = {shown(point.values[name])}" for name in others)].append(point)
    colours, labelled = series_colours(len(lines))

    count = min(len(panels), _MOST_PANELS)
    columns, rows = min(count, _COLUMNS), math.ceil(count / _COLUMNS)
    figure = Figure(figsize=(max(4.3 * columns, 8.0), 3.4 * rows + 1.2), layout="constrained")
    for place, (track, name) in enumerate(panels[:count], 1):
        axes = figure.add_subplot(rows, columns, place)
        for colour, points in zip(colours, lines.values(), strict=True):
            _draw(axes, [p for p in points if p.track == track], first, result.grid[first], name, colour)
        axes.set(xlabel=_axis_label(first), ylabel=names[name].replace("^2", "²"))
        axes.set_title(track or "", parse_math=False)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(alpha=0.3)
    if count < len(panels):
        figure.suptitle(f"The first {count} of {len(panels)} tracks")
    keys = [key(label, color=colours[k]) for k, label in enumerate(lines) if others and k in labelled]
    if any(point.status != "converged" for point in result.points):
        keys.append(key("not converged", color="black", **_FAILED))
    if keys:
        characters = 11.0 * figure.get_figwidth()
        add_legend(figure, keys, max(int(characters / (8 + max(len(label) for label, _ in keys))), 1))
    return figure


def _axis_label(parameter: str) -> str:
    fields = (*dataclasses.fields(Vehicle), *dataclasses.fields(Tire))
    meanings = {field.name: field.metadata.get("meaning") for field in fields} | {"speed": "m/s"}
    meaning = meanings.get(parameter.rpartition(".")[2])
    return textwrap.fill(f"{parameter} ({meaning})", 45) if meaning else parameter


def _draw(
    axes: Axes, points: list[SweepPoint], along: str, values: list[Any], name: str, colour: Any
) -> None:
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    if not numeric:
        axes.set_xticks(range(len(values)), map(shown, values), parse_math=False)
    places: list[Any] = [p.values[along] if numeric else values.index(p.values[along]) for p in points]
    x, ordered = zip(*sorted(zip(places, points, strict=True), key=lambda pair: pair[0]), strict=True)
    for converged, style in (
        (True, {"marker": "o" if len(x) <= 40 else "", "markersize": 4}),
        (False, _FAILED),
    ):
        y = [p.figures.get(name) if (p.status == "converged") == converged else None for p in ordered]
        axes.plot(x, [math.nan if value is None else value for value in y], color=colour, **style)
