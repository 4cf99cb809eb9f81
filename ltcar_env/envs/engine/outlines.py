"""Contact between rectangles, by separating axes. Points and directions are complex numbers."""

import cmath
import math

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT, HALF_LENGTH, HALF_WIDTH, OF_CAR
from ltcar_env.model.dynamics import YAW, X, Y

Outline = tuple[complex, complex, float, float]  # The centre, the direction, half the length, half the width.


@jit
def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@jit
def cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


@jit
def outline_at(pose: Array, car: Array) -> Outline:
    """The outline of a car whose rear axle has this x, y and yaw."""
    facing = cmath.rect(1.0, pose[YAW])
    return complex(pose[X], pose[Y]) + car[OF_CAR.centre] * facing, facing, car[HALF_LENGTH], car[HALF_WIDTH]


@jit
def remember_poses(slots: Array) -> None:
    for k in range(len(slots)):
        for i in range(3):
            slots[k, AT.last_pose + i] = slots[k, AT.state + i]


@jit
def _extent(outline: Outline, axis: complex) -> float:
    """How far an outline reaches from its centre along an axis."""
    return outline[2] * abs(dot(outline[1], axis)) + outline[3] * abs(cross(outline[1], axis))


@jit
def touch(a: Outline, b: Outline, moved: complex) -> complex:
    """The normal from `a` to `b` where they first met, or 0 if they did not.

    The outlines are those at the end of a step, in which `b` has `moved` relative to `a`. That whole path is
    tested, so a long step cannot jump one over the other. They touch while they overlap on all four axes.
    """
    before = b[0] - a[0] - moved
    entered, exited, normal = -math.inf, math.inf, a[1] if dot(before, a[1]) > 0.0 else -a[1]
    for axis in (a[1], 1j * a[1], b[1], 1j * b[1]):
        reach, apart, rate = _extent(a, axis) + _extent(b, axis), dot(before, axis), dot(moved, axis)
        if abs(rate) < 1e-12:
            if abs(apart) > reach:
                return 0j
            continue
        side = -math.copysign(1.0, rate)  # The side from which `b` approaches.
        entry = (side * reach - apart) / rate
        if entry > entered:
            entered, normal = entry, side * axis
        exited = min(exited, (-side * reach - apart) / rate)
    # An overlap only at the start of the step is not real, since the last step found them apart. It appears
    # because both outlines keep their final heading along the path.
    return normal if entered <= min(exited, 1.0) and (entered >= 0.0 or exited >= 1.0) else 0j


@jit
def contact(one: Array, its_car: Array, other: Array, other_car: Array) -> complex:
    """As `touch`, for two slots over their last step."""
    apart = complex(other[AT.state + X] - one[AT.state + X], other[AT.state + Y] - one[AT.state + Y])
    before = complex(
        other[AT.last_pose + X] - one[AT.last_pose + X], other[AT.last_pose + Y] - one[AT.last_pose + Y]
    )
    moved, reach = apart - before if one[AT.steps] else 0j, 0.0
    for car in (its_car, other_car):
        reach += car[OF_CAR.centre] + car[HALF_LENGTH] + car[HALF_WIDTH]
    # A cheap test first, since most pairs are far apart.
    if dot(apart, apart) > (reach + abs(moved.real) + abs(moved.imag)) ** 2:
        return 0j
    a, b = outline_at(one[AT.state :], its_car), outline_at(other[AT.state :], other_car)
    if one[AT.steps]:
        earlier = (
            outline_at(other[AT.last_pose :], other_car)[0] - outline_at(one[AT.last_pose :], its_car)[0]
        )
        moved = b[0] - a[0] - earlier
    return touch(a, b, moved)
