"""Filling the cache of compiled code, by making each kind of call once with a car on a track."""

import contextlib
import functools
from collections.abc import Callable, Sequence

import gymnasium
import numpy as np

from ltcar_env.compiler.waiting import unannounced
from ltcar_env.control.lqr import LQRTracker
from ltcar_env.control.mpc import MPC
from ltcar_env.core.errors import InputError
from ltcar_env.envs.episode import run_episode
from ltcar_env.equilibrium.solutions import equilibria
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.fastest_lap import fastest_lap
from ltcar_env.planning.planner import plan, plan_curve
from ltcar_env.planning.sensitivities import sensitivities
from ltcar_env.planning.terms.problem import Problem
from ltcar_env.planning.terms.requested import NO_TERMS
from ltcar_env.solver.status import Status
from ltcar_env.studies.jobs import Job
from ltcar_env.track.geometry import Track

_SLOTS = 2  # More than one, so that the step is the SIMD one.
_SECONDS = 1.0  # Of driving.
_IDLE_LIMITS = {"lateral_acceleration": 1000.0, "speed": 200.0}


def _race(car: Vehicle, track: Track) -> None:
    _step("LTCar/Race-v0", vehicle=car, track=track)
    _step("LTCar/Race-v0", vehicle=car, track=track, grip=(0.9, 1.0))


def _plans(car: Vehicle, track: Track) -> None:
    plan(track, "max", car)
    far_away = [[track.x.max() + 1e3, 0.0, 1.0]]
    plan(track, "max", car, edges=True, obstacles=far_away)


def _drift(car: Vehicle, _: Track) -> None:
    equilibria(car, speed=0.3 * car.max_speed, lateral_acceleration=1.0)
    with contextlib.suppress(InputError):  # Not every car can drift.
        _step("LTCar/Drift-v0", vehicle=car)


def _laps(car: Vehicle, track: Track) -> None:
    if (lap := fastest_lap(track, car)).status is Status.CONVERGED:
        sensitivities(lap)


def _control(car: Vehicle, track: Track) -> None:
    planned = plan(track, "max", car)
    _step("LTCar/Follow-v0", plan=planned)
    with gymnasium.make("LTCar/Follow-v0", plan=planned, action_mode="inputs", time_limit=_SECONDS) as env:
        for controller in (MPC(), LQRTracker()):
            run_episode(env, controller)


def _limits(car: Vehicle, track: Track) -> None:
    plan(track, "max", car, constraints=_IDLE_LIMITS)
    fastest_lap(track, car, constraints=_IDLE_LIMITS)


def _curves(car: Vehicle, _: Track) -> None:
    speed, dt = 0.3 * car.max_speed, 0.02
    states = np.outer(np.arange(50), [speed * dt, 0, 0, 0, 0, 0]) + speed * np.eye(6)[3]
    plan_curve(states, dt=dt, vehicle=car)
    for rows in (states[0], states):
        car.derivative(rows, np.zeros(3))
        car.step(rows, np.zeros(3), dt)


def _step(env_id: str, **options: object) -> None:
    for env in (gymnasium.make(env_id, **options), gymnasium.make_vec(env_id, _SLOTS, **options)):  # type: ignore[arg-type]
        env.reset(seed=0)
        env.step(env.action_space.sample())
        env.close()


# Neighbours run at the same time, so they share few kernels. Later parts find those of earlier ones in the cache.
PARTS: dict[str, Callable[[Vehicle, Track], None]] = {
    "plans": _plans,
    "Race": _race,
    "laps": _laps,
    "equilibria and Drift": _drift,
    "Follow and the controllers": _control,
    "limits that are data": _limits,
    "plan_curve": _curves,
}


def rehearsals(cases: Sequence[tuple[Vehicle, Track]]) -> list[Job]:
    """One for each part of each distinct problem. A job gives the reason why it could not run, or ""."""
    distinct = {Problem.of(car, track, NO_TERMS): (car, track) for car, track in reversed(cases)}
    return [
        Job(f"{name} for {problem}", functools.partial(_rehearsed, part, *case))
        for problem, case in reversed(distinct.items())
        for name, part in PARTS.items()
    ]


def _rehearsed(part: Callable[[Vehicle, Track], None], car: Vehicle, track: Track) -> str:
    try:
        with unannounced():
            part(car, track)
    except InputError as error:
        return str(error)
    return ""
