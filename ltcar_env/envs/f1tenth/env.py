"""The environment that code for f1tenth_gym expects."""

import math
import warnings
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict, Discrete
from numpy.typing import ArrayLike

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.adapters.display import Display
from ltcar_env.envs.adapters.world import World
from ltcar_env.envs.engine.layout import AT, SLOT
from ltcar_env.envs.engine.random_numbers import NOISE_BOUND
from ltcar_env.envs.f1tenth.crashes import CrashAdvice
from ltcar_env.envs.f1tenth.kernels import KEYS
from ltcar_env.envs.f1tenth.params import LiveParams, Params, checked_params, vehicle_of
from ltcar_env.envs.f1tenth.task import F1Tenth
from ltcar_env.model.dynamics import STEER, VX, VY, YAW_RATE
from ltcar_env.model.vehicle import Vehicle, dynamics_of

RENDER_MODES = ("human", "human_fast", "rgb_array")
_FARTHEST = 1e8  # Metres, as a bound for the spaces.
_SCAN = len(KEYS)
Observation = dict[str, Any]


class F1TenthEnv(gymnasium.Env[Observation, Any]):
    """What `make_f1tenth_env` returns by default. `reset` and `step` have Gymnasium's return values."""

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 100}  # noqa: RUF012

    def __init__(self, task: F1Tenth, ego_idx: int, seed: int, render_mode: str | None) -> None:
        self._task, self._world, self._seed, self._laps = task, World(task, None), seed, task.settings["laps"]
        self.num_agents, self.timestep = task.seats, task.dt
        self.ego_idx, self.render_mode = ego_idx, render_mode
        self.metadata = self.metadata | {"render_fps": round(1.0 / task.dt, 6)}
        self._action_shape = (task.seats, 2)
        self._live, self._advice = LiveParams(task.params, ego_idx), CrashAdvice(task, ego_idx)
        self.renderer: Display | None = None
        """None until something is rendered, as in f1tenth_gym. It can be closed, but not drawn on."""
        self._describe_actions()
        ends = {"poses_theta": (0.0, math.tau), "collisions": (0.0, 1.0)}
        ends |= dict.fromkeys(("lap_times", "lap_counts"), (0.0, _FARTHEST))
        spaces: dict[str, Any] = {
            key: Box(*ends.get(key, (-_FARTHEST, _FARTHEST)), (task.seats,), np.float64) for key in KEYS
        }
        farthest = task.lidar.range * (1.0 + 1e-9) + NOISE_BOUND * task.lidar.noise
        spaces["scans"] = Box(0.0, farthest, (task.seats, task.lidar.beams), np.float64)
        self.observation_space = Dict(spaces | {"ego_idx": Discrete(task.seats)})
        if render_mode is not None:
            self._open_display(render_mode)

    def _describe_actions(self) -> None:
        low, high = (
            np.array([[each[f"s_{end}"], each[f"v_{end}"]] for each in self._task.params], np.float32)
            for end in ("min", "max")
        )
        self.action_space = Box(low, high)

    def reset(
        self,
        poses: ArrayLike | None = None,
        *,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Any:
        """Put the cars at rest at their poses, and take one step with no action.

        Args:
            poses: x and y of each centre of mass in metres, and the heading in radians, with shape
                (num_agents, 3). Without them the cars line up on the map's loop.
            seed: Seeds the lidar's noise, for this episode and those that follow.
            options: May hold the "poses".

        Returns:
            The observation and the info.
        """
        if not isinstance(options, Mapping | None):
            raise InputError('reset\'s options must be a dict, such as {"poses": poses}')
        for name in options or ():
            checks.choice("reset option", name, ["poses"])
        self._take_edits()
        poses = (options or {}).get("poses", poses)
        x, y, yaw = (
            self._task.grid() if poses is None else checks.array("poses", poses, (self.num_agents, 3))
        ).T
        back, states = np.array([car.b for car in self.vehicles]), np.zeros((self.num_agents, 6))
        states[:, :3] = np.column_stack([x - back * np.cos(yaw), y - back * np.sin(yaw), yaw])
        self._advice.forget()
        self._world.reset(self._seed if seed is None else seed, {"state": states})
        if seed is not None:
            self._seed = int(seed)
            super().reset(seed=self._seed)
        observation, *_, info = F1TenthEnv.step(self, np.zeros(self._action_shape))
        return observation, info

    def step(self, action: ArrayLike) -> Any:
        """Advance by `timestep`.

        Args:
            action: Each car's steer in radians and speed in m/s, with shape (num_agents, 2).

        Returns:
            The observation, `timestep` as the reward, whether the ego car has collided or all cars have
            done their laps, False, and the info.
        """
        world = self._world
        world.check_started()
        usual = type(action) is np.ndarray and action.shape == self._action_shape and action.dtype.kind == "f"
        if not (usual and math.isfinite(sum(action.ravel().tolist()))):  # type: ignore[union-attr]
            action = checks.array("action", action, self._action_shape)
        self._take_edits()
        world.batch.actions[:, :2] = action
        world.step()
        observation, reports = self._observe(), world.reports
        if self._advice.is_watching:
            self._advice.watch(reports)
        done = observation["lap_counts"] >= self._laps
        has_failed = (
            reports.item(self.ego_idx, AT.contact) > 0.0 or reports.item(self.ego_idx, AT.reason) > 0.0
        )
        return observation, self.timestep, has_failed or all(done.tolist()), False, {"checkpoint_done": done}

    def _observe(self) -> Observation:
        rows = self._world.observations.copy()
        return dict(zip(KEYS, rows.T, strict=False), ego_idx=self.ego_idx, scans=rows[:, _SCAN:])

    @property
    def params(self) -> Params:
        """The ego car's parameters. An entry that is changed acts on every car, from the next step on."""
        return self._live.shared

    @params.setter
    def params(self, params: Mapping[str, float]) -> None:
        self._live.shared = checked_params(params, self.params)

    @property
    def map_name(self) -> Any:
        """The map as it was given."""
        return self._task.map_name

    @property
    def map_path(self) -> Any:
        """The same, with the ending of its YAML file."""
        return self._task.map_path

    @property
    def map_ext(self) -> str | None:
        """The ending of its image, if that was given."""
        return self._task.map_ext

    @property
    def vehicles(self) -> list[Vehicle]:
        """The vehicle that each car's parameters stand for."""
        self._take_edits()
        return list(self._task.vehicles)

    @property
    def current_time(self) -> float:
        """Seconds since the reset."""
        return self._world.batch.slots.item(0, AT.time)

    @property
    def sim(self) -> Any:
        """What code reads from f1tenth_gym's simulator and its `agents`. Only their `params` can be changed."""
        self._take_edits()
        observation, agents = self._observe(), []
        collisions = checks.frozen(observation["collisions"])
        for k, slot in enumerate(self._world.batch.slots):
            state, params = slot[SLOT["state"]], self._live.own[k]
            across, forward = state[VY] + params["lr"] * state[YAW_RATE], state[VX]
            slip = math.atan2(across * math.copysign(1.0, forward), abs(forward))
            x, y, yaw, speed, _, yaw_rate = (observation[key][k] for key in KEYS[:6])
            values = checks.frozen([x, y, slot[AT.inputs + STEER], speed, yaw, yaw_rate, slip])
            agents.append(
                SimpleNamespace(
                    state=values, params=params, in_collision=bool(collisions[k]), is_ego=k == self.ego_idx
                )
            )
        return SimpleNamespace(
            agents=agents,
            agent_poses=checks.frozen(np.column_stack([observation[key] for key in KEYS[:3]])),
            collisions=collisions,
            params=self.params,
            num_agents=self.num_agents,
            ego_idx=self.ego_idx,
            time_step=self.timestep,
            seed=self._seed,
        )

    def __getattr__(self, name: str) -> Array:
        """f1tenth_gym also has the last observation's entries as attributes."""
        if name not in KEYS:
            raise AttributeError(f"the F1TENTH environment has no attribute {name!r}")
        return self._observe()[name]

    def update_params(self, params: Mapping[str, float], index: int = -1) -> None:
        """Change the parameters of the car at `index`, or with a negative one of all, from the next step on."""
        index = checks.integer("index", index, at_least=-(2**31), at_most=self.num_agents - 1)
        given = dict(params) if isinstance(params, Mapping) else params
        if index >= 0 and params is self.params:
            # Its edits are meant for the car that is named, and not for all.
            self.params.update(self._task.params[self.ego_idx])
        self._set_params(
            [
                checked_params(given, old) if index < 0 or k == index else old
                for k, old in enumerate(self._live.take())
            ]
        )

    def _take_edits(self) -> None:
        if self._live.are_edited:
            self._set_params(self._live.take())

    def _set_params(self, changed: list[Params]) -> None:
        task = self._task
        vehicles = [vehicle_of(each, task.base) for each in changed]
        for vehicle in vehicles:
            # Raises for a car that is too stiff, before anything has changed.
            dynamics_of(vehicle).grid(task.dt)
        task.params, task.vehicles = changed, vehicles
        self._world.batch.take_vehicles()
        self._world.refresh()
        self._live.show(changed)
        self._describe_actions()

    def update_map(self, map_path: Any, map_ext: str | None = None) -> None:
        """Change the map, from the next step on. The arguments are as `make_f1tenth_env`'s `map` and `map_ext`."""
        self._task.set_map(map_path, map_ext)
        self._world.refresh()

    def get_state(self) -> dict[str, Any]:
        """All that changes as the cars drive, as versioned plain data."""
        return self._world.get_state()

    def set_state(self, state: Mapping[str, Any]) -> Observation:
        """Go back to a result of `get_state`, taken with the same options. Returns the observation."""
        self._world.set_state(state)
        self._advice.forget()
        return self._observe()

    def add_render_callback(self, callback_func: Any) -> None:
        """Warns. Such a function draws with pyglet, which the frames here do not use."""
        warnings.warn(
            "render callbacks draw with pyglet and are not called; draw on an rgb_array frame", stacklevel=2
        )

    def render(self, mode: str | None = None) -> Any:
        """A frame with "rgb_array". The other modes open a window, which follows the steps from then on."""
        mode = mode or self.render_mode or "human"
        if self._world.display is None or mode != self._shown_as:
            self._open_display(mode)
        return self._world.render()

    def _open_display(self, mode: str) -> None:
        checks.choice("render mode", mode, RENDER_MODES)
        self._world.close()
        self._world.display = self.renderer = display = Display(mode.removesuffix("_fast"))
        self._shown_as, display.seat, display.keeps_time = mode, self.ego_idx, mode == "human"
        if self._world.batch.started:
            display.update(self._world.batch)

    def close(self) -> None:
        self._world.close()


class OldF1TenthEnv(F1TenthEnv):
    """With the four return values of the old Gym, from `reset` too."""

    def reset(
        self,
        poses: ArrayLike | None = None,
        *,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Any:
        observation, info = super().reset(poses, seed=seed, options=options)
        return observation, self.timestep, bool(observation["collisions"][self.ego_idx]), info

    def step(self, action: ArrayLike) -> Any:
        observation, reward, done, _, info = super().step(action)
        return observation, reward, done, info
