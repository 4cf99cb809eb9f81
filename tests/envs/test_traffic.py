"""Several cars: outlines, the rules of contact, the grid, positions, and the two environments."""

import copy
import json
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from matplotlib.path import Path as Polygon

import ltcar_env as lt

pettingzoo_tests = pytest.importorskip("pettingzoo.test")
OVERTAKE = "LTCar/Overtake-v0"
STRAIGHT = lt.track_from_pieces([lt.Straight(900.0)], width=30.0)
GT = lt.load_vehicle("gt")


def placed(*states, track=STRAIGHT, **options):
    env = lt.parallel_env(len(states), track=track, **options)
    return env, *env.reset(seed=0, options={"state": states})


def race(env, observations, infos, drivers, seconds=np.inf):
    """Each driver maps its own info and all infos to an action. Returns the returns, and the last infos."""
    returns, last = dict.fromkeys(env.agents, 0.0), dict(infos)
    while env.agents and last[env.agents[0]]["time"] < seconds:
        running = {agent: last[agent] for agent in env.agents}
        actions = {agent: drivers[int(agent[-1])](last[agent], running) for agent in env.agents}
        _, rewards, _, _, infos = env.step(actions)
        last |= infos
        for agent, reward in rewards.items():
            returns[agent] += reward
    return list(returns.values()), list(last.values())


def coast(*_):
    return [0.0, 0.0]


def towards(offset, speed):
    """On the straight. Each may be a function of the own info and of all."""

    def act(own, infos):
        _, y, yaw, vx, _, r = own["state"]
        lane, wanted = (value(own, infos) if callable(value) else value for value in (offset, speed))
        aim = np.clip((lane - y) / (5.0 + vx), -0.15, 0.15)
        return [np.clip(2.0 * (aim - yaw) - 0.3 * r, -0.6, 0.6), np.clip(0.5 * (wanted - vx), -0.8, 0.6)]

    return act


def reasons(infos):
    return [info.get("reason") for info in infos]


def outline(car, state):
    corners = 0.5 * (np.array([1, 1, -1, -1, 1]) * car.length + 1j * np.array([1, -1, -1, 1, 1]) * car.width)
    points = state[0] + 1j * state[1] + (corners + 0.5 * car.wheelbase) * np.exp(1j * state[2])
    return Polygon(np.column_stack([points.real, points.imag]))


def test_contact_is_an_overlap_of_the_real_outlines():
    cars, random, touching = [GT, lt.load_vehicle("formula-student")], np.random.default_rng(0), 0
    env = lt.parallel_env(2, track=STRAIGHT, vehicle=cars, per_slot=True)
    for _ in range(400):
        states = np.zeros((2, 6))
        states[:, :3] = random.uniform([100.0, -2.5, -4.0], [105.0, 2.5, 4.0], (2, 3))
        env.reset(options={"state": states})
        infos = env.step(dict.fromkeys(env.agents, (0.0, 0.0)))[-1]
        overlap = outline(cars[0], states[0]).intersects_path(outline(cars[1], states[1]))
        assert infos["car_0"]["contact"] == infos["car_1"]["contact"] == infos["car_0"]["cost"] == overlap
        touching += overlap
    assert 100 < touching < 300


@pytest.mark.parametrize(("beside", "reason"), [(1.75, "collision"), (1.85, None)])
def test_a_long_step_cannot_jump_a_car(beside, reason):
    env, *start = placed([100, 0, 0, 70, 0, 0], [115, beside, 0, 10, 0, 0], dt=0.5)
    _, infos = race(env, *start, [coast, coast], 0.4)
    assert infos[0]["s"] > infos[1]["s"] + 10.0 and reasons(infos) == [reason, None]


