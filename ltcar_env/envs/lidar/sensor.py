"""A lidar's options, and the walls that it sees."""

import dataclasses
import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.engine.task import Sensor
from ltcar_env.envs.lidar import scanning
from ltcar_env.envs.lidar.wall_tree import ROW_SIZE, wall_tree

MAX_BEAMS = 10_000


@dataclass(kw_only=True)
class Lidar:
    """A lidar's options, which docs/race.md describes. The defaults are f1tenth_gym's, without its noise."""

    beams: int = 1080
    field_of_view: float = 4.7
    range: float = 30.0
    noise: float = 0.0
    ahead: float = 0.0
    map: Any = None

    def __post_init__(self) -> None:
        self.beams = checks.integer("the lidar's beams", self.beams, at_least=2, at_most=MAX_BEAMS)
        self.field_of_view = checks.number(
            "the lidar's field_of_view", self.field_of_view, at_least=1e-3, at_most=math.tau
        )
        self.range = checks.number("the lidar's range", self.range, at_least=1e-3, at_most=1e7)
        self.noise = checks.number("the lidar's noise", self.noise, at_least=0.0, at_most=self.range)
        self.ahead = checks.number("the lidar's place ahead", self.ahead, at_least=-50.0, at_most=50.0)

    @classmethod
    def from_option(cls, given: object, **defaults: float) -> "Lidar | None":
        """A lidar from True, a number of beams or a dict of options; or None from False or None."""
        if given is None or isinstance(given, bool | np.bool_):
            return cls(**defaults) if given else None  # type: ignore[arg-type]
        if isinstance(given, int | np.integer):
            given = {"beams": given}
        if not isinstance(given, Mapping):
            raise InputError(
                f"lidar must be True, a number of beams or a dict of options, not {reprlib.repr(given)}"
            )
        for name in given:
            checks.choice("lidar option", name, (field.name for field in dataclasses.fields(cls)))
        return cls(**{**defaults, **given})

    def settings(self, column: int, unit: float) -> dict[str, float]:
        """The settings of a scan that starts at this column of an observation, with distances in `unit` metres."""
        return {
            "beams": self.beams,
            "field_of_view": self.field_of_view,
            "lidar_range": self.range,
            "lidar_noise": self.noise,
            "lidar_ahead": self.ahead,
            "lidar_column": column,
            "lidar_unit": unit,
        }

    def sensor(self, walls: Sequence[Array | None]) -> tuple[Sensor, list[int]]:
        """The sensor, and each scenario's `walls` field. A scenario whose segments are None shows its edges."""
        angles = np.linspace(-0.5, 0.5, self.beams) * self.field_of_view
        trees, rows = [np.zeros((1, ROW_SIZE))], []
        for segments in walls:
            rows.append(0 if segments is None else sum(map(len, trees)))
            trees += [] if segments is None else [wall_tree(segments)]
        return Sensor(scanning.address, np.append(np.cos(angles), np.sin(angles)), np.vstack(trees)), rows
