"""The timed events of Formula Student: where their gates are, and the result by the rules."""

from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array

# How often a run of each event passes a timing gate.
GATE_COUNTS = {"acceleration": 2, "skidpad": 5}


class Event(NamedTuple):
    """An event, and the arc length of each pass through a timing gate."""

    name: str
    gates: tuple[float, ...]

    def result(self, s: Array, time: Array) -> dict[str, float]:
        """The timed parts of a run that is at `s` at `time`, in seconds. "result" is the one that scores.

        Acceleration is timed from gate to gate. On the skidpad the second lap of each circle is timed, and
        the result is their mean.
        """
        parts = np.diff(np.interp(self.gates, np.maximum.accumulate(s), time)).tolist()
        if self.name == "acceleration":
            return {"result": parts[0]}
        return {"right_lap": parts[1], "left_lap": parts[3], "result": 0.5 * (parts[1] + parts[3])}
