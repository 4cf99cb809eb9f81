"""The environments' ids. Nothing is imported until one is made."""

import gymnasium

ENVIRONMENTS = {f"LTCar/{task}-v0": task for task in ("Race", "Follow", "Drift", "Overtake")}
RACE, FOLLOW, DRIFT, OVERTAKE = ENVIRONMENTS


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
