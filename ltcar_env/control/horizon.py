"""The MPC's tracking problem: a window on a plan that slides forward and keeps its last solution as a guess."""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.box import Box, Packed
from ltcar_env.compiler.jit import jit
from ltcar_env.control.reference import ROW, WITHOUT_GAINS, Reference, sample_rows
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import VX, YAW, YAW_RATE
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line import track_constraints
from ltcar_env.planning.line.problem import CONSTANTS, DATA, LAST_STEER, Tracking
from ltcar_env.planning.line.task import configure, tracking_space
from ltcar_env.planning.line.weights import Weights
from ltcar_env.planning.terms.rules import Rules
from ltcar_env.solver.real_time import small_step
from ltcar_env.solver.tables import Tables, total

# The barrier's weight is in the weights' cost rates. Its wall is stiff enough to hold against a car's width of error.
_BARRIER, _RELAXATION = 0.1, 5e-4
_SMALL_CHANGE = 0.04  # Of an input, in a step that needs no projection.
_ANCHOR_REACH = 0.06  # Wheelbases.
_SPUN = 1.5  # Radians of yaw from the plan's, at the end of the horizon.
_FIRST_INPUT = Tracking.state_size
_DESIRED, _ALONG, _PER_STEER_TIME = DATA["desired"].start, DATA["along"].start, DATA["per_steer_time"]
_S, _COURSE = ROW["s"], ROW["course"].start


class Moment(NamedTuple):
    """Where and when a step of the MPC begins."""

    progress: float
    speed_share: float  # Of the plan's speed, to aim at.
    last_steer: float
    elapsed: float  # Seconds since the last step; infinite at the first.


class _Window(NamedTuple):
    """What the compiled code needs besides the solver's tables."""

    plan: Array
    lap: Array
    plan_dt: float
    dt: float
    track: Array  # Empty where the edges do not count.
    closed: bool
    least_width: float
    obstacles: Array
    wheelbase: float
    rows: Array
    hints: Array
    start: Array


class Horizon:
    def __init__(
        self, reference: Reference, vehicle: Vehicle, nodes: int, dt: float, weights: Weights, edges: bool
    ) -> None:
        plan, self._reference, self.dt = reference.plan, reference, dt
        track = plan.track if edges else None
        self.space = space = tracking_space(vehicle, dt, nodes + 1)
        configure(space, vehicle, weights, Rules(True, track is not None, plan.obstacles))
        CONSTANTS.fill(space.constants, interior=1.0)
        self.cost_scale = weights.cost_rate(vehicle) * dt * nodes
        space.set_barrier(_BARRIER * self.cost_scale / nodes, _RELAXATION)
        self._window = _Window(
            reference.table,
            reference.lap,
            plan.dt,
            dt,
            np.zeros((0, 1)) if track is None else track.table.copy(),
            track is not None and track.closed,
            track_constraints.least_width(vehicle, 0.0),
            plan.obstacles.copy(),
            vehicle.wheelbase,
            np.zeros((nodes + 1, WITHOUT_GAINS)),
            np.zeros(nodes + 1),
            np.zeros(Tracking.state_size),
        )
        self._packed = Packed((space.tables, self._window))

    def set_car(self, car: Array) -> None:
        """Use these constants of the vehicle from now on."""
        CONSTANTS.fill(self.space.constants, car=car)

    def slide(self, state: Array, moment: Moment, *, step: bool) -> tuple[float, float]:
        """Make the last solution, moved on, the guess. With `step`, improve it if a small step will do.

        Returns that step's decrement and the cost after it, or NaN if none was taken.
        """
        return _slide(self._packed.box, state, *moment, step)

    def restart(self, state: Array, moment: Moment) -> None:
        """Make the plan the guess, with its own feedback."""
        space, window, rows = self.space, self._window, np.zeros((len(self.space.data), ROW.size))
        _aim(space.tables, window, state, *moment)
        self._reference.sample(
            moment.progress, state[YAW], rows, moment.speed_share * self.dt / window.plan_dt
        )
        space.points[:] = np.insert(space.data[:, DATA["desired"]], LAST_STEER, 0.0, axis=1)
        space.forget_multipliers()
        space.gains[:, :, :LAST_STEER], space.gains[:, :, LAST_STEER] = (
            rows[:, ROW["gains"]].reshape(-1, 3, 6),
            0.0,
        )
        _look_around(space.tables, window)

    def project(self, *, with_new_gains: bool) -> bool:
        """Make a trajectory from the car's state of the guess. False if the car cannot follow that."""
        space, window = self.space, self._window
        followed = (not with_new_gains or space.design_regulator()) and space.project_from(window.start)
        return followed and abs(space.points[-1, YAW] - window.rows[-1, YAW]) < _SPUN

    def inputs_for(self, seconds: float) -> Array:
        """The mean of the solution's inputs over its first seconds."""
        points, nodes = self.space.tables.current.points, round(seconds / self.dt)
        return points[0, _FIRST_INPUT:] if nodes <= 1 else points[:-2][:nodes, _FIRST_INPUT:].mean(axis=0)


