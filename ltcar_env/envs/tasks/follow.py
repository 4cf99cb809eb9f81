"""Follow: track a plan."""

import functools
import lzma
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np
import orjson

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.adapters.single import CarEnv
from ltcar_env.envs.adapters.vector import CarVectorEnv
from ltcar_env.envs.engine.layout import AT, OF_SCENARIO, SCENARIO, SLOT
from ltcar_env.envs.engine.options import MAX_LAPS, Options, one_or_many
from ltcar_env.envs.engine.task import Task, checked_dt, node_size, nodes_of, stacked, track_scenario
from ltcar_env.envs.tasks import follow_kernels
from ltcar_env.envs.tasks.follow_kernels import NODE, STARTS
from ltcar_env.model.dynamics import VX, VY, YAW, YAW_RATE, X, Y
from ltcar_env.model.loading import load_vehicle
from ltcar_env.planning.plans.loading import load_plan
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.terms.clearance import clearance_at, edge_clearances, footprint_of
from ltcar_env.planning.terms.obstacles import COLUMNS, in_full
from ltcar_env.viz.scene import Backdrop

_STANDING = 1e-3  # m/s. Below it the path's direction is the car's heading.
_NEAR = 2.0  # Wheelbases, beyond a step or two, within which a place counts as the plan's start.


class Follow(Task):
    name = "Follow"
    loop = staticmethod(follow_kernels.LOOP)
    reported = ("progress", "lateral_error", "clearance", "plan_time", "laps")
    scenario_name = "plan"
    placements = ("offset", "time")

    def __init__(
        self,
        options: Options,
        plan: Any = None,
        vehicle: Any = None,
        dt: float | None = None,
        laps: int = 1,
        start: str = "plan",
        lookahead: float = 1.0,
    ) -> None:
        self.options = options
        laps = checks.integer("laps", laps, at_least=1, at_most=MAX_LAPS)
        self.settings = {
            "laps": laps,
            "start": STARTS.index(checks.choice("start", start, STARTS)),
            "lookahead": checks.number("lookahead", lookahead, above=0.0, at_most=1e3),
            "paired": vehicle is None,
            "assisted": True,
        }
        self.plans = [_default_plan()] if plan is None else [load_plan(p) for p in one_or_many("plan", plan)]
        listed = [p.vehicle for p in self.plans] if vehicle is None else one_or_many("vehicle", vehicle)
        self.vehicles = [load_vehicle(entry) for entry in listed]
        if dt is None and len({p.dt for p in self.plans}) > 1:
            raise InputError("the plans have different time steps; give the environment's own as dt")
        self.dt = self.plans[0].dt if dt is None else checked_dt(dt)
        self.observation_names = follow_kernels.OBSERVATION_NAMES
        self.largest_inputs = np.max(
            [self.largest_inputs, *(np.abs(p.inputs).max(axis=0) for p in self.plans)], axis=0
        )
        self.settings["obstacles"] = max(len(p.obstacles) for p in self.plans)

        nodes = [_nodes(p) for p in self.plans]
        self.feels_road = any(p.track and not p.track.is_flat for p in self.plans)
        width = node_size(self.feels_road)
        tracks, track_rows = stacked(
            [nodes_of(p.track, self.feels_road) if p.track else np.empty((0, width)) for p in self.plans],
            width,
        )
        plans, plan_rows = stacked(nodes, NODE.size)
        obstacles, obstacle_rows = stacked([in_full(p.obstacles) for p in self.plans], len(COLUMNS))
        self.tables = (tracks, plans, obstacles)
        self.scenarios = np.array(
            [
                SCENARIO.pack(
                    **(track_scenario(p.track, track_rows[i]) if p.track else {}),
                    **_scenario(p, nodes[i], laps),
                    plan_first=plan_rows[i],
                    obstacle_first=obstacle_rows[i],
                )
                for i, p in enumerate(self.plans)
            ]
        )

    def place(self, slot: Array, car: Array, requested: Mapping[str, Any]) -> None:
        scenario = int(slot[AT.scenario])
        plan, state = self.plans[scenario], slot[SLOT["state"]]
        if "state" in requested:
            node = _nearest_node(plan, requested["state"])
        elif "time" in requested:
            time = checks.number("time", requested["time"], at_least=0.0, at_most=plan.duration)
            node = min(round(time / plan.dt), len(plan.inputs) - 1)
        else:
            node = round(slot[AT.node])
        _, plans, _ = self.tables
        planned = NODE.read(plans[int(self.scenarios[scenario, OF_SCENARIO.plan_first]) + node])
        state[:] = requested.get("state", planned.state)
        state[[X, Y]] += requested.get("offset", 0.0) * np.array(
            [-planned.direction[Y], planned.direction[X]]
        )
        SLOT.fill(slot, node=node, s=planned.s, inputs=planned.inputs, lap_start=-1.0 if node else 0.0)
        SLOT.fill(
            slot, inner=planned.inner, has_inner=planned.has_inner * (state[VX:] == planned.state[VX:]).all()
        )

    def backdrop(self, scenario: int) -> Backdrop:
        plan = self.plans[scenario]
        return Backdrop(plan.track, plan.states[:, [X, Y]], in_full(plan.obstacles))


