"""Race with a reward of your own. It is computed for all slots at once, so it keeps the vector speed.

python examples/own_reward.py
"""

import time

import gymnasium as gym
import numpy as np


class SmoothDriving(gym.vector.VectorWrapper):
    """Race's progress, less a price on sliding and on running close to an edge."""

    def __init__(self, envs: gym.vector.VectorEnv) -> None:
        super().__init__(envs)
        self.sideslip = envs.unwrapped.observation_names.index("sideslip")

    def step(self, actions: np.ndarray) -> tuple:
        observations, progress, terminated, truncated, info = self.env.step(actions)
        price = observations[:, self.sideslip] ** 2 + np.maximum(1.0 - info["clearance"], 0.0)
        # A slot's first step only starts its episode, and earns nothing.
        rewards = np.where(info["time"] > 0.0, progress - 0.01 * price, 0.0)
        return observations, rewards, terminated, truncated, info


def rate(envs: gym.vector.VectorEnv, steps: int = 500) -> float:
    envs.reset(seed=0)
    actions, began = envs.action_space.sample(), time.perf_counter()
    for _ in range(steps):
        envs.step(actions)
    return steps * envs.num_envs / (time.perf_counter() - began)


if __name__ == "__main__":
    plain = gym.make_vec("ltcar_env:LTCar/Race-v0", num_envs=1024)
    rate(plain, 5)
    print(f"{rate(SmoothDriving(plain)) / rate(plain):.0%} of the speed with Race's own reward")
