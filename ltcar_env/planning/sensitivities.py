"""Where the lap time is: its derivative in each of the vehicle's parameters."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import VX
from ltcar_env.model.parameters import Tire
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.fastest_lap import DEFAULT_ITERATIONS
from ltcar_env.planning.lap.energy import metered, with_meter
from ltcar_env.planning.lap.multipliers import numbers_of, slopes_of
from ltcar_env.planning.lap.run import Run
from ltcar_env.planning.lap.solve import LapSolver, lap_request
from ltcar_env.planning.lap.task import LapTask
from ltcar_env.planning.line.desired import MAX_STEPS, interpolated
from ltcar_env.planning.line.weights import error_sizes
from ltcar_env.planning.plans.extra import whole_inputs, whole_states
from ltcar_env.planning.plans.loading import PlanLike, load_plan
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.terms.requested import FOR_SOME_SOLVERS, Constraints, checked_terms
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.status import Status
from ltcar_env.track.polyline import running_total

_PLACES = 501
_NUDGE = 1e-7  # Of a parameter. It differentiates only the arithmetic that packs a car's numbers.
_SAME_LAP = 2e-3  # Of the lap time.
_CLOSED = 0.1  # Of a modest error in each velocity.
_LAUNCH_NODES = 8


class Sensitivities(dict[str, float]):
    """A dict of the seconds of lap time for one more unit of each parameter, by its name in `Vehicle.replace`.

    Attributes:
        lap_time: The lap's time, in s.
        parameters: The value of each parameter.
        s: (501,) arc lengths in m, from the start of the lap to its end.
        along: For each parameter, (501,) the part of its derivative that has accrued by each `s`. The last value is the
            whole.
    """

    def __init__(
        self, lap_time: float, parameters: Mapping[str, float], s: Array, along: Mapping[str, Array]
    ) -> None:
        super().__init__({name: float(accrued[-1]) for name, accrued in along.items()})
        self.lap_time, self.parameters, self.s, self.along = lap_time, dict(parameters), s, dict(along)

    @property
    def per_percent(self) -> dict[str, float]:
        """Seconds for a rise of each parameter by 1% of its size, the largest effect first."""
        effects = {name: 0.01 * abs(value) * self[name] for name, value in self.parameters.items()}
        return dict(sorted(effects.items(), key=lambda item: -abs(item[1])))

    def to_dict(self) -> dict[str, Any]:
        """Give it as plain data, as the service and the command do.

        Returns:
            A dict of the attributes, with the derivatives themselves under "sensitivities".
        """
        return {
            "lap_time": self.lap_time,
            "sensitivities": dict(self),
            "parameters": self.parameters,
            "s": self.s.tolist(),
            "along": {name: accrued.tolist() for name, accrued in self.along.items()},
        }


def sensitivities(lap: PlanLike, *, constraints: Constraints | None = None) -> Sensitivities:
    """Differentiate a fastest lap's time in every numeric parameter of its vehicle, from the solver's multipliers.

    Args:
        lap: A converged result of `fastest_lap` without `costs`, or its file.
        constraints: Those of the lap's constraints that were functions, since a plan keeps only their names.

    Returns:
        The `Sensitivities`. It maps each name, such as "mass" or "rear_tire.d_y", to seconds a unit, and says where
        each gain is made. A parameter that is not set, such as a `max_power` of None, is left out.
    """
    plan = load_plan(lap)
    grip, car = plan.reserve.get("grip", 1.0), plan.vehicle
    task = _solved_again(plan, grip, constraints or {})

    def numbers(vehicle: Vehicle) -> Array:
        searched = dataclasses.replace(vehicle, friction=grip * vehicle.friction) if grip < 1.0 else vehicle
        searched = with_meter(searched) if "energy" in plan.constraints else searched
        return numbers_of(searched, task.setup.smoothing)

    own, nudged = numbers(car), list(_nudged(car))
    chain = np.column_stack([(numbers(other) - own) / step for _, _, step, other in nudged])
    s, accrued = _accrued(plan, task, slopes_of(task))
    along = dict(zip((name for name, *_ in nudged), (accrued @ chain).T + 0.0, strict=True))
    return Sensitivities(plan.duration, {name: value for name, value, *_ in nudged}, s, along)


def _solved_again(plan: Plan, grip: float, functions: Constraints) -> LapTask:
    """A plan is on the time grid, and the multipliers are those of the search in arc length."""
    car, track = plan.vehicle, plan.track
    if track is None or plan.cost != plan.duration:
        raise InputError("sensitivities are those of a fastest lap; give it a result of fastest_lap")
    if plan.status is not Status.CONVERGED:
        raise InputError(f"only an optimum has sensitivities, and this lap's status is {plan.status}")
    if plan.costs:
        raise InputError(
            "this lap trades its time against costs; ask for the sensitivities of one without them"
        )
    needed = [name for name, data in plan.constraints.items() if data is None]
    if not isinstance(functions, Mapping) or any(name not in functions for name in needed):
        raise InputError(
            f"a plan keeps no functions; give {', '.join(map(repr, needed))} again as constraints="
        )
    terms = checked_terms(
        None, {**plan.constraints, **{name: functions[name] for name in needed}}, car, also=FOR_SOME_SOLVERS
    )
    gap = np.abs(plan.states[-1] - plan.states[0]) / error_sizes(car)
    start = (
        None
        if track.closed and gap[VX:].max() < _CLOSED and gap[:2].max() < _CLOSED
        else plan.states[0].copy()
    )
    request = lap_request(
        car,
        track,
        plan.dt,
        start,
        terms,
        MAX_STEPS,
        grip=plan.reserve.get("grip", 1.0),
        margin=plan.reserve.get("margin", 0.0),
    )
    search = LapSolver(metered(request), Budget(DEFAULT_ITERATIONS), grip=grip).search
    run = Run.driven(track, plan.s, plan.offset, whole_states(plan), whole_inputs(plan))

    def is_the_lap() -> bool:
        return abs(search.subproblems[-1].cost / plan.duration - 1.0) < _SAME_LAP

    # With a reserve of grip the plan is another car's imitation of the optimum, and it keeps no energy meter.
    resumed = grip == 1.0 and "energy" not in terms.data and search.resume(run) and is_the_lap()
    if not (resumed or (search.begin() and search.solve() and is_the_lap())):
        raise InputError(
            "the search does not find this lap again; solve it anew, and ask for that one's sensitivities"
        )
    assert search.task is not None
    return search.task


def _accrued(plan: Plan, task: LapTask, slopes: Array) -> tuple[Array, Array]:
    """Even arc lengths over the lap, and the sum of the stages' slopes up to each."""
    assert plan.track is not None
    nodes, s = task.guess.s, np.linspace(plan.s[0], plan.s[0] + np.ptp(plan.s), _PLACES)
    borders = np.append(nodes, nodes[-1] + 1e-9)[: len(slopes) + 1]
    totals = np.column_stack([running_total(column) for column in slopes.T])
    if len(task.space.tables.lap.change):
        # The search may have joined the lap anywhere.
        laps, within = np.divmod(s - nodes[0], nodes[-1] - nodes[0])
        accrued = interpolated(nodes[0] + within, borders, totals) + np.outer(laps, totals[-1])
        return s, accrued - accrued[0]
    # The launch from a slow start is not searched. It gains at the rate of the first stages that are.
    times = task.run.times(plan.track)
    launch = totals[_LAUNCH_NODES] / times[_LAUNCH_NODES] * np.interp(nodes[0], plan.s, plan.time)
    accrued = interpolated(s, borders, totals + launch)
    accrued[0], accrued[-1] = 0.0, totals[-1] + launch
    return s, accrued


def _nudged(record: Any, prefix: str = "") -> Iterator[tuple[str, float, float, Any]]:
    """For each number of a vehicle or a tire: its name, its value, a small step, and a copy after that step."""
    for field in dataclasses.fields(record):
        if isinstance(value := getattr(record, field.name), Tire):
            for *rest, tire in _nudged(value, f"{field.name}."):
                yield *rest, dataclasses.replace(record, **{field.name: tire})  # type: ignore[misc]
        elif "range" in field.metadata and value is not None:
            step = _NUDGE * (abs(value) or 1.0)
            step = step if value + step <= field.metadata["range"][1] else -step
            yield prefix + field.name, value, step, dataclasses.replace(record, **{field.name: value + step})
