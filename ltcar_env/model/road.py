"""What the car feels of the road at a place.

Positions and yaw are horizontal. Velocities lie in the road's tangent plane, and the yaw rate is about its normal.
"""

from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.expression import Scalar, cos, sin, sqrt


class Road(NamedTuple):
    """The surface z(x, y) to second order about a point, and its friction. The defaults are a flat road."""

    x: Scalar = 0.0
    y: Scalar = 0.0
    z_x: Scalar = 0.0
    z_y: Scalar = 0.0
    z_xx: Scalar = 0.0
    z_xy: Scalar = 0.0
    z_yy: Scalar = 0.0
    friction: Scalar = 1.0

    def moved(self, x: Scalar, y: Scalar) -> "Road":
        """The same surface about a point nearby."""
        dx, dy = x - self.x, y - self.y
        z_x, z_y = self.z_x + self.z_xx * dx + self.z_xy * dy, self.z_y + self.z_xy * dx + self.z_yy * dy
        return self._replace(x=x, y=y, z_x=z_x, z_y=z_y)

    def facing(self, yaw: Scalar) -> "Road":
        """The same, with the x axis of its derivatives along `yaw`."""
        return self.turned(cos(yaw), sin(yaw))

    def turned(self, c: Scalar, s: Scalar) -> "Road":
        xx, xy, yy = self.z_xx, self.z_xy, self.z_yy
        return self._replace(
            z_x=c * self.z_x + s * self.z_y,
            z_y=c * self.z_y - s * self.z_x,
            z_xx=xx * (c * c) + 2.0 * xy * (c * s) + yy * (s * s),
            z_xy=(yy - xx) * (c * s) + xy * (c * c - s * s),
            z_yy=xx * (s * s) - 2.0 * xy * (c * s) + yy * (c * c),
        )

    # The rest is for a road that faces the way the car does.

    @property
    def stretch(self) -> Scalar:
        """Metres of road for each horizontal metre ahead."""
        return sqrt(1.0 + self.z_x * self.z_x)

    @property
    def level(self) -> Scalar:
        """The cosine of the angle between the road's normal and the vertical."""
        return 1.0 / sqrt(1.0 + self.z_x * self.z_x + self.z_y * self.z_y)

    def uphill(self) -> tuple[Scalar, Scalar]:
        """The height gained in a metre forward, and in a metre to the left."""
        return self.z_x / self.stretch, self.z_y * self.level / self.stretch

    def horizontal(self, vx: Scalar, vy: Scalar) -> tuple[Scalar, Scalar]:
        """A velocity as seen from above: forward and to the left."""
        forward = (vx - vy * (self.z_x * self.z_y * self.level)) / self.stretch
        return forward, vy * (self.stretch * self.level)

    def pressing(self, vx: Scalar, vy: Scalar) -> Scalar:
        """The speed squared times the normal curvature along the velocity: positive in a dip and a banked turn."""
        u, v = self.horizontal(vx, vy)
        return (self.z_xx * (u * u) + 2.0 * self.z_xy * (u * v) + self.z_yy * (v * v)) * self.level

    def yaw_change(self, vx: Scalar, vy: Scalar, r: Scalar) -> Scalar:
        """The rate of the horizontal yaw. On a bank the car also turns by pitching."""
        u, v = self.horizontal(vx, vy)
        pitching = (self.z_xx * u + self.z_xy * v) * self.level
        return (r * self.stretch**2 - pitching * self.z_y) * self.level

    def felt_curvature(self, curvature: Scalar) -> Scalar:
        """The yaw rate over the speed that holds a path with this horizontal curvature."""
        return (curvature / self.stretch - self.yaw_change(1.0, 0.0, 0.0)) / (self.stretch**2 * self.level)


FLAT = Road()
ROAD_SIZE = len(FLAT)
NO_ROADS = np.zeros((1, 0))  # In place of a table with a `Road` in each row, where the road is flat.
