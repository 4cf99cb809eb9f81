"""Branches: the curves of cornering equilibria at one speed."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.balance import LATERAL, POINT, ROW_SIZE, SIDESLIP, TURNS, Slice, slice_at
from ltcar_env.equilibrium.continuation import crossings, follow, straight_running
from ltcar_env.equilibrium.search import search, straight_on_a_bank, without
from ltcar_env.model import kernels
from ltcar_env.model.dynamics import FRONT_SLIP, REAR_SLIP, STEER, VX, YAW_RATE, Contact
from ltcar_env.model.loading import VehicleLike
from ltcar_env.model.road import NO_ROADS
from ltcar_env.model.vehicle import Vehicle, dynamics_of

# What a branch holds for each point, and an `Equilibrium` for one.
COLUMNS = (
    *("lateral_acceleration", "yaw_rate", "sideslip", "front_sideslip", "steer", "rear_slip", "front_slip"),
    *("loads", "rear_mu_x", "power", "eigenvalues", "stable", "counter_steering", "residual"),
)

# Without drag nothing restores the speed of a car that runs straight: one eigenvalue is 0, but for rounding.
_NEUTRAL_RATE = 1e-9  # 1/s
_SEARCH_LEVELS = 48


@dataclass(frozen=True, eq=False)
class EquilibriumBranch:
    """A curve of N equilibria at one speed. Each fold is one of its points.

    Attributes:
        vehicle: The `Vehicle`.
        speed: In m/s.
        turn: "left" or "right".
        connected: Whether it starts from straight running.
        end: Why it stops. That is at 90 degrees of "steer" or "sideslip", at a "slip" of 1, where a wheel would "lift",
            where it runs "straight" again, where it is "closed" on itself, or at a "singular" point with no way on.
        lateral_acceleration: (N,) in m/s², positive in a left turn.
        sideslip: (N,) the rear tire's slip angle, in rad.
        states: (N, 6) the states for `Vehicle.step`, at the origin and heading along x.
        inputs: (N, 3) the steer and the two slips.
        banking: In rad.
    """

    vehicle: Vehicle = field(repr=False)
    speed: float
    turn: str
    connected: bool
    end: str
    lateral_acceleration: Array = field(repr=False)
    sideslip: Array = field(repr=False)
    states: Array = field(repr=False)
    inputs: Array = field(repr=False)
    banking: float = 0.0

    def __len__(self) -> int:
        return len(self.states)

    @property
    def largest_lateral_acceleration(self) -> float:
        """The car's limit on this branch, in m/s². It is positive for either turn."""
        return float(np.abs(self.lateral_acceleration).max())

    @property
    def yaw_rate(self) -> Array:
        """(N,) in rad/s."""
        return self.states[:, YAW_RATE]

    @property
    def steer(self) -> Array:
        """(N,) in rad."""
        return self.inputs[:, STEER]

    @property
    def rear_slip(self) -> Array:
        """(N,) the rear tire's longitudinal slip."""
        return self.inputs[:, REAR_SLIP]

    @property
    def front_slip(self) -> Array:
        """(N,) the front tire's longitudinal slip."""
        return self.inputs[:, FRONT_SLIP]

    @property
    def counter_steering(self) -> NDArray[np.bool_]:
        """(N,) whether the steer is against the turn."""
        return self.steer * TURNS[self.turn] < 0.0

    @property
    def front_sideslip(self) -> Array:
        """(N,) the front tire's slip angle, in rad."""
        return self._contact.front_sideslip

    @property
    def loads(self) -> Array:
        """(N, 2) the front and the rear axle's load, in N."""
        return np.column_stack([self._contact.front_load, self._contact.rear_load])

    @property
    def rear_mu_x(self) -> Array:
        """(N,) the rear tire's longitudinal force over its load."""
        return self._contact.rear_mu_x

    @property
    def power(self) -> Array:
        """(N,) the drive power at the wheels, in W."""
        return self._contact.front_power + self._contact.rear_power

    @cached_property
    def eigenvalues(self) -> NDArray[np.complex128]:
        """(N, 3) those of vx, vy and the yaw rate with the inputs held, in 1/s, the least stable first."""
        rates = np.linalg.eigvals(self._evaluate(kernels.jacobians, 6, 9)[:, VX:, VX:6])
        return _read_only(np.sort_complex(rates)[:, ::-1])

    @property
    def stable(self) -> NDArray[np.bool_]:
        """(N,) whether no eigenvalue has a positive real part."""
        return self.eigenvalues[:, 0].real < _NEUTRAL_RATE

    @property
    def residual(self) -> Array:
        """(N,) the largest acceleration that is left over."""
        return np.abs(self._evaluate(kernels.derivatives, 6)[:, VX:]).max(axis=1)

    def to_dict(self) -> dict[str, Any]:
        """Give it as plain data, as the service and the command do.

        Returns:
            A dict with a list for each quantity. An eigenvalue is `[real, imaginary]`.
        """
        summary = ("speed", "turn", "connected", "end", "largest_lateral_acceleration")
        return {name: plain(getattr(self, name)) for name in (*summary, *COLUMNS)}

    @cached_property
    def _contact(self) -> Any:
        return Contact._make(
            map(_read_only, dynamics_of(self.vehicle).contact(self.states, self.inputs, self._roads))
        )

    @cached_property
    def _roads(self) -> Array:
        points = np.column_stack([self.lateral_acceleration, self.sideslip, np.zeros((len(self), 2))])
        return (
            Slice(self.vehicle, self.speed, 1.0, self.banking).motion(points)[2] if self.banking else NO_ROADS
        )

    def _evaluate(self, kernel: Any, *shape: int) -> Array:
        return dynamics_of(self.vehicle).evaluate(kernel, self.states, self.inputs, shape, self._roads)


