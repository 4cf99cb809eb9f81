"""The equations of steady cornering at one speed, and the Newton step onto them.

A point is z = [lateral acceleration / scale, sideslip, steer, slip]. With r = lateral acceleration / speed,

    f(z) = (vx', vy', r') = 0

is three equations in four unknowns, so its solutions are curves. A row holds z, then what `linearise` finds
there: the margin to a lifted wheel, the size of f, the unit tangent t, which spans the null space of Df, and
the step -pinv(Df) f.

On a bank the car drives a level circle on a cone. The lateral acceleration is then the horizontal one, and r is less
by the cosine of the banking.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.derivatives import Matrix, jacobian
from ltcar_env.compiler.expression import Scalar, cos, minimum, sin, sqrt
from ltcar_env.compiler.kernel import serial_kernel, simd_kernel, specialised
from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.equilibrium.quasi_static import shared_slip
from ltcar_env.model.dynamics import GRAVITY, VX
from ltcar_env.model.loading import VehicleLike, load_vehicle
from ltcar_env.model.model import Model
from ltcar_env.model.road import FLAT, NO_ROADS, ROAD_SIZE, Road
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.track.limits import MAX_BANKING

LATERAL, SIDESLIP, STEER, SLIP = range(4)
SUPPORT, RESIDUAL, TANGENT, STEP, ROW_SIZE = 4, 5, 6, 10, 14
POINT = slice(4)
SLOWEST, FASTEST = 0.01, 200.0  # m/s
TURNS = {"left": 1.0, "right": -1.0}


@dataclass
class Slice:
    """One car at one speed: a slice of the equilibrium manifold."""

    vehicle: Vehicle
    speed: float
    scale: float  # The lateral acceleration that counts as much as a radian along a curve.
    banking: float  # Positive raises the left.

    def __post_init__(self) -> None:
        dynamics = dynamics_of(self.vehicle)
        self.model = replace(dynamics.model, feels_road=bool(self.banking))
        self.packed = np.concatenate((dynamics.parameters, (self.speed, self.scale, self.banking)))

    def motion(self, points: Array) -> tuple[Array, Array, Array]:
        """The states, inputs and roads of some points, with the car at the origin and heading along x."""
        count = len(points)
        states, inputs, roads = np.empty((count, 6)), np.empty((count, 3)), np.empty((count, ROAD_SIZE))
        _motions[self.model](0, count, self.packed, np.ascontiguousarray(points), states, inputs, roads)
        return states, inputs, roads if self.banking else NO_ROADS


def grip_of(vehicle: Vehicle) -> float:
    """About the largest lateral acceleration."""
    return GRAVITY * vehicle.friction * min(vehicle.front_tire.d_y, vehicle.rear_tire.d_y)


def slice_at(
    vehicle: VehicleLike, speed: float, drive: str | None = None, banking: float = 0.0, turn: str = "left"
) -> Slice:
    """The slice for a user's arguments. A right turn is solved as its mirror image."""
    car = load_vehicle(vehicle)
    if drive is not None and not (isinstance(drive, str) and drive == car.drive):
        car = car.replace(drive=drive)
    speed = checks.number("speed", speed, at_least=SLOWEST, at_most=FASTEST)
    banking = checks.number("banking, in radians,", banking, at_least=-MAX_BANKING, at_most=MAX_BANKING)
    # Grip bounds a fast turn, and the steering a slow one.
    scale = 2.0 / (1.0 / grip_of(car) + car.wheelbase / speed**2)
    return Slice(car, speed, scale, banking * TURNS[checks.choice("turn", turn, TURNS)])


def _motion(model: Model, packed: Row, z: Sequence[Scalar]) -> tuple[list[Scalar], list[Scalar], Road]:
    """A point's velocity, its inputs, and the road as the car faces it."""
    speed, scale, banking = packed[model.parameter_count : model.parameter_count + 3]
    (lateral, sideslip, steer, slip), road = z, FLAT
    c, s, r = cos(sideslip), sin(sideslip), lateral * (scale / speed)
    if model.feels_road:
        level = cos(banking)
        cross, per_length = sin(banking) / level, 1.0 / sqrt(c * c + (s * level) ** 2)
        road = Road(z_y=cross, z_xx=-cross * r / speed).turned(c * per_length, -s * level * per_length)
        r = r * level
    return [speed * c, speed * s, r], [steer, *shared_slip(model.car(packed).limits, slip)], road


@specialised(simd_kernel)
def _motions(
    model: Model, k: Scalar, packed: Row, points: Table, states: Table, inputs: Table, roads: Table
) -> None:
    velocity, inputs[k], roads[k] = _motion(model, packed, points[k][POINT])
    states[k] = [0.0, 0.0, 0.0, *velocity]


def imbalance(model: Model, packed: Row, z: Sequence[Scalar]) -> tuple[list[Scalar], list[Scalar]]:
    """f(z), and a row's support and residual. The support is 1 at rest, and 0 where a wheel lifts."""
    car, (velocity, inputs, road) = model.car(packed), _motion(model, packed, z)
    motion = car.settled(velocity, inputs, road)
    # The slow states are held, so their rates do not count.
    f, at = car.change(motion, inputs, road)[: model.slow.start - VX], car.contact(motion, inputs, road)
    lever = minimum(at.wheelie_moment / car.body.b, at.stoppie_moment / car.body.a)
    return f[:3], [lever / (car.body.mass * GRAVITY), sum(map(abs, f))]


def _orthogonal(a: Matrix, b: Matrix, c: Matrix) -> Matrix:
    """The cross product in four dimensions: x . result = det [x; a; b; c]."""
    others = [[j for j in range(4) if j != i] for i in range(4)]
    return np.array([(-1.0) ** i * (a[j] @ np.cross(b[j], c[j])) for i, j in enumerate(others)])


@specialised(serial_kernel)
def linearise(model: Model, k: Scalar, packed: Row, rows: Table) -> None:
    z = rows[k][POINT]
    f, measures = imbalance(model, packed, z)
    a, b, c = jacobian(f, z)
    # Cofactors orient every curve, so a step that lands on a neighbouring curve shows as a reversed tangent.
    normal = _orthogonal(a, b, c)
    per_volume = 1.0 / sqrt(normal @ normal)
    t = normal * per_volume
    # The pseudo-inverse's columns are the first three of the inverse of [Df; t].
    step = _orthogonal(t, b, c) * f[0] + _orthogonal(t, c, a) * f[1] + _orthogonal(t, a, b) * f[2]
    rows[k].write([*measures, *t, *(step * per_volume)], SUPPORT)
