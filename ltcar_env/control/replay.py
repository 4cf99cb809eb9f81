"""The plan's inputs, with no feedback."""

from ltcar_env.control.reference import ROW
from ltcar_env.control.tracker import Tracker
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import YAW
from ltcar_env.planning.plans.loading import PlanLike


class Replay(Tracker):
    """Applies a plan's inputs with no feedback.

    It reproduces the plan from the plan's own start, and drifts away from any other.

    Args:
        plan: The `Plan` to follow, or its file. It may also be given later, to `reset`.
        follow: With "position" the plan waits for a car that is behind. With "time" the car must catch up.
    """

    def __init__(self, plan: PlanLike | None = None, *, follow: str = "time") -> None:
        super().__init__(plan, follow)

    def _inputs_at(self, progress: float, state: Array) -> Array:
        self._reference.sample(progress, state[YAW], self._rows)
        return self._rows[0, ROW["inputs"]].copy()
