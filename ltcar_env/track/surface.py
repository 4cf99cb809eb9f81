"""The road's surface: z(s, n) = height(s) + n tan(banking(s)) with n to the left, and its friction.

Compiled code sees it as a table with one row a node, each column linear between nodes. GRADE is dz/ds and
CROSS is tan(banking); each RATE is the derivative along s of the column before it. The FRICTION_POINTS
columns from FRICTION on lie at equal steps from the right edge to the left edge.
"""

from dataclasses import dataclass

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.line import Line
from ltcar_env.track.table import WIDTH_LEFT, WIDTH_RIGHT

HEIGHT, GRADE, GRADE_RATE, CROSS, CROSS_RATE, CROSS_RATE_RATE, FRICTION = range(7)
FRICTION_POINTS = 9
COLUMNS = FRICTION + FRICTION_POINTS


@dataclass(frozen=True, eq=False)
class Surface:
    """Smooth values at a line's nodes. `friction` has FRICTION_POINTS columns, from right to left."""

    height: Array
    banking: Array
    friction: Array

    @classmethod
    def flat(cls, nodes: int) -> "Surface":
        return cls(np.zeros(nodes), np.zeros(nodes), np.ones((nodes, FRICTION_POINTS)))

    @property
    def is_flat(self) -> bool:
        return not (np.ptp(self.height) or self.banking.any() or (self.friction != 1.0).any())

    def table(self, line: Line) -> Array:
        """The read-only table for compiled code."""
        shapes = [_with_rates(values, line) for values in (self.height, np.tan(self.banking))]
        return checks.frozen(np.column_stack([*shapes, self.friction]))

    def friction_at(self, line: Line, offsets: Array) -> Array:
        """The friction at a row of offsets for each node. Past an edge it is the edge's."""
        left, right = line.table[:, [WIDTH_LEFT]], line.table[:, [WIDTH_RIGHT]]
        place = np.clip((offsets + right) / np.maximum(left + right, 1e-12), 0.0, 1.0) * (FRICTION_POINTS - 1)
        column = np.minimum(place.astype(np.intp), FRICTION_POINTS - 2)
        low, high = (np.take_along_axis(self.friction, column + step, axis=1) for step in (0, 1))
        return low + (place - column) * (high - low)

    def check(self, line: Line) -> None:
        """Refuse a surface that is no road."""
        check_range("height", self.height)
        check_range("banking", self.banking)
        check_range("friction", self.friction)
        grade = np.abs(np.diff(self.height)) / line.s[1]
        if grade.max() > limits.MAX_GRADE:
            raise InputError(
                f"the height changes by {grade.max():.0%} of the distance at s = {line.s[grade.argmax()]:.4g} m, "
                f"and the limit is {limits.MAX_GRADE:.0%}; check its unit"
            )


def check_range(name: str, values: Array) -> None:
    """Refuse a height, banking or friction that is out of its range."""
    low, high, meaning = {
        "height": (-limits.MAX_COORDINATE, limits.MAX_COORDINATE, "in metres"),
        "banking": (-limits.MAX_BANKING, limits.MAX_BANKING, "in radians"),
        "friction": (limits.MIN_FRICTION, limits.MAX_FRICTION, "a factor on the tires' own"),
    }[name]
    if (wrong := (values < low) | (values > high)).any():
        raise InputError(f"{name} is {meaning}, from {low:g} to {high:g}, not {values[wrong][0]:g}")


def friction_offsets(line: Line) -> Array:
    """The leftward offset of each friction point at each node."""
    return np.linspace(-line.table[:, WIDTH_RIGHT], line.table[:, WIDTH_LEFT], FRICTION_POINTS, axis=1)


def _with_rates(values: Array, line: Line) -> Array:
    """The values and their first two derivatives, by central differences."""
    if line.closed:
        before, after = values[-2], values[1]
    elif len(values) > 2:
        # The parabola through the last three nodes goes on past each end.
        before, after = (3.0 * (end[0] - end[1]) + end[2] for end in (values, values[::-1]))
    else:
        before, after = 2.0 * values - values[::-1]
    rate = np.diff(values, prepend=before, append=after) / line.s[1]
    return np.column_stack([values, 0.5 * (rate[:-1] + rate[1:]), np.diff(rate) / line.s[1]])
