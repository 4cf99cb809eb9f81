"""The environments' ids. Nothing is imported until one is made."""

import gymnasium


def register_environments() -> None:
    gymnasium.register("LTCar/Follow-v0", entry_point="ltcar_env.envs.follow:FollowEnv")
