"""The way to a Stable-Baselines3 environment, which imports that library only when asked."""

from typing import Any

from ltcar_env.core.errors import InputError


def make_sb3_env(env_id: str, num_envs: int = 1, *, seed: int | None = None, **options: Any) -> Any:
    """Make a vector environment for Stable-Baselines3, as fast as `gymnasium.make_vec`. It needs the `rl` extra.

    Args:
        env_id: "LTCar/Race-v0", "LTCar/Follow-v0", "LTCar/Drift-v0" or "LTCar/Overtake-v0".
        num_envs: The number of environments, called slots, that step together.
        seed: Slot `i` is seeded with `seed + i` at the first reset. By default the seeds are random, unless the
            model that trains on the environment has a seed.
        **options: The task's options, `threads`, and `full_info`. A slot's `info` is filled only when its episode
            ends, unless `full_info=True`, which fills it at every step and is slower.

    Returns:
        A `stable_baselines3.common.vec_env.VecEnv`. It records its episodes as `Monitor` does, so it needs no such
        wrapper.

    Raises:
        InputError: If Stable-Baselines3 is not installed, or an option is unknown or out of range.
    """
    try:
        from ltcar_env.envs.adapters.sb3 import SB3VecEnv
    except ModuleNotFoundError as error:
        raise InputError(f"{error}; install ltcar with its rl extra") from None
    env = SB3VecEnv(env_id, num_envs, **options)
    if seed is not None:
        env.seed(seed)
    return env
