"""One step of the MPC beside acados and fatrop, each driving the same lap in the environment.

    ACADOS=FOLDER python benchmarks/mpc_speed.py [TRACK]

`acados_peer.py` says how to fill that folder. The sports car follows the grip 0.9 plan from 0.5 m off the line, with
50 nodes, and with sensor noise so that every step iterates. The peers have our cost and our limits on inputs, steer
rate and sideslip, but are spared the edges. Their stages are compiled, and they start from their last solution,
shifted. Their time is that inside the solver alone; ours is all of `act`. The controllers take turns to drive, and
each has the best of its laps.
"""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import acados_peer
import casadi as ca
import gymnasium as gym
import numpy as np
from casadi_peer import Problem, Solver, forces, free_rows, time_step

import ltcar_env as lt
from ltcar_env.control.reference import WITHOUT_GAINS, Reference
from ltcar_env.core.checks import Array
from ltcar_env.planning.line.weights import mpc_weights

NODES, LAPS = 50, 3
# As we take one Newton step, the fastest settings found stop each solver after one iteration.
ONE_ITERATION = {"qp_solver_iter_max": 1, "qp_mu0": 1e-3, "hpipm_mode": "SPEED_ABS"}
ACADOS_SETTINGS = {
    "one QP iteration, 10 blocks": ONE_ITERATION | {"qp_solver_cond_N": 10},
    "one QP iteration": ONE_ITERATION | {"qp_solver_ric_alg": 0},
    "each QP solved": {},
}
FATROP_SETTINGS = {"bound_push": 1e-5, "bound_frac": 1e-5, "mu_init": 1e-3, "tol": 1e-2, "max_iter": 1}


def peer_problem(car: lt.Vehicle, dt: float) -> Problem:
    """The state ends with the last steer angle. A stage's data are the desired state and inputs."""
    x, u, desired = ca.SX.sym("x", 7), ca.SX.sym("u", 2), ca.SX.sym("desired", 8)
    weights, course = mpc_weights(car), desired[2] + ca.atan(desired[4] / desired[3])
    dx, dy, cos, sin = x[0] - desired[0], x[1] - desired[1], ca.cos(course), ca.sin(course)
    errors = ca.vertcat(cos * dx + sin * dy, cos * dy - sin * dx, x[2:6] - desired[2:6])
    rate = (u[0] - x[6]) / dt
    cost = ca.dot(weights.state, errors**2) + ca.dot(weights.input[:2], (u - desired[6:]) ** 2)
    _, front, rear, _ = forces(car, x[3], x[4], x[5], u)
    shares = ca.vertcat(
        rate / car.max_steer_rate, front / car.front_tire.peak_sideslip, rear / car.rear_tire.peak_sideslip
    )
    outputs = [
        ca.vertcat(time_step(car, x[:6], u, dt), u[0]),
        dt / 2 * (cost + weights.steer_rate * rate**2),
        1 - shares**2,
    ]
    terminal = ca.Function("terminal", [x, desired], [ca.dot(weights.terminal, errors**2) / 2])
    return Problem(ca.Function("stage", [x, u, desired], outputs, {"cse": True}), terminal, NODES)


class FatropMPC:
    _solver: Any = None

    def reset(self, plan: lt.Plan) -> None:
        car, self._reference, self.seconds = plan.vehicle, Reference(plan), []
        self._solver = self._solver or Solver(peer_problem(car, plan.dt), "fatrop", FATROP_SETTINGS)
        self._lower, self._upper = free_rows(
            NODES + 1, [np.inf] * 7 + [car.max_steer, car.rear_tire.peak_slip]
        )
        self._guess = np.insert(
            np.hstack([plan.states[:-1], plan.inputs[:, :2]])[: NODES + 1], 6, 0.0, axis=1
        )
        self._guess[:, 6] = self._guess[:, 7]

    def act(self, state: Array, time: float) -> list[float]:
        desired = np.zeros((NODES + 1, WITHOUT_GAINS))
        self._reference.sample(self._reference.locate(state, time), state[2], desired)
        self._guess[0, :6] = state
        self._lower[0, :7] = self._upper[0, :7] = self._guess[0, :7]
        found, _, seconds = self._solver(self._guess, desired[:, :8], self._lower, self._upper)
        self.seconds.append(seconds)
        found[-1, 7:] = found[-2, 7:]
        self._guess = np.vstack([found[1:], found[-1] + (found[-1] - found[-2])])
        return [*found[0, 7:], 0.0]


def race(peers: dict[str, Any]) -> None:
    plan = lt.plan(sys.argv[1] if sys.argv[1:] else "grand-prix", "max", grip=0.9)
    env = gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs", enforce_limits=True, noise=1.0)
    controllers, laps = {"ltcar": lt.MPC()} | peers, {}
    for name, controller in list(controllers.items()) * LAPS:
        run = lt.run_episode(env, controller, seed=0, options={"offset": 0.5})
        times = 1e3 * np.percentile(getattr(controller, "seconds", run.compute_seconds), [50, 99])
        laps.setdefault(name, []).append((*times, run.reason, run.rms_error))
    for name, (median, slow, reason, error) in ((name, min(each)) for name, each in laps.items()):
        print(
            f"| {name} | {reason} | {error:.4f} | {median:.3f} | {slow:.3f} | {median / min(laps['ltcar'])[0]:.1f} |"
        )


if __name__ == "__main__":
    if "ACADOS_SOURCE_DIR" in os.environ:
        race(
            {
                f"acados, {name}": acados_peer.AcadosMPC(NODES, given)
                for name, given in ACADOS_SETTINGS.items()
            }
        )
    else:
        print("| controller | outcome | RMS error, m | median, ms | 99th percentile, ms | median over ours |")
        print("| --- " * 6 + "|")
        # acados brings its own CasADi, so it races us in a process of its own, which also prints its compiler's lines.
        apart = acados_peer.environment(Path(os.environ["ACADOS"]))
        printed = subprocess.run(
            [sys.executable, *sys.argv], env=apart, stdout=subprocess.PIPE, text=True, check=True
        )
        print(*(line for line in printed.stdout.splitlines() if line.startswith("|")), sep="\n")
        race({"fatrop, one iteration": FatropMPC()})
