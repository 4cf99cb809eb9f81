"""One run of a controller in `LTCar/Follow-v0`."""

import time
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from ltcar_env.control.registry import checked_controller
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Episode:
    """N steps: N + 1 states and errors, N inputs."""

    reason: str
    """Why it ended: "finished" if all went well."""
    time: Array
    states: Array
    inputs: Array
    """As the controller asked for them."""
    lateral_error: Array
    compute_seconds: Array
    """The controller's time for each step."""
    info: dict[str, Any]
    """The environment's last."""

    @property
    def rms_error(self) -> float:
        return float(np.sqrt(np.mean(self.lateral_error**2)))

    @property
    def max_error(self) -> float:
        return float(np.abs(self.lateral_error).max())

    def __repr__(self) -> str:
        return f"<Episode {self.reason} after {self.time[-1]:.2f} s, RMS error {self.rms_error:.3f} m>"


def run_episode(
    env: gymnasium.Env[Any, Any],
    controller: Any,
    *,
    seed: int | None = None,
    options: dict[str, Any] | None = None,
) -> Episode:
    """Reset both, and drive until the episode ends. The environment needs `action_mode="inputs"`."""
    if isinstance(controller, str | type):
        raise InputError(
            f"run_episode takes a controller, such as MPC() or load_controller('mpc'), not {controller!r}"
        )
    checked_controller(controller, f"a {type(controller).__name__}")
    core: Any = env.unwrapped
    if env.action_space.shape != (3,) or getattr(core, "plan", None) is None:
        raise InputError('run_episode needs gym.make("LTCar/Follow-v0", plan=..., action_mode="inputs")')
    _, info = env.reset(seed=seed, options=options)
    controller.reset(core.plan)
    records = [(info["time"], info["lateral_error"], *info["state"])]
    inputs, seconds, ended = [], [], False
    while not ended:
        began = time.perf_counter()
        action = controller.act(info["measured_state"], info["time"])
        seconds.append(time.perf_counter() - began)
        if env.render_mode and (prediction := getattr(controller, "prediction", None)) is not None:
            core.show_prediction(prediction)
        _, _, terminated, truncated, info = env.step(action)
        inputs.append(np.array(action, float))
        records.append((info["time"], info["lateral_error"], *info["state"]))
        ended = terminated or truncated
    times, errors, *states = np.array(records).T
    reason = info.get("reason") or "time_limit"
    return Episode(reason, times, np.column_stack(states), np.array(inputs), errors, np.array(seconds), info)
