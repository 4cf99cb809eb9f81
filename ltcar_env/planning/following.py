"""Following a track's line: as asked if that can be done, else more slowly."""

import sys

import numpy as np

from ltcar_env.core.angles import whole_turns
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import VX, VY, YAW
from ltcar_env.planning.lap.solve import LapSolver
from ltcar_env.planning.line.desired import desired_curve, step_count
from ltcar_env.planning.line.exploration import Exploration
from ltcar_env.planning.line.outcome import Report
from ltcar_env.planning.line.recovery import with_recovery
from ltcar_env.planning.line.request import Request, Schedule
from ltcar_env.planning.line.task import Aim, TrackingTask
from ltcar_env.planning.line.warm_start import guess_from
from ltcar_env.planning.plans.loading import PlanLike, load_plan
from ltcar_env.planning.plans.trajectory import Subproblem
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.status import Status

Attempt = tuple[TrackingTask, Report, bool]  # The last says whether it is of use.

_ITERATIONS_TO_TRY = 150  # For each way to a request that may be too much for the car.
_STRAYED, _ON_THE_LINE = 4.0, 0.15  # Wheelbases from the path.
_NEARLY_ASKED = 0.96  # Of the speed.


def follow_line(
    request: Request, schedule: Schedule, budget: Budget, warm_start: PlanLike | None = None
) -> tuple[TrackingTask, Report]:
    """The task that holds the best trajectory, and how its solve ended."""
    if request.start is not None:
        # Yaw is continuous, so the path takes on the start's whole turns.
        heading = float(request.track.sample(schedule.path.s[0]).heading)
        schedule = schedule._replace(path=schedule.path.turned(whole_turns(request.start[YAW] - heading)))
    subproblems: list[Subproblem] = []
    for way in (_by_position, _as_asked) if schedule.is_race_line else (_as_asked, _by_position):
        with budget.at_most(_ITERATIONS_TO_TRY if schedule.safer is not None else sys.maxsize):
            tried = way(request, schedule, budget, warm_start)
        if tried is not None:
            task, report, is_of_use = tried
            subproblems += report.subproblems
            if is_of_use or report.ended in (Status.ITERATION_LIMIT, Status.TIMEOUT):
                return task, report._replace(subproblems=subproblems)
    task, report = _explored(request, schedule.slowed(), budget, warm_start)
    return task, report._replace(subproblems=[*subproblems, *report.subproblems])


def _as_asked(
    request: Request, schedule: Schedule, budget: Budget, warm_start: PlanLike | None
) -> Attempt | None:
    """The paper's problem: each place at its time. It is of use if it keeps its limits, and stays near the path."""
    if schedule.falls_behind:
        return None
    task, report = _explored(request, schedule, budget, warm_start)
    if schedule.safer is None or report.reduced:
        return task, report, True
    offset = np.abs(task.frenet()[1])
    is_near = offset.max() < offset[0] + _STRAYED * task.vehicle.wheelbase or len(task.rules.obstacles) > 0
    is_near = is_near or task.rules.terms.has_functions  # A user's terms may lead away from the path.
    keeps_limits = not task.rules.any or task.measure(Aim(task.target, task.rules))[1] >= 0.0
    return task, report, report.ended is Status.CONVERGED and is_near and keeps_limits


def _by_position(request: Request, schedule: Schedule, budget: Budget, _: PlanLike | None) -> Attempt | None:
    """Each place at its speed, for a request at the very limit, such as a race line.

    The least shortfall from such a request is a lag that no later corner can make up. In arc length there is no lag.
    """
    if not schedule.is_within_reach or len(request.rules.obstacles) or request.rules.terms.costs:
        return None
    path, speed, track, car = schedule.path, schedule.speed, request.track, request.vehicle

    def line_speed(s: Array) -> Array:
        squares = np.interp(s, path.s, speed**2, period=track.length if is_lap else None)
        return np.maximum(np.sqrt(squares), 1.5 * car.low_speed)

    is_lap = track.closed and request.start is None and abs(speed[0] - speed[-1]) <= 1e-3 * speed[0]
    if request.start is None and not is_lap:
        request = request._replace(start=desired_curve(car, path, speed, request.dt, 1).states[0])
    try:
        lap = LapSolver(request, budget, line_speed=line_speed)
        lap.search.begin()
    except InputError:
        return None  # The start is one that only the way back can mend.
    task, report = lap.solve()
    (s, offset), driven = task.frenet(), np.hypot(task.states[:, VX], task.states[:, VY])
    is_as_asked = (driven > _NEARLY_ASKED * np.interp(s, path.s, speed) - 0.1 * car.low_speed).all()
    is_near = np.abs(offset).max() < abs(offset[0]) + _ON_THE_LINE * car.wheelbase
    is_of_use = report.ended is Status.CONVERGED and bool(is_as_asked and is_near)
    return task, report._replace(finish=None, impossible=schedule.impossible * (not is_of_use)), is_of_use


def begin_exploring(exploration: Exploration, warm_start: PlanLike | None) -> bool:
    guess = None if warm_start is None else guess_from(load_plan(warm_start), exploration.task)
    return exploration.begin(guess)


def _explored(
    request: Request, schedule: Schedule, budget: Budget, warm_start: PlanLike | None
) -> tuple[TrackingTask, Report]:
    vehicle, track, dt, start, weights, rules, max_steps, exact = request

    def exploring(schedule: Schedule) -> Exploration:
        steps = step_count(schedule.path.times(schedule.speed)[-1], dt, max_steps)
        target = desired_curve(vehicle, schedule.path, schedule.speed, dt, steps)
        task = TrackingTask(
            vehicle, dt, target, target.states[0] if start is None else start, weights, rules, track, exact
        )
        return Exploration(task, budget, schedule)

    if not begin_exploring(exploration := exploring(schedule), warm_start) and start is not None:
        schedule = with_recovery(schedule, track, start)
        (exploration := exploring(schedule)).begin()
    ended = budget.outcome_of(exploration.run)
    return exploration.task, Report(ended, exploration.subproblems, schedule.impossible, schedule.reduced)
