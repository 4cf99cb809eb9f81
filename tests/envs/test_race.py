import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt

SKIDPAD = lt.load_track("skidpad")


@pytest.fixture(params=["single", "vector"])
def drive(request):
    """Run `control(info) -> inputs` to the end of an episode. Returns the rewards' sum and every info."""

    def drive(control, track=SKIDPAD, start_at=None, **options):
        options = {"track": track, "action_mode": "inputs", "dt": 0.1, "start": "standing", **options}
        single = request.param == "single"
        env = gym.make("LTCar/Race-v0", **options) if single else gym.make_vec("LTCar/Race-v0", 2, **options)

        def own(info):
            return info if single else {k: v[0] for k, v in info.items() if k[0] != "_" and info[f"_{k}"][0]}

        infos, total = [own(env.reset(seed=0, options=start_at)[1])], 0.0
        while "reason" not in infos[-1]:
            action = control(infos[-1])
            _, reward, terminated, truncated, info = env.step(action if single else [action] * 2)
            infos.append(own(info))
            total += np.ravel(reward)[0]
        assert np.ravel(truncated)[0] == (infos[-1]["reason"] == "time_limit") != np.ravel(terminated)[0]
        return total, infos

    return drive


def test_three_laps_from_a_random_start_are_timed_within_the_step(drive, pursue):
    _, infos = drive(lambda info: pursue(SKIDPAD, info, 12.0), laps=3, start="random", dt=0.25)
    times = infos[-1]["lap_times"]
    assert infos[-1]["reason"] == "finished" and infos[-1]["is_success"] and infos[-1]["laps"] == 3
    assert times == tuple(info["lap_time"] for info in infos if "lap_time" in info)
    # On a circle a steady lap takes one turn of yaw.
    assert times[1:] == pytest.approx([2 * np.pi / infos[-1]["state"][5]] * 2, abs=1e-3)
    assert infos[-2]["time"] < sum(times) < infos[-1]["time"]


def test_rocking_across_the_start_line_counts_no_lap():
    env = gym.make("LTCar/Race-v0", track=SKIDPAD, dt=0.1).unwrapped
    env.reset(options={"s": 0.0, "speed": 0.0})
    total, places = 0.0, []
    for speed in (3.0, -6.0, 6.0, -6.0, 6.0, -3.0):
        state = env.get_state()
        state["slots"]["state"][0][3] = speed  # There is no reverse gear.
        env.set_state(state)
        for _ in range(5):
            _, reward, _, _, info = env.step([0.0, 0.0])
            total += reward
        places.append(info["s"])
    assert (np.array(places[:5]) < 10.0).tolist() == [True, False, True, False, True]
    assert info["laps"] == 0 and total == pytest.approx(0.0, abs=1e-3)


def test_a_lap_backwards_counts_none(drive, pursue):
    start = {"state": [0.0, 0.0, np.pi, 12.0, 0.0, 0.0]}
    total, infos = drive(
        lambda info: pursue(SKIDPAD, info, 12.0, direction=-1), start_at=start, time_limit=35.0
    )
    assert infos[-1]["progress"] < -SKIDPAD.length and infos[-1]["laps"] == 0
    assert total == pytest.approx(infos[-1]["progress"] / 90.0)


@pytest.mark.parametrize("name", ["figure-eight", "paper clip"])
def test_a_crossing_or_a_neighbouring_straight_does_not_shorten_the_lap(drive, pursue, name):
    bend = lt.Arc(7.0, np.pi)
    clip = [lt.Straight(40), bend, lt.Straight(80), bend, lt.Straight(40)]
    track = lt.track_from_pieces(clip, width=12.0) if name == "paper clip" else lt.load_track(name)
    _, infos = drive(lambda info: pursue(track, info, 8.0 if name == "paper clip" else 18.0), track)
    states = np.array([info["state"] for info in infos])
    assert infos[-1]["reason"] == "finished"
    assert np.linalg.norm(np.diff(states[:, :2], axis=0), axis=1).sum() == pytest.approx(
        track.length, rel=0.05
    )
    assert np.diff([info["progress"] for info in infos]).max() < 0.15 * states[:, 3].max()


