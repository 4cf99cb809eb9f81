"""From a solved task to a Plan, whose status and message come from one check of its trajectory.

The solver works on stand-ins: relaxed limits, widened places, the nearest obstacles, a slower curve. The check
knows none of them. It compares the trajectory that is returned with the request as the user made it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import VX, VY, YAW, X, Y
from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.planning.line.desired import Curve, distances_along
from ltcar_env.planning.line.task import TrackingTask
from ltcar_env.planning.line.weights import error_sizes
from ltcar_env.planning.plans.extra import extra_of
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.plans.trajectory import ImpossibleStretch, Subproblem
from ltcar_env.planning.terms.requested import Terms
from ltcar_env.planning.terms.rules import Breach, limit_breaches
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.status import Status

_LISTED_STRETCHES = 5
_FAR, _ON_THE_LINE, _AT_THE_FINISH = 2.0, 0.1, 0.02  # Wheelbases.
_AS_ASKED = 0.99  # Of the speed.
_CLOSED = 0.02  # Of a modest error in each state.


class Report(NamedTuple):
    """How the solve ended, and what the user asked for beyond the task's rules."""

    ended: Status
    subproblems: Sequence[Subproblem]
    impossible: tuple[ImpossibleStretch, ...] = ()
    """Where the speed envelope finds the request too fast."""
    reduced: bool = False
    """Whether the desired curve is slower than was asked."""
    keeps_line: bool = False
    """Whether the planner chose the speed, in which case leaving the line counts as a failure."""
    finish: float | None = None
    """The arc length at which a lap must end."""
    remark: str = ""
    terms: Terms | None = None
    """Those of the request, where the task has only some."""
    reserve: Mapping[str, float] = {}


def finish(task: TrackingTask, budget: Budget, report: Report) -> Plan:
    car, target, rules = task.vehicle, task.target, task.rules
    states, inputs = task.states.copy(), task.inputs[:-1].copy()
    if task.track is None:
        s = distances_along(states)
        dx, dy = (states[:, axis] - target.states[:, axis] for axis in (X, Y))
        offset = dy * np.cos(target.heading) - dx * np.sin(target.heading)
        place = target.s + dx * np.cos(target.heading) + dy * np.sin(target.heading)
    else:
        place, offset = s, _ = task.frenet()

    motion = task.motion(
        Curve(task.whole_states, np.vstack([inputs, inputs[-1]]), place, target.heading), offset
    )
    of_vehicle, others = limit_breaches(rules, motion)
    breaches = [*others, of_vehicle if rules.vehicle_limits else None]
    broken = max(filter(None, breaches), key=lambda breach: breach.amount, default=None)
    impossible = tuple(
        part for part in report.impossible if report.reduced or _fell_short(task, part, s, offset)
    )
    shortfalls = _shortfalls(task, report, s, offset)

    status = report.ended
    if status in (Status.CONVERGED, Status.STALLED):
        if broken:
            status = Status.LIMIT_VIOLATED
        elif shortfalls:
            status = Status.STALLED
        elif report.reduced and status is Status.CONVERGED:
            status = Status.SPEED_REDUCED

    sentences = [report.remark, status.advice, *_impossible(impossible), *shortfalls]
    far = int(np.argmax(np.abs(offset)))
    if abs(offset[far]) > _FAR * car.wheelbase and not (rules.edges or shortfalls):
        sentences.append(_distance(task, offset))
    if broken:
        sentences.append(f"It breaks {_breach(task, broken, s)}.")
    elif of_vehicle:
        sentences.append(f"Limits were not asked for, and it passes {_breach(task, of_vehicle, s)}.")
    at = dynamics_of(car).contact(motion.states, motion.inputs, motion.roads)
    return Plan(
        status=status,
        message=" ".join(filter(None, sentences)),
        dt=task.dt,
        cost=task.cost() if report.finish is None else len(inputs) * task.dt,
        states=states,
        inputs=inputs[:, :3].copy(),
        gains=task.gains(),
        loads=np.column_stack([at.front_load, at.rear_load])[:-1],
        sideslips=np.column_stack([at.front_sideslip, at.rear_sideslip])[:-1],
        desired_states=target.states,
        desired_inputs=target.inputs[:-1, :3].copy(),
        s=s,
        offset=offset,
        violation=broken.amount if broken else 0.0,
        violated_limit=broken.limit if broken else None,
        impossible=impossible,
        history=tuple(budget.history),
        continuation=tuple(report.subproblems),
        weights=task.weights.to_dict(),
        obstacles=rules.obstacles,
        vehicle=car,
        track=task.track,
        inner_states=task.whole_states[:, dynamics_of(car).model.fast].copy(),
        extra=extra_of(car, task.whole_states, inputs),
        reserve=dict(report.reserve),
        **(report.terms or rules.terms).record(),
    )


