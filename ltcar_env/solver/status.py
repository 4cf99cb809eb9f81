"""How a solve ended."""

from enum import StrEnum


class Status(StrEnum):
    """How a solve ended. Each member is also its name in lower case, so `status == "converged"` works.

    Whatever the status, a plan is an exact trajectory of the model, and the best one that was found.

    Attributes:
        CONVERGED: A local optimum within every limit that was asked for.
        SPEED_REDUCED: The same, for a lower speed than was asked for.
        LIMIT_VIOLATED: No trajectory within the limits was found.
        ITERATION_LIMIT: The solve was stopped by `max_iterations`.
        TIMEOUT: The solve was stopped by its `deadline`.
        STALLED: No step lowers the cost, or the result falls short of the request in a way that the message names.
    """

    CONVERGED = "converged"
    SPEED_REDUCED = "speed_reduced"
    LIMIT_VIOLATED = "limit_violated"
    ITERATION_LIMIT = "iteration_limit"
    TIMEOUT = "timeout"
    STALLED = "stalled"

    @property
    def advice(self) -> str:
        """A sentence on what this status means, and what to change."""
        return _ADVICE[self]


_ADVICE = {
    Status.CONVERGED: "Converged to a local optimum.",
    Status.SPEED_REDUCED: "The request is far beyond the car, so this is the optimum for a lower speed.",
    Status.LIMIT_VIOLATED: "No trajectory within the limits was found; check the start, the widths and the obstacles.",
    Status.ITERATION_LIMIT: "Stopped at the iteration limit; raise max_iterations or ask for less.",
    Status.TIMEOUT: "Stopped at the deadline; allow more time. plan and plan_curve can go on from it as warm_start.",
    Status.STALLED: "No step lowers the cost any further; ask for a lower speed or a smoother path.",
}
