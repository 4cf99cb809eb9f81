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
    """What `load_log` returns. Each channel is None, or has a value for each time, with NaN in a long gap."""

    name: str
    time: Array
    """Rising, in seconds on the file's own clock."""
    speed: Array
    """Forward, in m/s."""
    steer: Array | None = None
    """At the road wheels, in radians."""
    yaw_rate: Array | None = None
    lateral_acceleration: Array | None = None
    longitudinal_acceleration: Array | None = None
    sideslip: Array | None = None
    """The angle from the car's nose to its velocity, wherever the sensor sits."""
    rear_slip: Array | None = None
    front_slip: Array | None = None
    throttle: Array | None = None
    """From 0 to 1."""
    x: Array | None = None
    y: Array | None = None
    distance: Array | None = None
    lap: Array | None = None
    origin: tuple[float, float] | None = None
    """The longitude and latitude that x and y are east and north of, if the file has degrees."""
    rates: Mapping[str, float] = field(default_factory=dict)
    """In Hz, of each channel that was sampled more slowly than the times."""
    notes: tuple[str, ...] = ()
    """What was assumed and repaired."""

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            if isinstance(value := getattr(self, name), np.ndarray):
                object.__setattr__(self, name, checks.frozen(value))

    @property
    def duration(self) -> float:
        return float(self.time[-1] - self.time[0])

    @property
    def recorded(self) -> float:
        """The duration without the pauses."""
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
                f"name its column with columns, as in {channel}=NAME"
            )