def test_no_trick_scores_as_well_as_a_slow_clean_lap(drive, pursue):
    wide = lt.load_track("skidpad", width=30.0)
    clean, infos = drive(lambda info: pursue(wide, info, 5.0), wide)
    assert infos[-1]["reason"] == "finished"
    tricks = {
        "doughnuts": (lambda info: [0.6, 0.005 * (5.0 - info["state"][3]), 0.0], None),
        "weaving": (lambda info: pursue(wide, info, 5.0, weave=4.0), None),
        "parking": (lambda info: [0.0, -0.05, -0.05], None),
        "reversing": (lambda info: [0.05, 0.0, 0.0], {"speed": -5.0}),
        "crashing": (lambda info: [-0.1, 0.06, 0.0], None),
    }
    for name, (trick, start_at) in tricks.items():
        assert drive(trick, wide, start_at)[0] < clean, name
    assert drive(lambda info: pursue(wide, info, 15.0), wide)[0] > clean


def test_an_open_track_ends_at_its_end_and_not_far_behind_its_start(drive, pursue):
    track = lt.load_track("chicane")
    _, infos = drive(lambda info: pursue(track, info, 15.0), track)
    assert infos[-1]["reason"] == "finished" and len(infos[-1]["lap_times"]) == 1
    assert infos[-2]["s"] < track.length < infos[-1]["s"]
    _, infos = drive(lambda info: pursue(track, info, 15.0), track, {"s": 200.0})
    assert infos[-1]["reason"] == "finished" and infos[-1]["lap_times"] == ()
    assert drive(lambda info: [0.0, 0.0, 0.0], track, {"speed": -10.0})[1][-1]["reason"] == "off_track"


def test_the_planners_fastest_lap_stays_on_the_track(drive):
    plan = lt.fastest_lap("oval", "gt")
    inputs = iter([*plan.inputs, plan.inputs[0]])
    _, infos = drive(lambda _: next(inputs), plan.track, {"state": plan.states[0]}, dt=plan.dt)
    assert infos[-1]["reason"] == "finished"
    assert infos[-1]["lap_time"] == pytest.approx(plan.duration, abs=1e-3)
    assert 0.0 < min(info["clearance"] for info in infos) < 0.05


def assert_starts_and_places_are_sound(track, vehicle):
    env = gym.make_vec("LTCar/Race-v0", 200, track=track, vehicle=vehicle, dt=0.05)
    _, info = env.reset(seed=0)
    assert (info["clearance"] > 0.0).all()
    for _ in range(30):
        *_, info = env.step(env.action_space.sample() * 0.3)
        s, offset = track.to_frenet(*info["state"][:, :2].T, info["s"])
        assert offset == pytest.approx(info["lateral_error"], abs=1e-6)
        assert np.sin((s - info["s"]) * np.pi / track.length) == pytest.approx(0.0, abs=1e-8)


@pytest.mark.parametrize("name", lt.bundled_tracks())
def test_random_starts_are_on_the_track_and_places_are_the_tracks_own(name):
    assert_starts_and_places_are_sound(lt.load_track(name), "gt")


@pytest.mark.parametrize(
    ("file", "vehicle"), [("tum/Suzuka.csv", "gt"), ("f1tenth/YasMarina_centerline.csv", "f1tenth")]
)
def test_so_they_are_on_real_tracks(real_tracks, file, vehicle):
    assert_starts_and_places_are_sound(lt.load_track(real_tracks / file), vehicle)


def test_standing_and_flying_starts():
    standing, flying = (gym.make("LTCar/Race-v0", start=start).reset()[1] for start in ("standing", "flying"))
    assert standing["s"] == pytest.approx(0.0) == flying["s"]
    assert standing["state"][3] == 0.0 and flying["state"][3] > 20.0


