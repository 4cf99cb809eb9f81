"""Train `race-v2` by gradients through the model, on generated roads. It needs no torch, and one core.

    python examples/train_race.py --seed 0          # writes race-v2.json

The network first imitates a cautious driver, so that the gradients begin with a car that stays on the road. Then
cars drive under the policy for some seconds. The loss is the time that they lose on a schedule, with penalties near
the edges and the tires' peaks, and its gradient is carried back through every step and observation.
"""

import argparse
import math
import time
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from practice_roads import practice_road
from scipy.ndimage import minimum_filter1d
from small_network import Network

import ltcar_env as lt
from ltcar_env.envs.tasks import race_gradients as race
from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.planning.line.speed_profile import SpeedLimits


class Phase(NamedTuple):
    until: float  # The share of the updates.
    dt: float  # Long steps see further for less, and short ones finish the policy for the environment's.
    steps: int
    memory: float  # Seconds over which a loss fades as it is carried back.
    margin: float
    edge_price: float


PHASES = (
    Phase(0.05, 0.08, 90, 4.0, 1.0, 2.0),
    Phase(0.5, 0.08, 120, 8.0, 0.9, 6.0),
    Phase(0.8, 0.08, 120, 8.0, 0.8, 20.0),
    Phase(1.0, 0.04, 220, 8.0, 0.8, 50.0),
)
# The speed limit rises, as a share of that on the centre line. A car that comes in far too fast learns nothing.
SPEED_LIMITS = ([0.0, 0.05, 0.25, 0.5], [0.75, 0.9, 1.4, 2.0])
CAR = lt.load_vehicle("gt")
ROADS, ROAD_LENGTH, RUN_OUT = 200, 8000.0, 1400.0  # The lengths are in metres.
CARS, HIDDEN, RATE = 96, (128, 128, 128), 3e-3
UNSEEN = 0.2  # The share of a drive, at its end, whose actions have had no time to show their effect.
SLIDE_PRICE, JERK_PRICES = 150.0, np.array([2e-3, 4e-4])  # The second are for the actions' squared rates.
SATURATED, SATURATION_PRICE = 3.0, 1e-3  # Of an action before its tanh.
TYPICAL = np.array([5.0, 0.5, 0.02, 1.0, 0.5, 0.1, 0.1, 0.1])  # Changes of the state and the action.
LARGEST_LOSS = 15.0  # Seconds for such a change. One crash must not drown what the other cars have to teach.
INSIDE = 7.0  # Metres of width that are given up for each 1/m of curvature.
LOST = 3.0  # m beyond an edge.
CRASH_PRICE = 0.1  # Seconds for each m/s at which a car is lost.
LESSONS = 1500  # Updates that imitate.
REAR_SHARE = 0.7  # Of the rear tire's peak sideslip, where its penalty begins.
SPUN = 0.2  # vy over vx. The gradients of a spin say nothing of how to avoid it.
KICK = 0.04  # Of the yaw rate, in rad/s over a second. Without it nothing teaches the policy to keep the car stable.
STANDSTILL = np.array(race.StepSettings(0.0, 0, 1, 1, 1, 1, 1))  # For an observation without a step.
FRESH = 0.15  # The share of cars that start anew after a drive.


def usable_widths(road):
    """A long step can jump a kerb, above all on the inside of a tight bend, where the nodes crowd together."""
    widths = np.column_stack([road.width_left, road.width_right])
    inside = np.outer(road.curvature, [INSIDE, -INSIDE]).clip(0)
    return minimum_filter1d(widths - inside, 5, axis=0)


