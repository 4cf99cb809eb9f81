"""An extended car in the planners, the environments, the controllers and the studies."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.compiler import kernel
from tests.extending.cars import GT, actions, extended

pytestmark = pytest.mark.slow
CAR = extended()


@pytest.fixture(scope="module")
def lap():
    return lt.fastest_lap("oval", CAR, grip=0.9, margin=0.2)


def follow(plan, **options):
    return gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs", **options)


def test_slow_states_start_as_given_and_do_not_close_on_a_flying_lap(lap):
    assert lap.status == "converged" and lap.states.shape[1] == 6 and lap.inputs.shape[1] == 3
    assert lap.states[-1, 3:] == pytest.approx(lap.states[0, 3:], abs=0.02)
    energy, wear = lap.extra["energy"], lap.extra["wear"]
    assert (energy[0], wear[0]) == (0, 0.02) and wear[-1] > 0.025 and (np.diff(energy) >= 0).all()


def test_the_planner_gains_by_a_further_input_within_its_bounds():
    free, held = (lt.fastest_lap("oval", extended(most=most)) for most in (2000, 1e-3))
    assert free.status == held.status == "converged" and free.duration < held.duration - 0.01
    assert 1500 < np.abs(free.extra["vectoring"]).max() <= 2000


def test_a_budget_on_a_state_of_ones_own_is_the_budget_that_is_data():
    budget = 0.6 * lt.fastest_lap("oval", CAR).extra["energy"][-1]
    own = lt.fastest_lap("oval", CAR, constraints={"battery": lambda at: budget - at.energy})
    data = lt.fastest_lap("oval", CAR, constraints={"energy": budget})
    assert own.status == data.status == "converged" and 0.99 < own.extra["energy"][-1] / budget <= 1
    assert own.duration == pytest.approx(data.duration, rel=2e-3)
    assert data.vehicle == CAR and data.extra.keys() == own.extra.keys()


@pytest.mark.parametrize("kind", ["lap", "max", "from rest"])
def test_a_saved_plan_replays_exactly(kind, lap, tmp_path):
    start = [0, 0, 0, 0, 0, 0] if kind == "from rest" else None
    plan = lap if kind == "lap" else lt.plan("lane-change", "max", CAR, grip=0.8, start=start)
    assert plan.status == "converged"
    plan.save(tmp_path / "plan.json")
    env = follow(tmp_path / "plan.json")
    infos = [env.reset()[1], *(env.step(action)[-1] for action in actions(plan))]
    assert np.array_equal([info["state"] for info in infos], plan.states)
    for name in ("energy", "wear"):
        assert np.array_equal([info["extra"][name] for info in infos], plan.extra[name])


def test_changing_a_number_compiles_nothing(monkeypatch):
    def use(car):
        lap = lt.fastest_lap("oval", car, grip=0.9)
        return lt.run_episode(follow(lap), lt.MPC()).info["extra"]["wear"]

    before = use(CAR)
    monkeypatch.delattr(kernel.Kernel, "_traced_anew")
    assert use(extended(wear=3.3e-7, wind=0.0, most=1.0)) > before


@pytest.mark.parametrize("controller", [lt.MPC, lt.LQRTracker])
def test_a_tracker_applies_the_further_inputs(controller, lap):
    run = lt.run_episode(follow(lap), controller())
    assert run.reason == "finished" and run.max_error < 0.05 and run.inputs.shape[1] == 4
    assert run.info["extra"]["energy"] == pytest.approx(lap.extra["energy"][-1], rel=0.02)


def test_a_controller_that_knows_only_the_plain_car_still_drives_it(lap):
    run = lt.run_episode(follow(lap), lt.MPC(vehicle=GT))
    assert run.reason == "finished" and run.max_error < 0.3
    assert run.inputs.shape[1] == 3 and run.info["extra"]["vectoring"] == 0


def test_the_mpc_chooses_further_inputs_and_its_terms_may_use_the_new_names(lap):
    free, held = (
        lt.run_episode(
            follow(lap), lt.MPC(constraints={"gentle": lambda at, most=most: most**2 - at.vectoring**2})
        )
        for most in (3000, 100)
    )
    assert free.reason == held.reason == "finished"
    assert np.abs(held.inputs[5:, 3]).max() < 130 and np.abs(free.inputs[:, 3]).max() > 300


@pytest.mark.parametrize("options", [{}, {"delay": 0.05, "randomize": {"mass": (1300, 1600)}}])
def test_a_vector_environment_is_its_single_ones(options):
    options = {"vehicle": CAR, "track": "oval"} | options
    envs, env = gym.make_vec("LTCar/Race-v0", 9, **options), gym.make("LTCar/Race-v0", **options)
    assert env.action_space.shape == (3,) and env.action_space.high[2] == 1
    envs.reset(seed=4), env.reset(seed=4)
    for _ in range(20):
        many, one = envs.step(np.tile([0, 0.3, 0.25], (9, 1)))[-1], env.step([0, 0.3, 0.25])[-1]
    assert one["extra"]["vectoring"] == 500 and one["extra"]["energy"] > 0
    assert {name: many["extra"][name][0] for name in one["extra"]} == pytest.approx(one["extra"])
    assert env.reset()[1]["extra"] == {"energy": 0, "wear": 0.02, "vectoring": 0}


def test_a_state_of_version_4_still_loads():
    state = json.loads(Path(__file__).with_name("state_v4.json").read_text())
    env = gym.make("LTCar/Race-v0", vehicle=CAR, track="oval", delay=0.04).unwrapped
    assert env.set_state(state)[1]["extra"] == {name: values[0] for name, values in state["extra"].items()}
    assert env.get_state() == state and state["version"] == 4
    assert env.step([0, 0])[-1]["extra"]["vectoring"] == 500  # The action of two steps ago.
    with pytest.raises(lt.InputError, match="version is 4"):
        gym.make("LTCar/Race-v0", track="oval", delay=0.04).unwrapped.set_state(state)


def test_an_equilibrium_holds_the_slow_states_at_their_starts():
    car = extended(wind=0.0)
    worn = GT.replace(**{f"rear_tire.{name}": 0.98 * getattr(GT.rear_tire, name) for name in ("d_x", "d_y")})
    ours, theirs, plain = (
        lt.equilibrium_branch(each, speed=25.0).lateral_acceleration.max() for each in (car, worn, GT)
    )
    assert ours == pytest.approx(theirs, rel=1e-6) != plain


def test_the_bench_and_a_sweep_take_it(tmp_path):
    scores = lt.bench(["mpc", "pure-pursuit"], "oval", CAR, conditions=["nominal"], seeds=1, workers=1)
    assert [episode.finished for episode in scores.episodes] == [True, True]
    swept = lt.sweep({"mass": [1300, 1600]}, "oval", CAR, workers=2)
    times = [lt.fastest_lap("oval", CAR.replace(mass=mass)).duration for mass in (1300, 1600)]
    assert [point.figures["lap_time"] for point in swept.points] == pytest.approx(times)
    for result in (scores, swept):
        result.save(tmp_path / "result.json")
        assert (
            result.from_dict(json.loads((tmp_path / "result.json").read_text())).to_dict() == result.to_dict()
        )
