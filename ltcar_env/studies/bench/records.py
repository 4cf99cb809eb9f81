"""One attempt at a lap, and the track that it was made on."""

from dataclasses import dataclass, field

Place = tuple[float, float]


@dataclass(frozen=True)
class EpisodeResult:
    """One attempt at one lap. The lap's own figures are None unless it was finished."""

    controller: str
    track: str
    condition: str
    seed: int
    reason: str
    """The environment's, or "error" if the controller failed, or "crashed" if its process did."""
    message: str = ""
    progress: float = 0.0
    """The share of the lap that was driven."""
    lap_time: float | None = None
    fastest_lap: float | None = None
    """Of this condition's car, with no margin."""
    gap: float | None = None
    """100 (lap_time / fastest_lap - 1)."""
    rms_error: float | None = None
    max_error: float | None = None
    """Metres from the plan's path, after the start. None for a policy that follows no plan."""
    steer_rate: float | None = None
    slip_rate: float | None = None
    """RMS, in rad/s and 1/s, of the inputs that reached the car."""
    median_ms: float | None = None
    p99_ms: float | None = None
    """The controller's time for a step."""
    end: Place | None = None
    trace: list[tuple[float, float, float | None]] = field(default_factory=list)
    """Share of the lap, speed and lateral error, for the first seed of the first condition."""

    @property
    def finished(self) -> bool:
        return self.reason == "finished"

    def account(self) -> str:
        what = self.message or f"after {self.progress:.0%} of the lap"
        return f"{self.track}, {self.condition}, seed {self.seed}: {what}"


@dataclass(frozen=True)
class TrackResult:
    name: str
    length: float
    plan_time: float
    """The lap time of the plan that trackers are given."""
    left_edge: list[Place] = field(repr=False)
    right_edge: list[Place] = field(repr=False)
