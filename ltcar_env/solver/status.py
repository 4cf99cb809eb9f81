"""How a solve ended."""

from enum import StrEnum


class Status(StrEnum):
    """Whatever the status, a plan is an exact trajectory of the model: the best one found."""

    CONVERGED = "converged"
    SPEED_REDUCED = "speed_reduced"
    LIMIT_VIOLATED = "limit_violated"
    ITERATION_LIMIT = "iteration_limit"
    TIMEOUT = "timeout"
    STALLED = "stalled"

    @property
    def advice(self) -> str:
        return _ADVICE[self]


_ADVICE = {
    Status.CONVERGED: "Converged to a local optimum.",
    Status.SPEED_REDUCED: "The request is far beyond the car, so this is the optimum for a lower speed.",
    Status.LIMIT_VIOLATED: "No trajectory within the limits was found; check the start, the widths and the obstacles.",
    Status.ITERATION_LIMIT: "Stopped at the iteration limit; raise max_iterations or ask for less.",
    Status.TIMEOUT: "Stopped at the deadline; allow more time. plan and plan_curve can go on from it as warm_start.",
    Status.STALLED: "No step lowers the cost any further; ask for a lower speed or a smoother path.",
}
