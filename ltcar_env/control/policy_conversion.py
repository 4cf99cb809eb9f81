"""The layers of a Stable-Baselines3 actor, as arrays.

Modules are known by their names, and any of them may be a user's subclass. So nothing is taken on trust: each
activation is compared with its module, and the whole with the model's own actions.
"""

import dataclasses
import io
import os
import reprlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ltcar_env.control.policy_layer import PolicyLayer
from ltcar_env.core import files
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError

_MAX_ARCHIVE_BYTES = 1_000_000_000
_LARGEST = float(np.finfo(np.float32).max) / 2  # Stands for no bound, which JSON cannot hold.
_PROBES = 512
_PASSIVE = ("Identity", "Dropout", "Flatten")  # In a trained network these do nothing to a vector.
# For each module, the fields that it sets of the layer before it.
_ACTIVATIONS: dict[str, Callable[[Any], dict[str, Any]]] = {
    "Tanh": lambda _: {"activation": "tanh"},
    "ReLU": lambda _: {"activation": "relu"},
    "ELU": lambda m: (
        {"activation": "elu"} if m.alpha == 1 else {"activation": "scaled_elu", "parameter": m.alpha}
    ),
    "CELU": lambda m: {"activation": "celu", "parameter": m.alpha},
    "SELU": lambda _: {"activation": "selu"},
    "LeakyReLU": lambda m: {"activation": "leaky_relu", "parameter": m.negative_slope},
    "GELU": lambda m: {"activation": "gelu_tanh" if m.approximate == "tanh" else "gelu"},
    "SiLU": lambda _: {"activation": "silu"},
    "Mish": lambda _: {"activation": "mish"},
    "Sigmoid": lambda _: {"activation": "sigmoid"},
    "Softplus": lambda m: {"activation": "softplus", "parameter": m.beta},
    "Softsign": lambda _: {"activation": "softsign"},
    "Hardtanh": lambda m: {"low": m.min_val, "high": m.max_val},
    "ReLU6": lambda _: {"low": 0.0, "high": 6.0},
}


def layers_of(model: Any) -> tuple[PolicyLayer, ...]:
    """The layers of a model, of its `policy` attribute, or of its .zip file."""
    if isinstance(model, str | os.PathLike):
        model = actor_from_archive(model)
    actor = getattr(model, "policy", model)
    modules, size = _modules(actor), actor.observation_space.shape[0]
    was_training = actor.training
    try:
        actor.set_training_mode(False)
        network = _network(modules, actor)
        _check_actions(network, model if hasattr(model, "predict") else actor, size)
    finally:
        actor.set_training_mode(was_training)
    return (*_normalisation(model, size), *network)


def _modules(actor: Any) -> list[Any]:
    network = getattr(actor, "actor", actor)
    extractor = getattr(network, "pi_features_extractor", getattr(network, "features_extractor", None))
    if extractor is not None and type(extractor).__name__ != "FlattenExtractor":
        raise InputError(
            f"cannot convert the features extractor {type(extractor).__name__}; only an MlpPolicy's own converts"
        )
    if hasattr(network, "mlp_extractor"):
        parts = [getattr(network.mlp_extractor, "policy_net", network.mlp_extractor), network.action_net]
    else:
        parts = [getattr(network, name) for name in ("latent_pi", "mu") if hasattr(network, name)]
    spaces = [getattr(actor, name, None) for name in ("observation_space", "action_space")]
    are_vectors = all(hasattr(space, "low") and len(space.low.shape) == 1 for space in spaces)  # type: ignore[union-attr]
    if extractor is None or not parts or not are_vectors or hasattr(actor, "lstm_actor"):
        raise InputError(
            "only an MlpPolicy whose observations and actions are continuous vectors converts, "
            f"not {reprlib.repr(actor)}"
        )
    return list(_flattened(parts))


def _flattened(modules: Any) -> Iterator[Any]:
    for module in modules:
        yield from _flattened(module) if type(module).__name__ == "Sequential" else [module]


def _network(modules: list[Any], actor: Any) -> list[PolicyLayer]:
    layers: list[PolicyLayer] = []
    for module in modules:
        kind = type(module).__name__
        if kind == "Linear":
            weights = module.weight.detach().cpu().numpy()
            biases = np.zeros(len(weights)) if module.bias is None else module.bias.detach().cpu().numpy()
            layers.append(PolicyLayer(weights, biases))
        elif kind in _ACTIVATIONS:
            layers = layers or [_identity(actor.observation_space.shape[0])]
            layers[-1:] = _followed_by(layers[-1], **_activation(module))
        elif kind not in _PASSIVE:
            raise InputError(f"cannot convert a network with {kind}; use {', '.join(_ACTIVATIONS)}")
    low, high = actor.action_space.low, actor.action_space.high
    if not actor.squash_output:
        return [*layers[:-1], *_followed_by(layers[-1], low=low, high=high)]
    if layers[-1].activation != "tanh":  # TD3's network ends with it; the others' distributions apply it.
        layers[-1:] = _followed_by(layers[-1], activation="tanh")
    return [*layers, PolicyLayer(np.diag(0.5 * (high - low)), 0.5 * (high + low))]