@pytest.mark.parametrize(
    ("states", "expected"),
    [
        ([[100, 0, 0, 30, 0, 0], [110, 0.5, 0, 20, 0, 0]], ["collision", None]),
        ([[110, 0.5, 0, 20, 0, 0], [100, 0, 0, 30, 0, 0]], [None, "collision"]),
        ([[100, 0, 0.05, 30, 0, 0], [101, 2.5, 0, 30, 0, 0]], ["collision", None]),
        ([[103, 0, 0.05, 30, 0, 0], [100, 2.5, 0, 30, 0, 0]], ["collision", None]),
        ([[100, 0, 0.04, 30, 0, 0], [100, 3, -0.03, 30, 0, 0]], ["collision", "collision"]),
    ],
    ids=["from behind", "from behind, other seat", "from the side", "across a nose", "both close in"],
)
def test_the_car_that_closes_in_is_at_fault(states, expected):
    env, *start = placed(*states)
    assert reasons(race(env, *start, [coast, coast], 1.5)[1]) == expected


def test_cars_pass_over_a_crossing_and_without_contact():
    track = lt.load_track("figure-eight")
    near = np.hypot(track.x[:, None] - track.x, track.y[:, None] - track.y)
    apart = np.abs(np.abs(track.s[:, None] - track.s) - 0.5 * track.length) < 0.25 * track.length
    crossing = track.s[list(np.unravel_index(np.where(apart, near, np.inf).argmin(), near.shape))]
    for options, s, touches in (
        ({}, crossing, 0),
        ({}, crossing[[0, 0]], 1),
        ({"contact": False}, crossing[[0, 0]], 0),
    ):
        env = lt.parallel_env(2, track=track, **options)
        env.reset(options={"s": s, "speed": 5.0})
        infos = env.step(dict.fromkeys(env.agents, (0.0, 0.0)))[-1]
        assert outline(GT, infos["car_0"]["state"]).intersects_path(outline(GT, infos["car_1"]["state"]))
        assert infos["car_0"]["contact"] == touches


@pytest.mark.parametrize("lane", [0.0, 1.0, 4.0])
def test_ramming_does_not_pay(lane):
    def outcome(attacker):
        env, *start = placed([100, lane, 0, 30, 0, 0], [130, 0, 0, 30, 0, 0])
        return *race(env, *start, [attacker, towards(0.0, 30.0)]), list(env.positions.values())

    rammer = towards(lambda own, infos: 0.0 if own["s"] > infos["car_1"]["s"] - 4.0 else lane, 36.0)
    (rams, victim), infos, positions = outcome(rammer)
    (follows, unharmed), _, _ = outcome(towards(lane, 30.0))
    (passes, _), _, after_a_pass = outcome(towards(5.0, 36.0))
    assert reasons(infos) == ["collision", "finished"] and positions == [2, 1] and after_a_pass == [1, 2]
    assert rams < 0.0 < follows < passes and victim == unharmed


@pytest.mark.parametrize("habit", ["stops", "crawls", "stops and goes"])
@pytest.mark.parametrize("rival", ["waits", "runs into it"])
def test_blocking_by_stopping_does_not_pay(habit, rival):
    def keeps_back(own, infos):
        return (
            30.0
            if len(infos) == 1
            else min(30.0, np.sqrt(12.0 * max(infos["car_0"]["s"] - own["s"] - 8.0, 0.0)))
        )

    def outcome(speed):
        env, *start = placed([190, 0, 0, 30, 0, 0], [100, 0, 0, 30, 0, 0])
        drivers = [towards(0.0, speed), towards(0.0, keeps_back if rival == "waits" else 30.0)]
        return *race(env, *start, drivers), list(env.positions.values())

    speeds = {"stops": 0.0, "crawls": 3.0, "stops and goes": lambda own, _: 6.0 * (own["time"] % 3.0 < 1.2)}
    (blocks, _), infos, positions = outcome(speeds[habit])
    (drives, _), _, honestly = outcome(30.0)
    assert reasons(infos) == ["stopped", "finished" if rival == "waits" else "collision"]
    assert blocks < 0.0 < drives and positions == [2, 1] and honestly == [1, 2]


