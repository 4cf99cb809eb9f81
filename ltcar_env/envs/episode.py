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
    """The record of one run of a controller, from `run_episode`. It has N steps.

    Attributes:
        reason: Why it ended: "finished" if all went well, or else "off_track", "collision", "off_plan",
            "time_limit" or "diverged".
        time: The time of each state in seconds, from 0, with shape (N + 1,).
        states: The true `[x, y, yaw, vx, vy, yaw_rate]`, with shape (N + 1, 6).
        inputs: The `[steer, rear_slip, front_slip]` that the controller asked for, before any delay or limit, with
            shape (N, 3). Any inputs of `Vehicle.extend` that it chose follow.
        lateral_error: The distance to the left of the plan's path in metres, with shape (N + 1,).
        compute_seconds: The wall time of each call of the controller, with shape (N,).
        info: The environment's last `info`, which holds the lap times.
    """

    reason: str
    time: Array
    states: Array
    inputs: Array
    lateral_error: Array
    compute_seconds: Array
    info: dict[str, Any]

    @property
    def rms_error(self) -> float:
        """The root mean square of the lateral error, in metres."""
        return float(np.sqrt(np.mean(self.lateral_error**2)))

    @property
    def max_error(self) -> float:
        """The largest distance from the plan's path, in metres."""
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
    """Reset an environment and a controller, and drive until the episode ends.

    The controller is given the measured state, with any sensor noise, and the time.

    Args:
        env: `LTCar/Follow-v0`, made with `action_mode="inputs"`. It may be wrapped.
        controller: An object with the methods of `Controller`, such as `MPC()`. It is reset with the episode's plan.
        seed: The seed for the environment's `reset`. By default its random numbers go on from the last episode.
        options: The options for that `reset`, such as `{"offset": 0.5}` to start 0.5 m left of the plan.

    Returns:
        The `Episode`, whether or not the car finished.

    Raises:
        InputError: If the environment is of another kind, or the controller's inputs are not three finite numbers.
    """
    if isinstance(controller, str | type):
        raise InputError(
            f"run_episode takes a controller, such as MPC() or load_controller('mpc'), not {controller!r}"
        )
    checked_controller(controller, f"a {type(controller).__name__}")
    core: Any = env.unwrapped
    if getattr(core, "plan", None) is None or not core._batch.raw_inputs:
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
