"""The environments' ids. Nothing is imported until one is made."""

import gymnasium

TASKS = ("Follow",)


def register_environments() -> None:
    for task in TASKS:
        module = f"ltcar_env.envs.{task.lower()}"
        gymnasium.register(
            f"LTCar/{task}-v0",
            entry_point=f"{module}:{task}Env",
            vector_entry_point=f"{module}:{task}VectorEnv",
        )
