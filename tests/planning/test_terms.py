"""Users' costs and constraints. Each new form of a function compiles, so the tests share a few."""

import json
import math
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.cli.plan import constraints_from
from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.planning.lap.task import rate_weights
from ltcar_env.planning.plans.extra import whole_states
from ltcar_env.planning.terms.problem import Problem
from ltcar_env.planning.terms.requested import checked_terms

RADIUS, WIDTH = 40.0, 6.0
CIRCLE = lt.track_from_pieces([lt.Arc(RADIUS, math.tau)], width=WIDTH, closed=True)
STRAIGHT = lt.track_from_pieces([lt.Straight(400)], width=10)
GT = lt.load_vehicle("gt")


def comfort(most, unit=1.0):
    return {"comfort": lambda at: unit * (1 - (at.lateral_acceleration / most) ** 2)}


def accelerations(plan):
    """Of the centre of mass, along its path and across it, by differences of the states."""
    _, _, yaw, vx, vy, r = plan.states.T
    velocity = (vx + 1j * (vy + plan.vehicle.b * r)) * np.exp(1j * yaw)
    change = np.diff(velocity) / plan.dt * np.exp(-1j * np.angle(velocity[1:] + velocity[:-1]))
    return change.real, change.imag


@pytest.mark.parametrize(
    ("most", "limit"),
    [(8, comfort(8)), (3, comfort(3, 1e6)), (3, comfort(3, 1e-4)), (3, {"lateral_acceleration": 3})],
)
def test_a_skidpad_lap_under_a_lateral_limit(most, limit):
    lap = lt.fastest_lap(CIRCLE, GT, constraints=limit)
    assert lap.status == "converged"
    inside = RADIUS - 0.5 * (WIDTH - GT.width)
    assert lap.duration == pytest.approx(math.tau * math.sqrt(inside / most), rel=3e-3)
    assert accelerations(lap)[1].max() < 1.002 * most


def test_a_plan_at_the_most_that_a_term_allows():
    plan = lt.plan(CIRCLE, "max", GT, constraints=comfort(4))
    assert plan.status == "converged" and np.abs(plan.offset).max() < 0.02
    assert 0.98 < plan.speed.mean() / math.sqrt(4 * RADIUS) < 1.0


def test_changing_a_number_is_the_same_problem():
    problems = {
        Problem.of(GT, None, checked_terms(None, comfort(*numbers), GT))
        for numbers in [(8, 1), (1, 0), (np.float32(2), -1)]
    }
    assert len(problems) == 1


def test_a_breach_has_the_users_name_and_a_saved_plan_has_the_names(tmp_path):
    impossible = {"kerb": lambda at: -1 * (3 - (at.lateral_acceleration / 1e3) ** 2)}
    plan = lt.plan(STRAIGHT, 20, GT, constraints=impossible)
    assert (plan.status, plan.violated_limit) == ("limit_violated", "kerb")
    assert plan.violation == pytest.approx(3, abs=1e-3) and "the kerb limit by 3 " in plan.message
    plan.save(tmp_path / "plan.json")
    assert lt.load_plan(tmp_path / "plan.json").constraints == {"kerb": None}


def test_a_cost_moves_the_optimum_as_it_must():
    """With q/2 offset^2 from the weights and w (offset - 1)^2, the optimum is at 2 w / (q + 2 w)."""
    states = np.outer(np.arange(600), [0.4, 0, 0, 0, 0, 0]) + np.array([0, 0, 0, 20, 0, 0])
    for weight in (5.0, 15.0):
        costs = {"keep left": lambda at, weight=weight: weight * (at.offset - 1) ** 2}
        plan = lt.plan_curve(states, vehicle=GT, costs=costs, weights={"state": [10] * 6})
        assert plan.status == "converged" and list(plan.costs) == ["keep left"]
        assert plan.offset[300] == pytest.approx(2 * weight / (10 + 2 * weight), abs=1e-3)


def test_the_mpc_takes_a_cost_and_a_constraint():
    plan = lt.plan(STRAIGHT, 20, GT)
    env = gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs")
    weights = {"state": [1, 100, 30, 10, 3, 10]}
    run = lt.run_episode(env, lt.MPC(weights=weights, costs={"left": lambda at: 50 * (at.offset - 1) ** 2}))
    assert run.states[-100, 1] == pytest.approx(0.5, abs=0.05)
    run = lt.run_episode(env, lt.MPC(constraints={"speed": [[200, 300, 15]]}))
    there = (run.states[:, 0] > 200) & (run.states[:, 0] < 300)
    assert run.reason == "finished" and run.states[there, 3].max() < 15.1 and run.states[-1, 3] > 19


