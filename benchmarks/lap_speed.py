"""The fastest lap beside CasADi's, with fatrop and with IPOPT.

    LTCAR_TEST_TRACKS=path/to/tracks python benchmarks/lap_speed.py [Norisring Spa Catalunya]

The peers solve our problem in arc length, with the same RK4 step, cost and limits, and go from coarse to fine as we
do: from our guess on our coarse nodes, loosely, then from their own result on nodes a time step apart. They are
spared the limits that stay idle. IPOPT closes the lap with a constraint. fatrop cannot, so it has a run-up and a
run-out, which are short on the fine nodes. Every solver has the best of three runs. The peers' time is that inside
CasADi alone. Our search solves the same problem, and also makes the guess. All of `fastest_lap` then goes on to make
an exact trajectory on the time grid, with its gains, which the peers are spared.
Catalunya is for `f1`, where IPOPT takes minutes and is left out. The others are for `sports` and `gt`.
"""

import os
import sys
from functools import partial
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from casadi_peer import Problem, Solver, forces, free_rows, runge_kutta, two_track_forces
from tracking_speed import timed

import ltcar_env as lt
from ltcar_env.planning.lap.problem import DATA
from ltcar_env.planning.lap.run import Run
from ltcar_env.planning.lap.search import SETTINGS, LapSearch
from ltcar_env.planning.lap.task import LapSetup, LapTask, rate_weights
from ltcar_env.planning.line.weights import size_of
from ltcar_env.planning.terms.rules import Rules
from ltcar_env.solver.budget import Budget

RUNS = 3
LEADS = (10.0, 1.0)  # Seconds, on the coarse nodes and on the fine ones.
COLD = {"max_iter": 400, "tol": 0.1}
WARM = {"max_iter": 400, "tol": 0.1, "bound_push": 1e-4, "bound_frac": 1e-4}
# The first barrier weights, on the coarse nodes and on the fine ones. They are the fastest of those tried on
# Norisring, or for `f1` on Catalunya, that bring the lap within 0.05% of ours.
BARRIERS = {
    "sports": {"fatrop": (0.1, 3e-6), "ipopt": (4e-3, 4e-6)},
    "gt": {"fatrop": (4e-3, 1e-5), "ipopt": (0.1, 4e-6)},
    "f1": {"fatrop": (4e-3, 3e-6)},
}


def sizes(car: lt.Vehicle) -> tuple[int, int]:
    return 9 if car.model == "two-track" else 5, 2 if car.drive == "rear" else 3


def peer_problem(car: lt.Vehicle, steps: int, periodic: bool) -> Problem:
    """The state is offset, heading error, vx, vy, r, any inner states, and the last inputs."""
    nx, nu = sizes(car)
    x, u, row = ca.SX.sym("x", nx + nu), ca.SX.sym("u", nu), ca.SX.sym("row", DATA.size)
    own = DATA.unpack(ca.vertsplit(row))
    n, error, vx, vy, _ = ca.vertsplit(x[:5])

    def forces_at(state: ca.SX) -> Any:
        velocity = ca.vertsplit(state[2:5])
        return two_track_forces(car, *velocity, state[5:nx], u) if nx > 5 else forces(car, *velocity, u)

    def rate(state: ca.SX, half_steps: int) -> ca.SX:
        n, error, vx, vy, r = ca.vertsplit(state[:5])
        curvature = own.curvatures[half_steps]
        pace = (1 - curvature * n) / (vx * ca.cos(error) - vy * ca.sin(error))
        across, changes = vx * ca.sin(error) + vy * ca.cos(error), forces_at(state).acceleration
        return ca.vertcat(across * pace, r * pace - curvature, changes * pace)

    seconds = (own.cell_length - own.cell_turn * n) / (vx * ca.cos(error) - vy * ca.sin(error))
    cost = seconds + ca.dot(ca.DM(rate_weights(car)[:nu]), (u - x[nx:]) ** 2) * own.per_last_time / 2
    ahead = car.wheelbase * ca.cos(error)
    aside = n + car.wheelbase * ca.sin(error)
    curvature = own.curvatures[0]
    from_centre = ca.sqrt((1 - curvature * aside) ** 2 + (curvature * ahead) ** 2)
    front = (2 * aside - curvature * (ahead**2 + aside**2)) / (1 + from_centre)
    _, beta_f, beta_r, power = forces_at(x)
    shares = beta_f / car.front_tire.peak_sideslip, beta_r / car.rear_tire.peak_sideslip
    slacks = [own.widths[0] - front - car.width / 2, own.widths[1] + front - car.width / 2]
    slacks += [1 - share**2 for share in shares]
    slacks += [1 - power / car.max_power if car.max_power else 1 - (vx**2 + vy**2) / car.max_speed**2]
    outputs = [ca.vertcat(runge_kutta(rate, x[:nx], own.length), u), cost, ca.vertcat(*slacks)]
    clock = ca.Function("seconds", [x, row], [seconds])
    return Problem(ca.Function("stage", [x, u, row], outputs, {"cse": True}), clock, steps, periodic)


