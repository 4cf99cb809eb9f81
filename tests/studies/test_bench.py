import csv
import dataclasses
import json
import sys
from html.parser import HTMLParser
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import ltcar_env as lt
from ltcar_env.control.lqr import LQRTracker
from ltcar_env.envs.episode import run_episode
from ltcar_env.planning.fastest_lap import fastest_lap
from ltcar_env.studies.bench import suite
from ltcar_env.studies.bench.records import EpisodeResult
from ltcar_env.studies.bench.run import bench
from ltcar_env.studies.bench.statistics import score
from ltcar_env.studies.loading import load_study

pytestmark = pytest.mark.slow

SAMPLE = Path(__file__).with_name("bench_v1.json")


@pytest.fixture(scope="module")
def quick(ring, tmp_path_factory):
    """The laps are solved once, and kept for all tests."""
    usual = {"conditions": ["nominal"], "seeds": 1, "workers": 1, "store": tmp_path_factory.mktemp("store")}
    return lambda controllers, **options: bench(controllers, ring, **usual | options)


def test_the_figures_are_those_of_the_episode(quick, ring):
    (ours,) = quick("lqr", conditions=["heavy"]).episodes
    car = lt.load_vehicle("gt")
    heavy = car.replace(mass=1.1 * car.mass, i_zz=1.1 * car.i_zz)
    plan = fastest_lap(ring, car, grip=0.9, margin=0.5)
    env = gym.make("LTCar/Follow-v0", plan=plan, vehicle=heavy, action_mode="inputs", enforce_limits=True)
    episode = run_episode(env, LQRTracker(), options={"state": suite.start_state(plan, 0.5, 0)})
    assert ours.lap_time == pytest.approx(episode.info["lap_times"][0], abs=0.005)
    assert ours.gap == pytest.approx(100 * (ours.lap_time / fastest_lap(ring, heavy).duration - 1))
    errors = episode.lateral_error[episode.time >= plan.duration / 4]
    expected = np.sqrt(np.mean(errors**2)), np.abs(errors).max()
    assert (ours.rms_error, ours.max_error) == pytest.approx(expected, rel=0.03)
    steer_rates = np.diff(episode.inputs[:, 0]) / plan.dt
    assert ours.steer_rate == pytest.approx(np.sqrt(np.mean(steer_rates**2)), rel=0.05)
    assert 0 < ours.median_ms < ours.p99_ms


def test_each_condition_and_seed_changes_the_lap_and_repeats(quick):
    first, second = (quick("lqr", conditions=None, seeds=2, store=None) for _ in range(2))
    ends = [episode.end for episode in first.episodes]
    assert len(set(ends)) == 10 and ends == [episode.end for episode in second.episodes]
    fastest = {episode.condition: episode.fastest_lap for episode in first.episodes}
    assert fastest["low-grip"] > fastest["heavy"] > fastest["nominal"] == fastest["delay"]
    assert not first.standard


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda: 1 / 0, "ZeroDivisionError: division by zero (test_bench.py, line"),
        (lambda: [np.nan, 0, 0], "is nan"),
        (lambda: [0.1, 0.0], "shape"),
        (lambda: None, "only numbers"),
        (lambda: sys.exit(3), "SystemExit"),
    ],
)
def test_a_faulty_controller_fails_its_episode_only(quick, fault, message):
    class Faulty(LQRTracker):
        def act(self, state, time):
            return fault() if time > 2 else super().act(state, time)

    broken, sound = quick([Faulty, "lqr"]).episodes
    assert (broken.reason, broken.gap, sound.reason) == ("error", None, "finished")
    assert broken.message.startswith("at 2.0") and message in broken.message
    assert 0.1 < broken.progress < 0.5


def test_a_controller_that_cannot_be_built_fails_its_episodes(quick):
    (episode,) = quick({"mine": lambda: {}["key"]}).episodes
    assert (episode.controller, episode.reason, episode.median_ms) == ("mine", "error", None)


def test_an_instance_is_copied_for_each_episode(quick):
    class Once(LQRTracker):
        def reset(self, plan):
            assert not hasattr(self, "used")
            self.used = super().reset(plan)

    assert quick(Once(), seeds=2).summary()["Once"].finished == 2


