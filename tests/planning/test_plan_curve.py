import json
from pathlib import Path

import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.planning.line.task import Aim
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.newton import Goal


def reference(name):
    problem = json.loads((Path(__file__).parents[1] / f"reference/tracking_{name}_limit.json").read_text())
    arguments = {key: problem[key] for key in ("states", "inputs", "dt", "vehicle", "drive", "weights")}
    return arguments, problem["optimal_cost"], problem["largest_position_error"]


@pytest.mark.parametrize("name", ["within", "over"])
def test_the_reference_optimum(name, assert_exact):
    arguments, cost, error = reference(name)
    plan = lt.plan_curve(**arguments)
    assert plan.status == "converged" and plan.iterations <= 60
    assert plan.cost == pytest.approx(cost, rel=1e-5)
    assert plan.deviation.max() == pytest.approx(error, rel=0.01)
    assert_exact(plan)
    weights = arguments["weights"]
    dx = plan.states - arguments["states"]
    du = plan.inputs - arguments["inputs"]
    running = (dx[:-1] ** 2 @ weights["state"] + du**2 @ weights["input"]).sum()
    assert plan.cost == pytest.approx(plan.dt / 2 * running + dx[-1] ** 2 @ weights["terminal"] / 2)


def order_of_convergence(monkeypatch, **arguments):
    """From an optimum, move the desired curve a little, and see how a step's decrement goes with the last."""
    tasks = []
    monkeypatch.setattr("ltcar_env.planning.planner.finish", lambda task, *_: tasks.append(task))
    lt.plan_curve(**arguments)
    (task,) = tasks

    def decrements(shift, iterations):
        aim = Aim(task.target._replace(states=task.target.states + shift * np.eye(6)[3]), task.rules)
        task.space.forget_multipliers()  # And any step that rounding cut short.
        task.solve(aim, budget := Budget(30), Goal(1e-14, iterations), second_order=True)
        return [step.decrement for step in budget.history]

    pairs = []
    for shift in (0.01, 0.001):
        decrements(0.0, 20)
        pairs.append(decrements(shift, 2))
    before, after = np.log(pairs[0]) - np.log(pairs[1])
    return after / before


@pytest.mark.parametrize("exact", [True, False])
def test_convergence_is_quadratic_with_exact_curvature(monkeypatch, exact):
    found = order_of_convergence(monkeypatch, **reference("over")[0], exact_curvature=exact)
    assert found == pytest.approx(2, abs=0.2) if exact else found < 1.3


@pytest.mark.slow
@pytest.mark.parametrize("exact", [True, False])
def test_and_so_it_is_for_a_two_track_car(monkeypatch, exact):
    car = lt.load_vehicle("sports").replace(model="two-track")
    found = order_of_convergence(
        monkeypatch, **reference("over")[0] | {"vehicle": car}, exact_curvature=exact
    )
    assert found == pytest.approx(2, abs=0.2) if exact else found < 1.3


def test_a_wrapped_yaw_gives_the_same_plan():
    circle = lt.plan("skidpad", 15)
    wrapped = circle.states.copy()
    wrapped[:, 2] = np.angle(np.exp(1j * wrapped[:, 2]))
    plan = lt.plan_curve(wrapped, circle.inputs)
    np.testing.assert_allclose(plan.states[:, [0, 1, 3]], circle.states[:, [0, 1, 3]], atol=1e-6)


def test_a_curve_that_no_car_can_drive_gives_a_trajectory(assert_exact):
    states = np.random.default_rng(0).normal(0, [50, 50, 1, 20, 5, 1], (100, 6))
    plan = lt.plan_curve(states, max_iterations=30)
    assert np.isfinite(plan.states).all() and np.isfinite(plan.gains).all()
    assert_exact(plan)


def test_a_failed_solve_leaves_the_next_alone():
    before = lt.plan("chicane", 20)
    assert lt.plan_curve(**reference("over")[0], max_iterations=2).status == "iteration_limit"
    with pytest.raises(ZeroDivisionError):
        lt.plan("chicane", 30, progress=lambda *_: 1 / 0)
    assert lt.plan("chicane", 20).to_json() == before.to_json()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"states": np.zeros((1, 6))}, "2 to"),
        ({"states": np.zeros((5, 5))}, "shape"),
        ({"states": np.full((5, 6), np.nan)}, r"states\[0, 0\]"),
        ({"inputs": np.zeros((5, 3))}, "inputs"),
        ({"inputs": np.full((4, 3), 30)}, "radians"),
        ({"weights": {"stat": [1] * 6}}, "state"),
        ({"weights": {"input": [-1] * 3}}, "between 0"),
        ({"dt": 0}, "dt"),
    ],
)
def test_bad_input_names_its_cause(changes, cause):
    with pytest.raises(lt.InputError, match=cause):
        lt.plan_curve(**{"states": np.zeros((5, 6))} | changes)
