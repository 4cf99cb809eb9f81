"""Where each car has lately been, for drawing."""

import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT
from ltcar_env.model.dynamics import X, Y

_SECONDS = 5.0
_MAX_POINTS = 2**22  # Over all slots, which is 64 MB. Only a vast batch has shorter trails for it.


class Trails:
    """A ring of positions for each slot."""

    def __init__(self, slots: int, dt: float) -> None:
        length = max(min(round(_SECONDS / dt) + 1, _MAX_POINTS // slots), 1)
        self._points, self._counts = np.zeros((slots, length, 2)), np.zeros(slots, np.intp)

    def extend(self, slots: Array) -> None:
        """Add the position of each car that has moved. A new episode starts a new trail."""
        _extend(self._points, self._counts, slots)

    def clear(self, slot: int) -> None:
        self._counts[slot] = 0

    def of(self, slot: int) -> Array:
        """A copy, from the oldest position to the present one."""
        count, length = self._counts[slot], self._points.shape[1]
        return self._points[slot, np.arange(max(count - length, 0), count) % length]


@jit
def _extend(points: Array, counts: NDArray[np.intp], slots: Array) -> None:
    length = points.shape[1]
    for k in range(len(slots)):
        x, y = slots[k, AT.state + X], slots[k, AT.state + Y]
        count = counts[k] if slots[k, AT.steps] else 0
        latest = points[k, (count - 1) % length]
        if count == 0 or latest[0] != x or latest[1] != y:
            points[k, count % length, 0], points[k, count % length, 1] = x, y
            counts[k] = count + 1
