"""The standard suite. Scores compare only within a version, so a change to anything here makes a new one."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import YAW, X, Y
from ltcar_env.model.parameters import AXLES
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line.weights import size_of
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.track.design.generator import random_track
from ltcar_env.track.geometry import Track, parts_of
from ltcar_env.track.limits import MIN_FRICTION
from ltcar_env.track.loading import load_track
from ltcar_env.track.surfacing import with_surface

VEHICLE = "gt"
SEEDS = 3
PLAN_GRIP = 0.9
# In metres for a full-size car, and in proportion for a smaller one.
MARGIN, START_OFFSET = 0.5, 0.4
START_YAW = 0.005  # rad
SETTLING_TIME = 3.0  # s
LOAD_SENSITIVITY = 0.1  # Of the two-track plant's tires, unless they have their own.
PATCH_LENGTH = 20.0  # m, for a full-size car.


class Condition(NamedTuple):
    """How the world differs from the plan. Controllers are not told."""

    meaning: str
    grip: float = 1.0
    mass: float = 1.0
    delay: float = 0.0
    noise: float = 0.0
    two_track: bool = False
    patch: float = 1.0
    """The friction across the road at its tightest place."""
    plan_grip: float = 1.0
    """A factor on the grip of the plan that trackers get."""
    version: int = 1
    """The first version of the suite that has it."""

    def plant(self, nominal: Vehicle) -> Vehicle:
        if not self.two_track:
            return nominal
        tires = {
            axle: {"load_sensitivity": getattr(nominal, axle).load_sensitivity or LOAD_SENSITIVITY}
            for axle in AXLES
        }
        return nominal.replace(model="two-track", **tires)

    def car(self, nominal: Vehicle) -> Vehicle:
        return self.plant(nominal).replace(
            friction=self.grip * nominal.friction,
            mass=self.mass * nominal.mass,
            i_zz=self.mass * nominal.i_zz,
        )

    def road(self, track: Track, nominal: Vehicle) -> Track:
        if self.patch == 1.0:
            return track
        _, surface = parts_of(track)
        away = np.abs(track.s - track.s[np.argmax(np.abs(track.curvature))])
        away = np.minimum(away, track.length - away) if track.closed else away
        wetness = np.exp(-((2.0 * away / (PATCH_LENGTH * size_of(nominal))) ** 4))
        friction = surface.friction * (1.0 + (self.patch - 1.0) * wetness[:, None])
        return with_surface(track, replace(surface, friction=np.maximum(friction, MIN_FRICTION)))

    def options(self, nominal: Vehicle) -> dict[str, Any]:
        """The environment's options. They vary the nominal car, so that observations keep its scales."""
        car = self.car(nominal)
        changes = {"mass": (car.mass, car.mass), "i_zz": (car.i_zz, car.i_zz)}
        plant = {"vehicle": self.plant(nominal)} if self.two_track else {}
        return {"grip": self.grip, "randomize": changes, "delay": self.delay, "noise": self.noise, **plant}


CONDITIONS = {
    "nominal": Condition("the car of the plan"),
    "low-grip": Condition("10% less grip", grip=0.9),
    "heavy": Condition("10% more mass and yaw inertia", mass=1.1),
    "delay": Condition("inputs arrive 40 ms late", delay=0.04),
    "noise": Condition("typical sensor noise on every state", noise=1.0),
    # A single-track plan brakes deep into corners, which an unloaded inner wheel cannot do at the usual grip.
    "two-track": Condition(
        "a car with four wheels, whose grip falls with load, and a gentler plan",
        two_track=True,
        plan_grip=0.7,
        version=2,
    ),
    "wet-patch": Condition("20% less grip for 20 m at the tightest place", patch=0.8, version=2),
}
VERSIONS = {
    version: [name for name, each in CONDITIONS.items() if each.version <= version] for version in (1, 2)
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
