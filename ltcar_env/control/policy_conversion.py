"""The layers of a Stable-Baselines3 actor, as arrays."""

import io
import os
import reprlib
from typing import Any

import numpy as np

from ltcar_env.core import files
from ltcar_env.core.errors import InputError

_MAX_ARCHIVE_BYTES = 1_000_000_000
_ACTIVATIONS = {"Tanh": "tanh", "ReLU": "relu", "ELU": "elu"}


def layers_of(model: Any) -> list[dict[str, Any]]:
    """The arguments of each `Layer`."""
    actor = (
        actor_from_archive(model) if isinstance(model, str | os.PathLike) else getattr(model, "policy", model)
    )
    layers = _normalisation(model)
    for module in _modules(actor):
        kind = type(module).__name__
        if kind == "Linear":
            weights, biases = (part.detach().cpu().numpy() for part in (module.weight, module.bias))
            layers.append({"weights": weights, "biases": biases})
        elif kind == "Hardtanh":
            bound = np.ones(len(layers[-1]["biases"]))
            layers[-1] |= {"low": module.min_val * bound, "high": module.max_val * bound}
        elif kind in _ACTIVATIONS:
            layers[-1]["activation"] = _ACTIVATIONS[kind]
        else:
            raise InputError(f"cannot convert a network with {kind}; use {', '.join(_ACTIVATIONS)}")
    low, high = actor.action_space.low, actor.action_space.high
    if not actor.squash_output:
        layers[-1] |= {"low": low, "high": high}
        return layers
    if layers[-1].get("activation") != "tanh":
        layers.append({"weights": np.eye(len(low)), "biases": np.zeros(len(low)), "activation": "tanh"})
    return [*layers, {"weights": np.diag(0.5 * (high - low)), "biases": 0.5 * (high + low)}]


def _modules(actor: Any) -> list[Any]:
    network = getattr(actor, "actor", actor)
    extractor = getattr(network, "pi_features_extractor", getattr(network, "features_extractor", None))
    if (
        type(extractor).__name__ != "FlattenExtractor"
        or hasattr(actor, "lstm_actor")
        or not hasattr(actor.action_space, "low")
    ):
        raise InputError(f"only an MlpPolicy with continuous actions converts, not {reprlib.repr(actor)}")
    if hasattr(network, "mlp_extractor"):
        parts = [network.mlp_extractor.policy_net, network.action_net]
    else:
        parts = [*([network.latent_pi] if hasattr(network, "latent_pi") else []), network.mu]
    return [module for part in parts for module in (part if type(part).__name__ == "Sequential" else [part])]


def _normalisation(model: Any) -> list[dict[str, Any]]:
    wrapper = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    if wrapper is None or not wrapper.norm_obs:
        return []
    scale = 1.0 / np.sqrt(wrapper.obs_rms.var + wrapper.epsilon)
    bound = np.full(len(scale), wrapper.clip_obs)
    return [
        {"weights": np.diag(scale), "biases": -scale * wrapper.obs_rms.mean, "low": -bound, "high": bound}
    ]


def actor_from_archive(path: files.PathLike) -> Any:
    content = io.BytesIO(files.read_bytes(path, _MAX_ARCHIVE_BYTES))
    try:
        from stable_baselines3.common.save_util import load_from_zip_file
    except ModuleNotFoundError as error:
        raise InputError(f"reading {path} needs ltcar's rl extra: {error}") from None
    try:
        data: Any
        data, weights, _ = load_from_zip_file(content, device="cpu")
        arguments = {"use_sde": True} if data.get("use_sde") else {}
        actor = data["policy_class"](
            data["observation_space"],
            data["action_space"],
            lambda _: 0.0,
            **arguments | data["policy_kwargs"],
        )
        actor.load_state_dict(weights["policy"])
    except Exception as error:  # Unpickling can raise anything.
        raise InputError(f"{path} is not a saved Stable-Baselines3 model ({type(error).__name__})") from None
    return actor
