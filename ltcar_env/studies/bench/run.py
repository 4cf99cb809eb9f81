"""Scoring controllers against the fastest lap."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core import checks, files
from ltcar_env.core.errors import InputError
from ltcar_env.model.loading import VehicleLike, load_vehicle
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line.weights import size_of
from ltcar_env.planning.plans.loading import load_plan
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.solver.status import Status
from ltcar_env.studies.bench import suite
from ltcar_env.studies.bench.entrants import BASELINES, entrants_from
from ltcar_env.studies.bench.episode import measured_episode
from ltcar_env.studies.bench.records import EpisodeResult, TrackResult
from ltcar_env.studies.bench.results import BenchResult
from ltcar_env.studies.jobs import Job, Progress, Runner, key_of
from ltcar_env.studies.laps import CRASHED, lap_job, named_tracks
from ltcar_env.track.geometry import Track

MAX_EPISODES = 200_000
_OUTLINE_POINTS = 500


class _PlannedTrack(NamedTuple):
    track: Track
    plans: dict[float, tuple[Plan, str]]  # With its job's key, for each factor on the grip.
    fastest: dict[str, float | None]  # For each condition.


def bench(
    controllers: Any = BASELINES,
    tracks: Any = None,
    vehicle: VehicleLike = suite.VEHICLE,
    *,
    version: int | None = None,
    conditions: Sequence[str] | None = None,
    seeds: int = suite.SEEDS,
    grip: float = suite.PLAN_GRIP,
    margin: float | None = None,
    store: files.PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> BenchResult:
    """Score controllers against the fastest lap.

    Each controller drives one flying lap on each track, in each condition, from each seed's start. A controller that
    raises or crashes fails its episode, and the run goes on.

    Args:
        controllers: One controller, a list of up to 100, or a dict from labels to controllers. Each may be a name that
            `load_controller` takes, a controller, its class, or a function that builds it. It may also be a `Policy`
            or a Stable-Baselines3 model for Race or Follow, the file of either, or "ppo-race", "ppo-follow" or
            "race-v2". By default the five built-in trackers, "ppo-follow" and "ppo-race" are scored.
        tracks: A track or a list of tracks, each as `load_track` takes it. By default the suite's five are used.
        vehicle: The car, as `load_vehicle` takes it.
        version: The suite's version, 1 or 2. By default it is the first that has the `conditions`.
        conditions: A list of any of "nominal", "low-grip", "heavy", "delay" and "noise", and of version 2's "two-track"
            and "wet-patch". By default all of the version's conditions are run.
        seeds: The number of episodes for each controller, track and condition.
        grip: The share of the grip, from 0.1 to 1, used by the fastest lap that controllers get as their plan.
        margin: The metres that this plan keeps from the edges. The default is 0.5 for a full-size car, and less in
            proportion for a smaller one.
        store: A folder that keeps each finished result. A later run with the same folder computes only the rest.
            By default nothing is kept.
        workers: The number of local processes, by default one for each core. With 1, all runs in this process.
        scheduler: The address of a Dask scheduler, whose workers then take the place of local processes. It needs
            the `cluster` extra.
        progress: A function that is called with a `StudyProgress` at the start of each stage and after each job.

    Returns:
        A `BenchResult`.

    Raises:
        InputError: If a controller cannot be loaded, no track has a plan, or there are over 200,000 episodes.
    """
    car = load_vehicle(vehicle)
    version, chosen = _conditions(version, conditions)
    seeds = checks.integer("seeds", seeds, at_least=1, at_most=MAX_EPISODES)
    grip = checks.number("grip", grip, at_least=0.1, at_most=1.0)
    usual_margin = round(suite.MARGIN * size_of(car), 6)
    margin = checks.number("margin", usual_margin if margin is None else margin, at_least=0.0, at_most=100.0)
    named = named_tracks(suite.standard_tracks() if tracks is None else tracks)
    entrants = entrants_from(controllers)
    if (count := len(entrants) * len(named) * len(chosen) * seeds) > MAX_EPISODES:
        raise InputError(f"the bench has {count} episodes, over the limit of {MAX_EPISODES}; use fewer seeds")

    modules = list(dict.fromkeys(each.module for each in entrants if each.module))
    with Runner(store, workers, scheduler, progress, modules) as runner:
        prepared, notes = _planned_tracks(runner, named, car, chosen, grip, margin)
        cases = list(itertools.product(entrants, prepared, chosen, range(seeds)))
        jobs = []
        for entrant, name, condition, seed in cases:
            plan, plan_key = prepared[name].plans[suite.CONDITIONS[condition].plan_grip]
            traced, start = (condition, seed) == (chosen[0], 0), suite.start_state(plan, margin, seed)
            call = functools.partial(
                measured_episode, entrant, plan, suite.CONDITIONS[condition], seed, start, traced
            )
            key = key_of("episode", entrant.key, plan_key, condition, seed, traced)
            jobs.append(Job(key, call, lasting=not entrant.own_code))
        answers = runner.run("episodes", jobs)

    episodes = [
        _episode(entrant.label, name, condition, seed, answer, prepared[name].fastest[condition])
        for (entrant, name, condition, seed), answer in zip(cases, answers, strict=True)
    ]
    given = {"conditions": chosen, "seeds": seeds, "grip": grip, "margin": margin, "vehicle": car.to_dict()}
    usual = {"conditions": suite.VERSIONS[version], "seeds": suite.SEEDS, "grip": suite.PLAN_GRIP}
    usual |= {"margin": usual_margin, "vehicle": load_vehicle(suite.VEHICLE).to_dict()}
    outlines = [_outline(name, each) for name, each in prepared.items()]
    standard = tracks is None and given == usual and len(prepared) == len(named)
    return BenchResult(version, standard, given, notes, outlines, episodes)


def _conditions(version: int | None, conditions: object) -> tuple[int, list[str]]:
    """The suite's version, and the conditions in its order."""
    if version is not None:
        version = checks.integer("version", version, at_least=1, at_most=max(suite.VERSIONS))
    known = suite.VERSIONS[version or max(suite.VERSIONS)]
    given = suite.VERSIONS[version or 1] if conditions is None else conditions
    names = list(given) if isinstance(given, list | tuple | set | dict) else [given]
    asked = {checks.choice("condition", name, known) for name in names}
    if not asked:
        raise InputError(f"give at least one condition of {', '.join(known)}")
    version = version or max(suite.CONDITIONS[name].version for name in asked)
    return version, [name for name in known if name in asked]


