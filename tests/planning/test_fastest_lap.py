import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt


def room(lap):
    at = lap.track.sample(lap.s)
    return np.minimum(at.width_left - lap.offset, at.width_right + lap.offset).min() - lap.vehicle.width / 2


def check(lap):
    assert lap.status == "converged" and lap.violation == 0 and 0 <= room(lap) < 0.02
    np.testing.assert_allclose(np.delete(lap.states[-1] - lap.states[0], 2), 0, atol=0.02)
    assert lap.s[-1] - lap.s[0] == pytest.approx(lap.track.length, abs=0.02)
    assert lap.duration < lt.plan(lap.track, "max", lap.vehicle, grip=0.95).duration
    assert np.abs(np.diff(lap.inputs[:, 1:], axis=0)).max() < 0.6 * lap.vehicle.rear_tire.peak_slip


@pytest.mark.parametrize(("seed", "vehicle"), [(0, "sports"), (1, "adams"), (2, "gt")])
def test_generated_circuits(seed, vehicle, assert_exact):
    lap = lt.fastest_lap(lt.random_track(seed, difficulty=seed / 2), vehicle)
    check(lap)
    assert_exact(lap)


@pytest.mark.parametrize(
    ("file", "vehicle"),
    [
        ("tum/Norisring.csv", "sports"),
        ("tum/Suzuka.csv", "gt"),
        ("tum/Oschersleben.csv", "adams"),
        ("cones/FSG.yaml", "formula-student"),
        ("f1tenth/YasMarina_centerline.csv", "f1tenth"),
    ],
)
def test_real_circuits(real_tracks, file, vehicle):
    check(lt.fastest_lap(real_tracks / file, vehicle))


def test_the_skidpad_lap_is_the_steady_turn_at_the_limit():
    lap = lt.fastest_lap("skidpad")
    radius = lap.track.length / (2 * np.pi) - np.abs(lap.offset).mean()
    limit = lt.equilibrium_branch("sports", speed=lap.speed.mean()).lateral_acceleration.max()
    assert lap.duration == pytest.approx(2 * np.pi * np.sqrt(radius / limit), rel=2e-3)


def test_a_standing_start_on_a_straight_is_full_traction():
    car = lt.load_vehicle("sports")
    lap = lt.fastest_lap(lt.track_from_points([0, 100], [0, 0]), car)
    acceleration = 9.81 * car.rear_tire.d_x * car.a / (car.wheelbase - car.h * car.rear_tire.d_x)
    assert lap.status == "converged" and not lap.states[0, 3:].any()
    assert lap.duration == pytest.approx(np.sqrt(200 / acceleration), rel=3e-3)


def test_a_given_start_on_a_circuit_gives_one_lap_from_there():
    track = lt.load_track("oval")
    start = [*track.to_world(50, 2), track.sample(50).heading + 4 * np.pi, 20, 0, 0]
    lap = lt.fastest_lap(track, "gt", start=start)
    assert lap.status == "converged" and (lap.states[0] == start).all()
    assert lap.s[-1] - lap.s[0] == pytest.approx(track.length, abs=0.02)


def test_margins_cost_time_and_leave_room():
    best, careful = lt.fastest_lap("oval", "gt"), lt.fastest_lap("oval", "gt", grip=0.9, margin=0.5)
    assert careful.status == "converged" and careful.vehicle == best.vehicle
    assert 1.02 < careful.duration / best.duration < 1.08 and room(careful) >= 0.5
    assert np.abs(np.diff(careful.inputs, axis=0)).max() < 0.02


@pytest.mark.parametrize("reverse", [False, True])
def test_ten_laps_are_followed_without_leaving_the_track(reverse):
    lap = lt.fastest_lap(lt.load_track("oval", reverse=reverse), "gt", grip=0.98, margin=0.2)
    run = lt.run_episode(
        gym.make("LTCar/Follow-v0", plan=lap, action_mode="inputs", laps=10), lt.LQRTracker()
    )
    assert run.reason == "finished" and run.time[-1] == pytest.approx(10 * lap.duration, rel=2e-3)
    assert np.abs(np.diff(run.inputs[:, 0])).max() < 0.02


def test_the_lap_with_no_margin_replays_on_the_track():
    lap = lt.fastest_lap("figure-eight")
    env = gym.make("LTCar/Follow-v0", plan=lap, action_mode="inputs")
    env.reset()
    infos = [env.step(inputs)[-1] for inputs in lap.inputs]
    assert infos[-1]["reason"] == "finished" and min(info["clearance"] for info in infos) >= 0


def test_a_start_too_fast_for_the_first_corner_is_reported():
    lap = lt.fastest_lap("chicane", start=[100, 0, 0, 50, 0, 0], max_iterations=40)
    assert lap.status == "limit_violated" and "No lap was found" in lap.message


def test_hopeless_cases_get_true_statuses(assert_exact):
    cases = {
        "limit_violated": lt.fastest_lap(lt.load_track("chicane", width=1.5)),
        "timeout": lt.fastest_lap("oval", deadline=0),
        "iteration_limit": lt.fastest_lap("oval", max_iterations=8),
        "converged": lt.fastest_lap("oval", {"base": "sports", "friction": 0.05}),
    }
    for status, lap in cases.items():
        assert lap.status == status and np.abs(lap.offset).max() < 10
        assert_exact(lap)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"grip": 0}, "grip"),
        ({"margin": -1}, "margin"),
        ({"dt": 1e-7}, "over the limit"),
        ({"start": [0, 0, 3, 20, 0, 0]}, "away from the track's direction"),
        ({"start": [0, 0, 0, -20, 0, 0]}, "backwards"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(lt.InputError, match=cause):
        lt.fastest_lap("chicane", **arguments)
