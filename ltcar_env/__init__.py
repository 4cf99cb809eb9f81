"""Plan and drive a car at the limit of its tires. Everything public is named here."""

import gymnasium

from ltcar_env.client import Client
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.branch import equilibrium_branch
from ltcar_env.equilibrium.solutions import equilibria
from ltcar_env.model.loading import load_vehicle
from ltcar_env.model.parameters import Tire
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.plan import Plan
from ltcar_env.planning.plan_loading import load_plan
from ltcar_env.planning.planner import plan, plan_curve
from ltcar_env.solver.status import Status
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import load_track, track_from_points

__all__ = [
    "Client",
    "InputError",
    "Plan",
    "Status",
    "Tire",
    "Track",
    "Vehicle",
    "equilibria",
    "equilibrium_branch",
    "load_plan",
    "load_track",
    "load_vehicle",
    "plan",
    "plan_curve",
    "track_from_points",
]

gymnasium.register("LTCar/Follow-v0", entry_point="ltcar_env.envs.follow:FollowEnv")