def _fell_short(task: TrackingTask, part: ImpossibleStretch, s: Array, offset: Array) -> bool:
    """False if the car did drive this stretch as asked."""
    there = (task.target.s >= part.start) & (task.target.s <= part.end)
    there[min(int(np.searchsorted(task.target.s, part.start)), len(s) - 1)] = True
    speed, wanted = (
        np.hypot(states[there, VX], states[there, VY]) for states in (task.states, task.target.states)
    )
    is_slow = (speed < _AS_ASKED * wanted).any() or wanted.max() < _AS_ASKED * part.requested_speed
    return bool(is_slow or np.abs(offset[there]).max() > _ON_THE_LINE * task.vehicle.wheelbase)


def _shortfalls(task: TrackingTask, report: Report, s: Array, offset: Array) -> list[str]:
    """A sentence for each way in which an optimum is still not what was asked for."""
    found, wheelbase = [], task.vehicle.wheelbase
    if report.keeps_line and np.abs(offset).max() > wheelbase:
        found.append(_distance(task, offset))
    if report.finish is not None and (short := report.finish - s[-1]) > _AT_THE_FINISH * wheelbase:
        found.append(f"It ends {short:.3g} m short of the finish.")
    gap = task.states[-1] - task.states[0]
    gap[YAW] = np.sin(0.5 * gap[YAW])
    if task.is_lap and (np.abs(gap) > _CLOSED * error_sizes(task.vehicle)).any():
        found.append("It does not end in the state that it began in.")
    return found


def _distance(task: TrackingTask, offset: Array) -> str:
    far = np.argmax(np.abs(offset))
    return f"It is {abs(offset[far]):.3g} m from the line at t = {far * task.dt:.2f} s."


def _breach(task: TrackingTask, breach: Breach, s: Array) -> str:
    limit, rules = f"the {breach.limit} limit", task.rules
    if breach.unit == "wheelbases" and breach.limit.endswith("edge") and rules.edge_margin:
        limit += f", with its margin of {rules.edge_margin:g} m,"
    size = {
        "wheelbases": f"{breach.amount * task.vehicle.wheelbase:.3g} m",
        "share": f"{100 * breach.amount:.3g}%",
        "own": f"{breach.amount:.3g}",
    }[breach.unit]
    return f"{limit} by {size} at t = {breach.step * task.dt:.2f} s, s = {s[breach.step]:.0f} m"


def _impossible(stretches: tuple[ImpossibleStretch, ...]) -> list[str]:
    if not stretches:
        return []
    worst = sorted(stretches, key=lambda part: part.possible_speed / part.requested_speed)[:_LISTED_STRETCHES]
    places = [
        f"s = {part.start:.0f} to {part.end:.0f} m ({part.requested_speed:.1f} m/s asked, "
        f"{part.possible_speed:.1f} possible)"
        for part in sorted(worst)
    ]
    more = f", and at {len(stretches) - len(worst)} more places" if len(stretches) > len(worst) else ""
    return [f"The request is impossible at {'; '.join(places)}{more}."]
