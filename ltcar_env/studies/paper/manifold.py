"""Results 2 and 3: the equilibrium manifold with and without load transfer, and for three values of b."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ltcar_env.equilibrium.branch import EquilibriumBranch, equilibrium_branch
from ltcar_env.equilibrium.family import branch_family
from ltcar_env.equilibrium.handling import critical_speed, understeer_gradient
from ltcar_env.equilibrium.solutions import equilibria
from ltcar_env.model.presets import PRESETS
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.studies.paper.claims import Claim, Findings, listed
from ltcar_env.viz import equilibrium_figure as drawing
from ltcar_env.viz.legend import add_legend, key

LT_CAR = PRESETS["sports"]
BICYCLE = LT_CAR.replace(load_transfer=False)
SPEEDS = (20.0, 30.0, 40.0)
REAR_LENGTHS = (1.6, 1.9, 2.1)
_GENTLE, _HARD = 8.0, 12.0  # m/s^2: half the grip, and three quarters.
_GUIDES = {"linear tires": ":", "Ackermann": "-."}


def reproduce_load_transfer() -> Findings:
    figure = Figure(figsize=(14, 7.5), layout="constrained")
    with_transfer, without = (
        _draw_speeds(list(row), car, title)
        for row, car, title in zip(
            figure.subplots(2, 4), (LT_CAR, BICYCLE), ("LT-CAR", "Bicycle"), strict=True
        )
    )
    keys = [key(f"{speed:g} m/s", color=f"C{k}", **drawing.STABLE) for k, speed in enumerate(SPEEDS)]
    guides = [key(name, color="black", linestyle=line) for name, line in _GUIDES.items()]
    add_legend(figure, keys + drawing.stability_keys() + guides)

    gradients = [understeer_gradient(car, speed=30.0) for car in (LT_CAR, BICYCLE)]
    counts = [len(equilibria(LT_CAR, speed=speed, lateral_acceleration=_HARD)) for speed in SPEEDS]
    final_steer = [math.degrees(branch.steer[-1]) for branch in with_transfer]
    rear, sliding_rear = (_largest(branches, "sideslip") for branches in (with_transfer, without))
    sliding_front = _largest(without, "front_sideslip")
    gap = max(map(_gap_to_linear_tires, SPEEDS))
    return Findings(
        [
            Claim(
                "At low slip the equilibria are near those of linear tires (we allow 10%)",
                f"sideslips differ by {gap:.1%} at {_GENTLE:g} m/s^2",
                gap < 0.1,
            ),
            Claim(
                "Both models oversteer slightly",
                f"gradients {listed(gradients, '.5f')} rad per m/s^2; "
                f"critical speed {critical_speed(LT_CAR):.1f} m/s",
                max(gradients) < 0.0,
            ),
            Claim(
                "LT-CAR's branch folds at a largest lateral acceleration, with two solutions under it",
                f"{listed(b.largest_lateral_acceleration for b in with_transfer)} m/s^2; "
                f"{listed(counts, 'd')} solutions at {_HARD:g} m/s^2",
                set(counts) == {2},
            ),
            Claim(
                "With load transfer the branch runs to 90 deg of steer, and the rear sideslip stays small",
                f"it ends at {listed(final_steer, '.1f')} deg; rear sideslip at most {rear:.1f} deg",
                all(branch.end == "steer" for branch in with_transfer) and rear < 10.0,
            ),
            Claim(
                "Without it the rear sideslip grows large, and the front's stays small",
                f"rear up to {sliding_rear:.1f} deg, front up to {sliding_front:.1f} deg",
                sliding_front < 10.0 and sliding_rear > 20.0,
            ),
        ],
        figure,
    )


def reproduce_centre_of_mass() -> Findings:
    family = branch_family(LT_CAR, speed=30.0, parameter="b", values=REAR_LENGTHS, keep_wheelbase=True)
    groups = [(f"b = {b:g} m", [branch]) for b, branch in zip(family.values, family.branches, strict=True)]
    figure = drawing.branch_figure(groups, "30 m/s, with the wheelbase fixed")
    claims = []
    for k, (b, branch) in enumerate(zip(family.values, family.branches, strict=True)):
        against = branch.counter_steering
        figure.axes[-1].plot(
            branch.lateral_acceleration[against][::6], np.degrees(branch.steer[against][::6]), f"C{k}D", ms=4
        )
        expected = k > 0
        claims.append(
            Claim(
                f"With b = {b:g} m the branch {'reaches' if expected else 'does not reach'} counter-steer",
                f"least steer {math.degrees(branch.steer.min()):.1f} deg, "
                f"rear sideslip up to {_largest([branch], 'sideslip'):.1f} deg, "
                f"limit {branch.largest_lateral_acceleration:.2f} m/s^2",
                against.any() == expected,
            )
        )
    figure.axes[-1].set_title("diamonds: counter-steer", fontsize="medium")
    return Findings(claims, figure)


def _draw_speeds(axes: list[Axes], car: Vehicle, title: str) -> list[EquilibriumBranch]:
    drawing.label_panels(axes)
    branches = [equilibrium_branch(car, speed=speed) for speed in SPEEDS]
    for k, branch in enumerate(branches):
        drawing.draw_branch(axes, branch, f"C{k}")
        reach = 1.25 * branch.largest_lateral_acceleration
        linear = equilibrium_branch(car.replace(tire_model="linear"), speed=branch.speed)
        shown = np.maximum.accumulate(linear.lateral_acceleration) < reach
        guide: dict[str, Any] = {"color": f"C{k}", "linewidth": 1}
        for axis, (name, _, factor) in zip(axes[:3], drawing.PANELS, strict=False):
            values = factor * getattr(linear, name)[shown]
            axis.plot(linear.lateral_acceleration[shown], values, _GUIDES["linear tires"], **guide)
        lateral = np.linspace(0.0, reach)
        axes[3].plot(
            lateral, np.degrees(car.wheelbase * lateral / branch.speed**2), _GUIDES["Ackermann"], **guide
        )
    # The steer spans both the degree that shows oversteer and the right angle at the branch's end.
    axes[3].set_yscale("asinh", linear_width=3.0)
    low, high = axes[3].get_ylim()
    ticks = [tick for tick in (-30, -10, -3, 0, 3, 10, 30, 90) if low < tick < high]
    axes[3].set_yticks(ticks, map(str, ticks))
    axes[3].minorticks_off()
    for axis in axes:
        axis.set_title(title, fontsize="medium")
    return branches


def _largest(branches: list[EquilibriumBranch], angle: str) -> float:
    return math.degrees(max(np.abs(getattr(branch, angle)).max() for branch in branches))


def _gap_to_linear_tires(speed: float) -> float:
    real, linear = (
        equilibria(LT_CAR.replace(tire_model=model), speed=speed, lateral_acceleration=_GENTLE)[0]
        for model in ("pacejka", "linear")
    )
    return max(abs(real.sideslip / linear.sideslip - 1), abs(real.front_sideslip / linear.front_sideslip - 1))