def test_a_users_controller_is_run_anew_though_its_source_is_the_same(quick, tmp_path):
    (setting := tmp_path / "gain").write_text("1")

    def mine():
        from ltcar_env.control.stanley import Stanley

        return Stanley(gain=float(setting.read_text()))

    before = quick(mine).episodes[0].rms_error
    setting.write_text("3")
    assert quick(mine).episodes[0].rms_error < before


@pytest.mark.parametrize(("name", "follows"), [("ppo-race", False), ("ppo-follow", True)])
def test_a_shipped_policy_finishes_in_its_own_task(quick, name, follows):
    (episode,) = quick(name).episodes
    assert episode.finished and episode.gap > 0
    assert (episode.rms_error is not None) == follows


@pytest.mark.parametrize("activation", ["Tanh", "GELU"])
def test_a_saved_model_drives_as_it_does_in_its_environment(quick, ring, tmp_path, activation):
    sb3 = pytest.importorskip("stable_baselines3")
    import torch

    network = {"net_arch": [8], "activation_fn": getattr(torch.nn, activation)}
    model = sb3.PPO("MlpPolicy", gym.make("LTCar/Race-v0", rays=3), policy_kwargs=network, seed=0)
    with torch.no_grad():
        model.policy.action_net.weight *= 30
    model.save(tmp_path / "model.zip")
    with pytest.raises(lt.InputError, match="rays=9"):
        quick(f"{tmp_path}/model.zip")
    (episode,) = quick(f"{tmp_path}/model.zip(rays=3)", margin=0.0).episodes

    plan = fastest_lap(ring, "gt", grip=0.9)
    env = gym.make("LTCar/Race-v0", track=ring, rays=3, dt=plan.dt, enforce_limits=True)
    (observation, info), ended = env.reset(options={"state": plan.states[0]}), False
    while not ended:
        observation, _, *ends, info = env.step(model.predict(observation, deterministic=True)[0])
        ended = any(ends)
    assert episode.reason == info["reason"]
    assert episode.end == pytest.approx(info["state"][:2], abs=0.01)