def equilibrium_branch(
    vehicle: VehicleLike = "sports",
    *,
    speed: float,
    drive: str | None = None,
    turn: str = "left",
    banking: float = 0.0,
) -> EquilibriumBranch:
    """Trace the equilibria at one speed from straight running, through every fold, to the end of their curve.

    Args:
        vehicle: A `Vehicle`, or anything that `load_vehicle` takes.
        speed: The rear contact point's speed, from 0.01 to 200 m/s.
        drive: "rear", "front", "all" or "everyday", in place of the vehicle's own.
        turn: "left" or "right".
        banking: The road's banking, in rad. A positive one raises the left edge, so a negative one helps a left turn.

    Returns:
        The `EquilibriumBranch`.

    Raises:
        InputError: If the tires cannot hold this speed even in a straight line.
    """
    cut = slice_at(vehicle, speed, drive, banking, turn)
    rows, end = held_curve(cut)
    return branch_of(cut, rows, turn, True, end)


def disconnected_branches(
    vehicle: VehicleLike = "sports",
    *,
    speed: float,
    drive: str | None = None,
    turn: str = "left",
    banking: float = 0.0,
) -> list[EquilibriumBranch]:
    """Find the other curves of equilibria at one speed. They never pass through straight running, and are mostly
    drifts.

    The search tries 48 lateral accelerations, so it may miss a curve that spans under 2% of the grip.

    Args:
        vehicle: A `Vehicle`, or anything that `load_vehicle` takes.
        speed: The rear contact point's speed, from 0.01 to 200 m/s.
        drive: "rear", "front", "all" or "everyday", in place of the vehicle's own.
        turn: "left" or "right".
        banking: The road's banking, in rad. A positive one raises the left edge, so a negative one helps a left turn.

    Returns:
        A list of `EquilibriumBranch`, which may be empty.
    """
    cut = slice_at(vehicle, speed, drive, banking, turn)
    main, _ = main_curve(cut)
    found: list[tuple[Array, Array, str]] = []  # Each curve's first known row, all its rows, and its end.

    def off_curve(points: Array, rows: Array) -> Array:
        return without(points, crossings(cut, rows, points[0, LATERAL])) if len(points) else points

    for lateral in _levels(cut, main):
        starts = off_curve(search(cut, lateral), main)
        for _, rows, _ in found:
            starts = off_curve(starts, rows)
        while len(starts):
            rows, end = follow(cut, starts[0])
            if end != "closed":
                rows = np.vstack([follow(cut, starts[0], upward=False)[0][:0:-1], rows])
            # A curve that runs along a bound is cut short from one side only, and found whole from the other.
            found = [curve for curve in found if len(off_curve(curve[0], rows))]
            found.append((starts[:1], rows, end))
            starts = off_curve(starts[1:], rows)
    return [branch_of(cut, rows, turn, False, end) for _, rows, end in found]


def main_curve(cut: Slice) -> tuple[Array, str]:
    """The rows from straight running and their end; none if drag is too much for the tires."""
    start = straight_on_a_bank(cut) if cut.banking else straight_running(cut)
    return (np.empty((0, ROW_SIZE)), "") if start is None else follow(cut, start)


def held_curve(cut: Slice) -> tuple[Array, str]:
    """As `main_curve`, for callers that cannot do without one."""
    rows, end = main_curve(cut)
    if not len(rows):
        raise InputError(too_much_drag(cut))
    return rows, end


def too_much_drag(cut: Slice) -> str:
    if cut.banking:
        return (
            f"the tires cannot hold a straight line at {cut.speed:g} m/s on this bank, so no branch starts there; "
            "lower the banking or the speed, or ask for the disconnected solutions"
        )
    return (
        f"the tires cannot hold {cut.speed:g} m/s against drag, even in a straight line; "
        "lower the speed or the vehicle's drag"
    )


def branch_of(cut: Slice, rows: Array, turn: str, connected: bool, end: str) -> EquilibriumBranch:
    """Rows, which all turn left, as a branch that turns either way: the model is its own mirror image."""
    side = TURNS[turn]
    points = rows[:, POINT] * (side, side, side, 1.0) + 0.0  # Adding zero removes negative zeros.
    arrays = points[:, LATERAL] * cut.scale, points[:, SIDESLIP], *cut.motion(points)[:2]
    lateral, sideslip, states, inputs = map(_read_only, arrays)
    banking = side * cut.banking + 0.0
    return EquilibriumBranch(
        cut.vehicle, cut.speed, turn, connected, end, lateral, sideslip, states, inputs, banking
    )


def plain(value: Any) -> Any:
    """A value as JSON holds it."""
    if not isinstance(value, np.ndarray | np.generic):
        return value
    return (np.stack([value.real, value.imag], axis=-1) if value.dtype.kind == "c" else value).tolist()


def _levels(cut: Slice, main: Array) -> Array:
    """Scaled lateral accelerations, up to a little over all that is known to be possible."""
    highest = 1.05 * max(0.5, main[:, LATERAL].max(initial=0.0))
    return highest * (np.arange(_SEARCH_LEVELS) + 0.5) / _SEARCH_LEVELS


def _read_only(values: NDArray[Any]) -> NDArray[Any]:
    values.flags.writeable = False
    return values
