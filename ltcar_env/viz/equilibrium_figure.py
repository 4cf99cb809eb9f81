"""Branches of equilibria, in the paper's four panels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ltcar_env.equilibrium.branch import EquilibriumBranch
from ltcar_env.equilibrium.solutions import Equilibrium
from ltcar_env.viz.legend import add_legend, key, series_colours

_DEGREES = 180.0 / np.pi
# The field, its label and the factor to the label's unit.
PANELS = (
    ("sideslip", "rear sideslip (deg)", _DEGREES),
    ("front_sideslip", "front sideslip (deg)", _DEGREES),
    ("rear_mu_x", "rear longitudinal force / load", 1.0),
    ("steer", "steer (deg)", _DEGREES),
)
_FRONT_DRIVE_PANELS = (*PANELS[:2], ("front_slip", "front longitudinal slip", 1.0), PANELS[3])
STABLE: dict[str, Any] = {"linestyle": "-", "linewidth": 2.0}
UNSTABLE: dict[str, Any] = {"linestyle": (0, (3, 1.5)), "linewidth": 1.4}
_DISCONNECTED_ALPHA = 0.4


def branch_figure(
    groups: Sequence[tuple[str, Sequence[EquilibriumBranch]]],
    title: str = "",
    marks: Sequence[Equilibrium] = (),
) -> Figure:
    """Each labelled group of branches in a colour of its own, with some equilibria marked."""
    branches = [branch for _, group in groups for branch in group]
    panels = _FRONT_DRIVE_PANELS if all(b.vehicle.drive == "front" for b in branches) else PANELS
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    axes = list(figure.subplots(2, 2, sharex=True).flat)
    label_panels(axes, panels)
    keys = []
    colours, labelled = series_colours(len(groups))
    for k, ((label, group), colour) in enumerate(zip(groups, colours, strict=True)):
        for branch in group:
            draw_branch(axes, branch, colour, panels)
        if k in labelled:
            keys.append(key(label, color=colour, **STABLE))
    keys += stability_keys()
    if not all(branch.connected for branch in branches):
        keys.append(key("not connected", color="black", alpha=_DISCONNECTED_ALPHA, **UNSTABLE))
    for axis, (name, _, factor) in zip(axes, panels, strict=True):
        for mark in marks:
            axis.plot(mark.lateral_acceleration, factor * getattr(mark, name), "ko", markerfacecolor="none")
    add_legend(figure, keys)
    figure.suptitle(title, parse_math=False, wrap=False)
    return figure


def label_panels(axes: Sequence[Axes], panels: Sequence[tuple[str, str, float]] = PANELS) -> None:
    for axis, (_, label, _) in zip(axes, panels, strict=True):
        axis.set(xlabel="lateral acceleration (m/s²)", ylabel=label)
        axis.grid(alpha=0.3)


def draw_branch(
    axes: Sequence[Axes],
    branch: EquilibriumBranch,
    colour: Any,
    panels: Sequence[tuple[str, str, float]] = PANELS,
) -> None:
    """Solid where the equilibria are stable, dashed where not, and pale if the branch is not connected."""
    stable = branch.stable
    # Each dashed part takes in its neighbours, so that the line has no gaps.
    unstable = np.convolve(~stable, [1, 1, 1])[1:-1] > 0
    alpha = 1.0 if branch.connected else _DISCONNECTED_ALPHA
    for axis, (name, _, factor) in zip(axes, panels, strict=True):
        for shown, style in ((stable, STABLE), (unstable, UNSTABLE)):
            values = np.where(shown, factor * getattr(branch, name), np.nan)
            axis.plot(branch.lateral_acceleration, values, color=colour, alpha=alpha, **style)


def stability_keys() -> list[tuple[str, Line2D]]:
    return [key("stable", color="black", **STABLE), key("unstable", color="black", **UNSTABLE)]