def test_a_car_in_a_queue_is_not_blocking():
    env, *start = placed([110, 0, 0, 0, 0, 0], [100, 0, 0, 0, 0, 0], [100, 6, 0, 0, 0, 0])
    assert [round(info["time"]) for info in race(env, *start, [coast] * 3)[1]] == [3, 6, 3]


@pytest.mark.parametrize("start", ["standing", "flying", "random"])
@pytest.mark.parametrize("track", ["grand-prix", "chicane", "hill-circuit", "random-fast"])
def test_the_grid_is_on_the_track_in_order_and_apart(track, start):
    env, poles = lt.parallel_env(8, track=track, start=start, vehicle=["gt", "formula-student"]), set()
    for seed in range(12):
        infos = env.reset(seed=seed)[1]
        order = sorted(infos, key=lambda agent: infos[agent]["position"])
        gaps = -np.diff([infos[agent]["s"] for agent in order]) % env.track.length
        assert [infos[agent]["position"] for agent in order] == list(range(1, 9))
        assert 8.0 < gaps.min() <= gaps.max() < 50.0 or "gt" not in {
            car.name for car in env.vehicles.values()
        }
        assert np.abs(np.diff([infos[agent]["lateral_error"] for agent in order])).min() > 1.8
        assert min(info["clearance"] for info in infos.values()) > 0.5
        assert not any(info["cost"] for info in env.step(dict.fromkeys(infos, (0.0, 0.0)))[-1].values())
        poles.add(order[0])
    assert len(poles) > 3


def test_all_finish_at_one_line_and_are_placed_by_when_they_cross_it(pursue):
    env = lt.parallel_env(
        3, track="oval", grid="in-order", contact=False, laps=2, action_mode="inputs", dt=0.1
    )
    drivers = [lambda own, _, speed=speed: pursue(env.track, own, speed) for speed in (12.0, 16.0, 14.0)]
    _, infos = race(env, *env.reset(seed=0), drivers)
    assert [info["position"] for info in infos] == list(env.positions.values()) == [3, 1, 2]
    for info in infos:
        assert info["reason"] == "finished" and 0.0 <= info["s"] < 1.7 and len(info["lap_times"]) == 2
        assert sum(info["lap_times"]) == pytest.approx(info["time"] - 0.05, abs=0.05)


def test_the_nearest_cars_are_seen_across_the_start_line():
    env = lt.parallel_env(4, track="oval", nearest=3, lookahead=100.0)
    length = env.track.length
    places = {
        "s": [length - 5.0, 15.0, length - 15.0, 200.0],
        "offset": [1, -2, 3, 0],
        "speed": [20, 11, 29, 5],
    }
    seen = dict(zip(env.observation_names, env.reset(options=places)[0]["car_0"], strict=True))
    size = GT.wheelbase
    for i, (ahead, left, faster) in enumerate([(-10.0, 2.0, 9.0), (20.0, -3.0, -9.0)]):
        values = [seen[f"rival_{i}_{name}"] for name in ("present", "ahead", "left", "speed_along")]
        assert values == pytest.approx(
            [1.0, ahead / (10 * size), left / (2 * size), 5 * faster / 90.0], abs=1e-5
        )
    assert seen["position"] == pytest.approx(2 / 3) and not any(v for k, v in seen.items() if "rival_2" in k)


def test_a_car_that_is_out_is_neither_seen_nor_hit():
    env, *start = placed([100, 0, 0, 20, 0, 0], [160, 0, 0, 0, 0, 0])
    _, infos = race(env, *start, [lambda *_: [0.0, -0.1], coast], 3.1)
    assert env.agents == ["car_0"] and not env.state()[len(env.observation_names) :].any()
    assert not env.step({"car_0": [0.0, 0.0]})[0]["car_0"][env.observation_names.index("rival_0_present")]
    assert reasons(race(env, None, {"car_0": infos[0]}, [towards(0.0, 40.0)])[1]) == ["finished"]


