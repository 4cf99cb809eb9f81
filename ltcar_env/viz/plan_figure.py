"""A picture of a plan: its line coloured by speed, with speed, inputs, loads and offset along it."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import FRONT_SLIP, REAR_SLIP, STEER, VX, VY, X, Y
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.roads import surface_under
from ltcar_env.planning.terms.clearance import obstacle_at
from ltcar_env.planning.terms.obstacles import VELOCITY, in_full
from ltcar_env.viz.track_figure import draw_track

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FRONT, _REAR, _PLAN, _ASKED, _DRIVEN = "#1f6fb4", "#d98e04", "#202020", "#a0a0a0", "#c0392b"
_PANELS = ("speed (m/s)", "steer (rad)", "slip", "axle load (kN)", "offset (m)")
# Each with its label, its factor, and its value on a flat road.
_ROAD = {
    "height": ("height (m)", 1.0, 0.0),
    "banking": ("banking (deg)", 180.0 / np.pi, 0.0),
    "friction": ("friction", 1.0, 1.0),
}


def plan_figure(plan: Plan, driven: Array | None = None, lateral_error: Array | None = None) -> "Figure":
    """With a run's states and lateral errors, one a time step, those are drawn too. It needs no display."""
    from matplotlib.figure import Figure

    surface = surface_under(plan.track, plan.s, plan.offset)
    road = {
        label: scale * surface[name]
        for name, (label, scale, flat) in _ROAD.items()
        if surface and np.abs(surface[name] - flat).max() > 1e-6
    }
    names = [*_PANELS, *road]
    figure = Figure(figsize=(12, 1.3 * len(names)), layout="constrained")
    axes = figure.subplot_mosaic([["map", name] for name in names], width_ratios=[1, 1.1])
    _draw_map(axes["map"], plan)
    speed, steer, slip, load, offset, *_ = panels = [axes[name] for name in names]
    for name, values in road.items():
        axes[name].plot(plan.time, values, color=_PLAN, lw=1)
    time, held = plan.time, plan.time[:-1]
    speed.plot(time, np.hypot(*plan.desired_states[:, [VX, VY]].T), color=_ASKED, lw=2.5, label="desired")
    speed.plot(time, plan.speed, color=_PLAN, lw=1, label="plan")
    steer.plot(held, plan.inputs[:, STEER], color=_PLAN, lw=1)
    slips = plan.inputs[:, [FRONT_SLIP, REAR_SLIP]]
    for panel, pair in ((slip, slips), (load, 1e-3 * plan.loads)):
        for values, colour, label in zip(pair.T, (_FRONT, _REAR), ("front", "rear"), strict=True):
            panel.plot(held, values, color=colour, lw=1, label=label)
    offset.plot(time, plan.offset, color=_PLAN, lw=1, label="plan, from the line")
    if driven is not None:
        speed.plot(
            np.arange(len(driven)) * plan.dt,
            np.hypot(*driven[:, [VX, VY]].T),
            ":",
            color=_DRIVEN,
            lw=1,
            label="driven",
        )
    if lateral_error is not None:
        steps = np.arange(len(lateral_error))
        offset.plot(steps * plan.dt, lateral_error, color=_DRIVEN, lw=1, label="driven, from the plan")
    for name, panel in zip(names, panels, strict=True):
        panel.set(ylabel=name, xlim=(0.0, plan.duration))
        panel.tick_params(labelbottom=panel is panels[-1])
        panel.grid(alpha=0.3)
        if panel in (speed, slip, load, offset):
            panel.legend(
                loc="lower right",
                bbox_to_anchor=(1, 0.97),
                ncols=3,
                fontsize=8,
                frameon=False,
                borderaxespad=0,
            )
    panels[-1].set_xlabel("time (s)")
    figure.align_ylabels(panels)
    return figure


def _draw_map(axes: "Axes", plan: Plan) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.patches import Circle

    if plan.track is None:
        axes.plot(*plan.desired_states[:, [X, Y]].T, color=_ASKED, lw=5)
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
    else:
        draw_track(axes, plan.track)
    points = plan.states[:, [X, Y]]
    line = LineCollection(
        list(np.stack([points[:-1], points[1:]], axis=1)),
        cmap="viridis",
        linewidths=2.5,
        capstyle="round",
        zorder=2.5,
    )
    line.set_array(plan.speed[:-1])
    axes.add_collection(line)
    axes.figure.colorbar(line, ax=axes, label="speed (m/s)", location="bottom", shrink=0.6, aspect=35)
    for row in in_full(plan.obstacles).tolist():
        # One that moves is drawn where the car is nearest to it, on its path.
        x, y, radius = np.broadcast_arrays(*cast(Any, obstacle_at)(row, plan.time))
        gaps = np.where(radius > 0.0, np.hypot(x - points[:, X], y - points[:, Y]), np.inf)
        step = int(np.argmin(gaps))
        axes.plot(
            x[radius > 0.0], y[radius > 0.0], color=_DRIVEN, lw=0.6, zorder=4, scalex=False, scaley=False
        )
        if gaps[step] < radius[step] + 2.0 * plan.vehicle.length or not any(row[VELOCITY]):
            axes.add_patch(Circle((x[step], y[step]), radius[step], color=_DRIVEN, zorder=4))
    place = "" if plan.track is None else f" on {plan.track.name}"
    # A name with dollar signs is text, not a formula.
    axes.set_title(f"{plan.vehicle.name}{place}: {plan.duration:.2f} s, {plan.status}", parse_math=False)
