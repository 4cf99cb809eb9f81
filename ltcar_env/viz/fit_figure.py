"""A picture of a fit: measured against predicted, and the logs' samples on the tire curves."""

from typing import TYPE_CHECKING

import numpy as np

from ltcar_env.logs.fitting.prediction import error
from ltcar_env.logs.fitting.result import VehicleFit
from ltcar_env.logs.log import Log
from ltcar_env.model.parameters import AXLES
from ltcar_env.model.tire_fit import friction_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MEASURED, _PREDICTED, _CURVE = "#9a9a9a", "#c0392b", "#202020"
_DEGREES = np.degrees(1.0)
_CHANNELS = {
    "yaw_rate": ("yaw rate", "deg/s", _DEGREES),
    "lateral_acceleration": ("lateral acceleration", "m/s\xb2", 1.0),
    "sideslip": ("sideslip", "deg", _DEGREES),
}
_MOST_POINTS = 6000


def fit_figure(fit: VehicleFit, log: Log | None = None) -> "Figure":
    """The traces are of `log`, or else of the longest that was fitted. It needs no display."""
    from matplotlib.figure import Figure

    log = log or max(fit.logs, key=lambda each: each.recorded)
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1.9, 1])[0]
    panels, predicted, time = left.subplots(3, sharex=True), fit.predict(log), log.time - log.time[0]
    for panel, (name, (words, unit, scale)) in zip(panels, _CHANNELS.items(), strict=True):
        ours, measured = getattr(predicted, name), getattr(log, name)
        if (rms := error(ours, measured)) is not None:
            panel.plot(time, scale * measured, color=_MEASURED, lw=2, label="measured")
        label = "predicted" if rms is None else f"predicted, RMS error {scale * rms:.3g} {unit}"
        panel.plot(time, scale * ours, color=_PREDICTED, lw=0.7, label=label)
        panel.set(ylabel=f"{words} ({unit})", xlim=(0.0, time[-1]))
        panel.grid(alpha=0.3)
        panel.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=2, fontsize=8, frameon=False, borderaxespad=0
        )
    panels[-1].set_xlabel("time (s)")
    left.align_ylabels(panels)
    # A name with dollar signs is text, not a formula.
    left.suptitle(f"{log.name}, in open loop from steer and speed", parse_math=False)
    for index, panel in enumerate(tires := right.subplots(2, sharey=True)):
        _draw_tire(panel, fit, index)
    right.colorbar(
        tires[0].collections[0], ax=tires, label="forward force / load", location="bottom", aspect=35
    )
    return figure


def _draw_tire(axes: "Axes", fit: VehicleFit, index: int) -> None:
    axle, car, points = AXLES[index], fit.vehicle, fit._tire_points[index]
    tire, some = getattr(car, axle), slice(None, None, 1 + len(points.sideslip) // _MOST_POINTS)
    sideslip, lateral, longitudinal = (values[some] for values in points)
    peak, seen = car.friction * tire.d_y, float(np.quantile(np.abs(sideslip), 0.998))
    axes.scatter(
        _DEGREES * np.abs(sideslip), -np.sign(sideslip) * lateral, 4, longitudinal,
        cmap="coolwarm", vmin=-0.7 * peak, vmax=0.7 * peak, linewidths=0, rasterized=True,
    )  # fmt: skip
    reach = 1.25 * max(seen, min(tire.peak_sideslip, 3.0 * seen))
    for span, style, label in (((0.0, seen), "-", "fitted, in pure slip"), ((seen, reach), "--", "not seen")):
        angles = np.linspace(*span, 100)
        curve = -car.friction * friction_at(tire, np.outer(angles, [0.0, 1.0]))[:, 1]
        if car.tire_model == "linear":
            curve = peak * tire.c_y * tire.b_y * angles
        axes.plot(_DEGREES * angles, curve, style, color=_CURVE, lw=1.3, label=label)
    spread = fit.uncertainty.get(f"{axle}.d_y")
    known = f"{peak:.2f}" if spread is None else f"{peak:.2f} \xb1 {car.friction * spread:.2f}"
    if f"{axle}.d_y" in fit.undetermined:
        known = "unknown"
    axes.set_title(f"{axle.removesuffix('_tire')} axle: peak {known}")
    axes.set(
        xlabel="sideslip (deg)",
        ylabel="side force / load",
        xlim=(0.0, _DEGREES * reach),
        ylim=(0.0, 1.3 * peak),
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right", fontsize=8)
