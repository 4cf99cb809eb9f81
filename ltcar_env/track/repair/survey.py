"""What a file or an array says about a track, before any curve is fitted."""

from dataclasses import dataclass, replace

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.track.polyline import Indices


@dataclass(frozen=True)
class Survey:
    """Points along a track in metres, with whatever else is known. Readers give this."""

    points: Array
    widths: Array | None = None
    """Left and right at each point."""
    edges: tuple[Array, Array] | None = None
    """The left and the right edge in driving order. They take the place of `widths`."""
    speed: Array | None = None
    rows: Indices | None = None
    """The file's row of each point, for messages."""
    closed: bool | None = None
    scatter: float = 0.0
    """How far the points may be off the line at least, in metres."""
    origin: tuple[float, float] | None = None
    """Longitude and latitude of x = y = 0, for a geographic file."""
    notes: tuple[str, ...] = ()

    def place(self, index: int) -> str:
        """How the user finds a point."""
        return f"point {index + 1}" if self.rows is None else f"row {self.rows[index]}"

    def noting(self, *notes: str) -> "Survey":
        """With more notes."""
        return replace(self, notes=self.notes + notes)

    def subset(self, keep: Indices) -> "Survey":
        """With only these points."""
        return replace(
            self,
            points=self.points[keep],
            widths=None if self.widths is None else self.widths[keep],
            speed=None if self.speed is None else self.speed[keep],
            rows=None if self.rows is None else self.rows[keep],
        )

    def scaled(self, factor: float) -> "Survey":
        """With every length multiplied, and speeds that keep the lateral acceleration."""
        with np.errstate(over="ignore"):
            return replace(
                self,
                points=self.points * factor,
                widths=None if self.widths is None else self.widths * factor,
                edges=None if self.edges is None else (self.edges[0] * factor, self.edges[1] * factor),
                speed=None if self.speed is None else self.speed * factor**0.5,
                scatter=self.scatter * factor,
            )
