"""A driving log: channels on one clock, in SI units, with x forward and y to the left."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs import signals


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Log:
    """A driving log, as `load_log` returns it: channels on one clock, in SI units.

    The car's x axis points forward and its y axis to the left, so steer, yaw rate and lateral acceleration are positive
    in a left turn. Each channel is a read-only array of shape (N,) with NaN in a long gap, or None if the log lacks it.

    Attributes:
        name: The file's name.
        time: Rising seconds, on the file's own clock.
        speed: The forward speed in m/s. Every log has it.
        steer: The angle of the road wheels in radians.
        yaw_rate: In rad/s.
        lateral_acceleration: In m/s^2, as an accelerometer reads it.
        longitudinal_acceleration: In m/s^2, positive when speeding up.
        sideslip: The angle from the car's nose to its velocity in radians, wherever the sensor sits.
        rear_slip: The rear wheels' mean slip ratio, positive when driving.
        front_slip: The front wheels' mean slip ratio.
        throttle: From 0 to 1.
        x: The position in metres. It is east of `origin` if the file has degrees.
        y: The position in metres. It is north of `origin` if the file has degrees.
        distance: The logger's own distance in metres, which may start again on each lap.
        lap: The logger's own lap number, or else a count by its beacons, its lap timer or its share of the lap.
        beacons: The times at which the logger passed the line, if the file lists them.
        origin: The longitude and latitude of x = y = 0 in degrees, or None if the file has no degrees.
        rates: The rate in Hz of each channel that was sampled more slowly than `time`, and was interpolated.
        notes: Sentences that say which column became which channel, in which unit, and what was repaired.
    """

    name: str
    time: Array
    speed: Array
    steer: Array | None = None
    yaw_rate: Array | None = None
    lateral_acceleration: Array | None = None
    longitudinal_acceleration: Array | None = None
    sideslip: Array | None = None
    rear_slip: Array | None = None
    front_slip: Array | None = None
    throttle: Array | None = None
    x: Array | None = None
    y: Array | None = None
    distance: Array | None = None
    lap: Array | None = None
    origin: tuple[float, float] | None = None
    rates: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    beacons: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        checks.freeze_arrays(self)

    @property
    def duration(self) -> float:
        """The seconds from the first sample to the last."""
        return float(self.time[-1] - self.time[0])

    @property
    def recorded(self) -> float:
        """The duration in seconds without the logger's pauses."""
        return signals.recorded(self.time)

    def __repr__(self) -> str:
        channels = [each.name for each in fields(self) if isinstance(getattr(self, each.name), np.ndarray)]
        return f"<Log {self.name!r}, {self.duration:.1f} s: {', '.join(channels[1:])}>"


def require(log: Log, purpose: str, *channels: str) -> None:
    """Refuse a log that lacks one of these channels."""
    for channel in channels:
        if getattr(log, channel) is None:
            raise InputError(
                f"{log.name} has no {channel.replace('_', ' ')}, which {purpose} needs; "
                f"name its column with columns, as in {channel}=NAME. A column that never moves, or that the others "
                "contradict, is left out, and the log's notes say so"
            )
