"""The timed events of Formula Student: where their gates are, and the result by the rules."""

from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array

# How often a run of each event passes a timing gate.
GATE_COUNTS = {"acceleration": 2, "skidpad": 5}
# In metres: how far behind the start line a car is staged. The clock starts as it crosses the line.
_STAGING = 0.3


class TrackEvent(NamedTuple):
    """A timed Formula Student event, as `Track.event` holds it.

    Attributes:
        name: `"acceleration"` or `"skidpad"`.
        gates: The arc length of each pass through a timing gate, in metres: two for acceleration, and five for the
            skidpad.
    """

    name: str
    gates: tuple[float, ...]

    def result(self, s: Array, time: Array) -> dict[str, float]:
        """Time a run by the event's rules.

        Acceleration is timed from gate to gate, for a car that is staged 0.3 m behind the first. On the skidpad the
        second lap of each circle is timed, and the result is their mean.

        Args:
            s: The run's arc lengths in metres, shape (N,), such as a plan's `s`.
            time: The times at those places in seconds, shape (N,).

        Returns:
            Seconds, under the name `"result"`, and for the skidpad also `"right_lap"` and `"left_lap"`. It is empty if
            the run misses a gate.
        """
        s = np.maximum.accumulate(s)
        # A run that starts on the line is the staged run moved forward, so the gates move with it.
        gates = np.add(self.gates, np.clip(s[0] + _STAGING - self.gates[0], 0.0, _STAGING))
        if len(s) < 2 or s[0] > gates[0] or s[-1] <= s[-2] or s[-1] < self.gates[-1] - _STAGING:
            return {}
        beyond = np.maximum(gates - s[-1], 0.0) * (time[-1] - time[-2]) / (s[-1] - s[-2])
        parts = np.diff(np.interp(gates, s, time) + beyond).tolist()
        if self.name == "acceleration":
            return {"result": parts[0]}
        return {"right_lap": parts[1], "left_lap": parts[3], "result": 0.5 * (parts[1] + parts[3])}