@jit
def _slide(
    box: Box,
    state: Array,
    progress: float,
    speed_share: float,
    last_steer: float,
    elapsed: float,
    step: bool,
) -> tuple[float, float]:
    t, window = box.content
    _aim(t, window, state, progress, speed_share, last_steer, elapsed)
    points, last, nodes = t.current.points, t.stages - 1, elapsed / window.dt
    # A caller may wrap the yaw.
    turns = math.tau * np.rint((state[YAW] - points[0, YAW]) / math.tau)
    for k in range(last + 1):
        points[k, YAW] += turns
    # Of the terminal row only the state means anything. Past it the state goes on as it went, and the rest is held.
    for table, first in ((points, _FIRST_INPUT), (t.duals, 0), (t.current.slacks, 0)):
        for i in range(table.shape[1]):
            table[last, i] = table[last - (i >= first), i]
            table[last + 1, i] = 2.0 * table[last, i] - table[last - 1, i]
        _shift(table, min(nodes, last))
    track_constraints.shift_anchors(t.data, round(min(nodes, last)))
    _look_around(t, window)
    decrement = small_step(t, window.start, _SMALL_CHANGE) if step else math.nan
    return decrement, total(t.current.costs, 0, t.stages)


@jit
def _shift(table: Array, rows: float) -> None:
    """Move a table's rows up, by a part of a row too. The last two rows are extended in a straight line."""
    last, width = len(table) - 1, table.shape[1]
    for k in range(last):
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
) -> None:
    """Start at `state`, and want the plan from `progress` on."""
    rows, data, stride = window.rows, t.data, speed_share * window.dt / window.plan_dt
    sample_rows(window.plan, window.lap, window.plan_dt, progress, stride, state[YAW], rows)
    for k in range(len(rows)):
        for i in range(_S):
            data[k, _DESIRED + i] = rows[k, i] * (speed_share if VX <= i <= YAW_RATE else 1.0)
        data[k, _ALONG], data[k, _ALONG + 1], window.hints[k] = (
            rows[k, _COURSE],
            rows[k, _COURSE + 1],
            rows[k, _S],
        )
    for i in range(LAST_STEER):
        window.start[i] = state[i]
    window.start[LAST_STEER], data[0, _PER_STEER_TIME] = last_steer, 1.0 / elapsed


@jit
def _look_around(t: Tables, window: _Window) -> None:
    if len(window.track):
        track_constraints.anchor(
            window.track,
            window.closed,
            t.current.points,
            window.hints,
            window.least_width,
            _ANCHOR_REACH * window.wheelbase,
            t.data,
        )
    if len(window.obstacles):
        track_constraints.find_obstacles(window.obstacles, window.wheelbase, t.current.points, t.data)
