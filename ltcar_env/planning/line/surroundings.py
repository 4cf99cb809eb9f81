"""What each stage of a tracking problem knows of its place: the edges, obstacles, speed limit and road."""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning import roads
from ltcar_env.planning.line import track_constraints
from ltcar_env.planning.line.avoidance import find_obstacles
from ltcar_env.planning.line.problem import DATA, Anchor
from ltcar_env.planning.terms.obstacles import in_full
from ltcar_env.planning.terms.problem import Problem
from ltcar_env.planning.terms.requested import ONSET, speed_limits
from ltcar_env.planning.terms.rules import Rules
from ltcar_env.solver.tables import Tables, project
from ltcar_env.track.geometry import Track, period_of

# Wheelbases by which a speed limit's stretch is lengthened, since a stage may move before it is looked up again.
SPEED_LIMIT_REACH = 0.03
_ANCHOR, _ROAD, _SPEED_LIMIT = DATA["anchor"].start, DATA["road"].start, DATA["speed_limit"]
_DESIRED, _S = DATA["desired"].start, _ANCHOR + Anchor._fields.index("s")


class Surroundings(NamedTuple):
    nodes: Array  # The track's table, with its sections if the road is felt. Empty without a track.
    period: float  # The length of a closed track, else 0.
    needs_anchors: bool
    feels_road: bool
    least_width: float
    anchor_reach: float  # Metres within which an anchor stays.
    wheelbase: float
    dt: float
    obstacles: Array  # In full.
    stretches: Array
    onset: float = ONSET  # The braking that leads into a stretch.


def surroundings_of(
    problem: Problem, vehicle: Vehicle, track: Track | None, rules: Rules, dt: float, reach: float
) -> Surroundings:
    """`reach` is in wheelbases."""
    feels_road = problem.model.feels_road
    nodes = (
        np.zeros((0, 1))
        if track is None
        else roads.with_sections(track)
        if feels_road
        else track.table.copy()
    )
    return Surroundings(
        nodes,
        period_of(track),
        problem.needs_places or feels_road or (rules.edges and track is not None),
        feels_road,
        track_constraints.least_width(vehicle, rules.edge_margin),
        reach * vehicle.wheelbase,
        vehicle.wheelbase,
        dt,
        in_full(rules.obstacles),
        rules.terms.stretches,
    )


def look_around(around: Surroundings, points: Array, hints: Array, data: Array) -> None:
    """Fill in the data for these points. With a track, `hints` are moved to the points' arc lengths.

    Each part is compiled only if it is needed.
    """
    closed = around.period > 0.0
    if around.needs_anchors and len(around.nodes):
        track_constraints.anchor(
            around.nodes, closed, points, hints, around.least_width, around.anchor_reach, data
        )
    elif around.needs_anchors:
        _anchor_on_the_curve(points, hints, data)
    if len(around.obstacles):
        find_obstacles(around.obstacles, around.wheelbase, points, data)
    if len(around.stretches):
        reach = SPEED_LIMIT_REACH * around.wheelbase + around.anchor_reach
        data[:, _SPEED_LIMIT] = speed_limits(
            around.stretches, data[:, _S].copy(), around.period, reach, around.onset
        )
    if around.feels_road:
        roads.find_roads(around.nodes, closed, points, hints, around.dt, data, _ROAD)


@jit
def _anchor_on_the_curve(points: Array, s: Array, data: Array) -> None:
    """At each point's foot on the tangent of the desired curve."""
    for k in range(len(data)):
        x, y, yaw, vx, vy = data[k, _DESIRED : _DESIRED + 5]
        course = yaw + math.atan2(vy, abs(vx))
        cos, sin = math.cos(course), math.sin(course)
        ahead = (points[k, 0] - x) * cos + (points[k, 1] - y) * sin
        for i, value in enumerate((x + ahead * cos, y + ahead * sin, cos, sin)):
            data[k, _ANCHOR + i] = value
        data[k, _S] = s[k] + ahead


@jit
def drive_on_the_road(nodes: Array, closed: bool, dt: float, t: Tables, hints: Array) -> bool:
    """Make the trial the projection of the current points in which each stage finds its road as an environment does."""
    points, last = t.trial.points, len(nodes) - 1
    for i in range(t.nx):
        points[0, i] = t.current.points[0, i]
    t.direction[:] = 0.0
    for k in range(t.stages):
        roads.find_road(nodes, 0, last, closed, points[k], hints[k], dt, t.data[k, _ROAD:])
        if not project(t, t.current.points, k, k + 1):
            return False
    return True
