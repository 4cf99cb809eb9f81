"""Plan and drive a car at the limit of its tires. Everything public is named here."""

from ltcar_env import math
from ltcar_env.client import Client, ServiceError
from ltcar_env.control.drift import DriftLQR
from ltcar_env.control.lqr import LQRTracker
from ltcar_env.control.mpc import MPC
from ltcar_env.control.policy import Policy, load_policy
from ltcar_env.control.protocol import Controller
from ltcar_env.control.pure_pursuit import PurePursuit
from ltcar_env.control.registry import load_controller
from ltcar_env.control.replay import Replay
from ltcar_env.control.stanley import Stanley
from ltcar_env.core.errors import InputError
from ltcar_env.envs.adapters.parallel_factory import parallel_env
from ltcar_env.envs.adapters.sb3_factory import make_sb3_env
from ltcar_env.envs.episode import run_episode
from ltcar_env.envs.f1tenth.factory import make_f1tenth_env
from ltcar_env.envs.registration import register_environments as _register_environments
from ltcar_env.equilibrium.branch import disconnected_branches, equilibrium_branch
from ltcar_env.equilibrium.family import branch_family
from ltcar_env.equilibrium.handling import critical_speed, understeer_gradient
from ltcar_env.equilibrium.solutions import equilibria
from ltcar_env.logs.comparing.comparison import compare
from ltcar_env.logs.fitting.fit import fit_vehicle
from ltcar_env.logs.reading.loading import load_log
from ltcar_env.model.loading import load_vehicle
from ltcar_env.model.parameters import Tire
from ltcar_env.model.tire_fit import fit_tire
from ltcar_env.model.tire_loading import load_tire
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.fastest_lap import fastest_lap
from ltcar_env.planning.planner import plan, plan_curve
from ltcar_env.planning.plans.loading import load_plan
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.sensitivities import Sensitivities, sensitivities
from ltcar_env.solver.status import Status
from ltcar_env.studies.bench.run import bench
from ltcar_env.studies.demonstrations import demonstrations
from ltcar_env.studies.loading import load_study
from ltcar_env.studies.sweep.run import sweep
from ltcar_env.track.bundled import bundled_tracks
from ltcar_env.track.design.generator import random_track
from ltcar_env.track.design.pieces import Arc, Straight, track_from_pieces
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import load_track, parse_track, track_from_points

__all__ = [
    "MPC",
    "Arc",
    "Client",
    "Controller",
    "DriftLQR",
    "InputError",
    "LQRTracker",
    "Plan",
    "Policy",
    "PurePursuit",
    "Replay",
    "Sensitivities",
    "ServiceError",
    "Stanley",
    "Status",
    "Straight",
    "Tire",
    "Track",
    "Vehicle",
    "bench",
    "branch_family",
    "bundled_tracks",
    "compare",
    "critical_speed",
    "demonstrations",
    "disconnected_branches",
    "equilibria",
    "equilibrium_branch",
    "fastest_lap",
    "fit_tire",
    "fit_vehicle",
    "load_controller",
    "load_log",
    "load_plan",
    "load_policy",
    "load_study",
    "load_tire",
    "load_track",
    "load_vehicle",
    "make_f1tenth_env",
    "make_sb3_env",
    "math",
    "parallel_env",
    "parse_track",
    "plan",
    "plan_curve",
    "random_track",
    "run_episode",
    "sensitivities",
    "sweep",
    "track_from_pieces",
    "track_from_points",
    "understeer_gradient",
]

_register_environments()
