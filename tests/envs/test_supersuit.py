"""The PettingZoo environment under SuperSuit's wrappers, which copy it and draw from its generator."""

import pickle

import numpy as np
import pytest
import supersuit

import ltcar_env as lt


def race():
    return lt.parallel_env(cars=2, track="oval", start="random")


def start(env, **arguments):
    return env.reset(**arguments)[0]["car_0"].tobytes()


@pytest.mark.parametrize("was_reset", [False, True])
def test_unseeded_copies_race_different_episodes(was_reset):
    env = race()
    if was_reset:
        env.reset()
    vector = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 3)
    assert len(np.unique(vector.reset()[0].reshape(3, -1), axis=0)) == 3
    assert np.array_equal(vector.reset(seed=4)[0].copy(), vector.reset(seed=4)[0])


def test_a_seed_a_generator_and_a_saved_state_each_fix_the_episodes_of_copies():
    seeded, given, restored, source = race(), race(), race(), race()
    seeded.reset(seed=3)
    given.np_random = np.random.default_rng(3)
    source.reset()
    restored.set_state(source.get_state())
    for env, twin in ((seeded, seeded), (given, given), (restored, source)):
        copy = pickle.loads(pickle.dumps(env))
        assert start(copy) == start(twin) != start(twin)


def test_frame_skipping_follows_the_seed():
    def times(seed):
        env = supersuit.frame_skip_v0(race(), (1, 5))
        env.reset(seed=seed)
        return [env.step(dict.fromkeys(env.agents, np.zeros(2)))[-1]["car_0"]["time"] for _ in range(8)]

    assert times(0) == times(0) != times(1)
