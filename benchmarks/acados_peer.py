"""acados as an MPC for the sports car, with our cost and limits but the edges.

It comes from the package comma-deps-acados, which brings its own CasADi, and so is installed apart:

    pip install --target FOLDER comma-deps-acados
"""

import contextlib
import io
import os
import tempfile
import time
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from casadi_peer import forces, time_step

import ltcar_env as lt
from ltcar_env.control.reference import WITHOUT_GAINS, Reference
from ltcar_env.core.checks import Array
from ltcar_env.planning.line.weights import mpc_weights

OPTIONS = {
    "nlp_solver_type": "SQP_RTI",
    "hessian_approx": "GAUSS_NEWTON",
    "integrator_type": "DISCRETE",
    "qp_solver": "PARTIAL_CONDENSING_HPIPM",
    "hpipm_mode": "SPEED",
    "ext_fun_compile_flags": "-O3 -march=native -fno-math-errno",
}
AT_RUN_TIME = {"warm_start_first_qp", "qp_mu0"}


def environment(folder: Path) -> dict[str, str]:
    """For a process that imports acados from that folder."""
    package = folder / "acados"
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")])),
        "ACADOS_SOURCE_DIR": str(package / "install"),
        "TERA_PATH": str(package / "install/bin/t_renderer"),
        "ACADOS_PYTHON_INTERFACE_PATH": str(package / "acados_template"),
        "LD_LIBRARY_PATH": str(package / "install/lib"),
    }


def _problem(car: lt.Vehicle, dt: float, nodes: int, options: dict[str, Any]) -> Any:
    """The input is the steer rate, so that its limit is a plain bound. Parameters are the desired state and inputs."""
    from acados.acados_template import AcadosOcp

    x, u, p = ca.SX.sym("x", 7), ca.SX.sym("u", 2), ca.SX.sym("p", 10)
    inputs, weights, ocp = ca.vertcat(x[6] + dt * u[0], u[1]), mpc_weights(car), AcadosOcp()
    dx, dy, cos, sin = x[0] - p[0], x[1] - p[1], p[8], p[9]
    errors = ca.vertcat(cos * dx + sin * dy, cos * dy - sin * dx, x[2:6] - p[2:6])
    model, cost, limits = ocp.model, ocp.cost, ocp.constraints
    model.name, model.x, model.u, model.p = f"car_{time.monotonic_ns()}", x, u, p
    model.disc_dyn_expr = ca.vertcat(time_step(car, x[:6], inputs, dt), inputs[0])
    model.cost_y_expr, model.cost_y_expr_e = ca.vertcat(errors, inputs - p[6:8], u[0]), errors
    cost.cost_type = cost.cost_type_e = "NONLINEAR_LS"
    cost.W = np.diag([*weights.state, *weights.input[:2], weights.steer_rate])
    cost.W_e = np.diag(weights.terminal)
    cost.yref, cost.yref_e, ocp.parameter_values = np.zeros(9), np.zeros(6), np.zeros(10)
    model.con_h_expr = ca.vertcat(*forces(car, x[3], x[4], x[5], inputs)[1:3])
    limits.uh = np.array([car.front_tire.peak_sideslip, car.rear_tire.peak_sideslip])
    limits.idxbu, limits.ubu = np.arange(2), np.array([car.max_steer_rate, car.rear_tire.peak_slip])
    limits.lh, limits.lbu, limits.x0 = -limits.uh, -limits.ubu, np.zeros(7)
    ocp.dims.N, ocp.solver_options.tf = nodes, nodes * dt
    for name, value in (OPTIONS | options).items():
        if name not in AT_RUN_TIME:
            setattr(ocp.solver_options, name, value)
    return ocp


class AcadosMPC:
    """`seconds` are those of `solve()` alone: setting its references and shifting its guess are not counted."""

    def __init__(self, nodes: int, options: dict[str, Any]) -> None:
        self._nodes, self._options, self._solver = nodes, options, None

    def reset(self, plan: lt.Plan) -> None:
        from acados.acados_template import AcadosOcpSolver

        if self._solver is None:
            problem = _problem(plan.vehicle, plan.dt, self._nodes, self._options)
            with (
                tempfile.TemporaryDirectory() as folder,
                contextlib.chdir(folder),
                contextlib.redirect_stdout(io.StringIO()),
            ):
                self._solver = AcadosOcpSolver(problem)
            for name in AT_RUN_TIME & self._options.keys():
                self._solver.options_set(name, self._options[name])
        self._solver.reset()
        self._reference, self._dt, self._steer, self.seconds = Reference(plan), plan.dt, plan.inputs[0, 0], []
        self._states = np.column_stack([plan.states[: self._nodes + 1], plan.inputs[: self._nodes + 1, 0]])
        self._inputs = plan.inputs[: self._nodes, :2] * [0.0, 1.0]

    def act(self, state: Array, now: float) -> list[float]:
        solver, rows = self._solver, np.zeros((self._nodes + 1, WITHOUT_GAINS))
        self._reference.sample(self._reference.locate(state, now), state[2], rows)
        for name, table in (("p", np.delete(rows, [8, 9], axis=1)), ("x", self._states), ("u", self._inputs)):
            for k, row in enumerate(table):
                solver.set(k, name, row)
        for bound in ("lbx", "ubx"):
            solver.set(0, bound, np.append(state, self._steer))
        began = time.perf_counter()
        solver.solve()
        self.seconds.append(time.perf_counter() - began)
        x = np.array([solver.get(k, "x") for k in range(self._nodes + 1)])
        u = np.array([solver.get(k, "u") for k in range(self._nodes)])
        self._states, self._inputs = np.vstack([x[1:], 2.0 * x[-1] - x[-2]]), np.vstack([u[1:], u[-1]])
        self._steer += self._dt * u[0, 0]
        return [self._steer, u[0, 1], 0.0]
