"""The points of a sweep, on their grid."""

from dataclasses import dataclass, field
from typing import Any, Literal

from ltcar_env.core import files
from ltcar_env.core.errors import InputError
from ltcar_env.studies.stored import Stored
from ltcar_env.studies.tables import to_csv

Value = bool | float | str | None
# The figures of each kind of sweep, with their labels. The first is the main one.
FIGURES = {
    "laps": {"lap_time": "lap time (s)", "least_speed": "least speed (m/s)", "top_speed": "top speed (m/s)"},
    "limits": {
        "largest_lateral_acceleration": "limit (m/s^2)",
        "understeer_gradient": "understeer (rad s^2/m)",
        "critical_speed": "critical speed (m/s)",
    },
}


@dataclass(frozen=True)
class SweepPoint:
    """One car of a sweep's grid, on one track.

    Attributes:
        values: The value of each varied parameter.
        track: The track's name, or None in a sweep of cornering limits.
        status: "converged" if the figures can be trusted. Otherwise it is the solver's status, "refused" if the car
            or track was not accepted, or "crashed" if the process died.
        message: A sentence that explains the status.
        figures: For a lap, "lap_time" in s, and "least_speed" and "top_speed" in m/s. For a limit,
            "largest_lateral_acceleration" in m/s^2, "understeer_gradient" in rad s^2/m and "critical_speed" in m/s.
            A figure that does not exist is None.
    """

    values: dict[str, Value]
    track: str | None
    status: str
    message: str
    figures: dict[str, float | None]


@dataclass(frozen=True)
class Points(Stored):
    """A `SweepResult` without its figure, so that the figure's module can import it."""

    FORMAT = "ltcar-sweep"

    kind: Literal["laps", "limits"]
    grid: dict[str, list[Value]]
    settings: dict[str, Any] = field(repr=False)
    points: list[SweepPoint] = field(repr=False)

    def __post_init__(self) -> None:
        def on_grid(point: SweepPoint) -> bool:
            return point.values.keys() == self.grid.keys() and all(
                value in allowed[name] for name, value in point.values.items()
            )

        allowed = {name: set(values) for name, values in self.grid.items()}
        if not (self.grid and self.points and all(map(on_grid, self.points))):
            raise InputError("the results need a grid, and points that lie on it")

    def rows(self) -> list[dict[str, Any]]:
        """Flatten the points, as `pandas.DataFrame` takes them.

        Returns:
            A dict for each point, with any track, the varied values, the figures, the status and the message.
        """
        return [
            ({} if point.track is None else {"track": point.track})
            | point.values
            | {name: point.figures.get(name) for name in FIGURES[self.kind]}
            | {"status": point.status, "message": point.message}
            for point in self.points
        ]

    def save_csv(self, path: files.PathLike) -> None:
        """Write `rows` as a CSV file.

        Args:
            path: The file to write.
        """
        files.write_atomically(path, to_csv(self.rows()))
