"""The native vector environments against Gymnasium's own wrappers round single ones."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import ltcar_env as lt

SHORT = {"dt": 0.1, "time_limit": 1.8}
ROUGH = {
    "noise": 1.0,
    "delay": (0.0, 0.3),
    "enforce_limits": True,
    "randomize": {"i_zz": (600, 2000), "grip": 0.2},
}


def assert_same_info(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in (key for key in theirs if not key.startswith("_")):
        present = theirs[f"_{key}"]
        assert np.array_equal(ours[f"_{key}"], present), key
        if key == "final_info":
            assert_same_info(ours[key], theirs[key])
        else:
            assert data_equivalence(ours[key][present], theirs[key][present], exact=True), key


def assert_same_run(ours, theirs, steps=70, policy=None):
    """Returns the reasons for which episodes ended."""
    actions, reasons = np.random.default_rng(0), set()
    habits = actions.uniform(-1.5, 1.5, ours.action_space.shape)  # So that some slots fail and others last.
    a, b = ours.reset(seed=7), theirs.reset(seed=7)
    for _ in range(steps):
        assert data_equivalence(a[:-1], b[:-1], exact=True)
        assert_same_info(a[-1], b[-1])
        reasons |= set(a[-1].get("final_info", a[-1]).get("reason", ())) - {None}
        if len(a) == 5 and ours.metadata["autoreset_mode"] is AutoresetMode.DISABLED and (a[2] | a[3]).any():
            a, b = (env.reset(options={"reset_mask": a[2] | a[3]}) for env in (ours, theirs))
        else:
            action = policy(a[0]) if policy else actions.normal(habits, 0.5)
            a, b = ours.step(action), theirs.step(action)
    return reasons


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("options", [SHORT, SHORT | ROUGH], ids=["plain", "rough"])
def test_slots_equal_single_environments_to_the_bit(make, mode, options):
    wrapped = make(11, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert len(assert_same_run(make(11, autoreset_mode=mode, **options), wrapped)) >= 2


@pytest.mark.parametrize("mode", AutoresetMode)
def test_lap_times_equal_those_of_single_environments(mode):
    options = {"track": "skidpad", "laps": 2, "dt": 0.1, "vehicle": "gt"}
    ours = gym.make_vec("LTCar/Race-v0", 3, autoreset_mode=mode, **options)
    theirs = gym.make_vec("LTCar/Race-v0", 3, "sync", {"autoreset_mode": mode}, **options)
    assert "finished" in assert_same_run(ours, theirs, 500, lt.load_policy("race"))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_async_wrapper_agrees(make):
    wrapped = make(2, vectorization_mode="async", **SHORT)
    assert assert_same_run(make(2, **SHORT), wrapped)
    wrapped.close()


def test_threads_change_nothing(make):
    threaded = make(777, threads=3, **SHORT)
    assert assert_same_run(threaded, make(777, **SHORT), 35)
    threaded.close()


@pytest.mark.parametrize(
    "track", [["oval", "chicane", "figure-eight"], "random"], ids=["listed", "generated"]
)
def test_cars_that_need_different_substeps_share_a_batch(track):
    options = {
        "vehicle": ["gt", "f1tenth", "adams"],
        "track": track,
        "rays": 5,
        "enforce_limits": True,
        **SHORT,
    }
    ours = gym.make_vec("LTCar/Race-v0", 9, **options)
    assert_same_run(ours, gym.make_vec("LTCar/Race-v0", 9, "sync", **options), 40)
    assert len(set(ours.vehicles)) == 3 and len(set(ours.tracks)) >= 3


@pytest.mark.parametrize("grip", [1.0, (0.9, 1.0)])
def test_each_slot_can_keep_its_own_car_and_track(grip):
    cars, tracks = ["gt", "adams"], ["oval", "chicane", "skidpad"]
    env = gym.make_vec(
        "LTCar/Race-v0", 600, vehicle=cars, track=tracks, per_slot=True, threads=2, time_limit=0.02, grip=grip
    )
    env.reset(seed=0)
    for _ in range(2):
        env.step(np.zeros((600, 2)))
    assert [car.name for car in env.vehicles] == cars * 300
    assert [track.name for track in env.tracks] == tracks * 200


def test_results_are_not_overwritten_by_later_steps(make):
    env = make(4, autoreset_mode="SameStep", time_limit=0.02)
    env.reset(seed=0)
    observations, rewards, *_, info = env.step(np.zeros((4, 2)))
    held = [observations, rewards, info["state"], info["final_info"]["state"], info["final_obs"][0]]
    copies = [array.copy() for array in held]
    env.step(np.ones((4, 2)))
    assert data_equivalence(held, copies, exact=True)


def test_without_autoreset_an_ended_slot_must_be_reset(make):
    env = make(3, autoreset_mode=AutoresetMode.DISABLED, max_episode_steps=1)
    env.reset(seed=[1, 2, None])
    assert env.step(np.zeros((3, 2)))[3].all()
    env.reset(options={"reset_mask": np.array([True, False, True])})
    with pytest.raises(ResetNeeded, match="slot 1"):
        env.step(np.zeros((3, 2)))


def test_gymnasiums_episode_statistics_agree_with_the_info(make):
    env = gym.wrappers.vector.RecordEpisodeStatistics(make(5, time_limit=0.06))
    env.reset(seed=0)
    steps = [env.step(np.zeros((5, 2))) for _ in range(3)]
    assert steps[-1][-1]["episode"]["l"].tolist() == [3] * 5
    assert steps[-1][-1]["episode"]["r"] == pytest.approx(sum(step[1] for step in steps))


def assert_same_numbers(numeric, usual, reasons):
    assert numeric.keys() == usual.keys()
    for key, value in numeric.items():
        if key == "final_info":
            assert_same_numbers(value, usual[key], reasons)
            continue
        assert isinstance(value, np.ndarray) and value.dtype.kind in "bif", key
        if key == "reason":
            assert [reasons[index] for index in value] == usual[key].tolist()
        elif key == "lap_times":
            assert [tuple(row[row > 0]) for row in value] == usual[key].tolist()
        elif key == "final_obs":
            assert np.array_equal(value[usual["_final_obs"]], np.stack(usual[key][usual["_final_obs"]]))
        else:
            assert np.array_equal(value, usual[key]), key


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_numeric_info_says_the_same_in_numbers(make, task, mode):
    options = {
        "Race": {"track": "skidpad", "laps": 2},
        "Follow": {"laps": 2, "start": "plan"},
        "Drift": {},
    }.get(task, {"track": "oval", "laps": 2, "contact": False})
    numeric, usual = (
        make(3, numeric_info=on, autoreset_mode=mode, dt=0.06, **options) for on in (True, False)
    )
    policy = lt.load_policy(task.lower().replace("overtake", "race"))
    results = [(numeric.reset(seed=0), usual.reset(seed=0))]
    for _ in range(1100):
        action = policy(results[-1][1][0][:, : policy.layers[0].weights.shape[1]])
        results.append((numeric.step(action), usual.step(action)))
    for ours, theirs in results:
        assert_same_numbers(ours[-1], theirs[-1], numeric.reasons)
    ends = [info for (*_, last), _ in results if "reason" in (info := last.get("final_info", last))]
    assert ends and (task == "Drift" or any(info["lap_times"].all(axis=1).any() for info in ends))


@pytest.mark.parametrize(
    "options",
    [{"autoreset_mode": "NextStep"}, {"autoreset_mode": "SameStep"}, {"vectorization_mode": "sync"}],
    ids=str,
)
def test_numeric_info_passes_through_the_torch_wrapper(make, task, options):
    torch = pytest.importorskip("torch")
    env = gym.wrappers.vector.NumpyToTorch(make(3, numeric_info=True, time_limit=0.04, **options))
    env.reset(seed=0, options={{"Follow": "plan", "Drift": "target"}.get(task, "track"): 0})
    *_, info = [env.step(torch.zeros(3, 2)) for _ in range(2)][-1]
    last = info.get("final_info", info)
    assert all(isinstance(value, torch.Tensor) for value in last.values())
    assert last["reason"].tolist() == [1] * 3 and last["time"].tolist() == [0.04] * 3


def test_every_slot_has_its_frame_of_the_moment_it_was_asked_for(make):
    cars, single = make(300, render_mode="rgb_array"), make(render_mode="rgb_array")
    cars.reset(seed=0)
    single.reset(seed=299)
    for _ in range(5):
        cars.step(np.full((300, 2), 0.2))
        single.step([0.2, 0.2])
    frames = cars.render()
    cars.reset(seed=1)
    assert len(frames) == 300 and np.array_equal(frames[-1], single.render())
    assert np.shape(frames[:2]) == (2, 480, 640, 3)


def test_a_video_shows_seventeen_slots(tmp_path):
    cars = gym.make_vec("LTCar/Race-v0", 17, render_mode="rgb_array")
    env = gym.wrappers.vector.RecordVideo(cars, str(tmp_path / "videos"))
    env.reset(seed=0)
    env.step(np.zeros((17, 2)))
    assert [frame.size for frame in env.recorded_frames] == [17 * 480 * 640 * 3] * 2
    env.close()
    assert next(tmp_path.rglob("*.mp4")).stat().st_size > 10_000


@pytest.mark.parametrize(
    "options",
    [
        {"num_envs": 10**5, "laps": 1000, "numeric_info": True},
        {"numeric_info": "yes"},
        {"num_envs": 0},
        {"num_envs": 10**9},
        {"threads": 0},
        {"autoreset_mode": "now"},
        {"render_mode": "human"},
        {"num_envs": 10**5, "track": "random"},
    ],
    ids=str,
)
def test_bad_vector_options(options):
    with pytest.raises(lt.InputError):
        gym.make_vec("LTCar/Race-v0", **options)
