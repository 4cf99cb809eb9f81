"""The paths that a log's columns draw: from degrees, or from two of three axes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ltcar_env.core.errors import InputError
from ltcar_env.logs.reading.evidence import peak
from ltcar_env.logs.reading.series import Channels, Series, ranked, sensors
from ltcar_env.tables import names
from ltcar_env.tables.ground import HINTS, ground_of
from ltcar_env.track.formats.geographic import geographic_survey


class Path(NamedTuple):
    x: Series
    y: Series
    origin: tuple[float, float] | None = None
    up: str = "z"
    note: str = ""

    def __str__(self) -> str:
        return f"{self.x} and {self.y}"

    @property
    def is_doubtful(self) -> bool:
        return self.x.meaning.is_guess or self.x.meaning.is_command


def among(columns: list[Series], given: Mapping[str, str], notes: list[str]) -> list[Path]:
    """Each path on which the car moves, best first."""
    found = []
    pairs = zip(ranked(columns, "longitude"), ranked(columns, "latitude"), strict=False)
    for east, north in pairs:
        try:
            found.append(_from_degrees(east, north, given))
        except InputError as error:
            if east.is_chosen or north.is_chosen:
                raise
            notes.append(f"Left out {north} and {east}: {error}.")
    frames = sensors(columns, *names.POSITION)
    # The two axes may be named in different ways, as when the caller names one.
    best = {axis: each[0] for axis in "xy" if (each := ranked(columns, axis))}
    frames = [axes for axes in frames if len(axes) > 1]
    if len(best) == 2 and (not frames or any(each.is_chosen for each in best.values())):
        frames = [best]
    found += [_on_the_ground(axes, columns) for axes in frames]
    moving = [path for path in found if not (path.x.is_constant and path.y.is_constant)]
    return sorted(moving, key=lambda path: path.is_doubtful and path.origin is None)


def _from_degrees(east: Series, north: Series, given: Mapping[str, str]) -> Path:
    degrees = np.column_stack([east.at(north.time), north.values])
    degrees *= north.factor(given, "e7" if peak(north.values) > 1e4 else "deg")
    known = np.isfinite(degrees[:, 0])
    survey, timed = geographic_survey(degrees[known]), north._replace(time=north.time[known])
    x, y = (
        timed.derived(each.label, kind, "m", values)._replace(is_chosen=each.is_chosen)
        for kind, each, values in zip("xy", (east, north), survey.points.T, strict=True)
    )
    return Path(x, y, survey.origin)


def _on_the_ground(axes: Channels, columns: list[Series]) -> Path:
    time = next(iter(axes.values())).time
    # A gyro's axis says no more of the frame than the positions' does.
    named = [each for each in columns if each.kind != "yaw_rate" or not each.meaning.axis]
    hints = {kind: each.at(time) for kind in HINTS for each in ranked(named, kind)[:1]}
    ground = ground_of({axis: each.at(time) for axis, each in axes.items()}, hints)
    x, y = axes[ground.first].taken_as("x"), axes[ground.second].taken_as("y").times(ground.sign)
    return Path(x, y, None, ground.up, ground.note)
