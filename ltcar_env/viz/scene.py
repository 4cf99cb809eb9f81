"""What a frame shows."""

from dataclasses import dataclass

from ltcar_env.core.checks import Array
from ltcar_env.track.geometry import Track


@dataclass(frozen=True, eq=False)
class Backdrop:
    """What stays the same for an episode."""

    track: Track | None = None
    path: Array | None = None
    """A plan's positions."""
    obstacles: Array | None = None
    """Rows of x, y and radius."""
