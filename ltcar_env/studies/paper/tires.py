"""Result 1: the tire curves, the friction ellipse, and the region between wheelie and stoppie."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import REAR_SLIP, VX, VY, YAW_RATE
from ltcar_env.model.presets import PRESETS
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.studies.paper.claims import Claim, Findings

CAR = PRESETS["sports"]
_LOADS = (4.0, 6.0, 8.0)  # kN
_SPEED = 30.0
_REASONABLE_YAW_RATE = math.tau  # The paper's bound, rad/s.


def reproduce() -> Findings:
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    longitudinal, lateral, ellipse, region = figure.subplots(2, 2).flat
    _draw_curves(longitudinal, lateral)
    claims = [_linear_range(), _friction_ellipse(ellipse), _well_posed_region(region)]
    for axis in figure.axes:
        axis.grid(alpha=0.3)
        axis.legend(fontsize="small", loc="upper right" if axis in (lateral, ellipse) else "upper left")
    return Findings(claims, figure)


def _rear_friction(car: Vehicle, slip: Array | float, sideslip: Array | float) -> tuple[Array, Array]:
    """(mu_x, mu_y) of the car's rear tire."""
    slip, sideslip = np.broadcast_arrays(slip, sideslip)
    states, inputs = np.zeros((*slip.shape, 6)), np.zeros((*slip.shape, 3))
    states[..., VX], states[..., VY] = _SPEED * np.cos(sideslip), _SPEED * np.sin(sideslip)
    inputs[..., REAR_SLIP] = slip
    at = dynamics_of(car).contact(states, inputs)
    return at.rear_mu_x, at.rear_mu_y


def _draw_curves(longitudinal: Axes, lateral: Axes) -> None:
    slips = np.linspace(-0.4, 0.4, 401)
    mu_x, mu_y = _rear_friction(CAR, slips, 0.0)[0], _rear_friction(CAR, 0.0, slips)[1]
    linear = _rear_friction(CAR.replace(tire_model="linear"), 0.0, slips)[1]
    for load in _LOADS:
        longitudinal.plot(slips, load * mu_x, label=f"load {load:g} kN")
        lateral.plot(np.degrees(slips), load * mu_y, label=f"load {load:g} kN")
    lateral.plot(np.degrees(slips), _LOADS[-1] * linear, "k--", linewidth=1, label="linear tire")
    longitudinal.set(xlabel="longitudinal slip", ylabel="longitudinal force (kN)", title="Rear tire")
    lateral.set(xlabel="sideslip (deg)", ylabel="lateral force (kN)", ylim=(-16, 16), title="Rear tire")


def _linear_range() -> Claim:
    slips, sideslips = np.linspace(1e-3, 0.05, 50), np.radians(np.linspace(0.1, 5.0, 50))
    linear = CAR.replace(tire_model="linear")
    sweeps = (slips, 0.0 * slips), (0.0 * slips, sideslips)
    departures = [
        np.abs(_rear_friction(CAR, *at)[axis] / _rear_friction(linear, *at)[axis] - 1.0).max()
        for axis, at in enumerate(sweeps)
    ]
    return Claim(
        "The tires are linear under a slip of 0.05 and 5 deg of sideslip (we allow 10%)",
        f"the rear tire departs from its slope at 0 by {departures[0]:.0%} and {departures[1]:.0%}",
        max(departures) < 0.1,
    )


def _friction_ellipse(axis: Axes) -> Claim:
    tire, slips = CAR.rear_tire, np.linspace(-1.0, 1.0, 2001)
    for degrees in (1, 2, 4, 6, 10):
        axis.plot(*_rear_friction(CAR, slips, -math.radians(degrees)), label=f"{degrees} deg")
    around = np.linspace(0.0, math.pi, 100)
    axis.plot(tire.d_x * np.cos(around), tire.d_y * np.sin(around), "k", label="ellipse")
    axis.set(xlabel="longitudinal force / load", ylabel="lateral force / load", xlim=(-1.9, 2.7), ylim=(0, 2))
    axis.set_title("Combined slip, at fixed sideslips")
    mu_x, mu_y = _rear_friction(CAR, slips[::4, None], np.linspace(0.0, 0.5, 251))
    reach = np.hypot(mu_x / tire.d_x, mu_y / tire.d_y).max()
    return Claim(
        "An ellipse bounds the combined force (we allow 10%)",
        f"the force reaches {reach:.3f} times the ellipse through the two peaks",
        reach < 1.1,
    )


def _well_posed_region(axis: Axes) -> Claim:
    yaw_rate = np.linspace(-_REASONABLE_YAW_RATE, _REASONABLE_YAW_RATE, 101)
    # With no slip and the front wheel rolling true, each margin is the whole of its bound.
    states, inputs = np.zeros((len(yaw_rate), 6)), np.zeros((len(yaw_rate), 3))
    states[:, VX], states[:, YAW_RATE] = _SPEED, yaw_rate
    wheelie, stoppie = CAR.margins(states, inputs)
    axis.fill_between(yaw_rate, -stoppie, wheelie, color="C2", alpha=0.15, label="well posed")
    axis.plot(yaw_rate, wheelie, "C3", label="wheelie: rear force / load above")
    axis.plot(yaw_rate, -stoppie, "C0", label="stoppie: front force / load below")
    peak = CAR.rear_tire.d_x
    axis.hlines([-peak, peak], yaw_rate[0], yaw_rate[-1], "k", ":", label="the tires' peak")
    axis.set(xlabel="yaw rate (rad/s)", ylabel="longitudinal force / load", ylim=(-4.5, 6.5))
    axis.set_title("Wheel lift")

    # Then the worst that any inputs can do.
    steer, slip = np.meshgrid(np.linspace(-math.pi / 2, math.pi / 2, 91), np.linspace(-0.3, 0.3, 61))
    inputs = np.column_stack([steer.ravel(), slip.ravel(), slip.ravel()])
    least = np.min([np.min(CAR.margins(state, inputs), axis=1) for state in states[::5]], axis=0)
    return Claim(
        "No wheel lifts at yaw rates under 2 pi rad/s",
        f"least margins over steer and slips: wheelie {least[0]:.2f}, stoppie {least[1]:.2f}",
        least.min() > 0.0,
    )
