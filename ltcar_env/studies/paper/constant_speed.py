"""Result 4: a lap of the proving ground at a constant speed that its last corner does not allow."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ltcar_env.equilibrium.branch import equilibrium_branch
from ltcar_env.model.dynamics import REAR_SLIP, STEER
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line.desired import Path, desired_curve
from ltcar_env.planning.planner import plan_curve
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.solver.status import Status
from ltcar_env.studies.paper import signals
from ltcar_env.studies.paper.claims import Claim, Findings
from ltcar_env.studies.paper.manifold import BICYCLE, LT_CAR
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import load_track
from ltcar_env.viz.legend import add_legend, key

SPEEDS = (25.0, 26.0, 27.0, 28.0, 29.0, 30.0)
DT = 0.02
_APPROACH = 70.0  # m before and after the last corner that count as part of it.
_LEAST_BRAKING = 1e-4  # A slip.

_DESIRED: dict[str, Any] = {"color": "C0", "linestyle": "--"}
_LT_CAR: dict[str, Any] = {"color": "C2", "linewidth": 2}
_BICYCLE: dict[str, Any] = {"color": "C3", "linestyle": "-."}
_INTERMEDIATE: dict[str, Any] = {"color": "0.6", "linestyle": ":", "linewidth": 1}


class Corner(NamedTuple):
    """How a plan takes the last corner. Angles are in degrees, and signed so that the turn is positive."""

    lateral_acceleration: float
    limit: float  # The largest of any equilibrium at the speed there.
    least_speed: float
    braking_point: float  # Metres before the corner.
    brake_slip: float
    drive_slip: float
    sideslip: float
    steer: float
    outward: float  # Metres off the line, before the corner.


def explore(car: Vehicle, track: Track) -> list[Plan]:
    """The paper's exploration: each speed's optimum starts the next, with no constraints.

    The paper gives no weights, only that position and speed count most, as they do by default.
    """
    path, linear = Path(track.s, track.sample), car.replace(tire_model="linear")
    plans: list[Plan] = []
    for speed in SPEEDS:
        earlier = plans[-1] if plans else None
        desired = desired_curve(linear, path, np.full_like(path.s, speed), DT, int(track.length / speed / DT))
        plans.append(plan_curve(desired.states, desired.inputs[:-1], DT, car, warm_start=earlier))
    return plans


def reproduce() -> Findings:
    track = load_track("proving-ground")
    with_transfer, without = explore(LT_CAR, track), explore(BICYCLE, track)
    start, end = _last_corner(track)
    ours, other = (_corner(plans[-1], track, start, end) for plans in (with_transfer, without))
    plans = with_transfer + without
    converged = sum(each.status is Status.CONVERGED for each in plans)
    needed = SPEEDS[-1] ** 2 * np.abs(track.curvature).max()

    def beside(name: str, form: str) -> str:
        return f"{getattr(ours, name):{form}} against {getattr(other, name):{form}}"

    claims = [
        Claim(
            "Steps of 1 m/s from 25 m/s lead to an optimum at 30 m/s",
            f"{converged} of {len(plans)} solves converge, in {sum(p.iterations for p in plans)} iterations",
            converged == len(plans),
        ),
        Claim(
            "Both models slow for the last corner and reach the limit there, unconstrained (we allow 5%)",
            f"it asks {needed:.1f} m/s^2; LT-CAR and bicycle reach {beside('lateral_acceleration', '.2f')}, "
            f"steady limits {beside('limit', '.2f')}; they slow to {beside('least_speed', '.2f')} m/s",
            all(
                abs(c.lateral_acceleration / c.limit - 1.0) < 0.05 and c.least_speed < SPEEDS[-1] - 0.1
                for c in (ours, other)
            ),
        ),
        Claim(
            "LT-CAR brakes earlier than the bicycle, and with more slip",
            f"LT-CAR {_braking(ours)}; the bicycle {_braking(other)}",
            ours.braking_point > other.braking_point and ours.brake_slip > other.brake_slip,
        ),
        Claim(
            "It accelerates out of the corner with less slip",
            f"at most {beside('drive_slip', '.4f')}",
            ours.drive_slip < other.drive_slip,
        ),
        Claim(
            "At the limit it needs less sideslip and more steer",
            f"sideslip {beside('sideslip', '.2f')} deg, steer {beside('steer', '.2f')} deg",
            ours.sideslip < other.sideslip and ours.steer > other.steer,
        ),
        Claim(
            "It moves to the outside before the corner, to open the turn",
            f"by {ours.outward:.2f} m",
            ours.outward > 0.1,
        ),
    ]
    return Findings(claims, _draw(with_transfer, without[-1], track, start - _APPROACH, end + _APPROACH))


def _last_corner(track: Track) -> tuple[float, float]:
    """The arc lengths between which the curvature is over half of its largest, for the last time."""
    sharp = np.abs(track.curvature) > 0.5 * np.abs(track.curvature).max()
    changes = track.s[np.flatnonzero(np.diff(sharp))]
    return changes[-2], changes[-1]


def _corner(optimum: Plan, track: Track, start: float, end: float) -> Corner:
    apex = 0.5 * (start + end)
    side = np.sign(np.interp(apex, track.s, track.curvature))
    s, offset = track.to_frenet(*optimum.states[:-1, :2].T)
    near = np.flatnonzero((s > start - _APPROACH) & (s < end + _APPROACH))
    s, offset, states, inputs = s[near], offset[near], optimum.states[near], optimum.inputs[near]
    speed, lateral = signals.speed(states), side * signals.lateral_acceleration(states, DT)
    # The middle third of the corner, where the car is nearest to steady.
    middle = np.abs(s - apex) < (end - start) / 6.0
    braking = (s < apex) & (inputs[:, REAR_SLIP] < -_LEAST_BRAKING)
    return Corner(
        lateral_acceleration=lateral.max(),
        limit=equilibrium_branch(optimum.vehicle, speed=speed[lateral.argmax()]).largest_lateral_acceleration,
        least_speed=speed.min(),
        braking_point=start - s[braking].min(initial=np.inf),
        brake_slip=-inputs[braking, REAR_SLIP].min(initial=0.0),
        drive_slip=inputs[s > apex, REAR_SLIP].max(),
        sideslip=np.degrees(-side * signals.sideslip(states)[middle].mean()),
        steer=np.degrees(side * inputs[middle, STEER].mean()),
        outward=(-side * offset)[s < start].max(),
    )


def _braking(corner: Corner) -> str:
    if not corner.brake_slip:
        return "does not brake on the way in"
    return f"brakes {corner.braking_point:.0f} m before the corner, with a slip of {corner.brake_slip:.4f}"


def _draw(with_transfer: list[Plan], bicycle: Plan, track: Track, first: float, last: float) -> Figure:
    figure = Figure(figsize=(14, 7.5), layout="constrained")
    path, *panels = figure.subplots(2, 3).flat
    final = with_transfer[-1]
    curves = [(p.states, p.inputs, _INTERMEDIATE) for p in with_transfer[:-1]]
    curves += [(final.desired_states, final.desired_inputs, _DESIRED)]
    curves += [(p.states, p.inputs, style) for p, style in ((final, _LT_CAR), (bicycle, _BICYCLE))]
    for states, inputs, style in curves:
        s, _ = track.to_frenet(*states[:, :2].T)
        path.plot(*states[:, :2].T, **style)
        shown = np.flatnonzero((s[:-1] > first) & (s[:-1] < last))
        values = {
            "lateral acceleration (m/s²)": signals.lateral_acceleration(states, DT),
            "speed (m/s)": signals.speed(states),
            "sideslip (deg)": np.degrees(signals.sideslip(states)),
            "steer (deg)": np.degrees(inputs[:, STEER]),
            "rear slip": inputs[:, REAR_SLIP],
        }
        for axis, (label, signal) in zip(panels, values.items(), strict=True):
            axis.plot(s[shown], signal[shown], **style)
            axis.set(xlabel="distance along the track (m)", ylabel=label)
    path.plot(*track.to_world(np.linspace(first, min(last, track.length))), "C1", lw=10, alpha=0.25, zorder=0)
    path.set(xlabel="x (m)", ylabel="y (m)", title="The other panels show the shaded part")
    path.set_aspect("equal", adjustable="datalim")
    for axis in figure.axes:
        axis.grid(alpha=0.3)
    styles = {
        "desired": _DESIRED,
        "LT-CAR": _LT_CAR,
        "bicycle": _BICYCLE,
        "LT-CAR, 25 to 29 m/s": _INTERMEDIATE,
    }
    add_legend(figure, [key(label, **style) for label, style in styles.items()])
    return figure
