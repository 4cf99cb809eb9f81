"""The fastest lap: a search in arc length, then the trajectory on the environments' time grid that tracks it."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.core import checks
from ltcar_env.model.loading import VehicleLike
from ltcar_env.planning.desired import MAX_STEPS, Timed, step_count
from ltcar_env.planning.exploration import Exploration
from ltcar_env.planning.lap_problem import MINIMUM_TIME
from ltcar_env.planning.lap_run import Run
from ltcar_env.planning.lap_search import LapSearch
from ltcar_env.planning.launch import launch
from ltcar_env.planning.outcome import finish
from ltcar_env.planning.plan import Plan
from ltcar_env.planning.planner import DEFAULT_DT, MAX_DT, car_for, checked_states, plan
from ltcar_env.planning.speed_profile import SpeedLimits
from ltcar_env.planning.task import Rules, Task
from ltcar_env.planning.tracking_problem import TRACKING
from ltcar_env.planning.weights import lap_weights
from ltcar_env.solver.budget import Budget, Progress
from ltcar_env.solver.newton import compile_passes
from ltcar_env.solver.status import Status
from ltcar_env.track.loading import load_track

DEFAULT_ITERATIONS = 1000
_SHARE_FOR_THE_SEARCH = 0.8
_TOLERATED_LOSS = 1.002  # Of the lap time, if only a slower run of the search can be put on the time grid.


def fastest_lap(
    track: Any,
    vehicle: VehicleLike = "sports",
    *,
    drive: str | None = None,
    grip: float = 1.0,
    margin: float = 0.0,
    dt: float = DEFAULT_DT,
    start: ArrayLike | None = None,
    deadline: float | None = None,
    max_iterations: int = DEFAULT_ITERATIONS,
    max_steps: int = MAX_STEPS,
    progress: Progress | None = None,
) -> Plan:
    """The minimum-time trajectory between the edges, within the vehicle's limits. Its `duration` is the lap time.

    Args:
        track: a Track, or anything that `load_track` takes. A closed one gives a flying lap that ends as it began.
        grip: the share of the tires' grip that the lap may count on; less than 1 leaves some for a tracker.
        margin: metres to keep clear of each edge.
        dt: the longest time step. It is shortened a little, so that the lap is a whole number of steps.
        start: the first state, for one lap from there. An open track starts from rest if it is not given.

    The other arguments are those of `plan`.
    """
    car, road = car_for(vehicle, drive), load_track(track)
    grip = checks.number("grip", grip, at_least=0.01 / car.friction, at_most=1.0)
    margin = checks.number("margin", margin, at_least=0.0, at_most=100.0)
    dt = checks.number("dt", dt, above=0.0, at_most=MAX_DT)
    first = None if start is None else checked_states("start", start, (6,))
    budget = Budget(max_iterations, deadline, progress)
    cautious = car.replace(friction=grip * car.friction)
    speeds = SpeedLimits(cautious, road.s, road.curvature).fastest(1.0, periodic=road.closed)
    # Refuse what is too long for the time grid or for the search, before any work.
    step_count(0.5 * float(np.sum(road.s[1] / speeds[1:])), min(dt, 0.1), max_steps)
    car._grid(dt)
    if first is None and not road.closed:
        first = np.array([road.x[0], road.y[0], road.heading[0], 0.0, 0.0, 0.0])
    rolling = min(car.low_speed, 0.5 * float(speeds.min()))
    launched = None if first is None else launch(cautious, road, first, rolling)
    with budget.paused():
        compile_passes(MINIMUM_TIME)
        compile_passes(TRACKING)

    search = LapSearch(cautious, road, margin, dt, budget, 2 * max_steps)
    with budget.rationed(_SHARE_FOR_THE_SEARCH):
        if launched is None:
            search.fly()
        else:
            s = launched[0].curve.s
            search.run_from(s[-1], launched[1], road.length + (s[0] if road.closed else 0.0))
        if grip < 1.0:
            search.imitate_with(car)
    if first is not None and len(search.runs) == 1:
        # No run can be driven from this start, so the best on offer is a plan that first regains the line.
        limits: dict[str, Any] = {
            "deadline": deadline,
            "max_iterations": max_iterations,
            "max_steps": max_steps,
        }
        slow = plan(road, "max", car, dt=dt, start=first, edges=True, progress=progress, **limits)
        status = Status.LIMIT_VIOLATED if slow.violation else Status.STALLED
        message = (
            f"No lap was found from this start, so this plan regains the line and follows it. {slow.message}"
        )
        return dataclasses.replace(slow, status=status, message=message, cost=slow.duration)

    def in_the_world(run: Run) -> Timed:
        if launched is not None:
            return launched[0].then(run.in_the_world(road))
        return run.closed(car, road.length)[0].repeated(0.0, road.length).in_the_world(road)

    def exploration_of(optimum: Timed) -> Exploration:
        steps = step_count(optimum.times[-1], dt, max_steps)
        target, rules = optimum.in_steps(steps), Rules(vehicle_limits=True, edges=True, edge_margin=margin)
        task = Task(car, optimum.times[-1] / steps, target, lap_weights(car), rules, road)
        return Exploration(task, target.states[0] if first is None else first, budget, None)

    fastest = 0.0
    for optimum in map(in_the_world, reversed(search.runs)):
        fastest = fastest or optimum.times[-1]
        exploration = exploration_of(optimum)
        if exploration.can_follow(exploration.task.target, exact=True):
            break
    else:
        exploration.begin()
    status = exploration.run()
    if search.status is not Status.CONVERGED:
        status = search.status
    elif status is Status.CONVERGED and optimum.times[-1] > _TOLERATED_LOSS * fastest:
        status = Status.STALLED
    result = finish(exploration.task, status, budget, [*search.stages, *exploration.stages])
    return dataclasses.replace(result, cost=result.duration)