def test_the_view_ahead_shows_a_corner_and_its_width():
    track = lt.track_from_pieces([lt.Straight(200), lt.Arc(50.0, -3.0)], width=9.8)
    env = gym.make("LTCar/Race-v0", track=track, lookahead=100.0)
    assert env.reset(options={"s": 50.0})[0][10:23] == pytest.approx(0.0, abs=1e-6)
    observation, _ = env.reset(options={"s": 150.0, "offset": 1.0})
    assert observation[10:16] == pytest.approx(0.0, abs=1e-6)
    assert observation[21:23] == pytest.approx(-0.4 / np.sqrt(0.42), rel=1e-4)
    assert observation[5:7] * 4.9 == pytest.approx([3.0, 5.0]) and observation[23:] == pytest.approx(1.0)


@pytest.mark.parametrize("yaw", [0.0, 0.4, 2.0, np.pi])
def test_rays_meet_the_two_circles_of_the_skidpad(yaw):
    env = gym.make("LTCar/Race-v0", track=SKIDPAD, rays=19, lookahead=100.0)
    observation, _ = env.reset(options={"state": [0.3, 2.0, yaw, 0.0, 0.0, 0.0]})
    start = complex(0.3, 2.0 - 50.0) * np.exp(-1j * (yaw + np.linspace(np.pi / 2, -np.pi / 2, 19)))
    with np.errstate(invalid="ignore"):
        inner = -start.real - np.sqrt(42**2 - start.imag**2)
        outer = np.sqrt(58**2 - start.imag**2) - start.real
    assert 100.0 * observation[-19:] == pytest.approx(np.where(inner > 0.0, inner, outer), abs=0.25)


def test_a_new_circuit_each_episode_follows_the_seed_and_the_saved_state():
    env, tracks = gym.make("LTCar/Race-v0", track="random").unwrapped, []
    for seed in (1, None, 1):
        env.reset(seed=seed)
        tracks.append(env.track)
    assert tracks[0] == tracks[2] != tracks[1]
    state = env.get_state()
    env.reset()
    env.set_state(state)
    assert env.track == tracks[0]


def test_tracks_come_as_points_a_list_or_a_function():
    points = [[0, 0], [50, 0], [100, 0]]
    for track, options, length in [
        (points, None, 100.0),
        ([points, SKIDPAD], {"track": 1}, SKIDPAD.length),
        (lambda random: lt.random_track(random, length=1000.0), None, 1000.0),
    ]:
        env = gym.make("LTCar/Race-v0", track=track)
        env.reset(options=options)
        assert env.unwrapped.track.length == pytest.approx(length, rel=0.01)


def test_an_impossible_race_is_refused():
    with pytest.raises(lt.InputError, match=r"1\.5 m wide.*the car is 1\.8"):
        gym.make("LTCar/Race-v0", track=lt.load_track("oval", width=1.5))
    with pytest.raises(lt.InputError, match="closed"):
        gym.make("LTCar/Race-v0", track="chicane", laps=2)


def test_a_pickled_episode_goes_on_in_another_process():
    env = gym.make("LTCar/Race-v0")
    env.reset(seed=0)
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer).step([0.1, 1.0])[1])"
    printed = subprocess.check_output([sys.executable, "-c", program], input=pickle.dumps(env))
    assert float(printed) == env.step([0.1, 1.0])[1]


def test_each_slot_may_be_given_its_own_start():
    cars = gym.make_vec("LTCar/Race-v0", 3)
    _, info = cars.reset(seed=0, options={"s": [10.0, 20.0, 30.0], "speed": 5.0})
    assert info["s"] == pytest.approx([10.0, 20.0, 30.0]) and (info["state"][:, 3] == 5.0).all()
    with pytest.raises(lt.InputError, match="shape"):
        cars.reset(options={"s": [10.0, 20.0]})
