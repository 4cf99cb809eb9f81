"""One slot of a vector environment, as Stable-Baselines3 sees each monitored environment of a `DummyVecEnv`."""

from collections.abc import Mapping
from typing import Any, NoReturn

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.envs.adapters.vector import CarVectorEnv, Info
from ltcar_env.envs.engine import loop, snapshot
from ltcar_env.envs.engine.batch import Observations
from ltcar_env.envs.engine.layout import AT


class SlotEnv(gymnasium.Env[Observations, Any]):
    """All that a single environment and its `Monitor` offer, but for a step of its own."""

    def __init__(self, vector: CarVectorEnv, index: int, returns: checks.Array, steps: checks.Array) -> None:
        """`returns` and `steps` are the adapter's running sums, with an entry for each slot."""
        self._vector, self._index, self._returns, self._steps = vector, index, returns, steps
        self.observation_space = vector.single_observation_space
        self.action_space = vector.single_action_space
        self.render_mode, self.spec = vector.render_mode, vector.spec
        self.episode_returns: list[float] = []
        self.episode_lengths: list[int] = []
        self.episode_times: list[float] = []

    def __getattr__(self, name: str) -> Any:
        """These are not properties, so that `set_attr` can shadow them as it does on a wrapper."""
        if name.startswith("_"):
            raise AttributeError(f"a slot has no attribute {name!r}")
        batch, k = self._vector._batch, self._index
        if name == "vehicle":
            return batch.vehicle(k)
        if name == batch.task.scenario_name:
            return getattr(batch.task, f"{name}s")[int(batch.first_slots[k, AT.scenario])]
        if name == "total_steps":
            return int(self._steps[k])
        return getattr(self._vector, name)

    def get_total_steps(self) -> int:
        return self.total_steps

    def get_episode_rewards(self) -> list[float]:
        return self.episode_returns

    def get_episode_lengths(self) -> list[int]:
        return self.episode_lengths

    def get_episode_times(self) -> list[float]:
        return self.episode_times

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, Info]:
        vector = self._vector
        requested = vector._batch.checked_reset_options(options)
        if not vector._batch.started:
            vector.reset()
        chosen = np.arange(vector.num_envs) == self._index
        vector.reset(seed=[seed] * vector.num_envs, options=requested | {"reset_mask": chosen})
        self._take_seed(seed)
        self._returns[self._index] = 0.0
        return self._look()

    def _take_seed(self, seed: int | None) -> None:
        super().reset(seed=None if seed is None else int(seed))

    def step(self, action: Any) -> NoReturn:
        raise InputError("the slots step together; call the VecEnv's step with an action for each")

    def get_state(self) -> dict[str, Any]:
        """This slot's state, which a single environment's `set_state` takes too."""
        return snapshot.take(self._vector._batch, [self._vector._lap_times[self._index]], self._index)

    def set_state(self, state: Mapping[str, Any]) -> tuple[Observations, Info]:
        vector = self._vector
        if not vector._batch.started:
            vector.reset()
        (lap_times,) = snapshot.restore(vector._batch, state, self._index)
        vector._set_lap_times({self._index: lap_times})
        vector._ended = np.flatnonzero(vector._batch.first_slots[:, AT.reason])
        if vector._display:
            vector._display.restart_slot(vector._batch, self._index)
        return self._look()

    def _look(self) -> tuple[Observations, Info]:
        batch, k = self._vector._batch, self._index
        observations, reports, _ = batch.run(loop.LOOK)
        return observations[k].copy(), batch.info(reports[k].copy(), self._vector._lap_times[k])

    def show_prediction(self, states: ArrayLike | None) -> None:
        if self._vector._display:
            self._vector._display.show_prediction(states, self._index)

    def render(self) -> Any:
        display = self._vector._display
        return display.frame(self._vector._batch, self._index) if display else self._vector.render()
