"""The MPC's tracking problem: a window on a plan that slides forward and keeps its last solution as a guess."""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.compiler.packed import packed
from ltcar_env.control.reference import ROW, WITHOUT_GAINS, Reference, sample_rows, turn_to
from ltcar_env.core.checks import Array
from ltcar_env.equilibrium.balance import grip_of
from ltcar_env.model.dynamics import VX, YAW, YAW_RATE
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.line import track_constraints
from ltcar_env.planning.line.problem import CONSTANTS, DATA
from ltcar_env.planning.line.surroundings import look_around, surroundings_of
from ltcar_env.planning.line.task import configure, tracking_space
from ltcar_env.planning.line.weights import Weights
from ltcar_env.planning.plans.extra import whole_inputs
from ltcar_env.planning.roads import find_road, roads_under
from ltcar_env.planning.terms.problem import Problem
from ltcar_env.planning.terms.requested import Terms
from ltcar_env.planning.terms.rules import Motion, Rules, scales_of
from ltcar_env.solver.real_time import small_step
from ltcar_env.solver.tables import Tables, copy

# The barrier's weight is in the weights' cost rates. Its wall is stiff enough to hold against a car's width of error.
_BARRIER, _RELAXATION = 0.1, 5e-4
_SMALL_CHANGE = 0.04  # Of an input, in a step that needs no projection.
_ANCHOR_REACH = 0.06  # Wheelbases.
_BRAKING = 0.25  # Of the grip, into a speed limit. The horizon is too short to leave that to the last moment.
_SPUN = 1.5  # Radians of yaw from the plan's, at the end of the horizon.
_DESIRED, _ALONG, _PER_STEER_TIME = DATA["desired"].start, DATA["along"].start, DATA["per_steer_time"]
_TIME = DATA["time"]
_S, _COURSE = ROW["s"], ROW["course"].start


class Moment(NamedTuple):
    """Where and when a step of the MPC begins."""

    progress: float
    speed_share: float  # Of the plan's speed, to aim at.
    last_steer: float
    elapsed: float  # Seconds since the last step; infinite at the first.
    time: float
    has_rows: bool = False  # Whether the rows to aim at are written already.


class _Window(NamedTuple):
    """What the compiled code needs besides the solver's tables."""

    plan: Array
    lap: Array
    plan_dt: float
    dt: float
    rows: Array
    hints: Array
    start: Array


class Horizon:
    def __init__(
        self,
        reference: Reference,
        vehicle: Vehicle,
        nodes: int,
        dt: float,
        weights: Weights,
        edges: bool,
        terms: Terms,
    ) -> None:
        plan, self._reference, self.dt, self._vehicle = reference.plan, reference, dt, vehicle
        rules = Rules(True, edges and plan.track is not None, plan.obstacles, terms=terms)
        self.problem = problem = Problem.of(vehicle, plan.track, terms)
        self.space = space = tracking_space(problem, vehicle, dt, nodes + 1)
        scales = scales_of(terms, self._planned_motion()) if terms.has_functions else []
        configure(space, problem, vehicle, weights, rules, scales)
        CONSTANTS.fill(space.constants, interior=1.0)
        self.cost_scale = weights.cost_rate(vehicle) * dt * nodes
        space.set_barrier(_BARRIER * self.cost_scale / nodes, _RELAXATION)
        around = surroundings_of(problem, vehicle, plan.track, rules, dt, _ANCHOR_REACH)
        self._around = around._replace(onset=_BRAKING * grip_of(vehicle))
        self._own_obstacles, self._has_further_inputs = around.obstacles, bool(problem.model.shape.inputs)
        rows, hints, start = (
            np.zeros((nodes + 1, WITHOUT_GAINS)),
            np.zeros(nodes + 1),
            np.zeros(space.passes.nx),
        )
        self._window = packed(_Window(reference.table, reference.lap, plan.dt, dt, rows, hints, start))

    def _planned_motion(self) -> Motion:
        plan, dynamics = self._reference.plan, dynamics_of(self._vehicle)
        inputs, roads = whole_inputs(plan, self._vehicle), roads_under(plan.track, plan.states, plan.s)
        states = dynamics.carried(dynamics.whole(plan.states, inputs, roads), inputs, plan.time, roads)
        return Motion(self._vehicle, plan.track, states, inputs, plan.time, plan.s, plan.offset, roads)

    def find_road(self, state: Array, hint: float, dt: float, out: Array) -> None:
        around = self._around
        find_road(around.nodes, 0, len(around.nodes) - 1, around.period > 0.0, state, hint, dt, out)

    @property
    def rows(self) -> Array:
        """Of the reference, one for each node."""
        return self._window.rows

    def avoid(self, obstacles: Array) -> None:
        """These, in full, as well as the plan's own."""
        table = np.vstack([self._own_obstacles, obstacles])
        if len(table) != len(self._around.obstacles):
            CONSTANTS.fill(self.space.constants, has_obstacles=len(table))
        self._around = self._around._replace(obstacles=table)

    def set_car(self, car: Array) -> None:
        """Use these parameters of the vehicle from now on."""
        self.problem.constants.fill(self.space.constants[CONSTANTS.size :], car=car)

    def slide(self, state: Array, moment: Moment, *, step: bool) -> tuple[float, float]:
        """Make the last solution, moved on, the guess. With `step`, improve it if a small step will do.

        Returns that step's decrement and the cost after it, or NaN if none was taken.
        """
        t, window = self.space.tables, self._window
        self._aim(state, moment)
        _move_on(t, state[YAW], moment.elapsed / self.dt)
        look_around(self._around, t.current.points, window.hints, t.data)
        return small_step(t, window.start, _SMALL_CHANGE) if step else (math.nan, math.nan)

    def _aim(self, state: Array, moment: Moment) -> None:
        _aim(self.space.tables, self._window, state, *moment)
        if self._has_further_inputs:
            strides = moment.speed_share * self.dt / self._window.plan_dt * np.arange(len(self.space.data))
            self.space.data[:, DATA.size :] = self._reference.further_inputs(moment.progress + strides)

    def restart(self, state: Array, moment: Moment) -> None:
        """Make the plan the guess, with its own feedback."""
        space, window, rows = self.space, self._window, np.zeros((len(self.space.data), ROW.size))
        self._aim(state, moment)
        self._reference.sample(
            moment.progress, state[YAW], rows, moment.speed_share * self.dt / window.plan_dt
        )
        planned, inputs = np.hsplit(space.data[:, DATA["desired"]], [6])
        inputs, dynamics = np.hstack([inputs, space.data[:, DATA.size :]]), dynamics_of(self._vehicle)
        roads = roads_under(self._reference.plan.track, planned, window.hints)
        whole = np.array(dynamics.whole(planned, inputs, roads))
        whole[0, dynamics.model.slow] = state[dynamics.model.slow]
        whole = dynamics.carried(whole, inputs, self.dt * np.arange(len(rows), dtype=float), roads)
        space.points[:] = np.column_stack([whole, np.zeros(len(rows)), inputs])
        space.forget_multipliers()
        space.gains[:] = 0.0
        space.gains[:, :3, :6] = rows[:, ROW["gains"]].reshape(-1, 3, 6)
        look_around(self._around, space.tables.current.points, window.hints, space.data)

    def project(self, *, with_new_gains: bool) -> bool:
        """Make a trajectory from the car's state of the guess. False if the car cannot follow that."""
        space, window = self.space, self._window
        followed = (not with_new_gains or space.design_regulator()) and space.project_from(window.start)
        return followed and abs(space.points[-1, YAW] - window.rows[-1, YAW]) < _SPUN

    def inputs_for(self, seconds: float) -> Array:
        """The mean of the solution's inputs over its first seconds."""
        t, nodes = self.space.tables, round(seconds / self.dt)
        return (
            t.current.points[0, t.nx :] if nodes <= 1 else t.current.points[:-2][:nodes, t.nx :].mean(axis=0)
        )


