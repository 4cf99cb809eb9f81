"""The solver's tuning constants, with which kernels are compiled, and the places of those that a solve sets."""

from typing import NamedTuple

WEIGHT, RELAXATION, SATURATE = range(3)  # In the vector `settings`.


class Direction(NamedTuple):
    reach: int = 24
    """Stages on each side of a bad pivot whose curvature is scaled down."""
    shrink: float = 0.6
    """The factor on that curvature at each try."""
    least_scale: float = 0.2
    """Under this share the curvature is dropped."""
    short_step: float = 0.2
    """After a step size under this, a stage's curvature is not trusted."""
    block: int = 64
    """Stages whose curvature is found, or kept, together."""
    quiet: float = 1e-3
    """Of the average block's decrement. A block with less keeps its curvature."""


class LineSearch(NamedTuple):
    window: int = 32
    """Stages that share a step size."""
    retries: int = 8
    """How often a window's step is cut."""
    tolerated_loss: float = 0.8
    """The share of a window's promised gain that it may fail to deliver."""
    allowance: float = 0.15
    """Of the average window's decrement, for a window with nothing to gain."""
    sufficient: float = 1e-3
    """Armijo's share of the slope."""
    backtrack: float = 0.4
    """The factor on all step sizes when Armijo's condition fails."""
    smallest_step: float = 1e-6


class Boundary(NamedTuple):
    kept_by_inputs: float = 0.1
    """The share of a slack that a stage's inputs are corrected to leave."""
    largest_correction: float = 0.05
    """Of an input, in its own unit."""
    kept_by_step: float = 0.02
    """The share of a slack under which a window's step is refused."""
    aimed: float = 0.9
    """The share of the way to that limit which the next step aims at."""
    deepest_cut: float = 0.3
    """The least factor on the step for that, since a slack is not linear in the step."""
    dual_spread: float = 1e3
    """How far a dual may stray from the barrier's force, as a factor."""
    kept_dual: float = 0.05
    """The share of a dual that one step leaves at least."""


class Seam(NamedTuple):
    rounds: int = 30
    """The most times round a lap in search of a cost to go, or a first state, that repeats."""
    settled: float = 1e-2
    """The share by which a round may still change the first state's move, or the decrement."""
    weight: float = 4.0
    """On a gap's cost. A gap sits in one place, where the rest of the decrement is spread over the lap."""


DIRECTION, LINE_SEARCH, BOUNDARY, SEAM = Direction(), LineSearch(), Boundary(), Seam()