def _identity(size: int) -> PolicyLayer:
    return PolicyLayer(np.eye(size), np.zeros(size))


def _followed_by(layer: PolicyLayer, **fields: Any) -> list[PolicyLayer]:
    """The layer with an activation or bounds after it, in one more layer if it has no room for them."""
    size = len(layer.biases)
    if "low" in fields:
        fields = {name: np.clip(np.ones(size) * bound, -_LARGEST, _LARGEST) for name, bound in fields.items()}
    if layer.low is None and ("low" in fields or layer.activation == "linear"):
        return [dataclasses.replace(layer, **fields)]
    return [layer, dataclasses.replace(_identity(size), **fields)]


def _activation(module: Any) -> dict[str, Any]:
    import torch

    grid = np.sinh(np.linspace(-6.0, 6.0, _PROBES))[:, None]
    try:
        fields = _ACTIVATIONS[type(module).__name__](module)
        with torch.no_grad():
            theirs = module(torch.tensor(grid)).numpy()
        agrees = np.allclose(_run(_followed_by(_identity(1), **fields), grid), theirs, rtol=1e-6, atol=1e-6)
    except (AttributeError, RuntimeError):  # It is another class with the same name.
        agrees = False
    if not agrees:
        raise InputError(f"cannot convert {module!r}: it is not the usual {type(module).__name__}")
    return fields


def _run(layers: Sequence[PolicyLayer], x: Array) -> Array:
    for layer in layers:
        x = layer(x)
    return x


def _check_actions(layers: list[PolicyLayer], model: Any, size: int) -> None:
    """Compare the layers with the model, on observations from tiny ones to the largest that an environment gives."""
    random = np.random.default_rng(0)
    probes = random.uniform(-1.0, 1.0, (_PROBES, size)) * np.geomspace(0.01, 10.0, _PROBES)[:, None]
    ours, theirs = _run(layers, probes), model.predict(probes.astype(np.float32), deterministic=True)[0]
    # Torch rounds to float32 in each layer, and large weights magnify that. A small nudge measures by how much.
    nudged = _run(layers, probes + 5e-5 * (1.0 + np.abs(probes)) * random.normal(size=probes.shape))
    allowed = 1e-5 * np.abs(ours).max() + np.abs(nudged - ours).max()
    error = np.abs(ours - theirs).max() if ours.shape == theirs.shape else np.inf
    if not error <= allowed:
        raise InputError(
            f"cannot convert this policy: the model's actions differ by {error:.2g} from those of its layers, "
            "so its class or one of its modules computes something of its own"
        )


def _normalisation(model: Any, size: int) -> list[PolicyLayer]:
    """A layer for each `VecNormalize`, from the one nearest the environment."""
    layers: list[PolicyLayer] = []
    wrapper = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    while wrapper is not None:
        # Not getattr, which a wrapper passes on to the one inside it.
        if vars(wrapper).get("norm_obs"):
            layers.insert(0, _normalising(wrapper, size))
        wrapper = vars(wrapper).get("venv")
    return layers


def _normalising(wrapper: Any, size: int) -> PolicyLayer:
    mean, deviation = wrapper.obs_rms.mean, np.sqrt(wrapper.obs_rms.var + wrapper.epsilon)
    if mean.shape != (size,):
        raise InputError(
            f"the model's VecNormalize takes observations of shape {mean.shape}, but its network of ({size},); "
            "put VecNormalize outside the wrappers that change the observation, such as VecFrameStack"
        )
    scaling = PolicyLayer(np.diag(1.0 / deviation), -mean / deviation)
    (layer,) = _followed_by(scaling, low=-wrapper.clip_obs, high=wrapper.clip_obs)
    probes = mean + deviation * np.sinh(np.linspace(-4.0, 4.0, _PROBES))[:, None]
    if not np.allclose(layer(probes), wrapper.normalize_obs(probes), rtol=1e-5, atol=1e-5):
        raise InputError(
            f"cannot convert {type(wrapper).__name__}: it does not normalise as VecNormalize does"
        )
    return layer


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