def test_a_models_task_is_found_and_its_normalisation_applied(quick, ring, tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    plan = lt.plan(ring, 15)
    env = VecNormalize(DummyVecEnv([lambda: gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs")]))
    env.obs_rms.mean += 1.0
    model = sb3.SAC("MlpPolicy", env, policy_kwargs={"net_arch": [8]}, buffer_size=10, seed=0)
    model.save(tmp_path / "model.zip")
    env.save(tmp_path / "scales.pkl")
    saved = f"{tmp_path}/model.zip"
    live, scaled, raw = quick([model, f"{saved}(normalize='{tmp_path}/scales.pkl')", saved]).episodes
    assert live.end == scaled.end != raw.end
    assert live.reason != "error" and live.trace[-1][2] is not None


def test_a_track_with_no_plan_is_left_out_with_a_note(ring):
    narrow = lt.load_track(ring, width=1.0)
    result = bench("lqr", [narrow, ring], conditions="nominal", seeds=1, workers=1)
    assert [track.name for track in result.tracks] == ["track (2)"]
    assert "track is left out" in result.notes[0]


@pytest.mark.parametrize(
    ("controllers", "options", "message"),
    [
        ("ppo-rase", {}, "did you mean 'ppo-race'"),
        ("stanley(gain=-1)", {}, "at least 0"),
        ("ppo-race(grip=2)", {}, "unknown policy option"),
        ("missing.zip", {}, "cannot read"),
        ([], {}, "1 to 100"),
        (5, {}, "no controller"),
        ("lqr", {"conditions": ["wet"]}, "low-grip"),
        ("lqr", {"conditions": None, "seeds": 100_000}, "over the limit"),
    ],
)
def test_bad_input(quick, controllers, options, message):
    with pytest.raises(lt.InputError, match=message):
        quick(controllers, **options)


def test_intervals_are_students_over_tracks_and_wilsons_over_cases():
    gaps = {"a": [1.0, 2.0], "b": [4.0, 4.5], "c": [2.0, 3.0], "d": [None, None]}
    result = score(
        [
            EpisodeResult("x", track, "nominal", 0, "finished" if gap else "off_track", gap=gap)
            for track, pair in gaps.items()
            for gap in pair
        ]
    )
    student = stats.ttest_1samp([1.5, 4.25, 2.5], 0).confidence_interval()
    wilson = stats.binomtest(3, 4).proportion_ci(method="wilson")
    assert dataclasses.astuple(result.gap) == pytest.approx((2.75, *student))
    assert dataclasses.astuple(result.completion) == pytest.approx((75, 100 * wilson.low, 100 * wilson.high))
    assert result.rms_error is None
    lonely = [
        EpisodeResult("x", track, "nominal", 0, "finished", gap=gap) for track in "ad" for gap in gaps[track]
    ]
    assert dataclasses.astuple(score(lonely).gap) == (1.5, None, None)


def test_the_standard_tracks_are_fixed():
    """A change to the bundled tracks or to the generator needs a new version of the suite."""
    bends = [np.trapezoid(np.abs(track.curvature), track.s) for track in suite.standard_tracks()]
    lengths = [track.length for track in suite.standard_tracks()]
    assert suite.VERSIONS[1] == ["nominal", "low-grip", "heavy", "delay", "noise"]
    assert lengths == pytest.approx([4000.4, 806.3, 1499.9, 1500.0, 1500.1], abs=0.1)
    assert bends == pytest.approx([21.15, 9.42, 6.28, 8.18, 8.95], abs=0.01)


def test_results_survive_a_file_and_names_stay_text(quick, tmp_path):
    name = '=1+1<script src="//x">$\\bad$ _'
    result = quick({name: "lqr", "replay": "replay"}, conditions=["low-grip"])
    result.save(tmp_path / "a.json")
    assert load_study(tmp_path / "a.json") == result
    result.save_csv(tmp_path / "a.csv")
    assert next(csv.DictReader((tmp_path / "a.csv").open()))["controller"] == f"'{name}"

    result.save_html(tmp_path / "a.html")
    tags, texts, page = [], [], HTMLParser()
    page.handle_starttag, page.handle_data = lambda *tag: tags.append(tag), texts.append
    page.feed((tmp_path / "a.html").read_text())
    links = [value for _, attributes in tags for key, value in attributes if key in ("src", "href")]
    assert len(links) == 3 and all(link.startswith("data:") for link in links)
    assert name in texts and "script" not in dict(tags)


def test_version_1_results_load():
    result = load_study(SAMPLE)
    stored = json.loads(SAMPLE.read_text())["summary"]
    assert result.summary()["lqr"].gap.value == pytest.approx(stored["lqr"]["gap"]["value"])
    assert result.failures()[0][0] == "replay"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "upgrade ltcar"),
        ({"format": "ltcar-plan"}, "not results"),
        ({"episodes": []}, "no episodes"),
        ({"episodes": [{"controller": 3}]}, r"episodes\.0\.controller"),
    ],
)
def test_a_broken_file_names_its_fault(tmp_path, change, message):
    (tmp_path / "a.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(lt.InputError, match=message):
        load_study(tmp_path / "a.json")


def test_a_version_has_only_its_own_conditions():
    with pytest.raises(lt.InputError, match="wet-patch"):
        lt.bench("lqr", version=1, conditions=["wet-patch"])
    with pytest.raises(lt.InputError, match="version"):
        lt.bench("lqr", version=3)


def test_version_2_changes_the_plant_and_the_road():
    track = lt.random_track(7002, length=1000.0)
    result = lt.bench(
        ["replay", "mpc"], track, conditions=["nominal", "two-track", "wet-patch"], seeds=1, workers=1
    )
    episodes = {(each.controller, each.condition): each for each in result.episodes}
    assert result.suite == 2 and not result.notes
    for condition in ("two-track", "wet-patch"):
        own, nominal = episodes["mpc", condition], episodes["mpc", "nominal"]
        assert own.finished and own.fastest_lap > nominal.fastest_lap and own.max_error > nominal.max_error
