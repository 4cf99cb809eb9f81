import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from benchmarks.cars import ordinary_car
from ltcar_env.planning.line.exploration import Exploration
from tests.planning.claims import check_claims, edge_room, tire_forces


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


@pytest.mark.parametrize(("budget", "status"), [(40, "limit_violated"), (0, "iteration_limit")])
def test_a_start_too_fast_for_the_first_corner_keeps_the_grip_the_margin_and_the_budget(budget, status):
    lap = lt.fastest_lap("chicane", start=[100, 0, 0, 50, 0, 0], grip=0.5, margin=0.5, max_iterations=budget)
    assert lap.status == status and "No lap was found" in lap.message and "margin of 0.5 m" in lap.message
    assert lap.iterations <= budget and np.abs(tire_forces(lap)).max() < 0.52
    assert lap.violation * lap.vehicle.wheelbase == pytest.approx(0.5 - edge_room(lap).min())


def test_a_start_that_no_guess_suits_is_searched_from_the_way_back():
    track = lt.load_track("chicane")
    at = track.sample(0.62 * track.length)
    start = [*track.to_world(0.62 * track.length, 0.18 * at.width_left), at.heading + 0.11, 20, 0, 0]
    lap = lt.fastest_lap(track, ordinary_car(988), start=start)
    check_claims(lap, edges=True, start=start, is_lap=True)
    assert (
        lap.status == "converged" and lap.duration < lt.plan(track, "max", lap.vehicle, start=start).duration
    )


def test_a_margin_or_a_car_that_does_not_fit_is_named_at_once(inputs):
    x = np.arange(0.0, 301, 5)
    widths = np.interp(x, [100, 200, 300], [4, 1.5, 4])
    pinched = lt.track_from_points(x, 0 * x, width_left=widths, width_right=widths)
    laps = {
        "margin of 1.5 m does not fit at s = 0 m": lt.fastest_lap(
            lt.load_track("oval", width=4), "gt", margin=1.5
        ),
        "margin of 1 m does not fit at s = 200 m": lt.fastest_lap(pinched, margin=1),
        "wider than the track, 0.8 m": lt.fastest_lap(inputs / "narrow.csv"),
    }
    for cause, lap in laps.items():
        assert (lap.status, lap.iterations) == ("limit_violated", 0) and cause in lap.message
    assert lt.fastest_lap(pinched, margin=0.55).status == "converged"


@pytest.mark.parametrize(("options", "seconds"), [({}, 14.95), ({"grip": 0.98, "margin": 0.2}, 15.05)])
def test_a_lap_that_begins_on_an_edge(inputs, options, seconds):
    lap = lt.fastest_lap(inputs / "seam_edge_violation.csv", "gt", **options)
    check_claims(lap, edges=True, is_lap=True, **options)
    assert lap.status == "converged" and lap.duration == pytest.approx(seconds, abs=0.01)


def test_where_a_lap_begins_does_not_change_it():
    track = lt.load_track("figure-eight")
    laps = [
        lt.fastest_lap(
            lt.track_from_points(*np.roll([track.x[:-1], track.y[:-1]], n, axis=1), width=10), "gt"
        )
        for n in range(0, len(track.s) - 1, 97)
    ]
    for lap in laps:
        check_claims(lap, edges=True, is_lap=True)
        assert lap.status == "converged" and lap.duration == pytest.approx(laps[0].duration, rel=3e-4)


def test_a_weak_car_settles_at_the_speed_that_its_power_holds():
    """Its speed forgets its start only over many laps."""
    car = lt.load_vehicle({"base": "gt", "max_power": 1e3})
    lap = lt.fastest_lap("skidpad", car)
    assert lap.status == "converged" and np.ptp(lap.speed) < 0.01
    assert 0.5 * car.max_power < car.drag * lap.speed.mean() ** 3 < car.max_power


def test_a_lap_that_only_a_slower_run_gives_is_no_optimum(monkeypatch):
    refusals, step = [2, 1], Exploration.can_step_onto
    monkeypatch.setattr(Exploration, "can_follow", lambda *_, **__: False)
    monkeypatch.setattr(
        Exploration, "can_step_onto", lambda *given: not (refusals and refusals.pop()) and step(*given)
    )
    lap = lt.fastest_lap("oval")
    assert lap.status == "stalled" and lap.violation == 0


def test_progress_shows_the_lap_time_so_far():
    seen = []
    lap = lt.fastest_lap("chicane", "gt", grip=0.9, progress=lambda _, step: seen.append(step.cost))
    assert seen[-1] == pytest.approx(lap.duration, rel=1e-3)
    assert 0.99 * lap.duration < min(seen) < seen[0] < 2 * lap.duration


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