def solve(
    peer: str, options: dict[str, Any], car: lt.Vehicle, track: lt.Track, lap: Run, lead: int
) -> tuple[Run, float]:
    """The peer's lap on these nodes, with so many more before and after it, and its best time. NaN if it fails."""
    laps, within = np.divmod(np.arange(-lead, len(lap.s) + lead), len(lap.s) - 1)
    run = Run(lap.s[within] + laps * track.length, lap.states[within], lap.inputs[within])
    nx, nu = sizes(car)
    data = LapTask(
        LapSetup(car, track, Rules(True, True), run.states[0] if lead else None), run, 0.0
    ).space.data
    guess = np.hstack([run.states, np.roll(run.inputs[:, :nu], 1, axis=0), run.inputs[:, :nu]])
    peaks = [car.max_steer, car.rear_tire.peak_slip, car.front_tire.peak_slip]
    lower, upper = free_rows(len(guess), [np.inf] * (nx + nu) + peaks[:nu])
    upper[:, 0], lower[:, 0] = ((data[:, DATA["widths"]] - car.width / 2) * [1, -1]).T
    lower[:, 2], upper[:, nx + nu + 2 :] = 5.0, 0.0
    if lead:
        lower[0, : nx + nu] = upper[0, : nx + nu] = guess[0, : nx + nu]
    else:
        data[-1, DATA["cell_length"]] = data[-1, DATA["cell_turn"]] = 0.0
    solver = Solver(peer_problem(car, len(guess) - 1, periodic=not lead), peer, options)
    found, cost, seconds = solver(guess, data, lower, upper)
    if not np.isfinite(cost):
        return lap, np.nan
    seconds = min([seconds, *(solver(guess, data, lower, upper)[2] for _ in range(RUNS - 1))])
    kept = found[lead : lead + len(lap.s)]
    return Run(lap.s, kept[:, :nx], np.pad(kept[:, nx + nu :], ((0, 0), (0, 3 - nu)))), seconds


def searched(track: lt.Track, car: lt.Vehicle, dt: float) -> LapSearch:
    """Our solution of the peers' problem, with the guess that they are given."""
    search = LapSearch(LapSetup(car, track, Rules(True, True)), dt, None, Budget(1000), 10**6)
    search.begin()
    search.solve()
    return search


def compare(track: lt.Track, car: lt.Vehicle, peers: list[str]) -> None:
    lt.fastest_lap("oval", car)
    lap, whole = timed(partial(lt.fastest_lap, track, car), RUNS)
    search, ours = timed(partial(searched, track, car, lap.dt), RUNS)
    print(
        f"| {track.name}, {car.name} | ltcar | {lap.duration:.3f} | {ours:.3f}; all {whole:.3f} | | |",
        flush=True,
    )
    guess, step = search.runs[0], max(lap.dt, SETTINGS.fine_step * size_of(car) ** 0.5)
    for peer in peers:
        loose, close = BARRIERS[car.name][peer]
        leads = [
            round(lead / each) * (peer == "fatrop")
            for lead, each in zip(LEADS, (guess.times(track)[-1] / len(guess.s), step), strict=True)
        ]
        coarse, first = solve(peer, COLD | {"mu_init": loose}, car, track, guess, leads[0])
        fine, second = solve(
            peer, WARM | {"mu_init": close}, car, track, coarse.meshed(car, track, step, 10**6), leads[1]
        )
        ratios = f"{(first + second) / ours:.1f} | {(first + second) / whole:.1f}"
        figures = f"{fine.times(track)[-1]:.3f} | {first:.2f} + {second:.2f} | {ratios}"
        print(f"| | {peer} | {figures if np.isfinite(first + second) else 'fails | | |'} |", flush=True)


if __name__ == "__main__":
    print("| circuit and car | solver | lap, s | solved in, s | over our search | over all of ours |")
    print("| --- " * 6 + "|")
    for name in sys.argv[1:] or ("Norisring", "Spa"):
        is_f1 = name == "Catalunya"
        track = lt.load_track(
            Path(os.environ["LTCAR_TEST_TRACKS"]) / ("3d/catalunya_flat.csv" if is_f1 else f"tum/{name}.csv")
        )
        for vehicle in ("f1",) if is_f1 else ("sports", "gt"):
            compare(track, lt.load_vehicle(vehicle), ["fatrop"] if is_f1 else ["fatrop", "ipopt"])
