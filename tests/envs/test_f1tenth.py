"""The F1TENTH interface, against closed forms and rays followed through pixels."""

import copy
import enum
import json
import pickle
import runpy
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import yaml
from gymnasium.utils.env_checker import check_env, data_equivalence
from PIL import Image
from scipy.optimize import fsolve

import ltcar_env as lt

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "f1tenth_drivers.py"))
ANGLES, EXACT = np.linspace(-2.35, 2.35, 1080), {"noise": 0.0}
MAPS = ["Spielberg_map", "berlin", "race_track", "stata_basement"]


@pytest.fixture(scope="module")
def hall(tmp_path_factory, write_map):
    """Free from 0 to 40 m in x, and from 0 to 20 m in y."""
    shades = np.pad(np.full((400, 800), 255), 2)
    return write_map(tmp_path_factory.mktemp("hall"), shades, (-0.1, -0.1, 0.0))


def drive(env, action, steps):
    return [env.step(np.array(action, float)) for _ in range(steps)][-1]


def through_pixels(path, x, y, heading, angles=ANGLES):
    settings = yaml.safe_load(path.read_text())
    walls = np.array(Image.open(path.parent / settings["image"]).convert("L"))[::-1] <= 128
    *corner, turn = settings["origin"]
    steps = np.arange(0.0, 30.0, 0.01)
    points = x + 1j * y - complex(*corner) + steps * np.exp(1j * (heading + angles))[:, None]
    cells = points * np.exp(-1j * turn) / settings["resolution"]
    rows, columns = np.floor(cells.imag).astype(int), np.floor(cells.real).astype(int)
    inside = (rows >= 0) & (rows < len(walls)) & (columns >= 0) & (columns < walls.shape[1])
    hit = walls[np.where(inside, rows, -1), np.where(inside, columns, -1)]
    return np.where(hit.any(axis=1), steps[hit.argmax(axis=1)], 30.0)


def test_reset_gives_the_poses_back_after_one_step(hall):
    env, poses = lt.make_f1tenth_env(hall), np.array([[5.0, 6.0, -0.5], [20.0, 3.0, 7.0]])
    observation, info = env.reset(options={"poses": poses})
    keys = "ego_idx scans poses_x poses_y poses_theta linear_vels_x linear_vels_y ang_vels_z collisions"
    assert set(observation) == {*keys.split(), "lap_times", "lap_counts"} and observation["scans"].shape == (
        2,
        1080,
    )
    given = np.column_stack([observation[f"poses_{name}"] for name in ("x", "y", "theta")])
    assert given == pytest.approx(np.column_stack([poses[:, :2], poses[:, 2] % (2 * np.pi)]), abs=1e-12)
    assert observation["lap_times"].tolist() == [0.01] * 2 and info["checkpoint_done"].tolist() == [False] * 2
    assert data_equivalence(env.reset(poses), (observation, info), exact=True)
    assert env.step(np.zeros((2, 2)))[1:4] == (0.01, False, False) and env.current_time == 0.02
    assert env.poses_x.tolist() == observation["poses_x"].tolist()


def test_the_old_api_has_four_values_and_takes_the_old_arguments(tmp_path, write_map):
    path = write_map(tmp_path, np.pad(np.full((99, 99), 255), 1), image="/somewhere/else.pgm")
    integrator = enum.Enum("Integrator", ["RK4", "Euler"]).RK4
    env = lt.make_f1tenth_env(
        map=str(path.with_suffix("")), map_ext=".png", num_agents=1, integrator=integrator, old_api=True
    )
    observation, reward, done, info = env.reset(poses=np.array([[2.5, 2.5, 0.0]]))
    assert (reward, done) == (0.01, False)
    with pytest.warns(UserWarning, match="pyglet"):
        env.add_render_callback(print)
    while not done and env.current_time < 5.0:
        observation, reward, done, info = env.step(np.array([[0.0, 2.0]]))
    assert observation["collisions"].tolist() == [1.0] and "checkpoint_done" in info


def test_cars_line_up_on_the_image_that_map_ext_names(ring, tmp_path):
    (tmp_path / "map.png").write_bytes(ring.with_suffix(".png").read_bytes())
    (tmp_path / "map.yaml").write_text(ring.read_text().replace("map.png", "elsewhere.pgm"))
    env = lt.make_f1tenth_env(tmp_path / "map", map_ext=".png")
    assert env.poses_x.tolist() == [0.0, 0.0]
    observation = env.reset()[0]
    assert np.hypot(observation["poses_x"], observation["poses_y"]) == pytest.approx([4.0, 4.0], abs=0.2)


