"""What a sweep gives."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ltcar_env.studies.sweep.points import Points

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class SweepResult(Points):
    def figure(self) -> "Figure":
        """The first parameter runs along the axis, with a line for each combination of the others."""
        from ltcar_env.studies.sweep.figure import sweep_figure

        return sweep_figure(self)
