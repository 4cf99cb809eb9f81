"""What a sweep gives."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ltcar_env.studies.sweep.points import Points

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class SweepResult(Points):
    """The results of `sweep`.

    Attributes:
        kind: "laps" for fastest laps, or "limits" for cornering limits.
        grid: The values of each varied parameter.
        settings: The "vehicle" before any change, and the "speed" and "keep_wheelbase" of the run.
        points: A `SweepPoint` for each track and combination of values. The tracks come in turn, and within each
            the last parameter changes fastest.
    """

    def figure(self) -> "Figure":
        """Plot the results against the first parameter, with a line for each combination of the others.

        Returns:
            A Matplotlib `Figure`, with a panel for each track's lap time, or for each figure of a limit.
        """
        from ltcar_env.studies.sweep.figure import sweep_figure

        return sweep_figure(self)