def test_gymnasiums_checker_passes(ring, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*(symmetric and normalized|not having a spec)")
        check_env(env := lt.make_f1tenth_env(ring, render_mode="rgb_array"))
    assert (env.render() == [0xE8] * 3).all(axis=2).sum() > 500  # The walls.
    assert env.render(mode="human_fast") is None
    env.close()


@pytest.mark.parametrize("ahead", [0.0, 0.275])
def test_beams_run_from_right_to_left_from_the_centre_of_mass(hall, ahead):
    env = lt.make_f1tenth_env(hall, num_agents=1, lidar=EXACT, lidar_dist=ahead)
    (scan,) = env.reset([[3.0, 4.0, 0.3]])[0]["scans"]
    origin, rays = 3.0 + 4.0j + ahead * np.exp(0.3j), np.exp(1j * (0.3 + ANGLES))
    to_sides = np.where(rays.real > 0, 40.0 - origin.real, -origin.real) / rays.real
    to_ends = np.where(rays.imag > 0, 20.0 - origin.imag, -origin.imag) / rays.imag
    assert (
        scan == pytest.approx(np.minimum(np.minimum(to_sides, to_ends), 30.0), rel=0.01)
        and scan.max() == 30.0
    )


@pytest.mark.parametrize("view", [4.7, 2 * np.pi])
@pytest.mark.parametrize("corner", [0, 255])
def test_scans_of_a_cluttered_turned_map_are_those_through_its_pixels(tmp_path, write_map, view, corner):
    random, shades = np.random.default_rng(0), np.full((300, 400), 205)
    for row, column, height, width, shade in random.integers(
        [0, 0, 1, 1, 100], [300, 400, 25, 25, 160], (90, 5)
    ):
        shades[row : row + height, column : column + width] = shade
    shades[np.arange(100), np.arange(100) + 30] = 0  # Cells that touch only at their corners.
    shades[-1, -1] = corner
    path = write_map(tmp_path, shades, (3.0, -2.0, 0.4))
    env = lt.make_f1tenth_env(path, num_agents=1, lidar=EXACT | {"field_of_view": view, "beams": 360})
    errors = []
    for row, column in random.permutation(np.argwhere(shades == 205))[:12]:
        place = 3.0 - 2.0j + 0.05 * complex(column + 0.5, row + 0.5) * np.exp(0.4j)
        heading = random.uniform(-9, 9)
        (scan,) = env.reset([[place.real, place.imag, heading]])[0]["scans"]
        errors.append(
            scan - through_pixels(path, place.real, place.imag, heading, np.linspace(-0.5, 0.5, 360) * view)
        )
    # The rest graze a corner.
    assert np.median(np.abs(errors)) < 0.015 and np.mean(np.abs(errors) > 0.15) < 0.03


def test_the_lidar_sees_another_cars_outline(hall):
    env = lt.make_f1tenth_env(hall, lidar=EXACT)
    scans = env.reset([[10.0, 10.0, 0.0], [12.0, 10.0, np.pi / 2]])[0]["scans"]
    on_its_side = np.abs(np.tan(ANGLES)) * (2.0 - 0.155) < 0.29
    on_its_side &= np.abs(ANGLES) < 1.0
    assert scans[0][on_its_side] == pytest.approx((2.0 - 0.155) / np.cos(ANGLES[on_its_side]))
    assert scans[0][~on_its_side].min() > 9.0
    assert ANGLES[scans[1].argmin()] == pytest.approx(np.pi / 2, abs=0.005) and scans[
        1
    ].min() == pytest.approx(1.71, abs=1e-4)


def test_the_noise_is_a_centimetre_and_follows_the_seed(hall):
    poses = [[10.0, 10.0, 2.0], [30.0, 10.0, 2.0]]
    clean, env = lt.make_f1tenth_env(hall, lidar=EXACT).reset(poses)[0]["scans"], lt.make_f1tenth_env(hall)
    first = env.reset(poses)[0]["scans"]
    noise = np.vstack([first - clean, *(drive(env, [[0, 0]] * 2, 1)[0]["scans"] - clean for _ in range(9))])
    assert noise.std() == pytest.approx(0.01, rel=0.03) and abs(noise.mean()) < 3e-4
    assert np.abs(np.corrcoef(noise) - np.eye(20)).max() < 0.15
    assert np.array_equal(env.reset(poses)[0]["scans"], first)
    assert not np.array_equal(env.reset(poses, seed=1)[0]["scans"], first)


@pytest.mark.parametrize(
    "params", [{}, {"a_max": 5.0, "v_switch": 3.0, "v_max": 9.0, "v_min": -2.0, "m": 5.0}], ids=str
)
def test_the_speed_follows_f1tenth_gyms_controller_and_limits(params):
    env = lt.make_f1tenth_env(lt.track_from_pieces([lt.Straight(200.0)]), num_agents=1, params=params)
    env.reset([[20.0, 0.0, 0.0]])
    p, speed = env.params, 0.0
    for target in (8.0, 3.0, 0.0, -9.0, 1.0):
        for _ in range(200):
            error = np.clip(target, p["v_min"], p["v_max"]) - speed
            gain = (10.0 if speed > 0 else 2.0) * p["a_max"] / (p["v_max"] if error > 0 else -p["v_min"])
            speed += 0.01 * np.clip(
                gain * error, -p["a_max"], p["a_max"] * p["v_switch"] / max(speed, p["v_switch"])
            )
            assert env.step([[0.0, target]])[0]["linear_vels_x"][0] == pytest.approx(speed, abs=0.15)


def test_the_steer_is_two_steps_late_and_limited(hall):
    env = lt.make_f1tenth_env(hall, num_agents=1, params={"s_max": 0.1, "s_min": -0.3})
    env.reset([[5.0, 5.0, 0.0]])
    steers = [(env.step([[1.0, 1.0]]), env.sim.agents[0].state)[1] for _ in range(7)]
    assert [state[2] for state in steers] == pytest.approx([0.0, 0.0, 0.032, 0.064, 0.096, 0.1, 0.1])
    assert steers[0][3] > 0.0  # The speed is not delayed.
    drive(env, [[-1.0, 1.0]], 30)
    assert env.sim.agents[0].state[2] == -0.3


@pytest.mark.parametrize(
    "options", [{}, pytest.param({"model": "two-track"}, marks=pytest.mark.slow)], ids=str
)
def test_gentle_cornering_is_that_of_the_linear_model_with_these_params(hall, options):
    env = lt.make_f1tenth_env(hall, params={"C_Sf": 4.0, "lf": 0.13}, **options)
    env.reset([[10.0, 2.0, 0.0], [30.0, 2.0, 0.0]])
    env.params["mu"] = 0.6
    env.update_params(env.params, index=1)
    observation = drive(env, [[0.04, 3.0]] * 2, 300)[0]
    for k, mu in enumerate((1.0489, 0.6)):
        understeer = (1 / 4.0 - 1 / 5.4562) / (mu * 9.81)
        yaw_rate = 3.0 * 0.04 / (0.13 + 0.17145 + understeer * 9.0)
        assert observation["ang_vels_z"][k] == pytest.approx(yaw_rate, rel=0.015)
        slip = 0.17145 * yaw_rate / 3.0 - 3.0 * yaw_rate / (mu * 9.81 * 5.4562)
        assert env.sim.agents[k].state[6] == pytest.approx(slip, abs=0.001)
    assert (
        observation["linear_vels_x"] == pytest.approx([3.0, 3.0], abs=0.005)
        and not observation["linear_vels_y"].any()
    )
    assert drive(env, [[0.0, -1.0]] * 2, 250)[0]["linear_vels_x"] == pytest.approx([-1.0, -1.0], abs=0.01)


def steady_yaw_rate(speed, steer, h):
    """Of the default car on linear tires, from its balance of forces with no angle taken to be small."""
    lf, lr, grip = 0.15875, 0.17145, 1.0489 * 9.81

    def errors(unknowns):
        r, beta, push = unknowns
        vx, vy = speed * np.cos(beta), speed * np.sin(beta)
        share = (lr + h * vy * r / 9.81) / (lf + lr)  # The front's, of the load.
        front = (
            share * complex(push, grip * 4.718 * (steer - np.arctan2(vy + lf * r, vx))) * np.exp(1j * steer)
        )
        rear = (1 - share) * complex(push, -grip * 5.4562 * np.arctan2(vy - lr * r, vx))
        return (front + rear).real + vy * r, (front + rear).imag - vx * r, lf * front.imag - lr * rear.imag

    return fsolve(errors, [1.0, -0.1, 0.0])[0]


@pytest.mark.parametrize(
    ("steer", "h", "ratio"),
    [(0.019, 0.074, 0.99), (0.064, 0.074, 0.92), (0.128, 0.074, 0.79), (0.128, 0.0, 1.08)],
)
def test_linear_tires_differ_from_f1tenth_gyms_by_load_transfer_and_large_angles(steer, h, ratio):
    pad = lt.track_from_pieces([lt.Straight(200.0)], width=100.0)
    env = lt.make_f1tenth_env(pad, num_agents=1, tire_model="linear", params={"h": h})
    env.reset([[50.0, -20.0, 0.0]])
    drive(env, [[0.0, 7.0]], 200)
    (ours,) = drive(env, [[steer, 7.0]], 400)[0]["ang_vels_z"]
    theirs = 7.0 * steer / (0.15875 + 0.17145 + 49.0 * (1 / 4.718 - 1 / 5.4562) / (1.0489 * 9.81))
    # The balance shares the drive by load, and the car by a fixed split.
    assert ours == pytest.approx(steady_yaw_rate(7.0, steer, h), rel=0.03)
    assert ours / theirs == pytest.approx(ratio, abs=0.01)


@pytest.mark.parametrize(
    ("action", "tire_model", "count"),
    [([0.3, 9.0], "pacejka", 1), ([0.3, 9.0], "linear", 0), ([0.02, 3.0], "pacejka", 0)],
)
def test_a_crash_on_saturated_tires_names_the_remedy_once(hall, caplog, action, tire_model, count):
    env = lt.make_f1tenth_env(hall, num_agents=1, tire_model=tire_model)
    for _ in range(2):
        env.reset([[5.0, 18.0, 0.0]])
        drive(env, [[0.0, action[1]]], 200)
        assert any(env.step([action])[2] for _ in range(500))
    assert caplog.text.count('tire_model="linear"') == count


def test_params_that_are_edited_in_place_act_at_the_next_step(hall):
    env = pickle.loads(pickle.dumps(lt.make_f1tenth_env(hall)))
    env.reset([[2.0, 5.0, 0.0], [2.0, 15.0, 0.0]])
    params = env.params

    def speeds():
        return drive(env, [[0.0, 5.0]] * 2, 150)[0]["linear_vels_x"]

    params["v_max"] = 2
    assert speeds() == pytest.approx([2.0, 2.0], abs=0.05)
    params.update(v_max=3)
    env.sim.agents[1].params["v_max"] = 1
    assert speeds() == pytest.approx([3.0, 1.0], abs=0.05)
    env.sim.params["v_max"] = 4
    env.update_params({"mu": 0.9}, 1)
    assert [(car.max_speed, car.friction) for car in env.vehicles] == [(4.0, 1.0489), (4.0, 0.9)]
    for name, value, cause in (("m", -1.0, "'m'"), ("vmax", 1.0, "v_max"), ("I", 1e-8, "substeps")):
        params[name] = value
        with pytest.raises(lt.InputError, match=cause):
            speeds()
    assert speeds() == pytest.approx([4.0, 4.0], abs=0.05) and params["m"] == 3.74


def test_it_has_the_attributes_that_code_reads_from_f1tenth_gym(hall, ring):
    name = str(hall.with_suffix(""))
    env = lt.make_f1tenth_env(name, map_ext=".png", num_agents=3)
    poses = np.array([[5.0, 5.0, 0.5], [5.2, 5.0, 0.5], [9.0, 5.0, 1.0]])
    env.reset(poses)
    assert (env.map_name, env.map_path, env.map_ext, env.renderer) == (name, f"{name}.yaml", ".png", None)
    assert env.sim.agent_poses == pytest.approx(poses) and env.sim.collisions.tolist() == [1, 1, 0]
    assert [agent.in_collision for agent in env.sim.agents] == [True, True, False]
    env.render("rgb_array")
    env.renderer.close()
    env.update_map(str(ring), ".png")
    assert env.map_path == str(ring)


@pytest.mark.parametrize("line", ["negate: 1", "mode: raw", "mode: scale"])
def test_dark_pixels_are_the_walls_whatever_the_yaml_says(ring, tmp_path, line):
    (tmp_path / "map.png").write_bytes(ring.with_suffix(".png").read_bytes())
    (tmp_path / "map.yaml").write_text(f"{ring.read_text()}{line}\n")
    plain, other = (lt.make_f1tenth_env(path).reset()[0] for path in (ring, tmp_path / "map.yaml"))
    assert data_equivalence(plain, other, exact=True)


def test_only_linear_tires_corner_beyond_the_friction(hall):
    def most(**options):
        env = lt.make_f1tenth_env(hall, num_agents=1, params={"mu": 0.5}, **options)
        env.reset([[5.0, 4.0, 0.0]])
        drive(env, [[0.0, 6.0]], 250)
        places = [env.step([[0.2, 6.0]])[0] for _ in range(100)]
        return np.abs(np.diff([o["poses_x"][0] + 1j * o["poses_y"][0] for o in places], 2)).max() / 0.01**2

    assert 0.8 * 0.5 * 9.81 < most() < 1.1 * 0.5 * 9.81 < 8.0 < most(tire_model="linear")


@pytest.mark.parametrize(("speed", "timestep"), [(3.0, 0.01), (-3.0, 0.01), (15.0, 0.1)])
def test_a_wall_stops_a_car_and_it_can_leave_again(hall, speed, timestep):
    env, heading = lt.make_f1tenth_env(hall, num_agents=1, timestep=timestep), 0.0 if speed > 0 else np.pi
    observation, terminated = env.reset([[30.0, 10.0, heading]])[0], False
    for _ in range(1000):
        observation, _, terminated, *_ = env.step([[0.0, speed]])
        if terminated:
            break
    assert -0.02 < 40.0 - 0.1651 - observation["poses_x"][0] < abs(speed) * timestep + 0.02
    assert (observation["collisions"][0], observation["linear_vels_x"][0]) == (1.0, 0.0)
    assert drive(env, [[0.0, speed]], 200)[0]["poses_x"][0] < 39.86
    observation, _, terminated, *_ = drive(env, [[0.0, -np.sign(speed)]], round(1.0 / timestep))
    assert observation["poses_x"][0] < 39.5 and not terminated


@pytest.mark.parametrize("ego", [0, 2])
def test_cars_collide_by_their_outlines_and_only_the_egos_collision_ends_it(hall, ego):
    env = lt.make_f1tenth_env(hall, num_agents=3, ego_idx=ego)
    observation = env.reset([[5.0, 5.0, 0.0], [7.0, 5.3, 0.0], [6.0, 4.68, 0.0]])[0]
    for _ in range(300):
        observation, _, terminated, *_ = env.step([[0.0, 1.0], [0.0, 0.0], [0.0, 0.0]])
        if observation["collisions"].any():
            break
    assert (
        observation["collisions"].tolist() == [1, 1, 0]
        and terminated == (ego == 0)
        and observation["ego_idx"] == ego
    )
    assert observation["poses_x"][0] == pytest.approx(7.0 - 0.58 + 0.005, abs=0.006)


@pytest.mark.parametrize("timestep", [0.01, 0.3])
def test_laps_are_counted_at_each_cars_start_until_all_have_two(ring, timestep):
    env = lt.make_f1tenth_env(ring, timestep=timestep, params={"C_Sf": 5.0, "C_Sr": 5.0})
    env.reset([[4.0, 0.0, np.pi / 2], [-4.0, 0.0, -np.pi / 2]])
    results = [env.step([[0.0825, 0.0]] * 2) for _ in range(5)]
    while not results[-1][2] and env.current_time < 30.0:
        results.append(env.step([[0.0825, 3.0], [0.0825, 2.6]]))
    observation, *_, info = results[-1]
    assert observation["lap_counts"].tolist() == [2, 2] and info["checkpoint_done"].all()
    expected = 5 * timestep + (16 * np.pi - 0.316) / np.array([3.0, 2.6]) + 0.25
    assert observation["lap_times"] == pytest.approx(expected, abs=0.15 + timestep)
    assert results[-2][-1]["checkpoint_done"].tolist() == [True, False]


@pytest.mark.parametrize(
    "legs",
    [[(0.0, 1.5), (0.0, -1.5), (0.0, -1.5), (0.0, 1.5)] * 3, [(0.42, 1.5)] * 8, [(0.1, -3.0)] * 8],
    ids=["rocking", "doughnuts", "reversing"],
)
def test_passing_the_start_without_a_lap_counts_none(hall, legs):
    env = lt.make_f1tenth_env(hall, num_agents=1)
    env.reset([[20.0, 10.0, 0.0]])
    results = [env.step([leg])[0] for leg in legs for _ in range(200)]
    near = np.array([np.hypot(o["poses_x"][0] - 20.0, o["poses_y"][0] - 10.0) < 0.3 for o in results])
    assert (near[1:] & ~near[:-1]).sum() >= 2 and results[-1]["lap_counts"][0] == 0


def test_it_goes_on_alike_after_copying_saving_and_a_change_of_map(ring, hall):
    env, restored = lt.make_f1tenth_env(ring), lt.make_f1tenth_env(hall)
    env.reset()
    last = drive(env, [[0.08, 2.0]] * 2, 50)[0]
    restored.update_map(str(ring), ".png")
    assert data_equivalence(restored.set_state(json.loads(json.dumps(env.get_state()))), last, exact=True)
    twins = [restored, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    future = drive(env, [[0.1, 3.0]] * 2, 20)
    assert all(data_equivalence(drive(twin, [[0.1, 3.0]] * 2, 20), future, exact=True) for twin in twins)


def test_bad_input_is_refused_with_its_cause(hall, tmp_path, write_map):
    for options, cause in (
        ({"params": {"Mu": 1.0}}, "choose from mu"),
        ({"params": {"m": -1}}, r"params\['m'\]"),
        ({"params": {"v_min": 30}}, "below v_max"),
        ({"params": {"I": 1e-8}}, "substeps"),
        ({"num_agents": 9}, "num_agents"),
        ({"ego_idx": 2}, "ego_idx"),
        ({"timestep": 0}, "timestep"),
        ({"lidar": {"beams": 10**6}}, "beams"),
        ({"lidar": {"fov": 1}}, "field_of_view"),
        ({"map_ext": 3}, "map_ext"),
        ({"render_mode": "ansi"}, "render mode"),
    ):
        with pytest.raises(lt.InputError, match=cause):
            lt.make_f1tenth_env(hall, **options)
    with pytest.raises(lt.InputError, match="nowhere"):
        lt.make_f1tenth_env(tmp_path / "nowhere")
    with pytest.raises(lt.InputError, match="remove its noise"):
        lt.make_f1tenth_env(write_map(tmp_path, 255 * (np.indices((1100, 1100)).sum(axis=0) % 2)))
    env = lt.make_f1tenth_env(hall)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros((2, 2)))
    env.reset([[5, 5, 0], [9, 9, 0]])
    state, cars = env.get_state(), env.vehicles
    for call in (
        lambda: env.step(np.array([[0.0, np.nan], [0.0, 0.0]])),
        lambda: env.step(np.zeros(2)),
        lambda: env.reset(np.zeros((1, 3))),
        lambda: env.reset(options={"pose": 1}),
        lambda: env.update_params({"I": 1e-8}),
        lambda: env.update_params({"mu": 1.0}, 2),
    ):
        with pytest.raises(lt.InputError):
            call()
    assert (env.get_state(), env.vehicles) == (state, cars)


def assert_both_drivers_lap(source, **options):
    env, track = lt.make_f1tenth_env(source, num_agents=1, laps=1, **options), lt.load_track(source)
    waypoints = EXAMPLE["waypoints_of"](track)
    for driver in (lambda seen: EXAMPLE["pure_pursuit"](waypoints, seen), EXAMPLE["GapFollower"]()):
        last = EXAMPLE["lap"](env, [track.x[0], track.y[0], track.heading[0]], driver)
        assert (last["lap_counts"][0], last["collisions"][0]) == (1, 0)
        assert track.length / 5.0 < last["lap_times"][0] < track.length / 2.0


def test_the_examples_drivers_lap_a_map(ring):
    assert_both_drivers_lap(ring)


@pytest.mark.slow
@pytest.mark.parametrize("name", MAPS)
def test_the_examples_drivers_lap_real_maps(real_tracks, name):
    assert_both_drivers_lap(real_tracks / "maps" / f"{name}.yaml")


@pytest.mark.slow
@pytest.mark.parametrize("name", MAPS)
def test_scans_of_real_maps_are_those_through_their_pixels(real_tracks, name):
    path = real_tracks / "maps" / f"{name}.yaml"
    env, track = lt.make_f1tenth_env(path, num_agents=1, lidar=EXACT), lt.load_track(path)
    poses = np.column_stack(track.sample(np.linspace(0.0, track.length, 8))[:3])
    errors = np.abs([env.reset([pose])[0]["scans"][0] - through_pixels(path, *pose) for pose in poses])
    assert np.median(errors) < 0.025 and np.mean(errors > 0.25) < 0.02
