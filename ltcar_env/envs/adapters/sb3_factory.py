"""The way to a Stable-Baselines3 environment, which imports that library only when asked."""

from typing import Any

from ltcar_env.core.errors import InputError


def make_sb3_env(env_id: str, num_envs: int = 1, *, seed: int | None = None, **options: Any) -> Any:
    """A Stable-Baselines3 `VecEnv` with the speed of `gymnasium.make_vec`, whose options it takes.

    A slot's `info` is filled when its episode ends, or at every step with `full_info=True`.
    """
    try:
        from ltcar_env.envs.adapters.sb3 import SB3VecEnv
    except ModuleNotFoundError as error:
        raise InputError(f"{error}; install ltcar with its rl extra") from None
    env = SB3VecEnv(env_id, num_envs, **options)
    if seed is not None:
        env.seed(seed)
    return env
