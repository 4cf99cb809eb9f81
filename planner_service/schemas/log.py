"""A driving log in a request or an answer, and its comparison with the fastest lap."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

import ltcar_env as lt
from planner_service.errors import Refusal
from planner_service.schemas.base import Body, sized, unset
from planner_service.schemas.plan import Plan
from planner_service.settings import MAX_POINTS

# The bound leaves room for a Unix time and for map coordinates, and keeps their squares finite.
_Value = Annotated[float, Field(ge=-1e12, le=1e12)]
_Channel = Annotated[list[_Value | None], sized(2, MAX_POINTS)]


class Log(Body):
    """Channels in SI units, with x forward and y left. Each has a value for every time, or null in a gap."""

    name: str = Field("the log", max_length=200)
    time: Annotated[list[_Value], sized(2, MAX_POINTS)] = Field(description="Rising, s.")
    speed: _Channel = Field(description="Forward, m/s.")
    x: _Channel = unset("m, in any frame.")
    y: _Channel = unset("m")
    distance: _Channel = unset("m")
    lap: _Channel = unset("The lap's number.")
    sideslip: _Channel = unset("rad")
    steer: _Channel = unset("At the road wheels, rad. A comparison ignores this and the later channels.")
    yaw_rate: _Channel = unset("rad/s")
    lateral_acceleration: _Channel = unset("m/s^2")
    longitudinal_acceleration: _Channel = unset("m/s^2")
    rear_slip: _Channel = unset("Longitudinal slip.")
    front_slip: _Channel = unset("Longitudinal slip.")
    throttle: _Channel = unset("From 0 to 1.")
    origin: Annotated[list[Annotated[float, Field(ge=-360, le=360)]], sized(2)] = unset(
        "The longitude and latitude that x and y are east and north of, degrees."
    )
    beacons: Annotated[list[_Value], sized(0, 10_000)] = unset("The times at which the line was passed, s.")
    notes: Annotated[list[str], sized(0, 1000)] = unset("What was assumed and repaired.")

    def built(self) -> lt.Log:
        """The log exactly as it is given, with nothing cleaned or converted."""
        given = self.given("name", "origin", "notes", "beacons")
        channels: dict[str, Any] = {name: np.array(values, float) for name, values in given.items()}
        for name, values in channels.items():
            if len(values) != len(self.time):
                raise _refusal(name, f"has {len(values)} values for {len(self.time)} times")
            if np.isfinite(values).sum() < 2:
                raise _refusal(name, "needs at least two numbers")
        if (np.diff(self.time) <= 0.0).any():
            raise _refusal("time", "must rise from each value to the next")
        positions = np.isfinite(channels.get("x", np.nan) + channels.get("y", np.nan)).sum()
        if (self.x or self.y) and positions < 2:
            raise _refusal("x", "and log.y must both have numbers, at the same times")
        if "lap" in channels and np.isnan(channels["lap"]).any():
            raise _refusal("lap", "must have a number at every time")
        origin = (self.origin[0], self.origin[1]) if self.origin else None
        return lt.Log(name=self.name, origin=origin, beacons=tuple(self.beacons or ()), **channels)


def _refusal(channel: str, complaint: str) -> Refusal:
    return Refusal(422, f"log.{channel} {complaint}", f"log.{channel}")


class LapTrace(BaseModel):
    s: list[float] = Field(
        description="Even arc lengths along the track, m. They may run on past its length."
    )
    time: list[float] = Field(description="From the start of the lap, s.")
    speed: list[float] = Field(description="m/s")
    offset: list[float | None] = Field(description="To the left of the line, m; null without positions.")


class Corner(BaseModel):
    """From the fastest lap's braking point to that of the next corner."""

    number: int
    direction: str = Field(description="left, right or straight")
    start: float = Field(description="Arc length, m.")
    apex: float = Field(description="Arc length, m.")
    end: float = Field(description="Arc length, m.")
    loss: float = Field(description="s")
    entry_loss: float = Field(description="The part of the loss before the apex, s.")
    speed: float = Field(description="At the apex, m/s.")
    fastest_speed: float = Field(description="The fastest lap's at the same place, m/s.")


class Comparison(BaseModel):
    lap: int = Field(description="The number of the lap that was compared.")
    lap_time: float = Field(description="s")
    gap: float = Field(description="Seconds behind the fastest lap: the sum of the corners' losses.")
    start_time: float = Field(description="When the lap starts on the log's clock, s.")
    lap_times: dict[str, float] = Field(description="The seconds of every whole lap, by its number.")
    corners: list[Corner]
    driven: LapTrace
    ideal: LapTrace = Field(description="The fastest lap at the same arc lengths.")
    fastest: Plan
    notes: list[str] = Field(description="What was assumed.")
