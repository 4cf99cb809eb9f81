"""A model of any make either converts to a policy with the same actions, or is refused with the cause."""

import json
from functools import partial

import numpy as np
import pytest

import ltcar_env as lt

sb3 = pytest.importorskip("stable_baselines3")
import torch  # noqa: E402
from stable_baselines3.common import policies, torch_layers, vec_env  # noqa: E402
from torch import nn  # noqa: E402


def cars():
    return lt.make_sb3_env("LTCar/Race-v0", 4, seed=0)


def model_of(algorithm="PPO", env=None, policy="MlpPolicy", use_sde=False, **policy_kwargs):
    arguments = {"buffer_size": 10} if algorithm in ("SAC", "TD3", "DDPG") else {}
    arguments |= {"use_sde": True} if use_sde else {}
    policy_kwargs = {"net_arch": [16, 16]} | policy_kwargs
    model = getattr(sb3, algorithm)(policy, env or cars(), seed=0, policy_kwargs=policy_kwargs, **arguments)
    for parameter in model.policy.parameters():
        nn.init.normal_(parameter, std=0.25)
    return model


def assert_converts(model, tmp_path, normalise=lambda observations: observations):
    raw = np.random.default_rng(1).normal(size=(200, *model.observation_space.shape)).astype(np.float32)
    lt.Policy.from_sb3(model).save(tmp_path / "policy.json")
    actions = model.predict(normalise(raw), deterministic=True)[0]
    assert actions.std(axis=0).max() > 1e-3
    assert lt.load_policy(tmp_path / "policy.json")(raw) == pytest.approx(actions, abs=2e-5)


@pytest.mark.parametrize("algorithm", ["PPO", "SAC", "TD3"])
@pytest.mark.parametrize(
    "activation",
    [
        *(nn.Tanh, nn.ReLU, nn.ReLU6, nn.ELU, nn.SELU, nn.GELU, nn.SiLU, nn.Mish, nn.Sigmoid, nn.Softsign),
        *(nn.Identity, nn.Dropout),
        partial(nn.ELU, alpha=0.3),
        partial(nn.CELU, alpha=0.4),
        partial(nn.LeakyReLU, 0.2, inplace=True),
        partial(nn.GELU, approximate="tanh"),
        partial(nn.Softplus, beta=3.0),
        partial(nn.Hardtanh, -0.3, 0.7),
        lambda: nn.Sequential(
            nn.Hardtanh(-1.0, 0.5), nn.Tanh(), nn.ELU(2.0), nn.Hardtanh(-0.2, 2.0), nn.ReLU6()
        ),
    ],
    ids=lambda activation: "".join(repr(activation()).split())[:30],
)
def test_each_activation_converts_with_its_parameters(algorithm, activation, tmp_path):
    assert_converts(model_of(algorithm, activation_fn=activation), tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        {"use_sde": True, "squash_output": True},
        {"net_arch": []},
        {"net_arch": {"pi": [8], "vf": [4, 4]}, "share_features_extractor": False},
        {"algorithm": "SAC", "use_sde": True, "clip_mean": 0.3},
        {"algorithm": "DDPG", "net_arch": []},
    ],
    ids=str,
)
def test_squashing_and_shapes_convert_from_the_model_and_from_its_file(options, tmp_path):
    assert_converts(model := model_of(**options), tmp_path)
    model.save(tmp_path / "model.zip")
    raw = cars().reset()
    assert np.array_equal(lt.Policy.from_sb3(tmp_path / "model.zip")(raw), lt.Policy.from_sb3(model)(raw))


def test_every_normaliser_is_built_in(tmp_path):
    inner = vec_env.VecNormalize(cars(), clip_obs=np.inf, epsilon=0.5)
    outer = vec_env.VecNormalize(vec_env.VecCheckNan(inner), clip_obs=1.0, epsilon=2.0)
    rewards_only = vec_env.VecNormalize(outer, norm_obs=False)
    rewards_only.reset()
    assert_converts(
        model_of(env=rewards_only), tmp_path, lambda raw: outer.normalize_obs(inner.normalize_obs(raw))
    )


def test_converting_leaves_the_model_and_its_random_numbers_as_they_were():
    model = model_of(activation_fn=nn.Dropout)
    model.policy.set_training_mode(True)
    random_state = torch.get_rng_state()
    lt.Policy.from_sb3(model)
    assert model.policy.training and torch.equal(torch.get_rng_state(), random_state)


class ReLU(nn.ReLU):
    def forward(self, x):
        return super().forward(x).clamp(max=50.0)


class FlattenExtractor(torch_layers.FlattenExtractor):
    def forward(self, observations):
        return 1.01 * super().forward(observations)


class Scaling(FlattenExtractor):
    pass


class Cautious(policies.ActorCriticPolicy):
    def _predict(self, observation, deterministic=False):
        return 0.99 * super()._predict(observation, deterministic)


class Centring(vec_env.VecNormalize):
    def _normalize_obs(self, obs, obs_rms):
        return obs - obs_rms.mean


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: model_of(activation_fn=nn.PReLU), "with PReLU"),
        (lambda: model_of(activation_fn=partial(nn.LayerNorm, 16)), "with LayerNorm"),
        (lambda: model_of(activation_fn=partial(nn.Softplus, threshold=1.0)), "not the usual Softplus"),
        (lambda: model_of(activation_fn=ReLU), "not the usual ReLU"),
        (lambda: model_of(features_extractor_class=Scaling), "extractor Scaling"),
        (lambda: model_of(features_extractor_class=FlattenExtractor), "actions differ"),
        (lambda: model_of(policy=Cautious), "actions differ"),
        (lambda: model_of(env=Centring(cars())), "Centring"),
        (lambda: model_of(env=vec_env.VecFrameStack(vec_env.VecNormalize(cars()), 2)), "VecFrameStack"),
        (lambda: sb3.DQN("MlpPolicy", "CartPole-v1", buffer_size=10), "continuous"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_does_not_convert_is_refused_with_its_cause(make, cause):
    model = make()
    with pytest.raises(lt.InputError, match=cause):
        lt.Policy.from_sb3(model)


def test_a_parameter_is_never_stored_under_a_name_that_had_none(tmp_path):
    lt.Policy.from_sb3(model_of(activation_fn=partial(nn.ELU, alpha=0.3))).save(tmp_path / "policy.json")
    first, _, last = json.loads((tmp_path / "policy.json").read_text())["layers"]
    assert (first["activation"], first["parameter"]) == ("scaled_elu", 0.3) and "parameter" not in last
