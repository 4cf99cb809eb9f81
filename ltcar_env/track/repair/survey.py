"""What a file or an array says about a track, before any curve is fitted."""

from dataclasses import dataclass, field, replace

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.track.polyline import Indices

_LENGTHS = ("height", "altitude")


@dataclass(frozen=True)
class Survey:
    """Points along a track in metres, with whatever else is known. Each reader returns one."""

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
    """The least scatter to assume, in metres: the line may always stray so far from the points."""
    origin: tuple[float, float] | None = None
    """Longitude and latitude of x = y = 0, for a geographic file."""
    notes: tuple[str, ...] = ()
    channels: dict[str, Array] = field(default_factory=dict)
    """Any of height, altitude (from GPS), banking, friction, time and lap at each point. NaN is a gap."""
    edge_channels: tuple[dict[str, Array], dict[str, Array]] = field(default_factory=lambda: ({}, {}))
    """The height or altitude at each point of `edges`."""
    from_cones: bool = False
    tilted_widths: bool = False
    """The widths are measured in the banked road's plane, not horizontally."""

    def place(self, index: int) -> str:
        """A point as a message names it: by its row in the file, if that is known."""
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
            channels={name: values[keep] for name, values in self.channels.items()},
        )

    def scaled(self, factor: float) -> "Survey":
        """With every length multiplied, and speeds that keep the lateral acceleration."""

        def lengths_scaled(channels: dict[str, Array]) -> dict[str, Array]:
            return {name: values * (factor if name in _LENGTHS else 1.0) for name, values in channels.items()}

        with np.errstate(over="ignore"):
            return replace(
                self,
                points=self.points * factor,
                widths=None if self.widths is None else self.widths * factor,
                edges=None if self.edges is None else (self.edges[0] * factor, self.edges[1] * factor),
                speed=None if self.speed is None else self.speed * factor**0.5,
                scatter=self.scatter * factor,
                channels=lengths_scaled(self.channels),
                edge_channels=(lengths_scaled(self.edge_channels[0]), lengths_scaled(self.edge_channels[1])),
            )
