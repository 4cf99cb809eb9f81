"""The peer of the speed benchmarks: the paper's model in CasADi, and multiple shooting for fatrop and IPOPT.

The model is written afresh, without our low-speed terms, so it is as lean as it can be and also checks ours.
Each stage and its exact derivatives are compiled by gcc, which makes the solvers four times as fast as CasADi's
virtual machine does.
"""

import contextlib
import tempfile
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

import ltcar_env as lt
from ltcar_env.core.checks import Array

GRAVITY = 9.81
_COMPILED: dict[str, ca.Function] = {}


class Forces(NamedTuple):
    acceleration: Any  # vx', vy', r'
    front_sideslip: Any
    rear_sideslip: Any
    rear_power: Any


def curve(slip: Any, d: float, c: float, b: float, e: float) -> Any:
    return d * ca.sin(c * ca.atan(b * slip - e * (b * slip - ca.atan(b * slip))))


def forces(car: lt.Vehicle, vx: Any, vy: Any, r: Any, u: Any) -> Forces:
    """`u` has no front slip for a car that has no use for one. That, and no drag, then cost nothing."""

    def friction(tire: lt.Tire, slip: Any, beta: Any) -> tuple[Any, Any]:
        gx = ca.cos(tire.c_xb * ca.atan(tire.r_bx1 * beta / (1 + (tire.r_bx2 * slip) ** 2)))
        gy = ca.cos(tire.c_yk * ca.atan(tire.r_by1 * slip / (1 + (tire.r_by2 * beta) ** 2)))
        return (
            curve(slip, tire.d_x, tire.c_x, tire.b_x, tire.e_x) * gx,
            -curve(beta, tire.d_y, tire.c_y, tire.b_y, tire.e_y) * gy,
        )

    steer, rear_slip, front_slip, *_ = *ca.vertsplit(u), ca.SX(0)
    beta_f, beta_r = ca.atan((vy + car.wheelbase * r) / vx) - steer, ca.atan(vy / vx)
    mu_rx, mu_ry = friction(car.rear_tire, rear_slip, beta_r)
    along, across = friction(car.front_tire, front_slip, beta_f)
    mu_fx = along * ca.cos(steer) - across * ca.sin(steer)
    mu_fy = along * ca.sin(steer) + across * ca.cos(steer)
    weight, centre_vy = car.mass * GRAVITY, vy + car.b * r
    n_f = (weight * (car.b - car.h * mu_rx) + car.i_xz * r**2) / (car.wheelbase + car.h * (mu_fx - mu_rx))
    n_r, damping = weight - n_f, car.drag * ca.sqrt(vx**2 + centre_vy**2)
    r_dot = (car.a * mu_fy * n_f - car.b * mu_ry * n_r) / car.i_zz
    vx_dot = (mu_fx * n_f + mu_rx * n_r - damping * vx) / car.mass + centre_vy * r
    vy_dot = (mu_fy * n_f + mu_ry * n_r - damping * centre_vy) / car.mass - vx * r - car.b * r_dot
    return Forces(ca.vertcat(vx_dot, vy_dot, r_dot), beta_f, beta_r, mu_rx * n_r * vx)


def two_track_forces(car: lt.Vehicle, vx: Any, vy: Any, r: Any, inner: Any, u: Any) -> Forces:
    """With ellipse tires and a driven rear axle. The acceleration ends with the inner states' rates."""
    (steer, rear_slip, front_slip), (forward, left, *differences) = ca.vertsplit(u), ca.vertsplit(inner)
    beta_f, beta_r = ca.atan((vy + car.wheelbase * r) / vx) - steer, ca.atan(vy / vx)
    centre_vy, track = vy + car.b * r, car.track_width
    square, moment = vx**2 + centre_vy**2, car.mass * car.h
    weight = car.mass * GRAVITY + car.downforce * square
    n_f = (
        car.mass * GRAVITY * car.b - moment * forward
    ) / car.wheelbase + car.downforce * square * car.aero_balance

    def axle(tire: lt.Tire, load: Any, share: float, slip: Any, difference: Any, beta: Any) -> list[Any]:
        """Its forward and lateral force, the right wheel's forward force less the left's, and its slip stiffness."""
        total = [0, 0, 0]
        for side in (-1, 1):
            wheel = load / 2 + side * share * moment * left / track
            wheel *= 1 - tire.load_sensitivity * (wheel / tire.nominal_load - 1)
            k, a = (slip + side * difference / 2) / tire.peak_slip, beta / tire.peak_sideslip
            rho = ca.sqrt(k**2 + a**2 + 1e-8)
            along = wheel * k / rho * curve(rho * tire.peak_slip, tire.d_x, tire.c_x, tire.b_x, tire.e_x)
            across = wheel * a / rho * curve(rho * tire.peak_sideslip, tire.d_y, tire.c_y, tire.b_y, tire.e_y)
            total = [total[0] + along, total[1] - across, total[2] + side * along]
        return [*total, (load + 0.02 * GRAVITY * car.mass) / 2 * tire.d_x * tire.c_x * tire.b_x]

    along, across, odd_f, stiff_f = axle(
        car.front_tire, n_f, car.roll_balance, front_slip, differences[1], beta_f
    )
    x_r, y_r, odd_r, stiff_r = axle(
        car.rear_tire, weight - n_f, 1 - car.roll_balance, rear_slip, differences[0], beta_r
    )
    cos, sin, damping = ca.cos(steer), ca.sin(steer), car.drag * ca.sqrt(square)
    x_f = along * cos - across * sin
    y_f = along * sin + across * cos
    viscosity = car.differential / car.wheel_radius**2
    r_dot = (car.a * y_f - car.b * y_r + track / 2 * (odd_f * cos + odd_r)) / car.i_zz
    vx_dot = (x_f + x_r - damping * vx) / car.mass + centre_vy * r
    vy_dot = (y_f + y_r - damping * centre_vy) / car.mass - vx * r - car.b * r_dot
    unrest = ca.vertcat(
        (x_f + x_r) / car.mass - forward,
        (y_f + y_r) / car.mass - left,
        -(odd_r + viscosity * (vx * differences[0] + r * track)) / (stiff_r + viscosity * vx),
        -odd_f / stiff_f,
    )
    return Forces(ca.vertcat(vx_dot, vy_dot, r_dot, unrest / car.load_lag), beta_f, beta_r, x_r * vx)


