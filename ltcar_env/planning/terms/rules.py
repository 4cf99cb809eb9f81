"""The limits that a plan was asked to keep, and a check of any trajectory against them."""

import functools
import math
import sys
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Scalar, minimum, symbols
from ltcar_env.compiler.kernel import simd_kernel, specialised
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import STEER, VX, YAW, Vector
from ltcar_env.model.road import FLAT, NO_ROADS
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.terms import limits
from ltcar_env.planning.terms.at import At, Place
from ltcar_env.planning.terms.clearance import clearance_at, footprint_of
from ltcar_env.planning.terms.limits import Bounds
from ltcar_env.planning.terms.obstacles import in_full
from ltcar_env.planning.terms.problem import Problem
from ltcar_env.planning.terms.requested import NO_TERMS, Terms, speed_limits
from ltcar_env.solver.formulation import Slack, values_of
from ltcar_env.track.geometry import Track, period_of

_ROUNDING = 1e-9


class Rules(NamedTuple):
    vehicle_limits: bool
    edges: bool = False
    obstacles: Array = np.empty((0, 3))
    edge_margin: float = 0.0
    grip: float = 1.0
    """The share of its largest force that a tire may give."""
    terms: Terms = NO_TERMS

    @property
    def any(self) -> bool:
        return self.vehicle_limits or self.edges or len(self.obstacles) > 0 or self.terms.constrain

    def bounds(self, vehicle: Vehicle, clearance: float = 0.0, spare: float = 0.0) -> Bounds:
        """A solver leaves `clearance` metres more than the margin, and the share `spare` of each limit on a hill."""
        _, half_width, half_length = footprint_of(vehicle, self.edge_margin + clearance)
        return self.terms.bounds._replace(
            of_vehicle=float(self.vehicle_limits),
            grip=self.grip,
            spare=spare,
            has_edges=float(self.edges),
            half_width=half_width,
            half_length=half_length,
        )


class Breach(NamedTuple):
    limit: str
    amount: float
    step: int
    unit: str = "share"
    """A "share" of the limit, "wheelbases", or a user's "own"."""


class Motion(NamedTuple):
    """Instants to check, each with the model's whole state and an input."""

    vehicle: Vehicle
    track: Track | None
    states: Array
    inputs: Array
    times: Array
    s: Array
    offset: Array
    roads: Array = NO_ROADS

    def values(self, terms: Terms, bounds: Bounds) -> tuple[list[Slack], Array, Array]:
        """The limits, a table of their slacks, and a table of the costs' rates."""
        problem, period = Problem.of(self.vehicle, self.track, terms), period_of(self.track)
        rates = np.append(0.0, np.diff(self.inputs[:, STEER]) / np.maximum(np.diff(self.times), 1e-9))
        s = self.s % period if period else np.array(self.s)
        places = np.zeros((len(s), len(Place._fields)))
        places.T[:5] = self.times, s, self.offset, rates, speed_limits(terms.stretches, s, period, 0.0)
        if bounds.has_edges and self.track is not None:
            at = self.track.sample(self.s)
            places.T[5:] = self.states[:, YAW] - at.heading, at.curvature, at.width_left, at.width_right
        (own, users), numbers = _slacks_of(problem), problem.numbers(terms, bounds)
        states, inputs = (
            np.ascontiguousarray(self.states),
            np.ascontiguousarray(dynamics_of(self.vehicle).whole_inputs(self.inputs)),
        )
        arrays = np.append(dynamics_of(self.vehicle).parameters, numbers), self.roads, states, inputs, places
        slacks, out = [*own, *users], np.empty((len(places), len(own) + len(users) + len(terms.costs)))
        _own_values[problem.core](0, len(out), *arrays, out)
        if terms.has_functions:
            _user_values[problem](0, len(out), *arrays, out)
        return slacks, out[:, : len(slacks)], out[:, len(slacks) :]

    def energy(self) -> float:
        """Joules that the wheels drive with. Braking gives none back."""
        at = dynamics_of(self.vehicle).contact(self.states, self.inputs, self.roads)
        return float(
            (np.maximum(at.front_power, 0.0) + np.maximum(at.rear_power, 0.0))[:-1] @ np.diff(self.times)
        )


def scales_of(terms: Terms, motion: Motion) -> list[float]:
    """The size of each of a user's constraints, so that its unit does not matter. A term must be finite."""
    count, size = len(terms.constraints), motion.vehicle.wheelbase
    states = motion.states * np.where(np.arange(motion.states.shape[1]) < VX, 1.0, 0.5)
    states[:, :YAW] += 0.3 * size
    beside = motion._replace(states=states, inputs=0.25 * motion.inputs, offset=motion.offset + 0.3 * size)
    own, other = (
        np.hstack([slacks[:, slacks.shape[1] - count :], costs])
        for _, slacks, costs in (each.values(terms, terms.bounds) for each in (motion, beside))
    )
    for term, values in zip(terms.constraints + terms.costs, own.T, strict=True):
        if not np.isfinite(values).all():
            raise InputError(
                f"the term {term.name!r} is not finite at s = {motion.s[np.argmin(np.isfinite(values))]:.0f} m; "
                "keep its roots, logarithms and divisors away from 0, for instance with lt.math.maximum"
            )
    sizes = np.nan_to_num(np.abs(np.vstack([own, other])[:, :count]), posinf=0.0)
    # The change at the tightest place keeps a limit firm whose slack is huge far away, such as a squared distance.
    near = np.abs(own - other)[np.argmin(own, axis=0), np.arange(own.shape[1])][:count]
    typical = np.fmin(np.quantile(sizes, 0.75, axis=0), np.where(near > 0.0, 10.0 * near, np.inf))
    return np.where(np.fmax(typical, near) > 0.0, np.fmax(typical, near), 1.0).tolist()


