"""A picture of a lap's sensitivities: what 1% of each parameter is worth, and where on the track."""

from typing import TYPE_CHECKING

import numpy as np

from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.sensitivities import Sensitivities

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BARS, _LINES, _OTHER = 14, 6, "#a0a0a0"


def sensitivity_figure(lap: Plan, found: Sensitivities) -> "Figure":
    """The parameters with the largest effects. It needs no display."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 6), layout="constrained")
    axes = figure.subplot_mosaic(
        [["bars", "speed"], ["bars", "along"]], width_ratios=[1, 1.8], height_ratios=[1, 2.5]
    )
    bars, speed, along = axes["bars"], axes["speed"], axes["along"]
    effects = dict(list(found.per_percent.items())[:_BARS])
    colours = [f"C{i}" if i < _LINES else _OTHER for i in range(len(effects))]
    bars.barh(list(effects), 1e3 * np.array(list(effects.values())), color=colours)
    bars.axvline(0.0, color="black", linewidth=0.6)
    bars.invert_yaxis()
    bars.set_xlabel("lap time for +1% (ms)")
    speed.plot(lap.s, lap.speed, color="black", linewidth=1)
    speed.set_ylabel("speed (m/s)")
    speed.tick_params(labelbottom=False)
    for name, colour in zip(effects, colours[:_LINES], strict=False):
        along.plot(found.s, 10.0 * abs(found.parameters[name]) * found.along[name], color=colour, label=name)
    along.set(xlabel="arc length (m)", ylabel="so far, for +1% (ms)")
    along.legend(fontsize=8, ncols=2)
    for panel in (speed, along):
        panel.set_xlim(found.s[0], found.s[-1])
        panel.grid(alpha=0.3)
    # A name with dollar signs is text, not a formula.
    figure.suptitle(
        f"{lap.vehicle.name} on {lap.track and lap.track.name}: {lap.duration:.2f} s", parse_math=False
    )
    return figure
