"""The sports car's fastest lap beside CasADi's.

    LTCAR_TEST_TRACKS=path/to/tracks python benchmarks/lap_speed.py [Norisring Spa]

The peers solve our problem in arc length: the same RK4 step, cost and limits, on nodes a time step apart, from our
first guess. They are spared the limits that stay idle. IPOPT closes the lap with a constraint. fatrop cannot, so it
has a run-up and a run-out as we do. Set-up is listed but not counted. Our time is all of `fastest_lap`, the
conversion to the time grid included.
"""

import os
import sys
from functools import partial
from pathlib import Path

import casadi as ca
import numpy as np
from casadi_peer import Problem, Solver, forces, free_rows, runge_kutta
from tracking_speed import timed

import ltcar_env as lt
from ltcar_env.planning.lap_problem import DATA
from ltcar_env.planning.lap_run import Run, along_the_line
from ltcar_env.planning.lap_task import LapTask, rate_weights
from ltcar_env.planning.speed_profile import SpeedLimits

OPTIONS = {"tol": 1e-5, "max_iter": 400, "mu_init": 1e-3}
LEAD = 10.0  # Seconds.


def peer_problem(car: lt.Vehicle, steps: int, dt: float, periodic: bool) -> tuple[Problem, ca.Function]:
    """The state is offset, heading error, vx, vy, r and the last inputs. Also gives a stage's time."""
    x, u, row = ca.SX.sym("x", 7), ca.SX.sym("u", 2), ca.SX.sym("row", DATA.size)
    own = DATA.unpack(ca.vertsplit(row))
    n, error, vx, vy, r = ca.vertsplit(x[:5])

    def rate(state: ca.SX, half_steps: int) -> ca.SX:
        n, error, vx, vy, r = ca.vertsplit(state)
        curvature = own.curvatures[half_steps]
        pace = (1 - curvature * n) / (vx * ca.cos(error) - vy * ca.sin(error))
        across, changes = vx * ca.sin(error) + vy * ca.cos(error), forces(car, vx, vy, r, u[0], u[1])[0]
        return ca.vertcat(across * pace, r * pace - curvature, changes * pace)

    seconds = (own.cell_length - own.cell_turn * n) / (vx * ca.cos(error) - vy * ca.sin(error))
    cost = seconds + ca.dot(ca.DM(rate_weights(car)[:2]), (u - x[5:]) ** 2) / (2 * dt)
    ahead, aside, curvature = (
        car.wheelbase * ca.cos(error),
        n + car.wheelbase * ca.sin(error),
        own.curvatures[0],
    )
    from_centre = ca.sqrt((1 - curvature * aside) ** 2 + (curvature * ahead) ** 2)
    front = (2 * aside - curvature * (ahead**2 + aside**2)) / (1 + from_centre)
    _, beta_f, beta_r = forces(car, vx, vy, r, u[0], u[1])
    shares = beta_f / car.front_tire.peak_sideslip, beta_r / car.rear_tire.peak_sideslip
    slacks = [own.widths[0] - front - car.width / 2, own.widths[1] + front - car.width / 2]
    slacks += [*(1 - share**2 for share in shares), 1 - (vx**2 + vy**2) / car.max_speed**2]
    outputs = [ca.vertcat(runge_kutta(rate, x[:5], own.length), u), cost, ca.vertcat(*slacks)]
    clock = ca.Function("seconds", [x, row], [seconds])
    return Problem(ca.Function("stage", [x, u, row], outputs, {"cse": True}), clock, steps, periodic), clock


def compare(track: lt.Track) -> None:
    car = lt.load_vehicle("sports")
    lap, ours = timed(partial(lt.fastest_lap, track, car), 3)
    print(f"| {track.name} | ltcar | {lap.duration:.3f} | | | {ours:.2f} | 1 |", flush=True)
    speed = SpeedLimits(car, track.s, track.curvature).fastest(0.6, periodic=True)
    nodes = np.concatenate([[0.0], lap.s[1:-1], [track.length]])
    whole, slowest = along_the_line(car, track, track.s, speed).at(nodes), int(np.argmin(lap.speed))
    for peer in ("fatrop", "ipopt"):
        lead = round(LEAD / lap.dt) * (peer == "fatrop")
        laps, within = np.divmod(slowest + np.arange(-lead, len(nodes) + lead), len(nodes) - 1)
        run = Run(nodes[within] + laps * track.length, whole.states[within], whole.inputs[within])
        data = LapTask(car, track, 0.0, run).space.data
        guess = np.hstack([run.states, run.inputs[:, :2], run.inputs[:, :2]])
        lower, upper = free_rows(len(guess), [np.inf] * 7 + [car.max_steer, car.rear_tire.peak_slip])
        upper[:, 0], lower[:, 0] = ((data[:, DATA["widths"]] - car.width / 2) * [1, -1]).T
        lower[:, 2] = 5.0
        if lead:
            lower[0, :7] = upper[0, :7] = guess[0, :7]
        problem, clock = peer_problem(car, len(guess) - 1, lap.dt, periodic=not lead)
        solver = Solver(problem, peer, True, OPTIONS)
        found, cost, seconds = solver(guess, data, lower, upper)
        times = clock(found[:, :7].T, data.T).full().ravel()
        duration = times[lead : -lead - 1 if lead else None].sum() if np.isfinite(cost) else np.nan
        figures = f"{100 * (lap.duration / duration - 1):+.3f} | {solver.setup_seconds:.1f} | {seconds:.1f}"
        print(f"| | {solver.label} | {duration:.3f} | {figures} | {seconds / ours:.0f} |", flush=True)


if __name__ == "__main__":
    print("| circuit | solver | lap, s | ours is slower by, % | set-up, s | solve, s | over ours |")
    print("| --- " * 7 + "|")
    for name in sys.argv[1:] or ("Norisring", "Spa"):
        compare(lt.load_track(Path(os.environ["LTCAR_TEST_TRACKS"]) / f"tum/{name}.csv"))