def _planned_tracks(
    runner: Runner, named: dict[str, Track], car: Vehicle, conditions: list[str], grip: float, margin: float
) -> tuple[dict[str, _PlannedTrack], list[str]]:
    """Each track's plans and fastest lap times, and notes on the solves that fell short."""
    jobs: dict[tuple[str, float | str], Job] = {}
    shares = list(dict.fromkeys(suite.CONDITIONS[each].plan_grip for each in conditions))
    prepared, needed = {}, car.width + 2.0 * margin
    widths = {name: float((track.width_left + track.width_right).min()) for name, track in named.items()}
    notes = [
        f"{name} is left out: it narrows to {width:.3g} m, and the car with its margins needs {needed:.3g} m."
        for name, width in widths.items()
        if width <= needed
    ]
    named = {name: track for name, track in named.items() if widths[name] > needed}
    for name, track in named.items():
        for share in shares:
            jobs[name, share] = lap_job(track, car, whole=True, grip=share * grip, margin=margin)
        for each in conditions:
            condition = suite.CONDITIONS[each]
            jobs[name, each] = lap_job(condition.road(track, car), condition.car(car))
    answers = dict(
        zip(jobs, (got or CRASHED for got in runner.run("laps", list(jobs.values()))), strict=True)
    )
    for name, track in named.items():
        planned = {share: answers[name, share] for share in shares}
        if failed := [each for each in planned.values() if "states" not in each or each["violated_limit"]]:
            notes.append(f"{name} is left out, for want of a plan: {failed[0]['message']}")
            continue
        if rough := [each for each in planned.values() if each["status"] != Status.CONVERGED]:
            notes.append(f"The plan for {name} is not optimal: {rough[0]['message']}")
        fastest = {each: answers[name, each].get("lap_time") for each in conditions}
        if short := [each for each in conditions if answers[name, each]["status"] != Status.CONVERGED]:
            fastest |= dict.fromkeys(short)
            notes.append(f"{name} has no gap for {', '.join(short)}: {answers[name, short[0]]['message']}")
        plans = {share: (load_plan(each), jobs[name, share].key) for share, each in planned.items()}
        prepared[name] = _PlannedTrack(track, plans, fastest)
    if not prepared:
        raise InputError(f"{notes[0]} Try a smaller vehicle or margin.")
    return prepared, notes


def _episode(
    label: str, track: str, condition: str, seed: int, answer: dict[str, Any] | None, fastest: float | None
) -> EpisodeResult:
    if answer is None:
        return EpisodeResult(label, track, condition, seed, CRASHED["status"], CRASHED["message"])
    gap = 100.0 * (answer["lap_time"] / fastest - 1.0) if fastest and "lap_time" in answer else None
    shaped: dict[str, Any] = {
        "end": tuple(answer["end"]),
        "trace": [tuple(row) for row in answer.get("trace", [])],
    }
    return EpisodeResult(label, track, condition, seed, fastest_lap=fastest, gap=gap, **answer | shaped)


def _outline(name: str, planned: _PlannedTrack) -> TrackResult:
    track = planned.track
    s = np.linspace(0.0, track.length, _OUTLINE_POINTS)
    at = track.sample(s)
    left, right = (
        [(x, y) for x, y in np.round(track.to_world(s, offset), 3).T.tolist()]
        for offset in (at.width_left, -at.width_right)
    )
    return TrackResult(name, track.length, planned.plans[max(planned.plans)][0].duration, left, right)
