"""The two reference problems beside CasADi, then a whole circuit, then time and memory against the horizon.

    LTCAR_TEST_TRACKS=path/to/tracks python benchmarks/tracking_speed.py

The peers get the same RK4 step and cost, the desired curve as their guess, and bounds on steer and the slips. Their
set-up is listed but not counted. Our time is all of `plan_curve`, checks and feedback gains included. The
solvers take turns, and each has the best of its runs.
"""

import json
import os
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from casadi_peer import Problem, Solver, forces, free_rows, time_step

import ltcar_env as lt

RUNS = 15
REFERENCE = Path(__file__).parents[1] / "tests/reference"
# For each problem the fastest of the settings tried: bounds on sideslip or none, and the first barrier weight.
# The tolerance is the loosest that gives our cost to six digits.
BOUNDED = {"within": False, "over": True}
OPTIONS = {"within": {"tol": 1e-4, "mu_init": 1e-2}, "over": {"tol": 1e-5, "mu_init": 1.0}}


def timed(solve: Callable[[], lt.Plan], rounds: int) -> tuple[lt.Plan, float]:
    seconds = []
    for _ in range(rounds):
        began = time.perf_counter()
        plan = solve()
        seconds.append(time.perf_counter() - began)
    return plan, min(seconds)


def peer_problem(given: dict[str, Any], bounded: bool) -> Problem:
    x, u, desired = ca.SX.sym("x", 6), ca.SX.sym("u", 2), ca.SX.sym("desired", 8)
    weights, dt = given["weights"], given["dt"]
    running = ca.dot(ca.DM(weights["state"] + weights["input"][:2]), (ca.vertcat(x, u) - desired) ** 2)
    car = lt.load_vehicle(given["vehicle"])
    _, front, rear, _ = forces(car, x[3], x[4], x[5], u)
    shares = ca.vertcat(front / car.front_tire.peak_sideslip, rear / car.rear_tire.peak_sideslip)
    outputs = [time_step(car, x, u, dt), dt / 2 * running, 1 - shares**2 if bounded else ca.SX(0, 1)]
    terminal = ca.dot(ca.DM(weights["terminal"]), (x - desired[:6]) ** 2) / 2
    stage = ca.Function("stage", [x, u, desired], outputs, {"cse": True})
    return Problem(stage, ca.Function("terminal", [x, desired], [terminal]), len(given["inputs"]))


def compare(name: str) -> None:
    given = json.loads((REFERENCE / f"tracking_{name}_limit.json").read_text())
    states, inputs = np.array(given["states"]), np.array(given["inputs"])
    desired = np.hstack([states, np.vstack([inputs, inputs[-1]])[:, :2]])
    lower, upper = free_rows(len(desired), [np.inf] * 6 + [0.3, 0.08])
    lower[0, :6] = upper[0, :6] = states[0]
    ours = partial(lt.plan_curve, states, inputs, given["dt"], weights=given["weights"])
    peers = [Solver(peer_problem(given, BOUNDED[name]), peer, OPTIONS[name]) for peer in ("fatrop", "ipopt")]
    plan, rounds = ours(), []
    for _ in range(RUNS):
        found = [peer(desired, desired, lower, upper)[1:] for peer in peers]
        rounds.append([timed(ours, 1)[1], *(seconds for _, seconds in found)])
    best, *others = np.min(rounds, axis=0)
    print(f"| {name} the limit | ltcar | {plan.cost:.7g} | | {best:.4f} | 1 |")
    for peer, (cost, _), seconds in zip(peers, found, others, strict=True):
        print(
            f"| | {peer.label} | {cost:.7g} | {peer.setup_seconds:.1f} | {seconds:.3f} | {seconds / best:.1f} |",
            flush=True,
        )


def scaling() -> None:
    """The speed is near the car's limit, so that both horizons need all the iterations that they are allowed."""
    print(
        "\n| steps | iterations | seconds | microseconds a step | peak bytes a step |\n" + "| --- " * 5 + "|"
    )
    for steps in (10_000, 100_000):
        x = np.arange(0.0, 0.8 * steps + 1.0, 5.0)
        solve = partial(lt.plan, lt.track_from_points(x, 15.0 * np.sin(x / 40.0)), 40.0, max_iterations=2)
        plan, seconds = timed(solve, 3)
        tracemalloc.start()
        solve()
        peak, count = tracemalloc.get_traced_memory()[1], len(plan.inputs)
        tracemalloc.stop()
        print(
            f"| {count} | {plan.iterations} | {seconds:.3f} | {1e6 * seconds / count:.1f} | {peak / count:.0f} |"
        )


def main() -> None:
    print("| problem | solver | cost | set-up, s | solve, s | over ours |\n" + "| --- " * 6 + "|")
    compare("within")
    compare("over")
    if folder := os.environ.get("LTCAR_TEST_TRACKS"):
        spa = lt.load_track(Path(folder) / "tum/Spa.csv")
        print()
        for vehicle in ("sports", "adams", "gt"):
            plan, seconds = timed(partial(lt.plan, spa, "max", vehicle), 5)
            print(f'Spa at "max", {vehicle}: {plan.status}, {len(plan.inputs)} steps, {seconds:.3f} s')
    scaling()


if __name__ == "__main__":
    main()
