"""Trained policies as entrants. They act on observations, so each needs its task and that task's options."""

import pickle
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from ltcar_env.control import policy_conversion
from ltcar_env.control.policy import AS_DRIVERS, MAX_FILE_BYTES, Policy, load_policy
from ltcar_env.core import checks, files
from ltcar_env.core.errors import InputError
from ltcar_env.envs.registration import FOLLOW, RACE

SHIPPED = {name: policy for name, policy in AS_DRIVERS.items() if policy != "drift"}
_TASKS = {"follow": FOLLOW, "race": RACE}
# The options that shape what a policy sees and does. All others are the suite's to set.
_OWN_OPTIONS = ("action_mode", "dt", "lookahead", "rays", "lidar")


class Setting(NamedTuple):
    """The environment that a policy needs."""

    env_id: str
    options: dict[str, Any]


class _Predicting:
    """A Stable-Baselines3 actor that does not convert to arrays, with its memory if it is recurrent."""

    def __init__(self, actor: Any, normaliser: Any) -> None:
        self._actor, self._normaliser, self._memory = actor, normaliser, None

    def __call__(self, observation: Any) -> Any:
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(observation)
        action, self._memory = self._actor.predict(observation, state=self._memory, deterministic=True)
        return action


def is_policy(source: Any) -> bool:
    if isinstance(source, str):
        return source.replace("_", "-") in SHIPPED or source.lower().endswith((".zip", ".json"))
    return isinstance(source, Policy | Path) or (hasattr(source, "predict") and not hasattr(source, "act"))


def policy_from(source: Any, options: dict[str, Any]) -> tuple[Any, Setting]:
    """A function of observations, and where it drives. `options` may also name the "task" and "normalize"."""
    from ltcar_env.envs.tasks import follow_kernels

    for name in options:
        checks.choice("policy option", name, [*_OWN_OPTIONS, "task", "normalize"])
    policy: Any
    if isinstance(source, str | Path) and str(source).lower().endswith(".zip"):
        source = policy_conversion.actor_from_archive(source)
    if hasattr(source, "predict"):
        policy, env_id = _from_model(source, options), None
        sizes = source.observation_space.shape, source.action_space.shape
    else:
        if "normalize" in options:
            raise InputError("normalize is for a Stable-Baselines3 model; a policy file has it built in")
        policy = load_policy(
            SHIPPED.get(source.replace("_", "-"), source) if isinstance(source, str) else source
        )
        env_id, options = policy.env_id, {**policy.options, **options}
        sizes = policy.layers[0].weights.shape[1:], policy.layers[-1].biases.shape
    if "task" in options:
        env_id = _TASKS[checks.choice("task", options["task"], _TASKS)]
    elif env_id is None:
        env_id = (
            FOLLOW if sizes[0] == (len(follow_kernels.OBSERVATION_NAMES),) and "rays" not in options else RACE
        )
    if env_id not in _TASKS.values():
        raise InputError(f"the bench scores policies for {RACE} and {FOLLOW}, not for {env_id!r}")
    own = {name: options[name] for name in _OWN_OPTIONS if name in options}
    setting = Setting(env_id, {"action_mode": "inputs" if sizes[1] == (3,) else "pedal"} | own)
    _check_fit(setting, sizes)
    return policy, setting


def _from_model(model: Any, options: dict[str, Any]) -> Any:
    actor = getattr(model, "policy", model)
    if not (hasattr(actor, "observation_space") and hasattr(actor, "action_space")):
        raise InputError(
            f"a {type(model).__name__} is not a Stable-Baselines3 model; wrap it as a controller"
        )
    normaliser = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    if "normalize" in options:
        normaliser = _normaliser(str(options["normalize"]), actor.observation_space.shape)
    try:
        return Policy.from_sb3(SimpleNamespace(policy=actor, get_vec_normalize_env=lambda: normaliser))
    except InputError:
        return _Predicting(actor, normaliser)


def _normaliser(path: str, shape: tuple[int, ...]) -> Any:
    content = files.read_bytes(path, MAX_FILE_BYTES)
    try:
        normaliser = pickle.loads(content)
        normaliser.normalize_obs(np.zeros(shape))
    except Exception as error:  # Unpickling can raise anything.
        raise InputError(f"{path} is not this model's saved VecNormalize ({type(error).__name__})") from None
    return normaliser


def _check_fit(setting: Setting, sizes: tuple[Any, Any]) -> None:
    env = gymnasium.make(setting.env_id, **setting.options)
    wanted = env.observation_space.shape, env.action_space.shape
    if sizes != wanted:
        raise InputError(
            f"the policy's observations and actions have shapes {sizes}, but {setting.env_id} has {wanted}; "
            "give the options that it was trained with, as in model.zip(task=race, rays=9)"
        )
