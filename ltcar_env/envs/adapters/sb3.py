"""The native vector environments as Stable-Baselines3's `VecEnv`. Importing this needs the `rl` extra."""

import time
from collections.abc import Sequence
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import tile_images

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.adapters.display import RENDER_MODES
from ltcar_env.envs.adapters.sb3_slot import SlotEnv
from ltcar_env.envs.adapters.vector import CarVectorEnv, Info
from ltcar_env.envs.engine import loop
from ltcar_env.envs.engine.layout import AT, TIME_LIMIT
from ltcar_env.envs.registration import ENVIRONMENTS

_MAX_TILES = 16  # A video of hundreds of slots would fill the memory within seconds.


class SB3VecEnv(VecEnv):
    """Episodes are monitored already. A slot's `info` is empty until its episode ends, unless `full_info`."""

    def __init__(self, env_id: str, num_envs: int, *, full_info: bool = False, **options: Any) -> None:
        checks.choice("environment", env_id, ENVIRONMENTS)
        if "autoreset_mode" in options:
            raise InputError("Stable-Baselines3 always restarts in the same step; leave out autoreset_mode")
        self._full_info = checks.flag("full_info", full_info)
        made = gymnasium.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        self.env = cast(CarVectorEnv, made)
        self._returns, self._steps = np.zeros(num_envs), np.zeros(num_envs)
        self.envs = [SlotEnv(self.env, k, self._returns, self._steps) for k in range(num_envs)]
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)
        self.metadata = {"render_modes": list(RENDER_MODES), "render_fps": self.env.metadata["render_fps"]}
        for slot in self.envs:
            slot.metadata = self.metadata
        self._actions: Any = None
        self._began = time.monotonic()

    def reset(self) -> np.ndarray:
        env = self.env
        if not env._batch.started and any(self._options):
            env.reset()  # Only a batch that has started can reset some of its slots.
        # Slots that share their options are reset together, and each slot once.
        groups: dict[int, list[int]] = {}
        for k in range(self.num_envs):
            groups.setdefault(id(self._options[k] or None), []).append(k)
        for group in groups.values():
            chosen = np.zeros(self.num_envs, bool)
            chosen[group] = True
            env.reset(seed=self._seeds, options={**(self._options[group[0]] or {}), "reset_mask": chosen})
        observations, reports, _ = env._batch.run(loop.LOOK)
        self.reset_infos = [self._info(reports, k) for k in range(self.num_envs)]
        for slot, seed in zip(self.envs, self._seeds, strict=True):
            slot._take_seed(seed)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0.0
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[Info]]:
        observations, reports, ended = self.env._advance(self._actions)
        rewards, dones = reports[:, AT.reward].astype(np.float32), reports[:, AT.reason] > 0.0
        self._returns += reports[:, AT.reward]
        self._steps += 1.0
        infos: list[Info] = [{} for _ in range(self.num_envs)]
        for k in range(self.num_envs) if self._full_info else ended.tolist():
            infos[k] = self._info(reports, k)
            infos[k]["TimeLimit.truncated"] = reports.item(k, AT.reason) == TIME_LIMIT
        for k in ended.tolist():
            infos[k]["terminal_observation"] = observations[k].copy()
            infos[k]["episode"] = self._log_episode(k, reports.item(k, AT.time))
        if len(ended):
            self._returns[ended] = 0.0
            self.env._restart(observations, reports)
            for k in ended.tolist():
                self.reset_infos[k] = self._info(reports, k)
        return observations, rewards, dones, infos

    def _info(self, reports: Array, k: int) -> Info:
        return self.env._batch.info(reports[k].copy(), self.env._lap_times[k])

    def _log_episode(self, k: int, seconds: float) -> Info:
        """As `Monitor` does."""
        slot, total = self.envs[k], self._returns.item(k)
        steps, elapsed = round(seconds / self.env.dt), time.monotonic() - self._began
        slot.episode_returns.append(total)
        slot.episode_lengths.append(steps)
        slot.episode_times.append(elapsed)
        return {"r": total, "l": steps, "t": elapsed}

    def get_images(self) -> Sequence[Any]:
        return self.env.render() or [None] * self.num_envs

    def render(self, mode: str | None = None) -> Any:
        """The first slots, side by side."""
        if self.render_mode == "rgb_array" and mode in (None, "rgb_array"):
            return tile_images(self.get_images()[:_MAX_TILES])
        return super().render(mode)

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(slot, attr_name) for slot in self._slots(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for slot in self._slots(indices):
            setattr(slot, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        return [getattr(slot, method_name)(*args, **kwargs) for slot in self._slots(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        # The one wrapper whose work is done here. `evaluate_policy` asks for it.
        return [issubclass(Monitor, wrapper_class) for _ in self._slots(indices)]

    def _slots(self, indices: Any) -> list[SlotEnv]:
        return [self.envs[k] for k in self._get_indices(indices)]
