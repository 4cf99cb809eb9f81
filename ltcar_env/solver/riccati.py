"""One backward step of the linear-quadratic problem

    minimise over du   g . dz + 1/2 dz' H dz + V(F dz),      dz = (dx, du),   V(y) = p . y + 1/2 y' P y

whose solution is du = v - K dx. It designs the projection's regulator and finds the Newton direction.
"""

from typing import Any, NamedTuple

import numpy as np

from ltcar_env.compiler.derivatives import Matrix
from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.linear_algebra import congruence
from ltcar_env.solver.expansion import symmetric, upper


class Backup(NamedTuple):
    K: Matrix
    v: Matrix
    P: Matrix
    p: Matrix  # Also the closed-loop costate: g_x - K' g_u + (A - B K)' p_next.
    decrement: Scalar  # Twice the fall in cost that this stage's v promises.
    pivots: list[Scalar]  # All positive if the problem is convex in du.


def backup(F: Matrix, g: Matrix, H: Matrix, P: Matrix, p: Matrix) -> Backup:
    nx, nz = F.shape
    # Eliminating the inputs from the bordered matrix leaves the new value function as its Schur complement.
    M: Any = np.zeros((nz + 1, nz + 1), object)
    M[:nz, :nz] = symmetric(upper(H + congruence(F, P)))
    M[nz, :nz] = M[:nz, nz] = g + F.T @ p
    pivots, multipliers = [], {}
    for i in range(nx, nz):
        pivots.append(M[i, i])
        multipliers[i] = M[i] * (1.0 / M[i, i])
        M = symmetric(upper(M - np.outer(M[i], multipliers[i])))
    kept = [*range(nx), nz]
    gains: dict[int, Matrix] = {}
    for i in reversed(range(nx, nz)):
        gains[i] = multipliers[i][kept] - sum(gains[j] * multipliers[i][j] for j in range(i + 1, nz))
    solution = np.array([gains[i] for i in range(nx, nz)])
    return Backup(solution[:, :nx], -solution[:, nx], M[:nx, :nx], M[:nx, nz], -M[nz, nz], pivots)