@pytest.mark.parametrize(
    "options", [{"track": "hill-circuit"}, pytest.param({"vehicle": "f1"}, marks=pytest.mark.slow)], ids=str
)
def test_a_car_among_others_drives_as_in_race(options):
    env, alone = lt.parallel_env(3, **options), gym.make("LTCar/Race-v0", **options)
    env.reset(seed=0, options={"s": [50.0, 200.0, 300.0], "offset": 0.0, "speed": 15.0})
    alone.reset(seed=0, options={"s": 200.0, "speed": 15.0})
    for _ in range(40):
        observations, rewards, *_ = env.step(dict.fromkeys(env.agents, (0.05, 0.3)))
        observation, reward, *_ = alone.step([0.05, 0.3])
        assert np.array_equal(observations["car_1"][:31], observation) and rewards["car_1"] == reward


def test_cars_share_the_road_and_its_grip_but_not_their_draws():
    env = lt.parallel_env(
        4, track=["oval", "grand-prix"], grip=(0.5, 1.0), randomize={"mass": 0.1}, noise=1.0
    )
    tracks = set()
    for seed in range(6):
        infos = env.reset(seed=seed)[1].values()
        cars = env.vehicles.values()
        assert len({car.friction for car in cars}) == 1 and len({car.mass for car in cars}) == 4
        assert len({(info["measured_state"] - info["state"])[3] for info in infos}) == 4
        for info in infos:
            assert env.track.to_world(info["s"], info["lateral_error"]) == pytest.approx(
                info["state"][:2], abs=1e-5
            )
        tracks.add(env.track.name)
    assert len(tracks) == 2


@pytest.mark.parametrize(
    "options", [{}, {"cars": 8, "start": "random", "track": "random", "noise": 1.0}], ids=str
)
def test_pettingzoos_api_and_seed_tests_pass_without_warnings(options):
    from pettingzoo.utils import parallel_to_aec

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pettingzoo_tests.parallel_api_test(lt.parallel_env(**options), num_cycles=600)
        pettingzoo_tests.parallel_seed_test(lambda: lt.parallel_env(**options))
    with warnings.catch_warnings(action="ignore"):  # It advises on the names and ranges of observations.
        pettingzoo_tests.api_test(parallel_to_aec(lt.parallel_env(**options)), num_cycles=300)


