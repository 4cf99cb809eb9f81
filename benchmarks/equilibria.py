"""A whole branch of equilibria: ours beside the same continuation with SciPy's root finder as its corrector.

    python benchmarks/equilibria.py

The peer takes the same steps under the same rules. It gets our compiled model with its exact Jacobian, with
no argument checks in between, and the faster of MINPACK's methods. It does not locate folds or ends; we do.
"""

import functools
import math
import statistics
import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import root

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import jacobian
from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.kernel import serial_kernel
from ltcar_env.core.checks import Array
from ltcar_env.equilibrium.balance import POINT, imbalance, slice_at
from ltcar_env.equilibrium.branch import equilibrium_branch
from ltcar_env.equilibrium.continuation import LEAST_COSINE, LONGEST_STEP, LOWER, UPPER
from ltcar_env.equilibrium.solutions import equilibria
from ltcar_env.model.model import Model
from ltcar_env.model.presets import PRESETS
from ltcar_env.model.vehicle import Vehicle

SPEED = 30.0
ROUNDS = 15
CARS = {
    "LT-CAR": PRESETS["sports"],
    "bicycle": PRESETS["sports"].replace(load_transfer=False),
    "b = 2.1 m": PRESETS["sports"].replace(a=0.35, b=2.1),
}


@serial_kernel
def _equations(k: Scalar, packed: Row, z: Row, values: Row, slopes: Table) -> None:
    point = z[POINT]
    f, _ = imbalance(Model(), packed, point)
    values.write(f)
    for i, row in enumerate(jacobian(f, point)):
        slopes[i] = row


def scipy_branch(car: Vehicle, method: str) -> tuple[Array, float]:
    """The points and their largest residual. A fourth equation fixes each step's length along the tangent."""
    packed = (cut := slice_at(car, SPEED)).packed
    values, slopes = np.zeros(4), np.zeros((4, 4))

    def equations(z: Array, predicted: Array) -> Array:
        _equations(0, 1, packed, z, values, slopes)
        values[3] = slopes[3] @ (z - predicted)
        return values.copy()

    def derivatives(z: Array, _: Array) -> Array:
        _equations(0, 1, packed, z, values, slopes)
        return slopes

    points, tangent, length, residual = [np.zeros(4)], np.eye(4)[0], 0.25 * LONGEST_STEP, 0.0
    last_axis, lower, upper = np.eye(4)[3], LOWER[POINT], UPPER[POINT]

    def tangent_at(z: Array) -> Array:
        direction = np.linalg.solve(derivatives(z, z), last_axis)
        return direction / math.sqrt(direction @ direction)

    slopes[3] = tangent
    tangent = tangent_at(points[0])
    while length > 1e-9:
        slopes[3], predicted = tangent, points[-1] + length * tangent
        found = root(equations, predicted, args=(predicted,), jac=derivatives, method=method, tol=1e-10)
        turned = tangent_at(found.x)
        cosine, error = turned @ tangent, np.abs(values[:3]).max()
        if error > 1e-9 or np.abs(found.x - predicted).sum() > 0.2 * length or cosine < LEAST_COSINE:
            length *= 0.5
            continue
        if ((found.x < lower) | (found.x > upper)).any():
            break
        points.append(found.x)
        tangent, residual = turned, max(residual, error)
        if 1.0 - cosine < 0.4 * (1.0 - LEAST_COSINE):
            length = min(1.5 * length, LONGEST_STEP * max(1.0, 2.0 * found.x[0]))
    return np.array(points) * (cut.scale, 1.0, 1.0, 1.0), residual


def milliseconds(jobs: dict[str, Callable[[], object]]) -> dict[str, float]:
    """Median CPU times. The jobs take turns, so that a busy machine slows them alike."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(ROUNDS):
        for name, job in jobs.items():
            job()
            start = time.thread_time()
            job()
            times[name].append(1e3 * (time.thread_time() - start))
    return {name: statistics.median(values) for name, values in times.items()}


def main() -> None:
    columns: dict[str, dict[str, str]] = {}
    for name, car in CARS.items():
        branch = functools.partial(equilibrium_branch, car, speed=SPEED)
        query = functools.partial(equilibria, car, speed=SPEED, lateral_acceleration=12.0)
        ours, (theirs, residual) = branch(), scipy_branch(car, "hybr")
        gap = abs(theirs[:, 0].max() - ours.largest_lateral_acceleration)
        if gap > 0.01 or abs(len(theirs) - len(ours)) > 0.1 * len(ours):
            raise SystemExit(f"{name}: the two continuations disagree, so their times do not compare")
        peers = {method: functools.partial(scipy_branch, car, method) for method in ("hybr", "lm")}
        ms = milliseconds(
            {
                "branch": branch,
                "described": lambda branch=branch: branch().to_dict(),  # type: ignore[misc]
                "query": query,
                "search": functools.partial(query, disconnected=True),
                **peers,
            }
        )
        columns[name] = {
            "points: ours, SciPy's": f"{len(ours)}, {len(theirs)}",
            "largest residual": f"{ours.residual.max():.0e}, {residual:.0e}",
            "our branch, ms": f"{ms['branch']:.3f}",
            "SciPy's, hybr and lm, ms": f"{ms['hybr']:.1f}, {ms['lm']:.1f}",
            "SciPy's best over ours": f"{min(ms['hybr'], ms['lm']) / ms['branch']:.0f}",
            "with loads, eigenvalues and to_dict, ms": f"{ms['described']:.2f}",
            "one query, ms": f"{ms['query']:.2f}",
            "with the search for drifts, ms": f"{ms['search']:.2f}",
        }
    print(f"| sports car at {SPEED:g} m/s | {' | '.join(columns)} |")
    print("| --- " * (1 + len(columns)) + "|")
    for row in columns["LT-CAR"]:
        print(f"| {row} | {' | '.join(column[row] for column in columns.values())} |")


if __name__ == "__main__":
    main()
