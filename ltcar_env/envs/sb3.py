"""The native vector environments as Stable-Baselines3's `VecEnv`. Importing this needs the `rl` extra."""

import time
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.envs.layout import AT, REASONS, TIME_LIMIT
from ltcar_env.envs.registration import ENVIRONMENTS
from ltcar_env.envs.vector import CarVectorEnv


class SB3VecEnv(VecEnv):
    """Episodes are monitored already. A slot's `info` is empty until its episode ends, unless `full_info`."""

    def __init__(self, env_id: str, num_envs: int, *, full_info: bool = False, **options: Any) -> None:
        checks.choice("environment", env_id, ENVIRONMENTS)
        if "autoreset_mode" in options:
            raise InputError("Stable-Baselines3 always restarts in the same step; leave out autoreset_mode")
        self._full_info = checks.flag("full_info", full_info)
        made = gymnasium.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        self.env = cast(CarVectorEnv, made)
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)
        self.metadata: dict[str, Any] = self.metadata | {"render_fps": self.env.metadata["render_fps"]}
        self._actions: Any = None
        self._returns = np.zeros(num_envs)
        self._began = time.monotonic()

    def reset(self) -> np.ndarray:
        observations, _ = self.env.reset(seed=self._seeds)
        for k, options in enumerate(self._options):
            if options:
                chosen = np.arange(self.num_envs) == k
                observations, _ = self.env.reset(seed=self._seeds, options={**options, "reset_mask": chosen})
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0.0
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        env = self.env
        observations, reports, ended = env._advance(self._actions)
        rewards, dones = reports[:, AT.reward].astype(np.float32), reports[:, AT.reason] > 0.0
        self._returns += reports[:, AT.reward]
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for k in range(self.num_envs) if self._full_info else ended.tolist():
            infos[k] = env._batch.info(reports[k].copy(), env._lap_times[k])
        for k in ended.tolist():
            steps, elapsed = round(reports[k, AT.time] / env.dt), time.monotonic() - self._began
            infos[k] |= {
                "terminal_observation": observations[k].copy(),
                "TimeLimit.truncated": infos[k]["reason"] == REASONS[TIME_LIMIT],
                "episode": {"r": self._returns[k].item(), "l": steps, "t": elapsed},
            }
        if len(ended):
            self._returns[ended] = 0.0
            env._restart(observations, reports)
        return observations, rewards, dones, infos

    def get_images(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """All slots share the vector environment's attributes."""
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._require_all(indices)
        setattr(self.env, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        self._require_all(indices)
        return [getattr(self.env, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        # The one wrapper whose work is done here. `evaluate_policy` asks for it.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _require_all(self, indices: Any) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError(
                "the slots are one environment, so this applies to all of them; leave out indices"
            )
