"""A line given by its curvature: building its table, closing it, and looking things up on it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.track import table as columns
from ltcar_env.track.projection import project_into


class TrackSample(NamedTuple):
    """What `Track.sample` returns. Each field has the shape of the arc lengths that were asked for.

    Attributes:
        x: The line's x in metres.
        y: The line's y in metres.
        heading: Radians anticlockwise from the x axis. It is not wrapped, and runs on from lap to lap.
        curvature: In 1/m, positive in a left turn.
        width_left: Metres from the line to the left edge.
        width_right: Metres from the line to the right edge.
    """

    x: Array
    y: Array
    heading: Array
    curvature: Array
    width_left: Array
    width_right: Array


class Pose(NamedTuple):
    """Where a line starts."""

    x: float = 0.0
    y: float = 0.0
    heading: float = 0.0


@dataclass(frozen=True, eq=False)
class Line:
    """A read-only table with unchecked look-ups."""

    table: Array
    closed: bool

    @classmethod
    def integrate(
        cls, start: Pose, length: float, curvature: Array, closed: bool, left: Any = 0.0, right: Any = 0.0
    ) -> "Line":
        """The line with this curvature and these widths at equally spaced nodes."""
        table = np.empty((len(curvature), columns.COLUMNS))
        table[:, columns.S] = np.linspace(0.0, length, len(curvature))
        table[:, columns.CURVATURE] = curvature
        table[:, columns.WIDTH_LEFT], table[:, columns.WIDTH_RIGHT] = left, right
        table[0, [columns.X, columns.Y, columns.HEADING]] = start
        columns.integrate(table)
        table.flags.writeable = False
        return cls(table, closed)

    @property
    def s(self) -> Array:
        return self.table[:, columns.S]

    @property
    def points(self) -> Array:
        return self.table[:, columns.X : columns.Y + 1]

    @property
    def normals(self) -> Array:
        return np.column_stack([-self.table[:, columns.SIN_HEADING], self.table[:, columns.COS_HEADING]])

    @property
    def curvature(self) -> Array:
        return self.table[:, columns.CURVATURE]

    @property
    def length(self) -> float:
        return float(self.table[-1, columns.S])

    @property
    def start(self) -> Pose:
        return Pose(*self.table[0, [columns.X, columns.Y, columns.HEADING]].tolist())

    @property
    def lap(self) -> float | None:
        """The length if the line is closed."""
        return self.length if self.closed else None

    def with_widths(self, widths: Array) -> "Line":
        """With these left and right widths."""
        table = self.table.copy()
        table[:, [columns.WIDTH_LEFT, columns.WIDTH_RIGHT]] = widths
        table.flags.writeable = False
        return Line(table, self.closed)

    def meets_itself(self) -> bool:
        """Whether the line ends where and as it starts, to rounding."""
        return bool(np.abs(self.gap() / [self.length, self.length, 1.0]).max() < 1e-6)

    def gap(self) -> Array:
        """From the start to the end: x, y, and the heading less whole turns."""
        turn = self.table[-1, columns.HEADING] - self.table[0, columns.HEADING]
        return np.append(self.points[-1] - self.points[0], math.remainder(turn, math.tau))

    def joined(self) -> "Line":
        """A nearly closed line with its gap removed by the least relative change of curvature."""
        length, spacing = self.length, self.s[1]
        origin = Pose(heading=self.start.heading)
        line = Line.integrate(origin, length, self.curvature, True)
        for _ in range(8):
            gap = line.gap() / [length, length, 1.0]
            if np.abs(gap).max() < 1e-13:
                break
            # Bending the line at a node swings its end about that node. The first node counts at both ends.
            lever = (line.points[-1] - line.points[:-1]) / length
            lever[0] *= 0.5
            effect = spacing * np.array([-lever[:, 1], lever[:, 0], np.ones(len(lever))])
            shapes = effect * np.abs(line.curvature[:-1])
            change = np.linalg.lstsq(effect @ shapes.T, -gap)[0] @ shapes
            line = Line.integrate(origin, length, line.curvature + np.append(change, change[0]), True)
        return line if origin == self.start else Line.integrate(self.start, length, line.curvature, True)

    def sample(self, s: Array) -> TrackSample:
        out = np.empty((len(TrackSample._fields), s.size))
        columns.sample_into(self.table, 0, len(self.table) - 1, self.closed, s.flatten(), out)
        return TrackSample(*out.reshape(len(out), *s.shape))

    def project(self, points: Array, hint: Any = math.nan) -> tuple[Array, Array]:
        """Arc lengths, on the hints' laps, and offsets of N x 2 points."""
        queries = np.empty((len(points), 3))
        queries[:, :2], queries[:, 2] = points, hint
        project_into(self.table, 0, len(self.table) - 1, self.closed, queries)
        return queries[:, 0].copy(), queries[:, 1].copy()

    def at_nodes(self, s: Array, values: Array) -> Array:
        """Values known at some arc lengths, interpolated to the nodes."""
        if not self.closed:
            order = np.argsort(s, kind="stable")
            return np.interp(self.s, s[order], values[order])
        return np.interp(self.s, s, values, period=self.length)
