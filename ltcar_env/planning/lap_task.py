"""The minimum-time problem on one mesh, with its data and its current run."""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.limits import limits_of
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.clearance import footprint_of
from ltcar_env.planning.lap_problem import (
    CONSTANTS,
    DATA,
    HEADING_ERROR,
    LAST_INPUTS,
    MINIMUM_TIME,
    MinimumTime,
)
from ltcar_env.planning.lap_run import Run
from ltcar_env.planning.surroundings import least_width, widened
from ltcar_env.planning.weights import (
    REGULATOR_BARRIER,
    REGULATOR_RELAXATION,
    Weights,
    imitation_weights,
    regulator_weights,
    size_of,
)
from ltcar_env.solver.workspace import Workspace
from ltcar_env.track.geometry import Track

# The price of moving an input. Steer costs in proportion to the tire's stiffness, as does its
# drag: without that price, a car with weak brakes saws at the wheel to scrub off speed.
STEER_SMOOTHING, SLIP_SMOOTHING = 2e-2, 2e-4
_LEAST_SPEED = 0.6  # Of the guess's.


def rate_weights(vehicle: Vehicle) -> Array:
    front, rear = vehicle.front_tire, vehicle.rear_tire
    slips = [SLIP_SMOOTHING / tire.peak_slip**2 for tire in (rear, front)]
    return np.array([size_of(vehicle) * STEER_SMOOTHING * front.b_y * front.c_y, *slips])


class LapTask:
    def __init__(self, vehicle: Vehicle, track: Track, margin: float, guess: Run) -> None:
        self.guess, self._vehicle = guess, vehicle
        s, passing = guess.s, guess.times(track)
        self.duration = float(passing[-1])
        self.step = self.duration / (len(s) - 1)
        lengths = np.diff(s)
        borders = np.concatenate([s[:1], s[:-1] + 0.5 * lengths, s[-1:]])
        at = track.sample(s)
        # The middle curvature makes RK4's quadrature of the heading exact.
        middle = 1.5 * np.diff(at.heading) / lengths - 0.25 * (at.curvature[:-1] + at.curvature[1:])
        curvatures = np.column_stack([at.curvature[:-1], middle, at.curvature[1:]])
        data = DATA.pack(
            len(s),
            guess=np.hstack([guess.states, guess.inputs]),
            length=np.append(lengths, 0.0),
            curvatures=np.vstack([curvatures, np.full(3, at.curvature[-1])]),
            cell_length=np.diff(borders),
            cell_turn=np.diff(track.sample(borders).heading),
            widths=np.column_stack(widened(at.width_left, at.width_right, least_width(vehicle, margin))),
            per_last_length=np.append(0.0, 1.0 / lengths),
            per_last_time=np.append(0.0, 1.0 / np.diff(passing)),
            per_least_speed=1.0 / (_LEAST_SPEED * guess.along()),
        )
        constants = CONSTANTS.pack(
            car=vehicle._constants,
            limits=limits_of(vehicle),
            footprint=footprint_of(vehicle, margin),
            rate_weights=rate_weights(vehicle),
        )
        self.space = Workspace(MINIMUM_TIME, constants, data)

    @property
    def run(self) -> Run:
        points = self.space.points
        return Run(self.guess.s, points[:, :LAST_INPUTS].copy(), points[:, MinimumTime.state_size :].copy())

    def follow_guess(self, start: Array) -> bool:
        """Drive along the guess from `start` with a cautious regulator. False if the car does not keep to it."""
        space, guess = self.space, self.guess
        space.points[:] = np.hstack(
            [guess.states, np.vstack([guess.inputs[:1], guess.inputs[:-1]]), guess.inputs]
        )
        self._weigh(regulator_weights(self._vehicle))
        space.set_barrier(REGULATOR_BARRIER * self.step, REGULATOR_RELAXATION)
        space.linearise()
        followed = space.design_regulator() and space.project_from(np.concatenate([start, guess.inputs[0]]))
        CONSTANTS.fill(space.constants, weights=0.0, time_weight=1.0)
        run = self.run
        strayed = np.abs(run.states - guess.states)[:, HEADING_ERROR]
        return followed and bool(
            (run.along() > _LEAST_SPEED * guess.along()).all() and strayed.max() < strayed[0] + 0.6
        )

    def aim_at_guess(self) -> None:
        """Make the cost the distance from the guess's line and speed, in place of the time."""
        self._weigh(imitation_weights(self._vehicle))

    def _weigh(self, weights: Weights) -> None:
        per_node = self.step * np.array([*weights.state[1:], *weights.input])
        CONSTANTS.fill(self.space.constants, weights=per_node, time_weight=0.0)
