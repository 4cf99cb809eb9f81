"""The MPC's tracking problem: a window on a plan that slides forward and keeps its last solution as a guess."""

import math

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.control.reference import ROW, Reference
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import VX, VY, YAW, YAW_RATE
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning import surroundings
from ltcar_env.planning.task import Rules, configure, tracking_space
from ltcar_env.planning.tracking_problem import CONSTANTS, DATA, LAST_STEER, Tracking
from ltcar_env.planning.weights import Weights

# The barrier's weight is in the weights' cost rates. Its wall is stiff enough to hold against a car's width of error.
_BARRIER, _RELAXATION = 0.1, 5e-4
_FIRST_INPUT, _CAR = Tracking.state_size, CONSTANTS["car"]
_DESIRED, _ALONG, _S = DATA["desired"].start, DATA["along"].start, ROW["s"]


class Horizon:
    def __init__(
        self, reference: Reference, vehicle: Vehicle, nodes: int, dt: float, weights: Weights, edges: bool
    ) -> None:
        plan = reference.plan
        self._reference, self._vehicle, self._dt = reference, vehicle, dt
        self._track = plan.track if edges else None
        self.space = space = tracking_space(vehicle, dt, nodes + 1)
        configure(space, vehicle, weights, Rules(vehicle_limits=True, edges=self._track is not None))
        CONSTANTS.fill(space.constants, interior=1.0)
        self.cost_scale = weights.cost_rate(vehicle) * dt * nodes
        space.set_barrier(_BARRIER * self.cost_scale / nodes, _RELAXATION)
        self._rows, self._hints = np.zeros((nodes + 1, _S + 1)), np.zeros(nodes + 1)
        self._start = np.zeros(Tracking.state_size)
        self._place = 0.0, 1.0  # The progress, and the plan's steps from node to node.

    def aim(self, progress: float, state: Array, last_steer: float | None, pace: float) -> None:
        """Start at `state`, and want the plan from `progress` on, at `pace` times its speed."""
        stride = pace * self._dt / self._reference.plan.dt
        self._reference.sample(progress, state[YAW], self._rows, stride)
        _desire(self._rows, pace, self.space.data, self._hints)
        self._place = progress, stride
        self._start[:LAST_STEER], self._start[LAST_STEER] = state, last_steer or 0.0
        self.space.data[0, DATA["has_steer_rate"]] = last_steer is not None

    def believe(self, car: Array) -> None:
        """Use these constants of the vehicle from now on."""
        self.space.constants[_CAR] = car

    def slide(self, seconds: float) -> bool:
        """Guess the last solution, so much later. False if the car cannot follow that from here."""
        space = self.space
        _shift(space.point_table, space.regulator, space.duals, seconds / self._dt, self._start)
        return self._project()

    def restart(self) -> bool:
        """Guess the plan under its own feedback."""
        space, rows = self.space, np.zeros((self.space.stages, ROW.size))
        self._reference.sample(self._place[0], self._start[YAW], rows, self._place[1])
        desired = space.data[:, DATA["desired"]]
        space.points[:] = np.insert(desired, LAST_STEER, 0.0, axis=1)
        space.regulator[:] = space.duals[:] = space.steps[:] = 0.0
        space.set_gains(np.pad(rows[:, ROW["gains"]].reshape(-1, 3, 6), ((0, 0), (0, 0), (0, 1))))
        return self._project()

    def first_inputs(self) -> Array:
        return self.space.points[0, _FIRST_INPUT:]

    def _project(self) -> bool:
        space, obstacles = self.space, self._reference.plan.obstacles
        if self._track is not None:
            least = surroundings.least_width(self._vehicle, 0.0)
            surroundings.anchor(self._track, space.points, self._hints, least, space.data)
        if len(obstacles):
            DATA.fill(
                space.data, obstacles=surroundings.nearest_obstacles(obstacles, self._vehicle, space.points)
            )
        return space.project_from(self._start) and abs(space.points[-1, YAW] - self._rows[-1, YAW]) < 1.5


@jit
def _desire(rows: Array, pace: float, data: Array, hints: Array) -> None:
    for k in range(len(rows)):
        for i in range(_S):
            data[k, _DESIRED + i] = rows[k, i] * (pace if VX <= i <= YAW_RATE else 1.0)
        course = rows[k, YAW] + math.atan2(rows[k, VY], abs(rows[k, VX]) + 1e-3)
        data[k, _ALONG], data[k, _ALONG + 1] = math.cos(course), math.sin(course)
        hints[k] = rows[k, _S]


@jit
def _shift(points: Array, regulator: Array, duals: Array, nodes: float, start: Array) -> None:
    """Each table has a spare row, and before it the terminal one, of which only the state means anything."""
    last = len(points) - 2
    points[last, _FIRST_INPUT:] = points[last - 1, _FIRST_INPUT:]
    regulator[last], duals[last] = regulator[last - 1], duals[last - 1]
    for table in (points, regulator, duals):
        for k in range(last):
            place = min(k + nodes, last)
            row = min(int(place), last - 1)
            for i in range(table.shape[1]):
                table[k, i] = table[row, i] + (place - row) * (table[row + 1, i] - table[row, i])
    regulator[last] = 0.0
    # A caller may wrap the yaw.
    turns = math.tau * np.rint((start[YAW] - points[0, YAW]) / math.tau)
    for k in range(last + 1):
        points[k, YAW] += turns
