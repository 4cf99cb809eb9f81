"""A run in the least time: a search in arc length, then the trajectory on the time grid that tracks it."""

from collections.abc import Callable

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.lap.launch import launch
from ltcar_env.planning.lap.run import Run
from ltcar_env.planning.lap.search import LapSearch, RunStart
from ltcar_env.planning.lap.task import LapSetup, LapTask
from ltcar_env.planning.line.desired import step_count
from ltcar_env.planning.line.exploration import Exploration
from ltcar_env.planning.line.outcome import Report
from ltcar_env.planning.line.request import Request
from ltcar_env.planning.line.speed_profile import SpeedLimits
from ltcar_env.planning.line.task import TrackingTask
from ltcar_env.planning.line.weights import lap_weights
from ltcar_env.planning.terms.requested import Terms
from ltcar_env.planning.terms.rules import Rules
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.status import Status
from ltcar_env.track.geometry import Track

# In the tracking cost's rates. A heavier barrier would push the car off an optimum that has no time to spare.
_GRID_BARRIER = 1e-4
_GRIP_ALLOWANCE = 1.03  # A car with more grip needs a little more force to take the same line.


def lap_request(
    vehicle: Vehicle,
    track: Track,
    dt: float,
    start: Array | None,
    terms: Terms,
    max_steps: int,
    *,
    grip: float = 1.0,
    margin: float = 0.0,
    exact_curvature: bool = False,
) -> Request:
    rules = Rules(True, True, edge_margin=margin, grip=min(_GRIP_ALLOWANCE * grip, 1.0), terms=terms)
    return Request(vehicle, track, dt, start, lap_weights(vehicle), rules, max_steps, exact_curvature)


class LapSolver:
    """A flying lap if the request has no start.

    It counts on the share `grip` of the road's grip. With `line_speed` it keeps to the track's line, under that speed,
    and to the request's own time step.
    """

    def __init__(
        self,
        request: Request,
        budget: Budget,
        *,
        grip: float = 1.0,
        line_speed: Callable[[Array], Array] | None = None,
    ) -> None:
        car, track, dt, start, _, rules, max_steps, exact = request
        self._request, self._budget, self._keeps_step = request, budget, line_speed is not None
        self.searched_car = cautious = car if grip == 1.0 else car.replace(friction=grip * car.friction)
        speeds = SpeedLimits.along(track, track.s, cautious, rules.terms).fastest(
            1.0, periodic=track.closed, checked=False
        )
        # Refuse what is too long for the time grid or for the search, before any work.
        step_count(0.5 * float(np.sum(track.s[1] / speeds[1:])), min(dt, 0.1), max_steps)
        dynamics_of(car).grid(dt)
        self._lead, state, begin, self.first = None, None, None, 0.0
        if start is not None:
            self._lead, state = launch(
                cautious, track, start, min(car.low_speed, 0.5 * float(speeds.min())), rules.terms
            )
            self.first = float(self._lead.curve.s[0])
        self._finish = track.length + self.first * track.closed
        if self._lead is not None:
            times, s = self._lead.times, self._lead.curve.s
            begin = RunStart(s[-1], times[-1], self._finish)
        # The search has weighed the costs, so the time grid only has to follow its result.
        self._grid_rules = rules._replace(terms=rules.terms._replace(costs=()))
        setup = LapSetup(cautious, track, rules._replace(grip=1.0), state, line_speed, exact_curvature=exact)
        self.search = LapSearch(setup, dt, begin, budget, 2 * max_steps)

    def begin_along(self, task: TrackingTask) -> bool:
        """Take a trajectory from the start as the guess, and say if that can be followed."""
        driven = Run.driven(self._request.track, *task.frenet(), task.whole_states, task.inputs)
        return self.search.begin_along(driven)

    def solve(self) -> tuple[TrackingTask, Report]:
        search, (car, *_), rules = self.search, self._request, self._request.rules
        ended = self._budget.outcome_of(
            lambda: search.solve() and (self.searched_car is car or search.imitate_with(car, rules))
        )
        exploration, is_best = self._on_the_time_grid()
        if ended in (Status.CONVERGED, Status.STALLED) and not search.is_hopeless:
            last = self._budget.outcome_of(lambda: exploration.finish(_GRID_BARRIER, soft=True) and is_best)
            ended = ended if last is Status.CONVERGED else last
        subproblems, remark = search.subproblems + exploration.subproblems, _on_smoothing(search.task)
        return exploration.task, Report(
            ended, subproblems, finish=self._finish, remark=remark, terms=rules.terms
        )

    def unsolved(self) -> tuple[TrackingTask, Report]:
        """The first guess, for a request that no search can meet."""
        return self._on_the_time_grid()[0].task, Report(
            Status.STALLED, [], finish=self._finish, terms=self._request.rules.terms
        )

    def _on_the_time_grid(self) -> tuple[Exploration, bool]:
        """A first trajectory along the fastest run that can be driven, and whether that is the search's last."""
        car, track, dt, start, weights, _, max_steps, exact = self._request
        for run in reversed(self.search.runs):
            if self._lead is None:
                optimum = run.from_arc_length(0.0).in_the_world(track)
            else:
                optimum = self._lead.then(run.in_the_world(track))
            lap_time = float(optimum.times[-1])
            steps = step_count(lap_time, dt, max_steps)
            step = dt if self._keeps_step else lap_time / steps
            target = optimum.in_steps(steps, step)
            first = target.states[0] if self._keeps_step or start is not None else None
            if start is not None:
                first = np.append(start, target.states[0, 6:])
            exploration = Exploration(
                TrackingTask(car, step, target, first, weights, self._grid_rules, track, exact),
                self._budget,
                None,
                lap_time,
            )
            if exploration.can_step_onto(target, _GRID_BARRIER) or exploration.can_follow(target, exact=True):
                return exploration, run is self.search.runs[-1]
        exploration.begin()
        return exploration, False


def _on_smoothing(task: LapTask | None) -> str:
    """A lap that was found at a higher price of the inputs' rates is the optimum of another objective."""
    if task is None or (factor := task.setup.smoothing) == 1.0:
        return ""
    return (
        f"To help the search, the price of the inputs' rates was raised {factor:.0f}-fold, which costs "
        f"{task.rate_cost() * (1.0 - 1.0 / factor):.2f} s in the objective; rougher inputs may give a faster lap."
    )
