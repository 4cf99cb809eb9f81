"""The way to ask for a fastest lap."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.compiler.waiting import subject
from ltcar_env.core import checks
from ltcar_env.model.loading import VehicleLike
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.following import follow_line
from ltcar_env.planning.lap.energy import metered, unmetered
from ltcar_env.planning.lap.solve import LapSolver, lap_request
from ltcar_env.planning.line.desired import MAX_STEPS
from ltcar_env.planning.line.outcome import Report, finish
from ltcar_env.planning.line.request import Request, schedule_for
from ltcar_env.planning.line.task import Aim, TrackingTask
from ltcar_env.planning.line.weights import path_weights
from ltcar_env.planning.planner import DEFAULT_DT, MAX_DT, car_for, checked_states
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.plans.trajectory import Subproblem
from ltcar_env.planning.terms.problem import Planner
from ltcar_env.planning.terms.requested import (
    FOR_SOME_SOLVERS,
    Constraints,
    Costs,
    check_stretches,
    checked_terms,
)
from ltcar_env.solver.budget import Budget, Progress
from ltcar_env.solver.status import Status
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import load_track

DEFAULT_ITERATIONS = 1000
_NEARLY_KEPT = 0.2  # Wheelbases beyond an edge.


def fastest_lap(
    track: Any,
    vehicle: VehicleLike = "sports",
    *,
    drive: str | None = None,
    grip: float = 1.0,
    margin: float = 0.0,
    dt: float = DEFAULT_DT,
    start: ArrayLike | None = None,
    costs: Costs | None = None,
    constraints: Constraints | None = None,
    deadline: float | None = None,
    max_iterations: int = DEFAULT_ITERATIONS,
    max_steps: int = MAX_STEPS,
    progress: Progress | None = None,
    exact_curvature: bool = False,
) -> Plan:
    """Find the minimum-time trajectory between a track's edges, within the vehicle's limits.

    Args:
        track: A `Track`, or anything that `load_track` takes. A closed one gives a flying lap, which ends in the state
            that it began in.
        vehicle: A `Vehicle`, or anything that `load_vehicle` takes.
        drive: "rear", "front", "all" or "everyday", in place of the vehicle's own.
        grip: The share of the tires' grip that the lap may count on. Less than 1 leaves some for a tracker.
        margin: The metres to keep clear of each edge.
        dt: The longest time step, in s. It is shortened a little, so that the lap is a whole number of steps.
        start: (6,) the first state, for one lap from there. If it is not given, an open track starts from rest.
        costs: Names and functions of `at`. Each function gives a rate, in seconds a second, that is added to the time.
        constraints: As for `plan`, and also the data "energy" (the joules that the wheels may drive with) and
            "brake_balance" (the front axle's share of the braking force).
        deadline: The seconds after which the best trajectory so far is returned. Compiling does not count.
        max_iterations: The number of Newton iterations after which it is returned.
        max_steps: The most time steps to accept.
        progress: A function that is called after each iteration with its number and its `Iteration`. It may raise an
            exception to abandon the solve.
        exact_curvature: As for `plan`.

    Returns:
        A `Plan`, whose `duration` is the lap time in s. Check its `status`, since a request that cannot be met still
        gives the best trajectory that was found.

    Raises:
        InputError: If an argument cannot be used.
    """
    car, road = car_for(vehicle, drive), load_track(track)
    grip = checks.number("grip", grip, at_least=0.01 / car.friction, at_most=1.0)
    margin = checks.number("margin", margin, at_least=0.0, at_most=100.0)
    dt = checks.number("dt", dt, above=0.0, at_most=MAX_DT)
    first = None if start is None else checked_states("start", start, (6,))
    budget = Budget(max_iterations, deadline, progress)
    if first is None and not road.closed:
        first = np.array([road.x[0], road.y[0], road.heading[0], 0.0, 0.0, 0.0])
    check_stretches(
        terms := checked_terms(costs, constraints, car, also=FOR_SOME_SOLVERS), road.length, road.closed
    )
    exact = checks.flag("exact_curvature", exact_curvature)
    request = lap_request(
        car, road, dt, first, terms, max_steps, grip=grip, margin=margin, exact_curvature=exact
    )
    with subject(Planner("the search for the fastest lap", car, road, terms)):
        return unmetered(_solved(metered(request), budget, grip), car)


def _solved(request: Request, budget: Budget, grip: float) -> Plan:
    car, road, first, rules = request.vehicle, request.track, request.start, request.rules
    lap, margin = LapSolver(request, budget, grip=grip), rules.edge_margin
    can_start = lap.search.begin()
    if narrow := _too_narrow(car, road, margin, 0.0 if road.closed else lap.first):
        task, report = lap.unsolved()
        return finish(task, budget, report._replace(remark=narrow))
    subproblems: Sequence[Subproblem] = []
    if first is not None and not can_start:
        task, report = _regain_the_line(request, lap.searched_car, budget)
        if (
            report.ended is not Status.STALLED
            or task.measure(Aim(task.target, rules))[1] < 0.0
            or not lap.begin_along(task)
        ):
            return finish(task, budget, report)
        subproblems = report.subproblems
    task, report = lap.solve()
    reserve = {"grip": grip, "margin": margin} if grip < 1.0 or margin else {}
    return finish(
        task, budget, report._replace(subproblems=[*subproblems, *report.subproblems], reserve=reserve)
    )


def _regain_the_line(request: Request, cautious: Vehicle, budget: Budget) -> tuple[TrackingTask, Report]:
    """A plan from a start that is too far off the line, or too fast, for the search's own guesses."""
    request, rules = request._replace(weights=path_weights(request.vehicle)), request.rules
    schedule = schedule_for(request.track, cautious, "max", None, request.start, rules.terms)
    # Edges that cannot be kept would be traded against the grip, so they join in only where they nearly are.
    task, report = follow_line(request._replace(rules=rules._replace(edges=False)), schedule, budget)
    task.rules = rules
    if report.ended is Status.CONVERGED and -_NEARLY_KEPT < task.measure(Aim(task.target, rules))[1] < 0.0:
        subproblems, (task, report) = report.subproblems, follow_line(request, schedule, budget)
        report = report._replace(subproblems=[*subproblems, *report.subproblems])
    remark = "No lap was found from this start, so this plan regains the line and follows it."
    ended = Status.STALLED if report.ended is Status.CONVERGED else report.ended
    return task, report._replace(ended=ended, finish=-math.inf, remark=remark)


def _too_narrow(vehicle: Vehicle, track: Track, margin: float, first: float) -> str:
    """Why no lap can fit between the edges from the arc length `first` on, or nothing."""
    widths = np.where(track.s >= first, track.width_left + track.width_right, np.inf)
    width, place = widths.min(), f"at s = {track.s[np.argmin(widths)]:.0f} m"
    if width <= vehicle.width:
        return (
            f"The car, {vehicle.width:g} m wide, is wider than the track, {width:.3g} m {place}; "
            "choose a smaller vehicle, or load the track with another width or scale."
        )
    if width <= vehicle.width + 2.0 * margin:
        return (
            f"The margin of {margin:g} m does not fit {place}, where the track is {width:.3g} m wide; "
            f"this car leaves room for less than {0.5 * (width - vehicle.width):.3g} m."
        )
    return ""