def test_a_sprint_under_a_longitudinal_limit_and_a_speed_limit():
    lap = lt.fastest_lap(STRAIGHT, GT, constraints={"longitudinal_acceleration": 2})
    assert lap.status == "converged" and lap.duration == pytest.approx(20, rel=3e-3)
    lap = lt.fastest_lap(
        STRAIGHT, GT, constraints={"longitudinal_acceleration": (-4, 2), "speed": [[300, 400, 20]]}
    )
    # Up to 30.55 m/s, down to 20 at 300 m, and on at that.
    peak = math.sqrt((300 + 20**2 / 8) / (1 / 4 + 1 / 8))
    assert lap.status == "converged" and lap.duration == pytest.approx(
        peak / 2 + (peak - 20) / 4 + 5, rel=5e-3
    )
    assert lap.speed[lap.s >= 300].max() <= 20


def test_a_stretch_may_cross_the_line():
    plan = lt.plan(CIRCLE, "max", GT, constraints={"speed": [[230, 20, 10]]})
    there = (plan.s >= 230) | (plan.s <= 20)
    assert plan.status == "converged" and plan.speed[there].max() <= 10 and plan.speed.max() > 20


@pytest.mark.slow
def test_a_lap_keeps_its_energy_budget_and_brake_balance():
    def wheel_forces(plan):
        at = dynamics_of(GT).contact(plan.states[:-1], plan.inputs)
        return at.front_mu_x * at.front_load, at.rear_mu_x * at.rear_load

    def energy(plan):
        return (wheel_forces(plan)[1].clip(0) * plan.states[:-1, 3]).sum() * plan.dt

    free = lt.fastest_lap("oval", GT)
    lap = lt.fastest_lap("oval", GT, constraints={"energy": 0.5 * energy(free), "brake_balance": 0.8})
    assert (
        lap.status == "converged"
        and 0.495 < energy(lap) / energy(free) <= 0.5
        and lap.duration > free.duration
    )
    front, rear = wheel_forces(lap)
    assert front.min() < -3000 and (front / (front + rear))[front < -3000] == pytest.approx(0.8, abs=0.04)
    assert (
        lt.fastest_lap("oval", GT, constraints={"energy": 10.0}, max_iterations=150).violated_limit
        == "energy"
    )


def driving_energy(plan):
    at = dynamics_of(plan.vehicle).contact(whole_states(plan)[:-1], plan.inputs)
    return np.maximum([at.front_power, at.rear_power], 0.0).sum() * plan.dt


@pytest.mark.slow
@pytest.mark.parametrize(
    ("track", "share", "options"),
    [
        ("oval", 1 / 3, {}),
        ("oval", 0.5, {"grip": 0.9}),
        ("proving-ground", 0.4, {}),
        ("grand-prix", 1 / 3, {}),
    ],
)
def test_the_plan_itself_uses_just_its_energy_budget(track, share, options):
    budget = share * driving_energy(lt.fastest_lap(track, GT, **options))
    lap = lt.fastest_lap(track, GT, constraints={"energy": budget}, **options)
    # With a reserve, the budget binds the cautious car. The real one drives its lap with less slip, and less energy.
    least = 0.95 if "grip" in options else 0.98
    assert lap.status == "converged" and least < driving_energy(lap) / budget <= 1.0
    assert lap.iterations < 300


@pytest.mark.slow
def test_a_long_coast_on_the_time_grid_stays_within_the_budget(real_tracks):
    track = lt.load_track(real_tracks / "tum/Monza.csv")
    budget = driving_energy(lt.fastest_lap(track, GT)) / 3
    lap = lt.fastest_lap(track, GT, constraints={"energy": budget})
    assert lap.status == "converged" and 0.99 < driving_energy(lap) / budget <= 1.0


@pytest.mark.slow
def test_a_budget_that_is_more_than_enough_changes_nothing():
    free = lt.fastest_lap("oval", GT)
    lap = lt.fastest_lap("oval", GT, constraints={"energy": 1.05 * driving_energy(free)})
    assert lap.status == "converged" and lap.duration == pytest.approx(free.duration, abs=0.005)


