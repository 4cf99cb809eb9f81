# Everything public is named here. `__init__.py` reads this list, and imports a name when it is first used.

from . import math
from .client import Client, ServiceError
from .control.drift import DriftLQR
from .control.lqr import LQRTracker
from .control.mpc import MPC, MPCStatistics
from .control.policy import Policy, load_policy
from .control.policy_layer import PolicyLayer
from .control.protocol import Controller
from .control.pure_pursuit import PurePursuit
from .control.registry import load_controller
from .control.replay import Replay
from .control.stanley import Stanley
from .core.errors import InputError
from .envs.adapters.parallel_factory import parallel_env
from .envs.adapters.sb3_factory import make_sb3_env
from .envs.episode import Episode, run_episode
from .envs.f1tenth.factory import make_f1tenth_env
from .equilibrium.branch import EquilibriumBranch, disconnected_branches, equilibrium_branch
from .equilibrium.family import BranchFamily, branch_family
from .equilibrium.handling import critical_speed, understeer_gradient
from .equilibrium.solutions import Equilibrium, equilibria
from .logs.comparing.comparison import Comparison, Corner, compare
from .logs.comparing.laps import LapTrace
from .logs.fitting.fit import fit_vehicle
from .logs.fitting.prediction import Prediction
from .logs.fitting.result import VehicleFit
from .logs.log import Log
from .logs.reading.loading import load_log
from .model.loading import load_vehicle
from .model.parameters import Tire
from .model.tire_fit import TireFit, fit_tire
from .model.tire_loading import load_tire
from .model.vehicle import Margins, Vehicle
from .planning.fastest_lap import fastest_lap
from .planning.planner import plan, plan_curve
from .planning.plans.loading import load_plan
from .planning.plans.plan import Plan
from .planning.plans.trajectory import ImpossibleStretch, Subproblem
from .planning.sensitivities import Sensitivities, sensitivities
from .solver.budget import Iteration
from .solver.status import Status
from .studies.bench.records import EpisodeResult, TrackResult
from .studies.bench.results import BenchResult
from .studies.bench.run import bench
from .studies.bench.statistics import Estimate, Score
from .studies.demonstrations import demonstrations
from .studies.jobs import StudyProgress
from .studies.loading import load_study
from .studies.race import Placing, RaceResult
from .studies.sweep.points import SweepPoint
from .studies.sweep.results import SweepResult
from .studies.sweep.run import sweep
from .track.bundled import bundled_tracks
from .track.design.generator import random_track
from .track.design.pieces import Arc, Straight, track_from_pieces
from .track.events import TrackEvent
from .track.geometry import Track
from .track.line import TrackSample
from .track.loading import load_track, parse_track, track_from_points

__all__ = [
    "MPC",
    "Arc",
    "BenchResult",
    "BranchFamily",
    "Client",
    "Comparison",
    "Controller",
    "Corner",
    "DriftLQR",
    "Episode",
    "EpisodeResult",
    "Equilibrium",
    "EquilibriumBranch",
    "Estimate",
    "ImpossibleStretch",
    "InputError",
    "Iteration",
    "LQRTracker",
    "LapTrace",
    "Log",
    "MPCStatistics",
    "Margins",
    "Placing",
    "Plan",
    "Policy",
    "PolicyLayer",
    "Prediction",
    "PurePursuit",
    "RaceResult",
    "Replay",
    "Score",
    "Sensitivities",
    "ServiceError",
    "Stanley",
    "Status",
    "Straight",
    "StudyProgress",
    "Subproblem",
    "SweepPoint",
    "SweepResult",
    "Tire",
    "TireFit",
    "Track",
    "TrackEvent",
    "TrackResult",
    "TrackSample",
    "Vehicle",
    "VehicleFit",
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
