"""One step of the MPC beside warm-started CasADi with fatrop, each driving the same lap in the environment.

    python benchmarks/mpc_speed.py [TRACK]

The sports car follows the grip 0.9 plan from 0.5 m off the line, with 50 nodes. The peer has our cost and our limits
on inputs, steer rate and sideslip, but is spared the edges. Its stages are compiled, and it starts from its last
solution, shifted. Its time is that inside CasADi alone; ours is all of `act`.
"""

import sys
from typing import Any

import casadi as ca
import gymnasium as gym
import numpy as np
from casadi_peer import Problem, Solver, forces, free_rows, time_step

import ltcar_env as lt
from ltcar_env.control.reference import Reference
from ltcar_env.core.checks import Array
from ltcar_env.planning.weights import mpc_weights

NODES = 50
WARM = {"bound_push": 1e-5, "bound_frac": 1e-5}
PEER_SETTINGS = {
    "to a tolerance of 0.01": WARM | {"mu_init": 1e-3, "tol": 1e-2, "max_iter": 50},
    "to a tolerance of 1": WARM | {"mu_init": 1e-3, "tol": 1.0, "max_iter": 50},
    "one iteration": WARM | {"mu_init": 1e-3, "tol": 1e-2, "max_iter": 1},
}


def peer_problem(car: lt.Vehicle, dt: float) -> Problem:
    """The state ends with the last steer angle. A stage's data are the desired state and inputs."""
    x, u, desired = ca.SX.sym("x", 7), ca.SX.sym("u", 2), ca.SX.sym("desired", 8)
    weights, course = mpc_weights(car), desired[2] + ca.atan(desired[4] / desired[3])
    dx, dy, cos, sin = x[0] - desired[0], x[1] - desired[1], ca.cos(course), ca.sin(course)
    errors, rate = (
        ca.vertcat(cos * dx + sin * dy, cos * dy - sin * dx, x[2:6] - desired[2:6]),
        (u[0] - x[6]) / dt,
    )
    cost = ca.dot(weights.state, errors**2) + ca.dot(weights.input[:2], (u - desired[6:]) ** 2)
    _, front, rear = forces(car, x[3], x[4], x[5], u[0], u[1])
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


class PeerMPC:
    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options

    def reset(self, plan: lt.Plan) -> None:
        car, self._reference, self.seconds = plan.vehicle, Reference(plan), []
        self._solver = Solver(peer_problem(car, plan.dt), "fatrop", True, self._options)
        self._lower, self._upper = free_rows(
            NODES + 1, [np.inf] * 7 + [car.max_steer, car.rear_tire.peak_slip]
        )
        self._guess = np.insert(
            np.hstack([plan.states[:-1], plan.inputs[:, :2]])[: NODES + 1], 6, 0.0, axis=1
        )
        self._guess[:, 6] = self._guess[:, 7]

    def act(self, state: Array, time: float) -> list[float]:
        desired = np.zeros((NODES + 1, 10))
        self._reference.sample(self._reference.locate(state, time), state[2], desired)
        self._guess[0, :6] = state
        self._lower[0, :7] = self._upper[0, :7] = self._guess[0, :7]
        found, _, seconds = self._solver(self._guess, desired[:, :8], self._lower, self._upper)
        self.seconds.append(seconds)
        found[-1, 7:] = found[-2, 7:]
        self._guess = np.vstack([found[1:], found[-1] + (found[-1] - found[-2])])
        return [*found[0, 7:], 0.0]


def main() -> None:
    plan = lt.plan(sys.argv[1] if sys.argv[1:] else "grand-prix", "max", grip=0.9)
    env = gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs", enforce_limits=True)
    lt.MPC(plan).act(plan.states[0], 0.0)
    controllers = {"ltcar": lt.MPC()} | {
        f"fatrop, {name}": PeerMPC(given) for name, given in PEER_SETTINGS.items()
    }
    print("| controller | outcome | RMS error, m | median, ms | 99th percentile, ms | median over ours |")
    print("| --- " * 6 + "|")
    ours = 0.0
    for name, controller in controllers.items():
        run = lt.run_episode(env, controller, options={"offset": 0.5})
        median, slow = 1e3 * np.percentile(getattr(controller, "seconds", run.compute_seconds), [50, 99])
        ours = ours or median
        print(
            f"| {name} | {run.reason} | {run.rms_error:.4f} | {median:.3f} | {slow:.3f} | {median / ours:.1f} |"
        )


if __name__ == "__main__":
    main()
