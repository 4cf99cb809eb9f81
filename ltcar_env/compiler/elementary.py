"""Sine and arc tangent as branch-free polynomials, good to the last bit or two.

LLVM has no vector trigonometry. Unlike the C library's, these give the same bits at every SIMD width.
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

from ltcar_env.compiler.expression import Scalar, floor, node, where

_PI_REMAINDER = 1.2246467991473532e-16  # pi - math.pi
_TAN_EIGHTH_TURN = math.sqrt(2.0) - 1.0


def sine(x: Scalar, half_turns: Scalar) -> Scalar:
    """sin(x + pi * half_turns)."""
    turns = floor(x * (1.0 / math.pi) + (half_turns + 0.5))
    back = half_turns - turns
    r = back * _PI_REMAINDER + (back * math.pi + x)
    r = r * (1.0 - 2.0 * (turns - 2.0 * floor(0.5 * turns)))
    return (r * (r * r)) * _polynomial(_sine_coefficients(), r * r) + r


def arc_tangent(y: Scalar, x: Scalar) -> Scalar:
    """atan(y / x) for x >= 0: an angle of 0, 45 or 90 degrees plus one of at most 22.5."""
    size = abs(y)
    shallow, steep = size < _TAN_EIGHTH_TURN * x, _TAN_EIGHTH_TURN * size > x
    t = where(shallow, size, where(steep, -x, size - x)) / where(shallow, x, where(steep, size, size + x))
    base = where(shallow, 0.0, where(steep, math.pi / 2, math.pi / 4))
    return node("copysign", (t * (t * t)) * _polynomial(_atan_coefficients(), t * t) + (base + t), y)


def _polynomial(coefficients: Sequence[Scalar], x: Scalar) -> Scalar:
    """Estrin's scheme, whose chain of dependent operations is far shorter than Horner's."""
    if len(coefficients) == 1:
        return coefficients[0]
    pairs = [high * x + low for low, high in zip(coefficients[::2], coefficients[1::2], strict=False)]
    return _polynomial([*pairs, *coefficients[2 * len(pairs) :]], x * x)


@functools.cache
def _sine_coefficients() -> list[float]:
    """(sin r - r) / r^3 in powers of r^2, for |r| <= pi / 2."""
    taylor = [Fraction((-1) ** (n + 1), math.factorial(2 * n + 3)) for n in range(14)]
    return _economise(taylor, Fraction(247, 100), terms=8)


@functools.cache
def _atan_coefficients() -> list[float]:
    """(atan t - t) / t^3 in powers of t^2, for |t| <= tan(pi / 8)."""
    taylor = [Fraction((-1) ** (n + 1), 2 * n + 3) for n in range(26)]
    return _economise(taylor, Fraction(172, 1000), terms=11)


def _economise(series: list[Fraction], end: Fraction, terms: int) -> list[float]:
    """Shorten a power series on [0, end] by subtracting Chebyshev polynomials, in exact arithmetic."""
    while len(series) > terms:
        n = len(series) - 1
        chebyshev = [Fraction(n * math.comb(n + k, 2 * k), n + k) * (-4 / end) ** k for k in range(n + 1)]
        series = [a - series[n] / chebyshev[n] * c for a, c in zip(series[:n], chebyshev, strict=False)]
    return [float(a) for a in series]
