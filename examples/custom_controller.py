"""A controller of your own, scored beside two baselines.

python examples/custom_controller.py
ltcar bench examples/custom_controller.py:Proportional lqr
"""

import numpy as np

import ltcar_env as lt


class Proportional:
    """The plan's inputs at its nearest point, corrected for offset, heading and speed."""

    def __init__(self, gain: float = 0.05) -> None:
        self.gain = gain

    def reset(self, plan: lt.Plan) -> None:
        self.plan, self.step = plan, 0

    def act(self, state: np.ndarray, time: float) -> np.ndarray:
        ahead = self.plan.states[self.step : -1][:20]
        self.step += int(np.linalg.norm(ahead[:, :2] - state[:2], axis=1).argmin())
        x, y, yaw, vx, _, yaw_rate = self.plan.states[self.step] - state
        left = y * np.cos(state[2]) - x * np.sin(state[2])
        return self.plan.inputs[self.step] + [self.gain * left + yaw + 0.1 * yaw_rate, 0.01 * vx, 0.0]


if __name__ == "__main__":
    result = lt.bench([Proportional, "stanley", "lqr"], "figure-eight", seeds=1)
    for name, score in result.summary().items():
        gap = f"{score.gap.value:.2f}% slower than the fastest lap" if score.gap else "no lap time"
        print(f"{name}: {score.finished} of {score.episodes} laps, {gap}")
