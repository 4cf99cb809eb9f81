import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt


@pytest.fixture(scope="module")
def plan():
    return lt.plan(lt.random_track(5, length=1200), "max", grip=0.9)


def drive(plan, controller, offset=0.0, **conditions):
    env = gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs", **conditions)
    return lt.run_episode(env, controller, seed=0, options={"offset": offset})


@pytest.mark.parametrize("options", [{}, {"follow": "time"}, {"horizon": 25, "dt": 0.05}, {"iterations": 20}])
def test_it_returns_to_the_plan_within_the_limits(plan, options):
    mpc = lt.MPC(**options)
    run = drive(plan, mpc, 0.5)
    assert run.reason == "finished" and np.abs(run.lateral_error[150:]).max() < 0.03
    assert np.abs(np.diff(run.inputs[:, 0])).max() <= 0.04 + 1e-12
    assert np.abs(run.inputs[:, 1]).max() <= plan.vehicle.rear_tire.peak_slip and not run.inputs[:, 2].any()
    assert (mpc.statistics.restarts, mpc.statistics.failures, mpc.statistics.delay) == (0, 0, 0)


@pytest.mark.parametrize(
    "conditions",
    [{"grip": 0.9}, {"delay": 0.04}, {"delay": 0.06, "noise": 1.0}, {"noise": 1.0}],
)
def test_it_finishes_when_the_car_is_not_as_it_believes(plan, conditions):
    mpc = lt.MPC()
    assert drive(plan, mpc, 0.2, enforce_limits=True, **conditions).reason == "finished"
    assert mpc.statistics.delay == pytest.approx(conditions.get("delay", 0))
    assert mpc.statistics.grip == pytest.approx(conditions.get("grip", 1), abs=0.04)


def test_it_slows_for_a_wet_road_unless_told_that_it_is_dry():
    standing = lt.plan("oval", "max", "gt", start=[0, 0, 0, 0, 0, 0])
    adapting, trusting = lt.MPC(), lt.MPC(grip=1.0)
    assert [drive(standing, mpc, grip=0.6).reason for mpc in (adapting, trusting)] == [
        "finished",
        "off_track",
    ]
    assert (adapting.statistics.grip, trusting.statistics.grip) == pytest.approx((0.6, 1), abs=0.03)


def test_it_does_not_saw_at_the_wheel_when_it_finds_little_grip_under_braking(real_tracks):
    run = drive(lt.plan(real_tracks / "tum/IMS.csv", "max", "adams"), lt.MPC(), grip=0.9, enforce_limits=True)
    assert run.reason == "finished" and run.max_error < 0.3


@pytest.mark.parametrize("changes", [{"friction": 0.7}, {"drive": "rear"}, {"rear_tire.d_y": 1.3}])
def test_told_the_truth_about_a_weaker_car_it_slows_in_time(changes):
    plan = lt.plan("oval", "max", "gt", start=[0, 0, 0, 10, 0, 0])
    car = plan.vehicle.replace(**changes)
    told, untold = (
        drive(plan, mpc, vehicle=car, enforce_limits=True) for mpc in (lt.MPC(vehicle=car), lt.MPC())
    )
    assert told.reason == "finished" and told.max_error < min(untold.max_error + 0.01, 0.1)


def test_it_predicts_with_the_vehicle_that_it_is_given(plan):
    car, state = plan.vehicle.replace(i_zz=4000, friction=1.2), plan.states[300] + [0, 0.2, 0, 0, 0.3, 0]
    mpc = lt.MPC(plan, vehicle=car)
    inputs = mpc.act(state, 6.0)
    assert np.abs(mpc.prediction[1] - car.step(state, inputs, plan.dt)).max() < 1e-9
    assert np.abs(mpc.prediction[1] - plan.vehicle.step(state, inputs, plan.dt)).max() > 1e-3


@pytest.mark.parametrize(
    ("dt", "options"), [(0.005, {}), (0.01, {}), (0.033, {}), (0.06, {}), (0.06, {"dt": 0.02})]
)
def test_it_works_at_any_step(plan, dt, options):
    mpc = lt.MPC(**options)
    run = drive(plan, mpc, dt=dt, enforce_limits=True)
    assert run.reason == "finished" and run.max_error < 0.05
    assert (mpc.statistics.grip, mpc.statistics.delay, mpc.statistics.restarts) == (1, 0, 0)


def test_it_finds_the_delay_and_the_grip_at_another_step(plan):
    assert drive(plan, mpc := lt.MPC(), dt=0.01, delay=0.11, grip=0.85).reason == "finished"
    assert (mpc.statistics.delay, mpc.statistics.grip) == pytest.approx((0.11, 0.85), rel=0.03)


def test_it_works_when_called_at_uneven_times(plan):
    mpc, state, time, random = lt.MPC(plan), plan.states[0], 0.0, np.random.default_rng(0)
    while time < 20:
        step = random.uniform(0.01, 0.04)
        state, time = plan.vehicle.step(state, mpc.act(state, time), step), time + step
        assert abs(plan.track.to_frenet(*state[:2])[1]) < 0.1
    assert mpc.statistics.grip == 1