def test_a_race_goes_on_alike_after_copying_and_saving():
    options = {
        "start": "random",
        "noise": 1.0,
        "delay": (0.0, 0.1),
        "grip": (0.8, 1.0),
        "track": "random-fast",
    }
    env, restored = lt.parallel_env(**options), lt.parallel_env(**options)
    env.reset(seed=1)
    actions = {f"car_{k}": [0.3 * (k == 2), 0.2] for k in range(4)}
    while len(env.agents) == 4:
        env.step(actions)
    restored.set_state(json.loads(json.dumps(env.get_state())))
    twins = [restored, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    for _ in range(30):
        result = env.step(actions)
        assert 0 < len(result[0]) < 4 and all(
            data_equivalence(twin.step(actions), result, exact=True) for twin in twins
        )


def test_a_state_of_version_3_still_loads():
    env = gym.make(OVERTAKE, track="oval", cars=2).unwrapped
    _, info = env.set_state(json.loads(Path(__file__).with_name("state_v3.json").read_text()))
    before = env.rival_states[0]
    env.step([0.0, 0.0])
    assert (info["time"], info["position"]) == (pytest.approx(1.0), 2)
    assert np.hypot(*(env.rival_states[0] - before)[:2]) == pytest.approx(0.02 * before[3], rel=0.05)


def test_bad_actions_and_options_are_refused():
    env = lt.parallel_env(2)
    assert env.positions == {"car_0": 0, "car_1": 0}
    with pytest.raises(gym.error.ResetNeeded):
        env.step({})
    env.reset(seed=0)
    state, good = env.get_state(), {"car_0": [0.0, 0.0], "car_1": [0.0, 0.0]}
    for actions, cause in (
        ({"car_0": [0.0, 0.0]}, "car_1 is still racing"),
        (good | {"car_2": [0.0, 0.0]}, "unknown agent"),
        (good | {"car_1": np.array([0.0, np.nan])}, "car_1's action"),
        (np.zeros((2, 2)), "must be a dict"),
    ):
        with pytest.raises(lt.InputError, match=cause):
            env.step(actions)
    for options in ({"stat": 1}, {"state": [0] * 6}, {"s": [1, 2, 3]}):
        with pytest.raises(lt.InputError):
            env.reset(options=options)
    with pytest.raises(lt.InputError, match="does not fit"):
        lt.parallel_env(3).set_state(state)
    assert env.get_state() == state
    for options in ({"cars": 9}, {"cars": 0}, {"grid": "x"}, {"nearest": 8}, {"contact": 1}, {"pace": 0.5}):
        with pytest.raises(lt.InputError):
            lt.parallel_env(**options)
    with pytest.raises(lt.InputError, match="race fewer cars"):
        lt.parallel_env(8, track=lt.track_from_pieces([lt.Straight(100.0)]))
    for options in ({"cars": 1}, {"pace": 1.0}, {"pace": (0.7, 0.5)}):
        with pytest.raises(lt.InputError):
            gym.make(OVERTAKE, **options)


def test_a_frame_shows_each_car_in_its_colour():
    env, *_ = placed([100, 0, 0, 5, 0, 0], [94, 4, 0, 5, 0, 0], render_mode="rgb_array")
    rows, columns = np.nonzero((env.render()[:420, 210:] == [0xEF, 0x53, 0x50]).all(axis=2))
    assert (
        len(rows) > 100 and rows.mean() > 0.72 * 480 and columns.mean() + 210 < 320
    )  # Behind, and to the left.


def assert_the_field_finishes(**options):
    env = gym.make(OVERTAKE, cars=8, start="standing", time_limit=1e4, **options).unwrapped
    _, info = env.reset(seed=0)
    while len(env.rival_states) and info["time"] < 500.0:
        *_, info = env.step(
            np.zeros(env.action_space.shape)
        )  # The agent stays on the grid, and is taken off it.
    slots = env.get_state()["slots"]
    assert [env.reasons[int(reason)] for reason in slots["reason"]] == ["stopped"] + ["finished"] * 7
    assert slots["position"][1:] != [7, 6, 5, 4, 3, 2, 1]  # Some have passed others.


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dt": 0.1, "grip": 0.6, "action_mode": "inputs", "delay": 0.3, "noise": 5.0},
        {"track": "hill-circuit", "vehicle": "sports"},
        {"track": "random-fast", "vehicle": "f1tenth"},
        pytest.param({"vehicle": "f1", "track": "banked-oval"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_scripted_cars_finish_and_pass_each_other(options):
    assert_the_field_finishes(**options)


@pytest.mark.parametrize("name", ["Monza", "Suzuka", "Norisring"])
def test_scripted_cars_finish_real_circuits(real_tracks, name):
    assert_the_field_finishes(track=real_tracks / "tum" / f"{name}.csv")


def test_overtake_succeeds_only_with_a_win():
    def outcome(offset, speed):
        env = gym.make(OVERTAKE, track=STRAIGHT, start="standing", pace=0.3)
        _, info = env.reset(seed=0, options={"offset": offset})
        assert info["position"] == 4
        while "reason" not in info:
            *_, info = env.step(towards(offset, speed)(info, None))
        return info["reason"], info["position"], info["is_success"]

    assert outcome(9.0, 50.0) == ("finished", 1, True)
    assert outcome(9.0, 15.0) == ("finished", 4, False)
    assert outcome(3.6, 50.0) == ("collision", 4, False)