def runge_kutta(rate: Callable[[Any, int], Any], x: Any, h: Any) -> Any:
    """`rate` also gets the number of half steps that lie behind."""
    k1 = rate(x, 0)
    k2 = rate(x + h / 2 * k1, 1)
    k3 = rate(x + h / 2 * k2, 1)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(x + h * k3, 2))


def time_step(car: lt.Vehicle, x: Any, u: Any, dt: float) -> Any:
    def rate(state: Any, _: int) -> Any:
        _, _, yaw, vx, vy, r = ca.vertsplit(state)
        cos, sin = ca.cos(yaw), ca.sin(yaw)
        return ca.vertcat(vx * cos - vy * sin, vx * sin + vy * cos, r, forces(car, vx, vy, r, u)[0])

    return runge_kutta(rate, x, dt)


class Problem(NamedTuple):
    """The unknowns are x_0, u_0, ..., x_N. Each stage has a row of data, which is a parameter."""

    stage: ca.Function  # (x, u, data) to the next state, the cost, and slacks that must not be negative.
    terminal: ca.Function  # (x, data) to the cost.
    steps: int
    periodic: bool = False


def _compiled(name: str, inputs: list[Any], outputs: list[Any]) -> ca.Function:
    flags = {"flags": ["-O3", "-march=native", "-fno-math-errno"], "cleanup": False}
    options = {"cse": True, "jit": True, "compiler": "shell", "jit_options": flags, "jit_cleanup": False}
    key = ca.Function(name, inputs, outputs).serialize()
    if key not in _COMPILED:
        _COMPILED[key] = ca.Function(name, inputs, outputs, options)
    return _COMPILED[key]


