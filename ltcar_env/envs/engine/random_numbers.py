"""Random numbers for compiled code.

Each is a hash of the slot's key, its episode and a count. A slot's episodes therefore depend on its seed
alone: not on its neighbours, the threads, or how earlier episodes went.
"""

import math

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT

KEYS = 2**52  # A key is stored as a float.
NOISE_BOUND = math.sqrt(12.0)  # Of `add_step_noise`, in standard deviations.


@jit
def _mixed(bits: np.uint64, number: float) -> np.uint64:
    """SplitMix64's output at a position of the sequence that starts at `bits`."""
    bits += (np.uint64(number) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@jit
def uniform(slot: Array, low: float, high: float) -> float:
    slot[AT.draws] += 1.0
    bits = _mixed(_mixed(_mixed(np.uint64(0), slot[AT.key]), slot[AT.episode]), slot[AT.draws])
    return low + (high - low) * (float(bits >> np.uint64(11)) * 2.0**-53)


@jit
def normal_pair(slot: Array) -> tuple[float, float]:
    """Two independent standard normal numbers, by Marsaglia's polar method."""
    while True:
        u, v = uniform(slot, -1.0, 1.0), uniform(slot, -1.0, 1.0)
        square = u * u + v * v
        if 0.0 < square < 1.0:
            factor = math.sqrt(-2.0 * math.log(square) / square)
            return u * factor, v * factor


@jit
def add_step_noise(slot: Array, deviation: float, values: Array) -> None:
    """Add nearly normal noise to many distances, which stay at 0 or above. It is the same until the next step.

    Each number is the sum of four uniform ones from one hash, so that the loop has no jump and runs as SIMD.
    """
    bits, mask = np.uint64(1), np.uint64(0xFFFF)
    for column in (AT.key, AT.episode, AT.seat, AT.steps):
        bits = _mixed(bits, slot[column])
    scale = deviation * NOISE_BOUND / (2 * 0xFFFF)
    for i in range(len(values)):
        own = _mixed(bits, i)
        total = (
            (own & mask)
            + (own >> np.uint64(16) & mask)
            + (own >> np.uint64(32) & mask)
            + (own >> np.uint64(48))
        )
        value = values[i] + scale * (np.int64(total) - 2 * 0xFFFF)
        values[i] = value if value > 0.0 else 0.0