@functools.cache
def _default_plan() -> Plan:
    """A stored `plan("grand-prix", "max", "gt", grip=0.8)`, so that seeded episodes do not move with the solver."""
    return load_plan(
        orjson.loads(lzma.decompress(Path(__file__).with_name("follow_plan.json.xz").read_bytes()))
    )


def _nodes(plan: Plan) -> Array:
    states = plan.states
    bearing = states[:, YAW] + np.where(plan.speed > _STANDING, np.arctan2(states[:, VY], states[:, VX]), 0.0)
    chords = np.linalg.norm(np.diff(states[:, [X, Y]], axis=0), axis=1)
    forward = np.diff(states[:, VX]) / plan.dt
    return NODE.pack(
        len(states),
        state=states,
        inputs=np.vstack([plan.inputs, plan.inputs[-1]]),
        direction=np.column_stack([np.cos(bearing), np.sin(bearing)]),
        distance=np.append(0.0, np.cumsum(chords)),
        s=plan.s,
        room=_edge_room(plan),
        forward=np.append(forward, forward[-1]),
        sideways=states[:, VX] * states[:, YAW_RATE],
        inner=plan.inner_states if plan.inner_states.size else 0.0,
        has_inner=plan.inner_states.size > 0,
    )


def _start_reach(plan: Plan) -> float:
    return _NEAR * (plan.vehicle.wheelbase + plan.dt * float(plan.speed[-1]))


def _scenario(plan: Plan, nodes: Array, laps: int) -> dict[str, float]:
    end, gap = NODE.read(nodes[-1]), (plan.states[0] - plan.states[-1])[[X, Y]]
    ends_at_start = math.hypot(*gap) < _start_reach(plan) < 0.5 * end.distance
    if laps > 1 and not ends_at_start:
        raise InputError(
            f"laps={laps} needs a plan that comes back to its start, but this one ends "
            f"{math.hypot(*gap):.3g} m from it; plan a lap of a closed track"
        )
    return {
        "plan_steps": len(plan.inputs),
        "plan_dt": plan.dt,
        "period": end.distance + gap @ end.direction,
        "ends_at_rest": plan.speed[-1] < 0.25 * plan.vehicle.low_speed,
        "keeps_to_track": nodes[:, NODE["room"]].min() > 1e-9,
        "avoids_obstacles": _avoids_obstacles(plan),
        "obstacle_count": len(plan.obstacles),
    }


def _edge_room(plan: Plan) -> Array:
    """Each state's metres to spare to the track's edges, up to a wheelbase."""
    size = plan.vehicle.wheelbase
    if plan.track is None:
        return np.full(len(plan.states), size)
    s, offset = plan.track.to_frenet(plan.states[:, X], plan.states[:, Y], plan.s)
    at = plan.track.sample(s)
    shape: Any = offset, plan.states[:, YAW] - at.heading, at.curvature, at.width_left, at.width_right
    return np.min(np.array(edge_clearances(footprint_of(plan.vehicle), *shape)), axis=0, initial=size)


def _avoids_obstacles(plan: Plan) -> bool:
    body, pose, time = footprint_of(plan.vehicle), list(plan.states.T[:VX]), cast(Any, plan.time)
    return all(
        np.array(clearance_at(body, pose, row, time)).min() >= 1e-9
        for row in in_full(plan.obstacles).tolist()
    )


def _nearest_node(plan: Plan, state: Array) -> int:
    """Heading tells the branches of a crossing apart, and the start wins over the end of a lap."""
    error = plan.states[:-1] - state
    distance = np.hypot(error[:, X], error[:, Y]) + 4.0 * plan.vehicle.wheelbase * (
        1.0 - np.cos(error[:, YAW])
    )
    return 0 if distance[0] < distance.min() + _start_reach(plan) else int(distance.argmin())


class FollowEnv(CarEnv):
    """`LTCar/Follow-v0`."""

    task_type = Follow

    @property
    def plan(self) -> Plan:
        """This episode's plan."""
        return self._batch.task.plans[self._scenario]  # type: ignore[attr-defined]


class FollowVectorEnv(CarVectorEnv):
    """`LTCar/Follow-v0` through `gymnasium.make_vec`."""

    task_type = Follow
