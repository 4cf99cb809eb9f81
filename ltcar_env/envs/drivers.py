"""Who drives in `ltcar drive`: a controller, a trained policy or the keyboard, each with its task."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ltcar_env.control.policy import AS_DRIVERS, Policy, load_policy
from ltcar_env.control.registry import BUILT_IN, load_controller, split_options
from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.envs.registration import DRIFT, ENVIRONMENTS, FOLLOW, RACE

NAMES = (*BUILT_IN, *AS_DRIVERS, "keyboard")
_KEY_LAGS = np.array([0.25, 0.15])  # Seconds that the wheel and the pedal take to follow the keys.
_KEY_THROTTLE = 0.8  # A key cannot feather the pedal, and all of it would spin the car in every corner.

Act = Callable[[Any, Mapping[str, Any]], Any]


@dataclass(frozen=True)
class Driver:
    env_id: str
    begin: Callable[[Any], Act]
    """Given the environment after its reset, it returns the function from observation and info to action."""
    options: Mapping[str, Any] = field(default_factory=dict)
    needs_window: bool = False
    policy: Policy | None = None
    controller: Any = None


def load_driver(spec: str) -> Driver:
    """The driver that a `--controller` value names."""
    if spec == "keyboard":
        return Driver(RACE, _keyboard, needs_window=True)
    ending, name = Path(spec).suffix.lower(), split_options(spec)[0]
    if ending == ".zip":
        return _of_policy(Policy.from_sb3(spec))
    if ending == ".json":
        return _of_policy(load_policy(spec))
    if ":" not in name:
        try:
            name = checks.choice("controller", name.replace("_", "-"), NAMES)
        except InputError as error:
            raise InputError(f"{error}, a policy's .json or .zip file, or your own as module:Class") from None
    if name in AS_DRIVERS:
        return _of_policy(load_policy(AS_DRIVERS.get(spec.replace("_", "-"), spec)))
    controller: Any = load_controller(spec)

    def begin(env: Any) -> Act:
        if name == "drift":
            controller.hold(env.target, env.vehicle, env.dt)
        else:
            controller.reset(env.plan)

        def act(_: Any, info: Mapping[str, Any]) -> Any:
            inputs = controller.act(info["measured_state"], info["time"])
            env.show_prediction(getattr(controller, "prediction", None))
            return inputs

        return act

    if name == "drift":
        return Driver(DRIFT, begin, {"action_mode": "inputs"})
    return Driver(FOLLOW, begin, {"action_mode": "inputs", "enforce_limits": True}, controller=controller)


def _of_policy(policy: Policy) -> Driver:
    env_id = checks.choice("environment of the policy", policy.env_id, ENVIRONMENTS)
    return Driver(env_id, lambda _: lambda observation, _: policy(observation), policy.options, policy=policy)


def _keyboard(env: Any) -> Act:
    window, controls = env._display.window, np.zeros(2)
    if not window.visible:
        raise InputError("the keyboard needs a display; choose another controller and save a --gif")

    def act(*_: Any) -> Any:
        wanted = np.minimum(window.arrows(), [1.0, _KEY_THROTTLE])
        controls[:] += (wanted - controls) * np.minimum(env.dt / _KEY_LAGS, 1.0)
        return controls

    return act
