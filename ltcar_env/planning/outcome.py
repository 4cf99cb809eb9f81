"""From a solved task to a Plan whose status and message are true."""

import numpy as np

from ltcar_env.model.dynamics import X, Y
from ltcar_env.planning.desired import distances_along
from ltcar_env.planning.plan import Plan, Stage, Stretch
from ltcar_env.planning.task import Task, Violation
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.status import Status

_TOLERATED_VIOLATION = 1e-9
_LISTED_STRETCHES = 5
_FAR = 2.0  # Wheelbases.


def finish(
    task: Task, status: Status, budget: Budget, stages: list[Stage], impossible: tuple[Stretch, ...] = ()
) -> Plan:
    target, rules = task.target, task.rules
    states, inputs = task.states.copy(), task.inputs[:-1].copy()
    broken = task.violation(rules) if rules.any else None
    unasked = None if rules.vehicle_limits else task.violation(rules._replace(vehicle_limits=True))
    cost = task.space.cost
    if broken and broken.amount <= _TOLERATED_VIOLATION:
        broken = None
    if broken and status in (Status.CONVERGED, Status.SPEED_REDUCED, Status.STALLED):
        status = Status.LIMIT_VIOLATED
    if task.track is None:
        s = distances_along(states)
        dx, dy = (states[:, axis] - target.states[:, axis] for axis in (X, Y))
        offset = dy * np.cos(target.heading) - dx * np.sin(target.heading)
    else:
        s, offset = task.frenet()

    sentences = [status.advice, *_impossible(impossible)]
    if abs(offset[far := np.argmax(np.abs(offset))]) > _FAR * task.vehicle.wheelbase and not rules.edges:
        sentences.append(f"It is {abs(offset[far]):.3g} m from the line at t = {far * task.dt:.2f} s.")
    if broken:
        sentences.append(f"It breaks {_breach(task, broken, s)}.")
    elif unasked:
        sentences.append(f"Limits were not asked for, and it passes {_breach(task, unasked, s)}.")
    at = task.vehicle._contact(states[:-1], inputs)
    return Plan(
        status=status,
        message=" ".join(sentences),
        dt=task.dt,
        cost=cost,
        states=states,
        inputs=inputs,
        gains=task.gains(),
        loads=np.column_stack([at["front_load"], at["rear_load"]]),
        sideslips=np.column_stack([at["front_sideslip"], at["rear_sideslip"]]),
        desired_states=target.states,
        desired_inputs=target.inputs[:-1],
        s=s,
        offset=offset,
        violation=broken.amount if broken else 0.0,
        violated_limit=broken.limit if broken else None,
        impossible=impossible,
        history=tuple(budget.history),
        continuation=tuple(stages),
        weights=task.weights.to_dict(),
        obstacles=rules.obstacles,
        vehicle=task.vehicle,
        track=task.track,
    )


def _breach(task: Task, violation: Violation, s: np.ndarray) -> str:
    is_distance = violation.limit.endswith(("edge", "obstacle"))
    size = (
        f"{violation.amount * task.vehicle.wheelbase:.3g} m"
        if is_distance
        else f"{100 * violation.amount:.3g}%"
    )
    place = f"t = {violation.stage * task.dt:.2f} s, s = {s[violation.stage]:.0f} m"
    return f"the {violation.limit} limit by {size} at {place}"


def _impossible(stretches: tuple[Stretch, ...]) -> list[str]:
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
