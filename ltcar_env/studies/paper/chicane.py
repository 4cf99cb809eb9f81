"""Result 5: LT-CAR tracks a multi-body car through the chicane, entered at 150 km/h."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import FRONT_SLIP, GRAVITY, REAR_SLIP, STEER, VX, VY
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.planner import plan_curve
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.solver.status import Status
from ltcar_env.studies.paper import signals
from ltcar_env.studies.paper.claims import Claim, Findings
from ltcar_env.studies.paper.driver import ACCELERATION_LIMIT, PathDriver, speed_profile
from ltcar_env.studies.paper.identification import fitted_car, weaves
from ltcar_env.studies.paper.multibody import DT, Drive, MultibodyCar
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import load_track, track_from_points
from ltcar_env.viz.legend import add_legend, key

ENTRY_SPEED = 150.0 / 3.6
SHARES = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_RUN_UP = 100.0  # m of straight before the track, which the car needs to brake at half the limit.
_POSITION, _LONGITUDINAL, _LATERAL = 0.1, 0.36, 0.07  # The paper's largest errors, in m and m/s.
# Each error counts in units of the paper's. The desired inputs are zero and weigh little, as in the paper.
_WEIGHTS = {
    "state": [_POSITION**-2, _POSITION**-2, 1.0, _LONGITUDINAL**-2, _LATERAL**-2, 10.0],
    "input": [100.0, 300.0, 300.0],
    "steer_rate": 10.0,  # Without it the steer chatters, to save millimetres.
}

_MULTIBODY: dict[str, Any] = {"color": "C0", "linestyle": "--"}
_LT_CAR: dict[str, Any] = {"color": "C2"}
_INTERMEDIATE: dict[str, Any] = {"color": "0.6", "linestyle": ":", "linewidth": 1}


class Attempt(NamedTuple):
    """The multi-body car's run at one acceleration limit, and LT-CAR's nearest trajectory."""

    run: Drive
    finished: bool
    optimum: Plan


def explore(car: MultibodyCar, vehicle: Vehicle, shares: Sequence[float]) -> list[Attempt]:
    """The paper's exploration: each limit's optimum starts the next."""
    track = _with_run_up(load_track("chicane"))
    attempts: list[Attempt] = []
    for share in shares:
        driver = PathDriver(car, track, speed_profile(car, track, ENTRY_SPEED, share * ACCELERATION_LIMIT))
        run = car.drive(driver, ENTRY_SPEED, (track.x[0], track.y[0], track.heading[0]))
        earlier = attempts[-1].optimum if attempts else None
        optimum = plan_curve(run.states, dt=DT, vehicle=vehicle, weights=_WEIGHTS, warm_start=earlier)
        attempts.append(Attempt(run, driver.finished, optimum))
    return attempts


def reproduce(shares: Sequence[float] = SHARES) -> Findings:
    car = MultibodyCar()
    vehicle, fits = fitted_car(car, weaves(car))
    attempts = explore(car, vehicle, shares)
    run, _, optimum = attempts[-1]
    solved = sum(each.finished and each.optimum.status is Status.CONVERGED for each in attempts)
    errors = np.abs(optimum.states - run.states).max(axis=0)
    load_error = (optimum.loads - run.loads[:-1]).ravel()
    static = vehicle.mass * GRAVITY * np.array([vehicle.b, vehicle.a]) / vehicle.wheelbase
    steer_error = _rms(optimum.inputs[:, STEER] - run.steer[:-1])
    fit_error = max(error or 0.0 for fit in fits for error in (fit.lateral_error, fit.longitudinal_error))
    transfer = _rms(run.loads - static)

    def bounded(what: str, error: float, bound: float, unit: str) -> Claim:
        return Claim(f"The {what} error is under {bound:g} {unit}", f"{error:.3f} {unit}", error < bound)

    claims = [
        Claim(
            "Raising the acceleration limit from 50% in steps leads to an optimum at 100%",
            f"{solved} of {len(attempts)} solves converge, "
            f"in {sum(each.optimum.iterations for each in attempts)} iterations; the car corners at "
            f"{np.abs(run.lateral_force).max() / vehicle.mass:.1f} m/s^2",
            solved == len(attempts),
        ),
        # Three free inputs could hide a poor model, so the one that both cars share is compared too.
        Claim(
            "The multi-body trajectory is almost one of LT-CAR (we allow a tenth of the steer)",
            f"steer differs by {np.degrees(steer_error):.2f} deg RMS, of {np.degrees(_rms(run.steer)):.2f}; "
            f"the tire fits err by {fit_error:.3f} RMS in force over load, at worst",
            steer_error < 0.1 * _rms(run.steer),
        ),
        bounded("position", optimum.deviation.max(), _POSITION, "m"),
        bounded("longitudinal speed", errors[VX], _LONGITUDINAL, "m/s"),
        bounded("lateral speed", errors[VY], _LATERAL, "m/s"),
        Claim(
            "The axle loads agree, but for the suspension's oscillation (we allow a quarter of the transfer)",
            f"error {_rms(load_error):.0f} N RMS, at most {np.abs(load_error).max():.0f} N; "
            f"the load transfer is {transfer:.0f} N RMS",
            _rms(load_error) < 0.25 * transfer,
        ),
    ]
    return Findings(claims, _draw(attempts))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _with_run_up(track: Track) -> Track:
    back = np.arange(_RUN_UP, 0.0, -track.s[1])
    x, y = track.x[0] - back * np.cos(track.heading[0]), track.y[0] - back * np.sin(track.heading[0])
    width = track.width_left[0] + track.width_right[0]
    return track_from_points(np.append(x, track.x), np.append(y, track.y), width=width, closed=False)


def _draw(attempts: list[Attempt]) -> Figure:
    figure = Figure(figsize=(14, 9), layout="constrained")
    path, *panels = figure.subplots(3, 3).flat
    run, _, final = attempts[-1]
    curves = [(each.optimum.states, _INTERMEDIATE) for each in attempts[:-1]]
    for states, style in (*curves, (final.states, _LT_CAR), (run.states, _MULTIBODY)):
        path.plot(*states[:, :2].T, **style)
        motion = signals.lateral_acceleration(states, DT), states[:, VX], states[:, VY]
        for axis, signal in zip(panels, motion, strict=False):
            axis.plot(np.arange(len(states)) * DT, signal, **style)
    pairs = (
        (np.degrees(final.inputs[:, STEER]), np.degrees(run.steer)),
        (final.inputs[:, [FRONT_SLIP, REAR_SLIP]], run.slips),
        (final.loads / 1e3, run.loads / 1e3),
    )
    for axis, (ours, theirs) in zip(panels[3:], pairs, strict=False):
        axis.plot(final.time[:-1], ours, **_LT_CAR)
        axis.plot(final.time, theirs, **_MULTIBODY)
    panels[6].plot(final.time, final.deviation, **_LT_CAR)
    panels[7].plot(final.time, (final.states - run.states)[:, VY], **_LT_CAR)
    labels = (
        *("lateral acceleration (m/s²)", "longitudinal speed (m/s)", "lateral speed (m/s)", "steer (deg)"),
        *(
            "front and rear slip",
            "front and rear load (kN)",
            "position error (m)",
            "lateral speed error (m/s)",
        ),
    )
    for axis, label in zip(panels, labels, strict=True):
        axis.set(xlabel="time (s)", ylabel=label)
    path.set(xlabel="x (m)", ylabel="y (m)")
    path.set_aspect("equal", adjustable="datalim")
    for axis in figure.axes:
        axis.grid(alpha=0.3)
    styles = {"multi-body car": _MULTIBODY, "LT-CAR": _LT_CAR, "LT-CAR at lower limits": _INTERMEDIATE}
    add_legend(figure, [key(label, **style) for label, style in styles.items()])
    return figure
