"""The two ways to ask for a plan: a track and a speed, or a full desired curve."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.compiler.waiting import subject
from ltcar_env.core import checks
from ltcar_env.core.angles import course_angle, whole_turns
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import VX, VY, YAW
from ltcar_env.model.loading import VehicleLike, load_vehicle
from ltcar_env.model.stiffness import MAX_SPEED
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.following import begin_exploring, follow_line
from ltcar_env.planning.line.desired import MAX_STEPS, Curve, distances_along, path_of
from ltcar_env.planning.line.exploration import Exploration
from ltcar_env.planning.line.outcome import Report, finish
from ltcar_env.planning.line.request import Request, Schedule, is_max, schedule_for
from ltcar_env.planning.line.speed_profile import SpeedLimits
from ltcar_env.planning.line.task import TrackingTask
from ltcar_env.planning.line.weights import curve_weights, path_weights
from ltcar_env.planning.plans.loading import PlanLike
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.terms.obstacles import checked_obstacles
from ltcar_env.planning.terms.problem import Planner
from ltcar_env.planning.terms.requested import Constraints, Costs, check_stretches, checked_terms
from ltcar_env.planning.terms.rules import Rules
from ltcar_env.solver.budget import Budget, Progress
from ltcar_env.track.loading import load_track

DEFAULT_DT = 0.02
MAX_DT = 1.0
DEFAULT_ITERATIONS = 500


def plan(
    track: Any,
    speed: ArrayLike | str = "max",
    vehicle: VehicleLike = "sports",
    *,
    grip: float | None = None,
    drive: str | None = None,
    dt: float = DEFAULT_DT,
    start: ArrayLike | None = None,
    limits: bool = True,
    edges: bool = False,
    obstacles: ArrayLike | None = None,
    weights: Mapping[str, Any] | None = None,
    costs: Costs | None = None,
    constraints: Constraints | None = None,
    warm_start: PlanLike | None = None,
    deadline: float | None = None,
    max_iterations: int = DEFAULT_ITERATIONS,
    max_steps: int = MAX_STEPS,
    progress: Progress | None = None,
    exact_curvature: bool = False,
) -> Plan:
    """Find the trajectory that follows a track's line at a speed most closely.

    Args:
        track: A `Track`, or anything that `load_track` takes.
        speed: One speed in m/s, or one for each of the track's points or nodes. "max" is the fastest profile at `grip`,
            and "track" takes a race line's own speeds.
        vehicle: A `Vehicle`, or anything that `load_vehicle` takes.
        grip: The share of the tires' grip that "max" uses, up to 1. It is 0.9 if not given.
        drive: "rear", "front", "all" or "everyday", in place of the vehicle's own.
        dt: The time step in s, at most 1.
        start: (6,) the first state. The plan begins at the nearest point of the track, joins the speed from there, and
            runs for one lap or to the end. If not given, the car starts on the line at speed.
        limits: Whether to keep the vehicle's limits on steer, steer rate, slips, power, speed and wheel lift.
        edges: Whether to keep the car between the track's edges.
        obstacles: Up to 1,000 circles to avoid, as rows of x, y and radius in m. One that moves adds vx and vy in m/s.
            One that is there only for a while then adds its first and last time in s, and is at x and y when it
            appears.
        weights: The diagonals of the tracking cost, under any of the keys "state" (6 values; the first two are along
            and across the path), "input" (3), "terminal" (6) and "steer_rate" (1). The defaults scale with the car.
        costs: Names and functions of `at`. Each function gives a rate per second that is added to the tracking cost.
        constraints: Names and functions of `at`, each of which is kept at 0 or above. Three names take data instead:
            "lateral_acceleration" (m/s²), "longitudinal_acceleration" (m/s², or the least and the largest) and "speed"
            (m/s, or rows of the first and last arc length and m/s).
        warm_start: An earlier `Plan`, or its file, to start from. It may differ in speed, time step and length.
        deadline: The seconds after which the best trajectory so far is returned. Compiling does not count.
        max_iterations: The number of Newton iterations after which it is returned.
        max_steps: The most time steps to accept.
        progress: A function that is called after each iteration with its number and its `Iteration`. It may raise an
            exception to abandon the solve.
        exact_curvature: Whether Newton's method uses the second derivatives of the true step, and so converges
            quadratically. Otherwise it uses those of Euler's step, which are far quicker to compile.

    Returns:
        A `Plan`. Check its `status`, since a request that cannot be met still gives the best trajectory that was found.

    Raises:
        InputError: If an argument cannot be used.
    """
    car, road = car_for(vehicle, drive), load_track(track)
    dt = checks.number("dt", dt, above=0.0, at_most=MAX_DT)
    check_stretches(terms := checked_terms(costs, constraints, car), road.length, road.closed)
    rules = Rules(
        checks.flag("limits", limits), checks.flag("edges", edges), checked_obstacles(obstacles), terms=terms
    )
    first = None if start is None else checked_states("start", start, (6,))
    budget, exact = (
        Budget(max_iterations, deadline, progress),
        checks.flag("exact_curvature", exact_curvature),
    )
    with subject(Planner("the planner", car, road, terms)):
        schedule = schedule_for(road, car, speed, grip, first, terms)
        chosen = path_weights(car, swerving=len(rules.obstacles) > 0).updated(weights)
        request = Request(car, road, dt, first, chosen, rules, max_steps, exact)
        task, report = follow_line(request, schedule, budget, warm_start)
        is_free = (
            first is None
            and weights is None
            and not (rules.edges or len(rules.obstacles) or terms.has_functions)
        )
        return finish(task, budget, report._replace(keeps_line=is_free and is_max(speed)))


def plan_curve(
    states: ArrayLike,
    inputs: ArrayLike | None = None,
    dt: float = DEFAULT_DT,
    vehicle: VehicleLike = "sports",
    *,
    drive: str | None = None,
    weights: Mapping[str, Any] | None = None,
    start: ArrayLike | None = None,
    limits: bool = False,
    obstacles: ArrayLike | None = None,
    costs: Costs | None = None,
    constraints: Constraints | None = None,
    warm_start: PlanLike | None = None,
    deadline: float | None = None,
    max_iterations: int = DEFAULT_ITERATIONS,
    progress: Progress | None = None,
    exact_curvature: bool = True,
) -> Plan:
    """Find the trajectory nearest to a desired curve, in weighted least squares. This is the paper's problem as
    posed.

    It minimises `dt/2 sum(|x - xd|²_Q + |u - ud|²_R) + 1/2 |x_N - xd_N|²_P` over the model's trajectories.

    Args:
        states: (N + 1, 6) the desired x, y, yaw, vx, vy and yaw rate, in m, rad, m/s and rad/s.
        inputs: (N, 3) the desired steer in rad, rear slip and front slip. They are zero if not given.
        dt: The seconds between rows, at most 1.
        vehicle: A `Vehicle`, or anything that `load_vehicle` takes.
        drive: "rear", "front", "all" or "everyday", in place of the vehicle's own.
        weights: As for `plan`, except that the first two state weights are for x and y.
        start: (6,) the first state. It is `states[0]` if not given.
        limits: Whether to keep the vehicle's limits.
        obstacles: As for `plan`.
        costs: As for `plan`.
        constraints: As for `plan`. Arc lengths and offsets are measured on the desired curve.
        warm_start: An earlier `Plan`, or its file, to start from. It may differ in speed, time step and length.
        deadline: The seconds after which the best trajectory so far is returned. Compiling does not count.
        max_iterations: The number of Newton iterations after which it is returned.
        progress: A function that is called after each iteration with its number and its `Iteration`. It may raise an
            exception to abandon the solve.
        exact_curvature: Whether Newton's method uses the second derivatives of the true step, and so converges
            quadratically. Otherwise it uses those of Euler's step, which are far quicker to compile.

    Returns:
        A `Plan`. Check its `status`, since a request that cannot be met still gives the best trajectory that was found.

    Raises:
        InputError: If an argument cannot be used.
    """
    car = car_for(vehicle, drive)
    dt = checks.number("dt", dt, above=0.0, at_most=MAX_DT)
    wanted = checked_states("states", states, (None, 6))
    if not 2 <= len(wanted) <= MAX_STEPS + 1:
        raise InputError(f"states needs 2 to {MAX_STEPS + 1} rows, not {len(wanted)}")
    steps = len(wanted) - 1
    held = np.zeros((steps, 3)) if inputs is None else checks.array("inputs", inputs, (steps, 3))
    if np.abs(held).max() > math.pi:
        raise InputError(f"inputs are radians and slip ratios, so {np.abs(held).max():g} is too large")
    if (np.abs(np.diff(wanted[:, YAW])) > math.pi).any():
        # A yaw that was wrapped into one turn would ask for a spin at each jump.
        wanted[:, YAW] = np.unwrap(wanted[:, YAW])
    begin = wanted[0].copy() if start is None else checked_states("start", start, (6,))
    wanted[:, YAW] += whole_turns(begin[YAW] - wanted[0, YAW])
    rules = Rules(
        checks.flag("limits", limits),
        False,
        checked_obstacles(obstacles),
        terms=checked_terms(costs, constraints, car),
    )
    budget, exact = (
        Budget(max_iterations, deadline, progress),
        checks.flag("exact_curvature", exact_curvature),
    )

    heading = course_angle(wanted[:, YAW], wanted[:, VX], wanted[:, VY])
    target = Curve(
        wanted, dynamics_of(car).whole_inputs(np.vstack([held, held[-1]])), distances_along(wanted), heading
    )
    check_stretches(rules.terms, target.s[-1], closed=False)
    with subject(Planner("the planner of curves", car, None, rules.terms)):
        task = TrackingTask(car, dt, target, begin, curve_weights(car).updated(weights), rules, None, exact)
        return _nearest_trajectory(task, budget, warm_start)


def _nearest_trajectory(task: TrackingTask, budget: Budget, warm_start: PlanLike | None) -> Plan:
    car, schedule = task.vehicle, None
    if drawn := path_of(task.target, task.dt, car.wheelbase):
        path, speed = drawn
        speed_limits = SpeedLimits(car, path, task.rules.terms)
        schedule = Schedule(
            path, speed, speed_limits, bool((speed_limits.fastest(1.0, speed) > 0.995 * speed).all())
        )
    begin_exploring(exploration := Exploration(task, budget, schedule), warm_start)
    return finish(task, budget, Report(budget.outcome_of(exploration.run), exploration.subproblems))


def car_for(vehicle: VehicleLike, drive: str | None) -> Vehicle:
    car = load_vehicle(vehicle)
    return car if drive is None else car.replace(drive=drive)


def checked_states(name: str, states: ArrayLike, shape: tuple[int | None, ...]) -> Array:
    values = checks.array(name, states, shape)
    if (np.abs(values) > [1e8, 1e8, 1e6, MAX_SPEED, MAX_SPEED, 100.0]).any():
        raise InputError(
            f"{name} must keep positions within 1e8 m, yaw within 1e6 rad, speeds within {MAX_SPEED:g} m/s "
            "and the yaw rate within 100 rad/s"
        )
    return values
