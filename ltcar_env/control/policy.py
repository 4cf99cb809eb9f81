"""Trained policies as plain arrays, which run without torch."""

import os
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import ArrayLike, NDArray

from ltcar_env.control.policy_layer import PolicyLayer
from ltcar_env.core import checks, documents, files
from ltcar_env.core.errors import InputError

FORMAT, VERSION = "ltcar-policy", 1
MAX_FILE_BYTES = 100_000_000
SHIPPED = ("race", "follow", "drift", "race-v2")
AS_DRIVERS = {"ppo-race": "race", "ppo-follow": "follow", "ppo-drift": "drift", "race-v2": "race-v2"}
"""The names that the commands give the shipped policies, to tell them from the controllers."""
_FOLDER = Path(__file__).with_name("policies")


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """A trained neural network that drives an environment. It runs on NumPy alone.

    Call it as `policy(observation)`, with one observation or a batch of them in rows. It returns the float32 action
    for each. Get one from `load_policy` or `Policy.from_sb3`.

    Attributes:
        layers: The `PolicyLayer` objects, from the observation to the action.
        env_id: The environment that it drives, such as "LTCar/Race-v0".
        options: The options that it was trained with and that shape what it sees and does, such as `dt` and `rays`.
            `gymnasium.make(policy.env_id, **policy.options)` makes an environment that fits it.
    """

    layers: tuple[PolicyLayer, ...]
    env_id: str
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        if not self.layers or any(len(a.weights) != b.weights.shape[1] for a, b in pairwise(self.layers)):
            raise InputError("a policy needs layers, each with as many inputs as the one before has outputs")
        if not isinstance(self.env_id, str) or not isinstance(self.options, Mapping):
            raise InputError("a policy's env_id must be text and its options a table")

    def __call__(self, observation: ArrayLike) -> NDArray[np.float32]:
        x, size = checks.array("observation", observation), self.layers[0].weights.shape[1]
        if x.shape[-1:] != (size,):
            raise InputError(
                f"the policy takes observations of {size} values, not of shape {x.shape}; "
                f"make {self.env_id!r} with the policy's options"
            )
        for layer in self.layers:
            x = layer(x)
        return x.astype(np.float32)

    @classmethod
    def from_sb3(
        cls, model: Any, env_id: str = "LTCar/Race-v0", options: Mapping[str, Any] | None = None
    ) -> "Policy":
        """Convert the deterministic actor of a Stable-Baselines3 model.

        The result is compared with the model on 512 observations, and is refused unless it gives the same actions.

        Args:
            model: A PPO, A2C, SAC, TD3 or DDPG model with an `MlpPolicy`, or the path of its .zip file. A model's
                `VecNormalize` is built into the policy, but a .zip file does not hold one. Loading a .zip file runs
                code from it, so it must be trusted.
            env_id: The environment that the model was trained in.
            options: That environment's options that shape what the policy sees and does, such as `{"dt": 0.06}`.
                By default it has none.

        Returns:
            The `Policy`. It holds a copy of the weights, so further training does not change it.

        Raises:
            InputError: If a part of the model cannot be converted. The message names it.
        """
        from ltcar_env.control.policy_conversion import layers_of

        return cls(layers_of(model), env_id, dict(options or {}))

    def save(self, path: files.PathLike) -> None:
        """Write the policy as versioned JSON, which `load_policy` reads. Weights are kept in single precision.

        Args:
            path: The file to write. The commands know a policy's file by the ending .json.
        """
        layers = [
            {
                name: value.astype(np.float32) if isinstance(value, np.ndarray) else value
                for name, value in vars(layer).items()
                if name != "parameter" or value is not None
            }
            for layer in self.layers
        ]
        document = {
            "format": FORMAT,
            "version": VERSION,
            "env_id": self.env_id,
            "options": dict(self.options),
        }
        try:
            content = orjson.dumps(document | {"layers": layers}, option=orjson.OPT_SERIALIZE_NUMPY)
        except TypeError as error:
            raise InputError(f"a saved policy's options must be plain data: {error}") from None
        files.write_atomically(path, content + b"\n")

    def __repr__(self) -> str:
        sizes = [self.layers[0].weights.shape[1], *(len(layer.weights) for layer in self.layers)]
        return f"<Policy for {self.env_id!r}: {' > '.join(map(str, sizes))}>"


def load_policy(source: Policy | files.PathLike) -> Policy:
    """Load a trained policy. This needs no torch, and runs no code from the file.

    Args:
        source: The name of a shipped policy ("race", "race-v2", "follow" or "drift"), the path of a file from
            `Policy.save`, or a `Policy`, which is returned as it is.

    Returns:
        The `Policy`.

    Raises:
        InputError: If the name is unknown, or the file is not a policy.
    """
    if isinstance(source, Policy):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a policy is one of {', '.join(SHIPPED)}, or a file, not {reprlib.repr(source)}")
    path = Path(source)
    if source in SHIPPED or not (path.suffix or len(path.parts) > 1 or os.path.lexists(path)):
        path = _FOLDER / f"{checks.choice('policy', str(source), SHIPPED)}.json"
    content = files.read_bytes(path, MAX_FILE_BYTES)
    if content.startswith(b"PK"):
        raise InputError(f"{source} is an archive; convert a Stable-Baselines3 model with Policy.from_sb3")
    return documents.from_json(content, source, _from_document)


def _from_document(document: Any) -> Policy:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'not a policy: a policy is a JSON object with "format": "{FORMAT}"')
    documents.check_version("policy", document.get("version"), VERSION)
    rows: Any = document.get("layers")
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError("the policy's layers must be a list of objects")
    layers = tuple(
        PolicyLayer(**{name: row.get(name) for name in PolicyLayer.__annotations__}) for row in rows
    )
    return Policy(layers, document.get("env_id"), document.get("options"))  # type: ignore[arg-type]