def limit_breaches(rules: Rules, motion: Motion) -> tuple[Breach | None, list[Breach | None]]:
    """The worst breach of the vehicle's own limits, asked for or not, and that of each other kind of rule."""
    terms = rules.terms
    slacks, left, _ = motion.values(terms, rules.bounds(motion.vehicle)._replace(of_vehicle=1.0))
    left[-1, [slack.needs_an_input for slack in slacks]] = 1.0
    least = left.min(axis=0)

    def worst_of(names: Mapping[int, str], unit: str = "share") -> Breach | None:
        column = min(names, key=lambda i: -math.inf if math.isnan(least[i]) else least[i], default=None)
        return None if column is None else _breach(names[column], left[:, column], unit)

    def named(names: Collection[str]) -> dict[int, str]:
        return {i: slack.name for i, slack in enumerate(slacks) if slack.name in names}

    users = dict(enumerate((term.name for term in terms.constraints), len(slacks) - len(terms.constraints)))
    found = [
        # The energy budget's function aims a little lower, so the budget itself is checked below.
        worst_of({i: name for i, name in users.items() if name not in terms.data}, "own"),
        worst_of(named(terms.data)),
        worst_of(named([limit.name for limit in limits.EDGES]), "wheelbases"),
        _obstacle_breach(motion, rules.obstacles) if len(rules.obstacles) else None,
    ]
    if (budget := terms.data.get("energy")) and (used := motion.energy()) > budget:
        found.append(Breach("energy", used / budget - 1.0, len(left) - 1))
    of_the_car = [*limits.OF_THE_VEHICLE, *limits.of_further_inputs(dynamics_of(motion.vehicle).model)]
    return worst_of(named([*(limit.name for limit in of_the_car), "drive force"])), found


def _obstacle_breach(motion: Motion, obstacles: Array) -> Breach | None:
    """The deepest overlap with any obstacle."""
    body, pose = footprint_of(motion.vehicle), list(motion.states.T[:VX])
    times: Any = motion.times
    gaps = (clearance_at(body, pose, row, times) for row in in_full(obstacles).tolist())
    least: Any = functools.reduce(minimum, gaps)
    return _breach("obstacle", least / body.wheelbase, "wheelbases")


def _breach(name: str, left: Array, unit: str) -> Breach | None:
    """From a limit's slack at each step. One that is NaN counts as a whole limit beyond."""
    step = int(np.argmin(left))
    amount = 1.0 if math.isnan(left[step]) else min(-float(left[step]), sys.float_info.max)
    return Breach(name, amount, step, unit) if amount > _ROUNDING else None


@functools.cache
def _slacks_of(problem: Problem) -> tuple[list[Slack], list[Slack]]:
    """Ours, and users'."""
    car, place = (
        problem.model.car(symbols(problem.model.parameter_count)),
        Place(*symbols(len(Place._fields))),
    )
    at, numbers = (
        At(car, symbols(problem.model.size), symbols(problem.model.input_size), FLAT, place),
        symbols(problem.number_count),
    )
    return problem.slacks(at, numbers), problem.user_slacks(at, numbers)


def _instant(
    problem: Problem, packed: Row, road: Row, state: Row, inputs: Row, place: Row
) -> tuple[At, Vector]:
    """With the problem's numbers, which follow the car's in `packed`."""
    model, x = problem.model, state[: problem.model.size]
    shared, road_here = (
        problem.constants.unpack(packed[: problem.constants.size]),
        model.road(road).facing(x[YAW]),
    )
    here = Place(*place[: len(Place._fields)])
    return At(model.car(shared.car), x, inputs[: model.input_size], road_here, here), shared.numbers


@specialised(simd_kernel)
def _own_values(
    problem: Problem,
    k: Scalar,
    packed: Row,
    roads: Table,
    states: Table,
    inputs: Table,
    places: Table,
    out: Table,
) -> None:
    out[k] = values_of(problem.slacks(*_instant(problem, packed, roads[k], states[k], inputs[k], places[k])))


@specialised(simd_kernel)
def _user_values(
    problem: Problem,
    k: Scalar,
    packed: Row,
    roads: Table,
    states: Table,
    inputs: Table,
    places: Table,
    out: Table,
) -> None:
    at, numbers = _instant(problem, packed, roads[k], states[k], inputs[k], places[k])
    values = [*values_of(problem.user_slacks(at, numbers)), *problem.cost_rates(at, numbers)]
    out[k].write(values, len(_slacks_of(problem)[0]))