def test_it_keeps_off_an_obstacle_that_the_plan_only_just_clears():
    """With so little weight on the line it would still be on the obstacle's side when it got there."""
    straight, loose = lt.track_from_points([0, 200], [0, 0]), {"state": [1, 0.01, 30, 10, 3, 10]}
    plan = lt.plan(straight, 20, obstacles=[[50, 2.5, 1.5]])
    run = drive(plan, lt.MPC(weights=loose), 1.5)
    blind = drive(plan := dataclasses.replace(plan, obstacles=np.empty((0, 3))), lt.MPC(weights=loose), 1.5)
    beside = [np.interp(50, *each.states[:, :2].T) for each in (run, blind)]
    assert run.reason == "finished" and beside[0] < 0.1 and beside[1] > 0.5


@pytest.mark.parametrize("iterations", [1, 20])
def test_a_deadline_that_has_passed_starts_no_iteration(plan, iterations):
    late, timely = (lt.MPC(plan, deadline=deadline, iterations=iterations) for deadline in (0, 1e3))
    for step in range(3):
        for mpc in (late, timely):
            mpc.act(plan.states[step] + [0, 0.1 * (step + 1), 0, 0, 0, 0], step * plan.dt)
        assert (late.statistics.status, late.statistics.iterations) == ("timeout", 0)
        assert timely.statistics.iterations > 0 and timely.statistics.cost < late.statistics.cost


def test_one_iteration_a_step_is_as_good_as_many(plan):
    one, many = (
        drive(plan, lt.MPC(iterations=count), 0.3, noise=1.0, enforce_limits=True) for count in (1, 20)
    )
    assert np.abs(one.lateral_error[:1000] - many.lateral_error[:1000]).max() < 0.01


def test_a_long_delay_that_it_is_told_of(plan):
    assert drive(plan, lt.MPC(delay=0.2), 0.2, enforce_limits=True, delay=0.2).max_error < 0.25


def test_the_prediction_is_a_trajectory_from_the_state(plan):
    mpc, state = lt.MPC(plan, horizon=30), plan.states[100] + [0.1, 0.1, 0, 0, 0, 0]
    assert mpc.prediction is None
    inputs = mpc.act(state, 2.0)
    assert mpc.prediction.shape == (31, 6)
    np.testing.assert_allclose(
        mpc.prediction[:2], [state, plan.vehicle.step(state, inputs, plan.dt)], atol=1e-9
    )


def test_it_keeps_off_an_edge_that_the_plan_crosses():
    x = np.arange(0.0, 301, 5)
    squeezed = lt.track_from_points(
        x, 0 * x, width_left=np.interp(x, [50, 150, 250], [4, 0.4, 4]), width_right=0 * x + 4
    )
    line = lt.plan(squeezed, 20)
    kept, blind = drive(line, lt.MPC()), drive(line, lt.MPC(edges=False))
    assert kept.lateral_error.min() < -0.5 and blind.max_error < 0.01


def test_a_wrapped_yaw_changes_nothing():
    class Wrapping(lt.MPC):
        def act(self, state, time):
            return super().act([*state[:2], np.angle(np.exp(1j * state[2])), *state[3:]], time)

    lap = lt.plan("skidpad", 20)
    np.testing.assert_allclose(
        drive(lap, Wrapping(), laps=2).inputs, drive(lap, lt.MPC(), laps=2).inputs, atol=1e-6
    )


@pytest.mark.parametrize("controller", [lt.MPC, lt.LQRTracker])
def test_a_standing_start(controller):
    run = drive(lt.fastest_lap("chicane", "gt", grip=0.95, margin=0.3), controller(), enforce_limits=True)
    assert run.reason == "finished" and run.max_error < 0.1


def test_a_hopeless_state_falls_back_and_a_reset_forgets_it(plan):
    used, fresh = lt.MPC(plan), lt.MPC(plan)
    for step in range(20):
        inputs = used.act(plan.states[step] + [3e3, 0, 2, 0, 30, 5], step * plan.dt)
        assert np.abs(inputs).max() <= plan.vehicle.max_steer
    assert used.statistics.failures == 20 and used.prediction is None
    used.reset(plan)
    twin = used
    for step, state in enumerate(plan.states[:20] + 0.01):
        twin = pickle.loads(pickle.dumps(twin)) if step % 2 else copy.deepcopy(twin)
        first, *others = (mpc.act(state, step * plan.dt).tolist() for mpc in (fresh, used, twin))
        assert others == [first, first]


@pytest.mark.parametrize("name", ["Norisring", "Monza"])
def test_a_real_circuit(real_tracks, name):
    track = lt.load_track(real_tracks / f"tum/{name}.csv")
    nominal = drive(lt.plan(track, "max", grip=0.9), lt.MPC(), 0.5, enforce_limits=True)
    fastest = drive(lt.fastest_lap(track, grip=0.98, margin=0.2), lt.MPC(), enforce_limits=True)
    assert (nominal.reason, fastest.reason) == ("finished", "finished") and nominal.rms_error < 0.05
    assert fastest.time[-1] < 1.02 * lt.fastest_lap(track).duration


@pytest.mark.parametrize(
    "options", [{"horizon": 1}, {"weights": {"x": 1}}, {"delay": -1}, {"follow": "nose"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(lt.InputError, match=next(iter(options))[:5]):
        lt.MPC(**options)


def test_on_the_plan_it_reports_convergence():
    plan = lt.plan("oval", 20)
    mpc = lt.MPC(plan)
    for k in range(30):
        mpc.act(plan.states[k], plan.time[k])
    assert mpc.statistics.status == "converged"
