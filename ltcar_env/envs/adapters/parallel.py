"""A race between several agents as PettingZoo's `ParallelEnv`. Importing this needs the `multi-agent` extra."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Space
from pettingzoo import ParallelEnv

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.adapters.display import RENDER_MODES, Display
from ltcar_env.envs.adapters.world import World
from ltcar_env.envs.engine.batch import Observations
from ltcar_env.envs.engine.layout import AT, FINISHED, REASONS, TIME_LIMIT
from ltcar_env.envs.engine.random_numbers import KEYS
from ltcar_env.envs.traffic.task import Traffic
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.track.geometry import Track

Infos = dict[str, dict[str, Any]]


class ParallelRace(ParallelEnv):
    """The agents are `car_0`, `car_1` and so on. One whose race has ended leaves `agents`, and the track."""

    reasons = REASONS

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        display = Display.for_mode(render_mode)
        self._task = task = Traffic.from_arguments(options, ("render_mode",))
        self._world, self.render_mode = World(task, display), render_mode
        self.metadata = {
            "name": "ltcar_race_v0",
            "render_modes": list(RENDER_MODES),
            "render_fps": round(1.0 / task.dt, 6),
            "is_parallelizable": True,
        }
        self.possible_agents = [f"car_{seat}" for seat in range(task.seats)]
        self.agents: list[str] = []
        self._seats = {agent: seat for seat, agent in enumerate(self.possible_agents)}
        self.observation_spaces = {agent: self._world.batch.observation_space() for agent in self._seats}
        self.action_spaces = {agent: self._world.batch.action_space() for agent in self._seats}
        self.state_space = Box(
            -task.observation_bound, task.observation_bound, (task.seats * task.observation_size,)
        )
        self._action_shape: Any = self.action_spaces["car_0"].shape
        self.np_random = np.random.default_rng()
        """As in Gymnasium: `reset` seeds it, wrappers draw from it, and a new one seeds the next episode."""
        self._from_entropy: np.random.Generator | None = self.np_random
        self._seeded_from: np.random.Generator | None = None
        if display:
            display.seat, display.names = None, tuple(self._seats)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """SuperSuit makes a vector of environments by pickling one. Unless it has a seed, each must go its own way."""
        self.__dict__.update(state)
        if self.np_random is self._from_entropy:
            self.np_random = self._from_entropy = np.random.default_rng()

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[checks.choice("agent", agent, self._seats)]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[checks.choice("agent", agent, self._seats)]

    @property
    def observation_names(self) -> tuple[str, ...]:
        """A name for each value of an observation."""
        return self._task.observation_names

    @property
    def dt(self) -> float:
        """Seconds a step."""
        return self._task.dt

    @property
    def track(self) -> Track:
        """This episode's track."""
        return self._task.tracks[int(self._world.batch.slots[0, AT.scenario])]

    @property
    def vehicles(self) -> dict[str, Vehicle]:
        """Each agent's car in this episode."""
        return {agent: self._world.batch.vehicle(0, seat) for agent, seat in self._seats.items()}

    @property
    def positions(self) -> dict[str, int]:
        """Every car's position from 1, including those that have left `agents`. It is 0 before the first reset."""
        return {agent: int(self._world.reports[seat, AT.position]) for agent, seat in self._seats.items()}

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[dict[str, Observations], Infos]:
        if isinstance(options, Mapping):
            # PettingZoo's API test sends this key to every environment. Any other unknown one is refused.
            options = {name: value for name, value in options.items() if name != "options"}
        if seed is not None:
            self.np_random = np.random.default_rng(checks.integer("seed", seed))
        elif self.np_random is not self._seeded_from:
            seed = int(self.np_random.integers(KEYS))
        self._world.reset(seed, options)
        self._seeded_from = self.np_random
        return self._running()

    def _running(self) -> tuple[dict[str, Observations], Infos]:
        self.agents = [agent for agent, k in self._seats.items() if not self._world.reports[k, AT.reason]]
        return self._look(self._world.reports.copy())

    def _look(self, reports: Array) -> tuple[dict[str, Observations], Infos]:
        world, rows = self._world, self._world.observations.copy()
        observations, infos = {}, {}
        for agent in self.agents:
            seat = self._seats[agent]
            observations[agent] = rows[seat]
            infos[agent] = world.batch.info(reports[seat], world.lap_times[seat])
        return observations, infos

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Observations], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        world = self._world
        world.check_started()
        self._take(actions)
        if not self.agents:
            return {}, {}, {}, {}, {}
        world.step()
        observations, infos = self._look(reports := world.reports.copy())
        rewards, terminated, truncated, running = {}, {}, {}, []
        for agent in self.agents:
            seat = self._seats[agent]
            rewards[agent], reason = reports.item(seat, AT.reward), reports.item(seat, AT.reason)
            terminated[agent], truncated[agent] = reason >= FINISHED, reason == TIME_LIMIT
            if not reason:
                running.append(agent)
        self.agents = running
        return observations, rewards, terminated, truncated, infos

    def _take(self, actions: Mapping[str, Any]) -> None:
        """The actions of cars that have left are ignored."""
        if not isinstance(actions, dict | Mapping):
            raise InputError(f"actions must be a dict with one for each agent, not {reprlib.repr(actions)}")
        if not actions.keys() <= self._seats.keys():
            for agent in actions:
                checks.choice("agent", agent, self._seats)
        rows, shape = self._world.batch.actions, self._action_shape
        for agent in self.agents:
            if agent not in actions:
                raise InputError(f"{agent} is still racing, but has no action")
            action = actions[agent]
            usual = type(action) is np.ndarray and action.shape == shape and action.dtype.kind == "f"
            if not (usual and math.isfinite(sum(action.tolist()))):
                action = self._world.batch.checked_actions(f"{agent}'s action", action)
            rows[self._seats[agent], : shape[0]] = action

    def state(self) -> Observations:
        """The observations of all cars in one row, for a central critic. Those of cars that have left are 0."""
        if not self._world.batch.started:
            raise ResetNeeded("call reset() before state()")
        return (self._world.observations * (self._world.reports[:, [AT.reason]] < FINISHED)).ravel()

    def get_state(self) -> dict[str, Any]:
        """All that changes as the race runs, random numbers included, as versioned plain data."""
        return self._world.get_state()

    def set_state(self, state: Mapping[str, Any]) -> tuple[dict[str, Observations], Infos]:
        """Go back to a result of `get_state`, taken with the same options. Returns what `reset` does."""
        self._world.set_state(state)
        self._seeded_from, self._from_entropy = self.np_random, None
        return self._running()

    def render(self) -> Any:
        """A frame that follows the foremost car that is still racing."""
        return self._world.render()

    def close(self) -> None:
        self._world.close()
