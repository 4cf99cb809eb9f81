"""The standard suite. Scores compare only within a version, so a change to anything here makes a new one."""

from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import YAW, X, Y
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line.weights import size_of
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.track.design.generator import random_track
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import load_track

VERSION = 1
VEHICLE = "gt"
SEEDS = 3
PLAN_GRIP = 0.9
# In metres for a full-size car, and in proportion for a smaller one.
MARGIN, START_OFFSET = 0.5, 0.4
START_YAW = 0.005  # rad
SETTLING_TIME = 3.0  # s


class Condition(NamedTuple):
    """How the world differs from the plan. Controllers are not told."""

    meaning: str
    grip: float = 1.0
    mass: float = 1.0
    delay: float = 0.0
    noise: float = 0.0

    def car(self, nominal: Vehicle) -> Vehicle:
        return nominal.replace(
            friction=self.grip * nominal.friction,
            mass=self.mass * nominal.mass,
            i_zz=self.mass * nominal.i_zz,
        )

    def options(self, nominal: Vehicle) -> dict[str, Any]:
        """For the environment. Given as changes, they leave the scales of a policy's observations alone."""
        car = self.car(nominal)
        changes = {"mass": (car.mass, car.mass), "i_zz": (car.i_zz, car.i_zz)}
        return {"grip": self.grip, "randomize": changes, "delay": self.delay, "noise": self.noise}


CONDITIONS = {
    "nominal": Condition("the car of the plan"),
    "low-grip": Condition("10% less grip", grip=0.9),
    "heavy": Condition("10% more mass and yaw inertia", mass=1.1),
    "delay": Condition("inputs arrive 40 ms late", delay=0.04),
    "noise": Condition("typical sensor noise on every state", noise=1.0),
}


def standard_tracks() -> list[Track]:
    generated = [
        random_track(seed, difficulty=difficulty, length=1500.0)
        for seed, difficulty in ((7001, 0.2), (7002, 0.5), (7003, 0.8))
    ]
    return [load_track("grand-prix"), load_track("figure-eight"), *generated]


def start_state(plan: Plan, margin: float, seed: int) -> Array:
    """Beside the plan's start, on either side in turn and within the margin, pointing a little toward it."""
    reach = min(START_OFFSET, 0.8 * margin / size_of(plan.vehicle))
    aside, turned = (-1.0) ** seed * reach * np.random.default_rng(seed).uniform(0.5, 1.0, 2)
    state = plan.states[0].copy()
    state[[X, Y]] += aside * size_of(plan.vehicle) * np.array([-np.sin(state[YAW]), np.cos(state[YAW])])
    # Without this an open-loop lap would be the plan, merely shifted.
    state[YAW] -= turned * START_YAW / START_OFFSET
    return state


def settling_time(plan: Plan) -> float:
    """Errors count from here on, or the largest would be the start's for every good controller."""
    return min(SETTLING_TIME * size_of(plan.vehicle) ** 0.5, 0.25 * plan.duration)
