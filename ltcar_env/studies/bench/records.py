"""One attempt at a lap, and the track that it was made on."""

from dataclasses import dataclass, field

Place = tuple[float, float]


@dataclass(frozen=True)
class EpisodeResult:
    """One controller's attempt at one lap of a bench.

    The lap time, the gap, the errors and the rates are None unless the lap was finished.

    Attributes:
        controller: The controller's label.
        track: The track's name.
        condition: The condition's name, such as "nominal" or "low-grip".
        seed: The number, from 0, that set the start and the noise.
        reason: Why the episode ended. It is the environment's reason, such as "finished" or "off_track"; "error" if
            the controller failed; or "crashed" if its process died.
        message: What went wrong, for an "error" or "crashed" episode.
        progress: The share of the lap that was driven, from 0 to 1.
        lap_time: The lap time in seconds.
        fastest_lap: The time in seconds of the fastest lap for this condition's car and road, with full grip and no
            margin. It is None if that solve did not converge.
        gap: `100 * (lap_time / fastest_lap - 1)`, in per cent.
        rms_error: The RMS distance from the plan's path in metres, leaving out the first seconds. It is None for a
            policy that follows no plan.
        max_error: The largest of those distances, in metres.
        steer_rate: The RMS rate of the steer that reached the car, in rad/s.
        slip_rate: The RMS rate of the slips that reached the car, in 1/s.
        median_ms: The median wall time of the controller's call, in milliseconds.
        p99_ms: The 99th percentile of that time.
        end: x and y in metres of the place where the episode ended.
        trace: Up to 300 samples of the share of the lap, the speed in m/s and the lateral error in metres. It is
            empty except for the first seed of the first condition.
    """

    controller: str
    track: str
    condition: str
    seed: int
    reason: str
    message: str = ""
    progress: float = 0.0
    lap_time: float | None = None
    fastest_lap: float | None = None
    gap: float | None = None
    rms_error: float | None = None
    max_error: float | None = None
    steer_rate: float | None = None
    slip_rate: float | None = None
    median_ms: float | None = None
    p99_ms: float | None = None
    end: Place | None = None
    trace: list[tuple[float, float, float | None]] = field(default_factory=list)

    @property
    def finished(self) -> bool:
        """Whether the lap was completed."""
        return self.reason == "finished"

    def account(self) -> str:
        """Describe the episode for a list of failures.

        Returns:
            One line with the track, the condition, the seed, and the message or how far the car got.
        """
        what = self.message or f"after {self.progress:.0%} of the lap"
        return f"{self.track}, {self.condition}, seed {self.seed}: {what}"


@dataclass(frozen=True)
class TrackResult:
    """One track of a bench, with what its report needs to draw it.

    Attributes:
        name: The name that the episodes give as their `track`.
        length: Its length in metres.
        plan_time: The lap time in seconds of the plan that the controllers were given to follow.
        left_edge: x and y in metres of 500 points along the left edge.
        right_edge: The same for the right edge.
    """

    name: str
    length: float
    plan_time: float
    left_edge: list[Place] = field(repr=False)
    right_edge: list[Place] = field(repr=False)