@jit
def _move_on(t: Tables, yaw: float, nodes: float) -> None:
    """Shift the last solution by so many nodes."""
    points, last = t.current.points, t.stages - 1
    turn_to(points, yaw)  # A caller may wrap the yaw.
    # Of the terminal row only the state means anything. Past it the state goes on as it went, and the rest is held.
    for table, first in ((points, t.nx), (t.duals, 0), (t.current.slacks, 0)):
        for i in range(table.shape[1]):
            table[last, i] = table[last - (i >= first), i]
            table[last + 1, i] = 2.0 * table[last, i] - table[last - 1, i]
        _shift(table, min(nodes, last))
    track_constraints.shift_anchors(t.data, round(min(nodes, last)))


@jit
def _shift(table: Array, rows: float) -> None:
    """Move a table's rows up, by a part of a row too. The last two rows are extended in a straight line."""
    last, width, whole = len(table) - 1, table.shape[1], round(rows)
    moved = max(last - whole, 0) * (abs(rows - whole) < 1e-6)
    # Whole rows are only copied, which is the usual case and much quicker.
    copy(table[whole : whole + moved], table)
    for k in range(moved, last):
        row = min(int(k + rows), last - 1)
        share, near, far, out = k + rows - row, table[row], table[row + 1], table[k]
        for i in range(width):
            out[i] = near[i] + share * (far[i] - near[i])


@jit
def _aim(
    t: Tables,
    window: _Window,
    state: Array,
    progress: float,
    speed_share: float,
    last_steer: float,
    elapsed: float,
    time: float,
    has_rows: bool,
) -> None:
    """Start at `state`, and want the plan from `progress` on."""
    rows, data, stride = window.rows, t.data, speed_share * window.dt / window.plan_dt
    if not has_rows:
        sample_rows(window.plan, window.lap, window.plan_dt, progress, stride, state[YAW], rows)
    for k in range(len(rows)):
        for i in range(_S):
            data[k, _DESIRED + i] = rows[k, i] * (speed_share if VX <= i <= YAW_RATE else 1.0)
        data[k, _ALONG] = rows[k, _COURSE]
        data[k, _ALONG + 1] = rows[k, _COURSE + 1]
        window.hints[k] = rows[k, _S]
        data[k, _TIME] = time + k * window.dt
    for i in range(len(state)):
        window.start[i] = state[i]
    window.start[-1], data[0, _PER_STEER_TIME] = last_steer, 1.0 / elapsed
