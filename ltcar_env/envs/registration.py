"""The environments' ids. Nothing is imported until one is made."""

from typing import Any

import gymnasium

from ltcar_env.core.errors import InputError

ENVIRONMENTS = {f"LTCar/{task}-v0": task for task in ("Race", "Follow", "Drift")}
RACE, FOLLOW, DRIFT = ENVIRONMENTS


def register_environments() -> None:
    for env_id, task in ENVIRONMENTS.items():
        start = f"ltcar_env.envs.tasks.{task.lower()}:{task}"
        gymnasium.register(
            env_id,
            entry_point=f"{start}Env",
            vector_entry_point=f"{start}VectorEnv",
            # The environments make these wrappers' checks themselves, and the tests run the full checker.
            order_enforce=False,
            disable_env_checker=True,
        )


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
