"""The numbers of `numpy.random.default_rng([key, episode, seat]).random()`, for compiled code.

Seeded episodes draw their cars from that stream. Making the generator in Python takes as long as forty steps
of a slot, and numba cannot seed one, so its two published algorithms, SeedSequence and PCG64, are followed here.
"""

import numpy as np

from ltcar_env.compiler.jit import allocating, jit
from ltcar_env.core.checks import Array

_U = np.uint64
_WORD, _HALF = _U(0xFFFFFFFF), _U(32)
_POOL = 4
_MULTIPLIER_HIGH, _MULTIPLIER_LOW = _U(0x2360ED051FC65DA4), _U(0x4385DF649FCCF645)
Wide = tuple[np.uint64, np.uint64]  # 128 bits, the high half first.


@jit
def _hashed(word: np.uint64, constant: np.uint64, factor: int) -> Wide:
    """A hash of 32 bits, and the constant for the next one."""
    following = constant * _U(factor) & _WORD
    word = (word ^ constant) * following & _WORD
    return word ^ word >> _U(16), following


@jit
def _seed(words: np.ndarray, count: int) -> None:
    """Turn `count` words of entropy, with zeros after them, into the eight of a generator's seed."""
    constant = _U(0x43B0D7E5)
    for i in range(_POOL):
        words[i], constant = _hashed(words[i], constant, 0x931E8875)
    for source in range(max(count, _POOL)):
        for target in range(_POOL):
            if source != target:
                word, constant = _hashed(words[source], constant, 0x931E8875)
                word = (_U(0xCA01F9DD) * words[target] - _U(0x4973F715) * word) & _WORD
                words[target] = word ^ word >> _U(16)
    constant = _U(0x8B51F9DD)
    for i in range(_POOL):
        words[_POOL + i] = words[i]
    for i in range(2 * _POOL):
        words[i], constant = _hashed(words[i], constant, 0x58F38DED)


@jit
def _sum(a: Wide, b: Wide) -> Wide:
    low = a[1] + b[1]
    return a[0] + b[0] + _U(low < a[1]), low


@jit
def _stepped(state: Wide, increment: Wide) -> Wide:
    high, low = state
    a, b, c, d = low >> _HALF, low & _WORD, _MULTIPLIER_LOW >> _HALF, _MULTIPLIER_LOW & _WORD
    middle = a * d + (b * d >> _HALF)
    carry = a * c + (middle >> _HALF) + (b * c + (middle & _WORD) >> _HALF)
    return _sum((carry + high * _MULTIPLIER_LOW + low * _MULTIPLIER_HIGH, low * _MULTIPLIER_LOW), increment)


@allocating
def fill_uniform(key: float, episode: float, seat: float, out: Array) -> None:
    """Fill `out` from the start of the stream. A seat of 0 gives the stream of the key and episode alone."""
    words, count = np.zeros(2 * _POOL, np.uint64), 0
    for number in (_U(key), _U(episode), _U(seat)):
        words[count], words[count + 1] = number & _WORD, number >> _HALF
        count += 2 if number > _WORD else 1
    _seed(words, count if seat else count - 1)
    start = words[0] | words[1] << _HALF, words[2] | words[3] << _HALF
    high, low = words[4] | words[5] << _HALF, words[6] | words[7] << _HALF
    increment = high << _U(1) | low >> _U(63), low << _U(1) | _U(1)
    state = _stepped(_sum(increment, start), increment)
    for i in range(len(out)):
        state = _stepped(state, increment)
        bits, turn = state[0] ^ state[1], state[0] >> _U(58)
        out[i] = float((bits >> turn | bits << (_U(64) - turn & _U(63))) >> _U(11)) * 2.0**-53