def _compiled_functions(
    problem: Problem, name: str, w: ca.MX, p: ca.MX, links: ca.DM
) -> dict[str, ca.Function]:
    """What the solver calls, as one compiled stage mapped over the horizon. `links` is the constraints' linear part."""
    stage, terminal, steps, _ = problem
    x, u, row = stage.sx_in()
    z, nx, (following, cost, slacks) = ca.vertcat(x, u), x.numel(), stage(x, u, row)
    own, lam_f = ca.vertcat(-following, slacks), ca.MX.sym("lam_f")
    sigma, lam, lam_g = ca.SX.sym("sigma"), ca.SX.sym("lam", own.numel()), ca.MX.sym("lam_g", links.size1())
    points = ca.reshape(w[:-nx], -1, steps)
    data = ca.reshape(p, -1, steps + 1)
    extra = links.size1() - own.numel() * steps
    shape = ca.triu if name == "ipopt" else ca.SX

    def mapped(outputs: list[Any], *more: tuple[ca.SX, ca.MX]) -> list[ca.MX]:
        function = _compiled("stage", [z, row, *(symbol for symbol, _ in more)], outputs)
        return function.map(steps).call([points, data[:, :-1], *(value for _, value in more)])

    def diagonal(blocks: ca.MX, block: ca.SX) -> ca.MX:
        return ca.sparsity_cast(blocks, ca.kron(ca.Sparsity.diag(steps), block.sparsity()))

    def constraints(values: ca.MX) -> ca.MX:
        return ca.vertcat(ca.vec(values), ca.MX.zeros(extra)) + links @ w

    end_hessian, end_gradient = ca.hessian(terminal(x, row), x)
    end = ca.Function("end", [x, row], [terminal(x, row), end_gradient, shape(end_hessian)])(
        w[-nx:], data[:, -1]
    )
    costs, gradients = mapped([cost, ca.gradient(cost, z)])
    f, gradient = ca.sum2(costs) + end[0], ca.densify(ca.vertcat(ca.vec(gradients), end[1]))
    values, blocks = mapped([own, block := ca.jacobian(own, z)])
    jacobian = ca.diagcat(diagonal(blocks, block), ca.MX(extra, nx)) + links
    block, pull = ca.hessian(sigma * cost + ca.dot(lam, own), z)
    multipliers = ca.reshape(lam_g[: own.numel() * steps], -1, steps)
    pulls, blocks = mapped([pull, shape(block)], (sigma, lam_f), (lam, multipliers))
    hessian = ca.diagcat(diagonal(blocks, shape(block)), lam_f * end[2])
    pull = ca.densify(ca.vertcat(ca.vec(pulls), lam_f * end[1]) + links.T @ lam_g)
    outputs = {
        "nlp_f": [f],
        "nlp_g": [constraints(*mapped([own]))],
        "nlp_grad_f": [f, gradient] if name == "ipopt" else [gradient],
        "nlp_jac_g": [constraints(values), jacobian],
        "nlp_hess_l": [hessian] if name == "ipopt" else [pull, hessian],
    }
    return {
        key: ca.Function(key, [w, p, *([lam_f, lam_g] if key == "nlp_hess_l" else [])], value)
        for key, value in outputs.items()
    }


class Solver:
    def __init__(self, problem: Problem, name: str, options: dict[str, Any]) -> None:
        began = time.perf_counter()
        stage, terminal, steps, periodic = problem
        nx, nu, slack_count = stage.size1_in(0), stage.size1_in(1), stage.size1_out(2)
        self.label, self._unused = name, nu
        w, p = ca.MX.sym("w", steps * (nx + nu) + nx), ca.MX.sym("p", stage.size1_in(2) * (steps + 1))
        points, last, data = ca.reshape(w[:-nx], -1, steps), w[-nx:], ca.reshape(p, -1, steps + 1)
        following, costs, slacks = stage.map(steps)(points[:nx, :], points[nx:, :], data[:, :-1])
        closing = last - w[:nx] if periodic else ca.MX(0, 1)
        linear = ca.vec(ca.vertcat(ca.horzcat(points[:nx, 1:], last), ca.MX.zeros(slack_count, steps)))
        constraints = ca.vertcat(linear + ca.vec(ca.vertcat(-following, slacks)), closing)
        equality = ([True] * nx + [False] * slack_count) * steps + [True] * closing.numel()
        self._upper = ca.DM(np.where(equality, 0.0, np.inf))
        settings: dict[str, Any] = {"print_time": False, "calc_lam_p": False}
        links = ca.Function("links", [w], [ca.jacobian(ca.vertcat(linear, closing), w)])(0.0)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            settings["cache"] = _compiled_functions(problem, name, w, p, links)
        if name == "fatrop":
            sizes = {"nx": [nx] * (steps + 1), "nu": [nu] * steps + [0], "ng": [slack_count] * steps + [0]}
            settings |= {"structure_detection": "manual", "N": steps, "equality": equality, **sizes}
        settings[name] = {"print_level": 0, **({"sb": "yes"} if name == "ipopt" else {}), **options}
        nlp = {"x": w, "p": p, "f": ca.sum2(costs) + terminal(last, data[:, -1]), "g": constraints}
        self._solve = ca.nlpsol("peer", name, nlp, settings)
        self.setup_seconds = time.perf_counter() - began

    def __call__(self, guess: Array, data: Array, lower: Array, upper: Array) -> tuple[Array, float, float]:
        """Takes and gives rows of (x, u). Also gives the cost, NaN if it failed, and the seconds inside CasADi."""
        x0, lbx, ubx = (ca.DM(rows.ravel()[: -self._unused]) for rows in (guess, lower, upper))
        parameters = ca.DM(data.ravel())
        began = time.perf_counter()
        found = self._solve(x0=x0, p=parameters, lbx=lbx, ubx=ubx, lbg=0.0, ubg=self._upper)
        seconds = time.perf_counter() - began
        rows = np.append(found["x"].full(), np.zeros(self._unused)).reshape(guess.shape)
        return rows, float(found["f"]) if self._solve.stats()["success"] else np.nan, seconds


def free_rows(count: int, bounds: list[float]) -> tuple[Array, Array]:
    """Lower and upper bounds, the same either way and at each stage."""
    upper = np.tile(bounds, (count, 1))
    return -upper, upper
