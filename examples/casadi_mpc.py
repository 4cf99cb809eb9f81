"""An MPC of your own in CasADi, on ltcar's model, scored beside ltcar's.

python examples/casadi_mpc.py
ltcar bench examples/casadi_mpc.py:CasadiMPC mpc --track oval --condition nominal --seeds 1
"""

import casadi
import numpy as np

import ltcar_env as lt

STATE_WEIGHTS, INPUT_WEIGHTS = np.array([10, 10, 30, 3, 1, 3]), np.array([300, 1000, 1000])


class CasadiMPC:
    """One Gauss-Newton step a call, by single shooting from the plan's inputs. A node lasts `hold` steps."""

    def __init__(self, nodes: int = 12, hold: int = 3) -> None:
        self.nodes, self.hold = nodes, hold

    def reset(self, plan: lt.Plan) -> None:
        self.plan, self.step, car = plan, 0, plan.vehicle
        advance = car.to_casadi(dt=plan.dt).fold(self.hold)
        start, changes = casadi.SX.sym("start", 6), casadi.SX.sym("changes", 3, self.nodes)
        wanted = casadi.SX.sym("wanted", 6, self.nodes)
        planned = casadi.SX.sym("planned", 3, self.nodes * self.hold)
        self.free = np.array([1, car.drive != "front", car.drive == "all"])
        state, errors = start, []
        for k in range(self.nodes):
            state = advance(
                state, planned[:, k * self.hold : (k + 1) * self.hold] + self.free * changes[:, k]
            )
            errors += [
                np.sqrt(STATE_WEIGHTS) * (state - wanted[:, k]),
                np.sqrt(INPUT_WEIGHTS) * changes[:, k],
            ]
        residual = casadi.vertcat(*errors)
        self.linearised = casadi.Function(
            "linearised", [start, changes, wanted, planned], [residual, casadi.jacobian(residual, changes)]
        )

    def act(self, state: np.ndarray, time: float) -> np.ndarray:
        plan = self.plan
        self.step += int(np.linalg.norm(plan.states[self.step : -1][:20, :2] - state[:2], axis=1).argmin())
        # The lap is periodic, but for its yaw.
        laps, rows = np.divmod(self.step + np.arange(self.nodes * self.hold + 1), len(plan.inputs))
        wanted = plan.states[rows] + np.outer(laps, plan.states[-1] - plan.states[0])
        # Follow the plan by position: it waits for a car that is a part of a step behind.
        direction = wanted[1, :2] - wanted[0, :2]
        lead = (state[:2] - wanted[0, :2]) @ direction / (direction @ direction)
        wanted += lead * np.gradient(wanted, axis=0)
        residual, slopes = self.linearised(
            state, 0, wanted[self.hold :: self.hold].T, plan.inputs[rows[:-1]].T
        )
        change = np.linalg.lstsq(slopes.full(), -residual.full().ravel(), rcond=None)[0][:3]
        return plan.inputs[self.step] + np.clip(change, -0.05, 0.05)


if __name__ == "__main__":
    result = lt.bench([CasadiMPC, "mpc"], "oval", conditions="nominal", seeds=1)
    for name, score in result.summary().items():
        gap = f"{score.gap.value:.2f}% slower than the fastest lap" if score.gap else "no lap time"
        print(f"{name}: {score.finished} of {score.episodes} laps, {gap}")