class Drives:
    """Cars on the practice roads."""

    def __init__(self, random):
        batch = gym.make_vec("LTCar/Race-v0", 1, vehicle=CAR).unwrapped._batch
        self.random, self.car, tables, speeds = random, batch.cars[0].copy(), [], []
        for _ in range(ROADS):
            road = practice_road(random, ROAD_LENGTH, race.SPACING)
            speeds.append(SpeedLimits.along(road, road.s, CAR).fastest(1.0, checked=False))
            reach = batch.task.settings["lookahead"]
            tables.append(race.road_table(road, speeds[-1], usable_widths(road), reach, CAR.wheelbase))
        self.roads, self.speeds, self.nodes = np.vstack(tables), np.concatenate(speeds), len(road.s)
        self.states = self.starts(8, 0.7)

    def starts(self, slowest, speed_share):
        """Anywhere, at a speed that the road allows. Only short steps are stable from rest."""
        random = self.random
        road = random.integers(ROADS, size=CARS)
        node = self.nodes * road + random.integers(self.nodes * 3 // 4, size=CARS)
        curvature, left, right = self.roads[node, :3].T
        speed = (self.speeds[node] * random.uniform(-0.1, speed_share, CARS)).clip(slowest)
        # The hardest braking comes after the longest straights, which a short drive would seldom reach at full speed.
        is_straight = (np.abs(curvature) < 2e-3) & (self.speeds[node + 20] > self.speeds[node]) & (speed > 25)
        speed = np.where(is_straight, self.speeds[node] * random.uniform(0.85, 1.02, CARS), speed)
        offset = 0.5 * (left - right) + (left + right - 4).clip(0) * random.uniform(-0.5, 0.5, CARS)
        error = random.normal(0, 0.03, CARS) * np.where(is_straight, 0.3, 1)
        return np.column_stack([node * race.SPACING, offset, error, speed, 0 * speed, speed * curvature])

    def cautious_actions(self, points):
        """It keeps to the centre line, and steers by the front tire's slip angle, which catches a slide."""
        s, offset, error, vx, vy, r = points.T[: race.STATES]
        v, grip = np.maximum(vx, 5), 9.81 * CAR.front_tire.d_y
        soon, later = (((s + seconds * v) / race.SPACING).astype(int) for seconds in (0.15, 0.5))
        lateral = v * v * self.roads[soon, 0] - 1.5 * offset - 2.5 * (v * error + vy)
        lateral = lateral.clip(-0.8 * grip, 0.8 * grip)
        slip_angle = (lateral / 370 + 0.06 * (lateral / v - r)).clip(-0.08, 0.08)
        steer = (vy + CAR.wheelbase * lateral / v) / v + slip_angle
        wheel = steer / np.minimum(CAR.wheelbase * grip / v**2 + CAR.front_tire.peak_sideslip, CAR.max_steer)
        pedal = (
            0.8
            * np.tanh(0.15 * (SPEED_LIMITS[1][0] * self.speeds[later] - vx))
            * np.sqrt(1 - (lateral / grip) ** 2)
        )
        return np.column_stack([wheel, pedal])

    def teach(self, network):
        """Leave in the network the gradient of its error against the cautious driver."""
        random = self.random
        points = np.pad(np.vstack([self.starts(0, 1.1) for _ in range(8)]), ((0, 0), (0, race.ACTIONS)))
        _, _, error, vx, vy, r = points.T[: race.STATES]
        for column, spread in ((error, 0.06), (vy, 0.03 * vx), (r, 0.15)):
            column += spread * random.laplace(0, 0.7, len(points))
        outcomes = np.empty((len(points), race.OUTCOME))
        race.outcomes[dynamics_of(CAR).model](
            0, len(points), self.car, STANDSTILL, self.roads, points, outcomes
        )
        network.begin(1, len(points))
        actions = np.tanh(network.forward(0, outcomes[:, race.SEEN :]))
        errors = actions - self.cautious_actions(points).clip(-0.95, 0.95)
        network.backward(0, (errors * [3, 1]).clip(-0.2, 0.2))
        network.gather(1)

    def drive(self, network, phase, speed_limit):
        """Drive, and leave the loss's gradient in the network.

        Returns the share of the cars that left the road, and their mean speed over that of the schedule.
        """
        rules = np.array(
            race.StepSettings(
                phase.dt / 2, 2, phase.margin, phase.edge_price, SLIDE_PRICE, REAR_SHARE, speed_limit
            )
        )
        step, pull_back = race.outcomes[dynamics_of(CAR).model], race.pulled_back[dynamics_of(CAR).model]
        points = np.zeros((phase.steps, CARS, race.STATES + race.ACTIONS))
        outcomes = np.empty((phase.steps + 1, CARS, race.OUTCOME))
        points[0, :, : race.STATES] = self.states
        step(0, CARS, self.car, STANDSTILL, self.roads, points[0], outcomes[0])
        kicks = self.random.normal(0, KICK * phase.dt**0.5, (phase.steps, CARS))
        network.begin(phase.steps, CARS)
        for k, point in enumerate(points):
            point[:, : race.STATES] = outcomes[k, :, : race.STATES]
            point[:, 5] += kicks[k]
            point[:, race.STATES :] = np.tanh(network.forward(k, outcomes[k, :, race.SEEN :].clip(-10, 10)))
            step(0, CARS, self.car, rules, self.roads, point, outcomes[k + 1])

        _, _, error, vx, vy, *_ = np.moveaxis(outcomes, -1, 0)
        clearance, actions = outcomes[..., race.CLEARANCE], points[..., race.STATES :]
        sound = np.cumprod((clearance > -LOST) & (np.abs(error) < 1.3) & (np.abs(vy) < 1 + SPUN * vx), axis=0)
        jerks = np.diff(actions, axis=0) * sound[1:-1, :, None] * (2 * JERK_PRICES / phase.dt)
        of_jerks = -np.diff(jerks, axis=0, prepend=0, append=0)
        logits = network.outputs()
        of_saturation = SATURATION_PRICE * phase.dt * (logits - logits.clip(-SATURATED, SATURATED))
        weights, slopes = np.zeros((CARS, race.OUTCOME)), np.empty(points.shape[1:])
        for k in reversed(range(phase.steps)):
            weights[:, race.LOSS] = sound[k]
            weights[:, 3] += CRASH_PRICE * (sound[k] - sound[k + 1])
            pull_back(0, CARS, self.car, rules, self.roads, points[k], weights, slopes)
            size = np.sqrt(np.square(slopes) @ TYPICAL**2)
            slopes[~np.isfinite(size)] = 0
            slopes *= (math.exp(-phase.dt / phase.memory) / np.fmax(size / LARGEST_LOSS, 1))[:, None]
            of_logits = (slopes[:, race.STATES :] + of_jerks[k]) * (1 - actions[k] ** 2) + of_saturation[k]
            weights[:, : race.STATES] = slopes[:, : race.STATES]
            weights[:, race.SEEN :] = network.backward(k, of_logits)
        network.gather(round((1 - UNSEEN) * phase.steps))

        ends = outcomes[-1, :, : race.STATES]
        is_early = ends[:, 0] % (self.nodes * race.SPACING) < ROAD_LENGTH - RUN_OUT
        goes_on = (sound[-1] > 0) & is_early & (vx[-1] > 5) & (self.random.random(CARS) > FRESH)
        self.states = np.where(goes_on[:, None], ends, self.starts(0 if phase is PHASES[-1] else 8, 0.7))
        speed = np.average(outcomes[1:, :, race.GAINED], weights=sound[:-1]) / phase.dt
        return (clearance < 0).any(axis=0).mean(), speed


def train(seed, updates):
    random, figures, began = np.random.default_rng(seed), [], time.process_time()
    drives, network = Drives(random), Network(random, (race.OBSERVATIONS, *HIDDEN, race.ACTIONS))
    for lesson in range(LESSONS):
        drives.teach(network)
        network.improve(5e-3 * (1 - lesson / LESSONS))
    for update in range(updates):
        done = update / updates
        figures.append(
            drives.drive(
                network, next(phase for phase in PHASES if done < phase.until), np.interp(done, *SPEED_LIMITS)
            )
        )
        network.improve(RATE * min(50 * done + 0.05, 1 - done))
        if (update + 1) % max(updates // 10, 1) == 0:
            (off, speed), figures = np.mean(figures, axis=0), []
            seconds = time.process_time() - began
            print(
                f"{update + 1}: {seconds:.0f} s, {off:.1%} of drives left the road, relative speed {speed:.3f}",
                flush=True,
            )
    # It never saw the last steer and slip.
    network.weights[0][3:5] = 0
    return lt.Policy(network.layers(), "LTCar/Race-v0", {})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--updates", type=int, default=3000)
    parser.add_argument("--output", default="race-v2.json")
    arguments = parser.parse_args()
    train(arguments.seed, arguments.updates).save(arguments.output)
