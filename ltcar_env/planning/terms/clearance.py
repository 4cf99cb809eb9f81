"""The one rule for track edges and obstacles, shared by the planner and the environments.

A car is on the track while both axle centres are half its width inside the edges, as the track is at the rear
axle. To an obstacle it is a capsule of its own length and width.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ltcar_env.compiler.expression import Scalar, clip, cos, maximum, sin, sqrt, where
from ltcar_env.model.vehicle import Vehicle


class Footprint(NamedTuple):
    wheelbase: Scalar
    half_width: Scalar
    half_length: Scalar


def footprint_of(vehicle: Vehicle, margin: float = 0.0) -> Footprint:
    return Footprint(vehicle.wheelbase, 0.5 * vehicle.width + margin, 0.5 * vehicle.length + margin)


def offset_from_arc(ahead: Scalar, left: Scalar, curvature: Scalar) -> Scalar:
    """How far a point is to the left of the circle that leaves the origin straight ahead."""
    from_centre = sqrt((1.0 - curvature * left) ** 2 + (curvature * ahead) ** 2 + 1e-12)
    return (2.0 * left - curvature * (ahead * ahead + left * left)) / (1.0 + from_centre)


def edge_clearances(
    body: Footprint, offset: Scalar, heading_error: Scalar, curvature: Scalar, left: Scalar, right: Scalar
) -> list[Scalar]:
    """Metres to spare at the left and right edge, for the rear axle and then the front."""
    ahead, aside = body.wheelbase * cos(heading_error), body.wheelbase * sin(heading_error)
    front = offset_from_arc(ahead, offset + aside, curvature)
    return [room - body.half_width for n in (offset, front) for room in (left - n, right + n)]


def obstacle_clearance(body: Footprint, dx: Scalar, dy: Scalar, yaw: Scalar, radius: Scalar) -> Scalar:
    """Metres to spare to a circle whose centre is (dx, dy) from the rear axle."""
    ahead = dx * cos(yaw) + dy * sin(yaw) - 0.5 * body.wheelbase
    left = dy * cos(yaw) - dx * sin(yaw)
    reach = maximum(body.half_length - body.half_width, 0.0)
    beyond = ahead - clip(ahead, -reach, reach)
    return sqrt(beyond * beyond + left * left + 1e-12) - radius - body.half_width


def obstacle_at(row: Sequence[Scalar], time: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    """The centre and the radius of an obstacle that is given in full. The radius is 0 while it is not there."""
    x, y, radius, vx, vy, first, last = row
    return (
        x + vx * (time - first),
        y + vy * (time - first),
        where((time < first) | (time > last), 0.0, radius),
    )


def clearance_at(body: Footprint, pose: Sequence[Scalar], row: Sequence[Scalar], time: Scalar) -> Scalar:
    """Metres to spare from a car at x, y and yaw to such an obstacle."""
    x, y, radius = obstacle_at(row, time)
    return where(radius > 0.0, obstacle_clearance(body, x - pose[0], y - pose[1], pose[2], radius), 1e9)