def test_a_lap_says_when_its_inputs_were_priced_higher_and_what_that_costs(tmp_path):
    assert "-fold" not in lt.fastest_lap("oval", GT, constraints={"speed": 20}).message
    lap = lt.fastest_lap("oval", GT, constraints={"lateral_acceleration": 8})
    lap.save(tmp_path / "lap.json")
    said = re.search(
        r"raised (\d+)-fold, which costs ([\d.]+) s", lt.load_plan(tmp_path / "lap.json").message
    )
    factor, seconds = map(float, said.groups())
    charge = 0.5 * (np.diff(lap.inputs, axis=0) ** 2 @ rate_weights(GT)).sum() / lap.dt
    assert lap.status == "converged" and factor > 10
    # The plan's inputs are a little smoother than the search's, which it tracks.
    assert 0.9 < seconds / ((factor - 1) * charge) < 1.6


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda at: 1.0 if at.speed > 3 else 0.0, r"where\(condition"),
        (lambda at: max(at.speed, 3), r"maximum\(\)"),
        (lambda at: math.sqrt(at.speed), "lt.math"),
        (lambda at: np.sin(at.yaw), "lt.math"),
        (lambda at: np.where(at.speed > 1, 1, 0), "lt.math"),
        (lambda at: at.speed < 20, "b - a for a <= b"),
        (lambda at: at.sped, "speed"),
        (lambda at: [at.speed], "single, finite numbers"),
        (lambda at: at.speed * math.nan, "finite"),
        (lambda at: None, "returns one"),
        (lambda: 1.0, "one argument"),
        (8.0, "must be a function"),
    ],
)
def test_a_term_that_cannot_be_traced_says_what_to_write(function, advice):
    with pytest.raises(lt.InputError, match=f"'mine'.*{advice}"):
        lt.plan(STRAIGHT, 20, constraints={"mine": function})


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"energy": 1e6}, "fastest_lap alone"),
        ({"speed": [[500, 600, 10]]}, "not on the path"),
        ({"speed": [[0, 100, -1]]}, "from 0.1"),
        ({"longitudinal_acceleration": (4, -8)}, "pair such as"),
        ({"lateral_acceleration": 0}, "lateral_acceleration"),
        ([lambda at: 1.0], "must be a dict"),
    ],
)
def test_bad_data_is_refused(limits, cause):
    with pytest.raises(lt.InputError, match=cause):
        lt.plan(STRAIGHT, 20, constraints=limits)


@pytest.mark.parametrize("name", sorted(set(lt.math.__all__) - {"pi"}))
def test_a_recorded_function_computes_as_numpy_does(name):
    arguments = {
        "where": lambda x, y: ((x > y) | ~(x < 2), x, y),
        "clip": lambda x, y: (x, -0.5, y + 4),
        "interp": lambda x, y: (x, [-1, 0, 2], [3, 1, 2]),
        **dict.fromkeys(("atan2", "hypot", "minimum", "maximum"), lambda x, y: (x, y)),
        **dict.fromkeys(("sqrt", "log"), lambda x, y: (x + 4,)),
    }.get(name, lambda x, y: (x,))
    x, y = np.random.default_rng(0).uniform(-3, 3, (2, 50))
    (term,) = checked_terms({"f": lambda at: getattr(lt.math, name)(*arguments(at.x, at.y))}, None, GT).costs
    expected = getattr(np, name.replace("atan", "arctan"))(*arguments(x, y))
    assert term.program.run({"x": x, "y": y}.get, term.numbers) == pytest.approx(expected)


def test_the_command_line_gives_limits_as_data():
    given = ["lateral-acceleration=8", "longitudinal_acceleration=-8,4", "speed=10,20,5", "speed=30"]
    assert constraints_from(given) == {
        "lateral_acceleration": 8,
        "longitudinal_acceleration": [-8, 4],
        "speed": [[10, 20, 5], [0, 1e9, 30]],
    }


def test_version_2_opens_whole():
    sample = Path(__file__).with_name("plan_v2.json")
    plan = lt.load_plan(sample)
    assert plan.constraints and plan.costs and plan.inner_states.shape == (len(plan.states), 4)
    assert json.loads(plan.to_json()) == json.loads(sample.read_text())


def test_a_curve_breaks_a_speed_limit_where_and_by_what_the_message_says():
    states = np.outer(np.arange(300), [0.4, 0, 0, 0, 0, 0]) + np.array([0, 0, 0, 20, 0, 0])
    limit = {"speed": [[80, 90, 16]]}
    kept = lt.plan_curve(states, vehicle=GT, constraints=limit)
    assert kept.status == "converged" and kept.speed[(kept.s >= 80) & (kept.s <= 90)].max() <= 16
    broken = lt.plan_curve(states, vehicle=GT, constraints={"speed": [[0, 1, 16]]})
    assert (
        broken.violated_limit == "speed"
        and f"by {100 * broken.violation:.3g}% at t = 0.00 s" in broken.message
    )


def test_a_plan_between_the_edges_is_not_blamed_for_leaving_the_line():
    lap = lt.fastest_lap(lt.load_track("oval", width=16), GT)
    assert np.abs(lap.offset).max() > 2 * GT.wheelbase and "from the line" not in lap.message
