"""What a frame shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ltcar_env.core.checks import Array
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.track.geometry import Track


@dataclass(frozen=True, eq=False)
class Backdrop:
    """What stays the same for an episode."""

    track: Track | None = None
    path: Array | None = None
    """A plan's positions."""
    obstacles: Array | None = None
    """A plan's obstacles, one a row."""
    walls: Array | None = None
    """Rows of x and y of a segment's start and end."""


class Rival(NamedTuple):
    """Another car. Its seat, or number in the race, gives it its colour."""

    seat: int
    vehicle: Vehicle
    state: Array
    inputs: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene:
    """One instant."""

    backdrop: Backdrop
    vehicle: Vehicle
    state: Array
    inputs: Array
    time: float
    trail: Array
    """The latest positions, `dt` apart and ending with the present one."""
    dt: float
    prediction: Array | None = None
    caption: str = ""
    seat: int = 0
    rivals: Sequence[Rival] = ()
    standings: Sequence[tuple[int, str, str]] = ()
    """The seat, the name and any remark of each car, from the leader down."""
