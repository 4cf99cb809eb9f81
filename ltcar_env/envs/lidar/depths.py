"""Drawing segments into a scan, as a renderer draws triangles into a depth buffer.

A beam's nearness, 1 / distance, is linear in its direction along a segment. So a segment costs two angles and
a SIMD loop over the beams between them, where following each beam through the map would cost ten times as much.
Points are complex numbers in the lidar's frame.
"""

import math

import numpy as np

from ltcar_env.compiler.jit import inlined
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.outlines import cross, dot
from ltcar_env.envs.engine.spans import any_below, raise_to

# The angle of the first beam, beams a radian, and the cosines and sines of all beams.
Beams = tuple[float, float, Array, Array]


def _arc_tangent_series() -> tuple[float, ...]:
    """atan(t) / t in powers of t^2, for t up to 1. It is good to 1e-8."""
    fitted = np.polynomial.Chebyshev.interpolate(lambda u: np.arctan(u**0.5) / u**0.5, 8, [0.0, 1.0])
    return tuple(map(float, fitted.convert(kind=np.polynomial.Polynomial).coef))


_SERIES = _arc_tangent_series()


@inlined
def _angle(point: complex) -> float:
    """As atan2, in a third of its time."""
    x, y, c = abs(point.real), abs(point.imag), _SERIES
    t = min(x, y) / max(x, y)
    u = t * t
    square = u * u
    low, high = c[0] + c[1] * u + (c[2] + c[3] * u) * square, c[4] + c[5] * u + (c[6] + c[7] * u) * square
    angle = t * (low + (high + c[8] * square * square) * (square * square))
    angle = 0.5 * math.pi - angle if y > x else angle
    return math.copysign(math.pi - angle if point.real < 0.0 else angle, point.imag)


@inlined
def _between(beams: Beams, low: float, high: float) -> tuple[int, int]:
    """The range of the beams between two angles."""
    first_angle, density, cosines, _ = beams
    start, stop = math.ceil((low - first_angle) * density), math.floor((high - first_angle) * density) + 1
    return max(start, 0), min(stop, len(cosines))


@inlined
def draw(nearness: Array, beams: Beams, a: complex, b: complex) -> None:
    """Draw the segment from `a` to `b`. It is visible only if the lidar is on its left."""
    area = cross(a, b)
    if area < 1e-12:
        return
    low, high, cosines, sines = _angle(a), _angle(b), beams[2], beams[3]
    by_cos, by_sin = (b.imag - a.imag) * (1.0 / area), (a.real - b.real) * (1.0 / area)
    wraps = low - high > 3.0  # It passes behind the lidar, and so covers both ends of the scan.
    for part in range(1 + wraps):
        start, stop = _between(beams, -4.0 if part else low, 4.0 if wraps and not part else high)
        raise_to(nearness, start, stop, by_cos, cosines, by_sin, sines)


@inlined
def is_hidden(nearness: Array, beams: Beams, centre: complex, radius: float) -> bool:
    """Whether no beam gets as far as a circle."""
    square = dot(centre, centre)
    if square < 1.1 * radius * radius + 1e-12:
        return False
    nearest, middle = 1.0 / (math.sqrt(square) - radius), _angle(centre)
    # A little more than half of the angle that the circle fills.
    spread = min(radius * nearest, 0.5 * math.pi) + 1e-6
    for part in range(1 + (abs(middle) + spread > math.pi)):
        around = middle - part * math.copysign(math.tau, middle)
        start, stop = _between(beams, around - spread, around + spread)
        if any_below(nearness, start, stop, nearest):
            return False
    return True
