"""A track in a request: a bundled name, points, or the exact form that the service answers with."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

import ltcar_env as lt
from ltcar_env.track import limits
from planner_service.errors import blaming
from planner_service.schemas.base import (
    DOCUMENT,
    LIST,
    NUMBER,
    OBJECT,
    TEXT,
    Body,
    NumberOrSeries,
    Series,
    by_kind,
    sized,
    unset,
)

if TYPE_CHECKING:
    TrackName = str
else:
    TrackName = Literal[lt.bundled_tracks()]

_Nodes = Annotated[list[float], sized(2, limits.MAX_POINTS)]
_NumberOrNodes = Annotated[Annotated[float, NUMBER] | Annotated[_Nodes, LIST], by_kind("a number or a list")]
_Rows = Annotated[list[_NumberOrNodes], sized(2, limits.MAX_POINTS)]
_Friction = Annotated[Annotated[float, NUMBER] | Annotated[_Rows, LIST], by_kind("a number or a list")]


class Points(Body):
    """Points in driving order, which are smoothed. Each width is one number, or one for each point."""

    x: Series = Field(description="m")
    y: Series = Field(description="m")
    width: NumberOrSeries | None = Field(None, description="Total width, m.")
    width_left: NumberOrSeries | None = Field(None, description="From the line to the left edge, m.")
    width_right: NumberOrSeries | None = Field(None, description="From the line to the right edge, m.")
    closed: bool | None = Field(None, description="Whether it is a lap. By default the points tell.")
    name: str = Field("track", max_length=limits.MAX_NAME_CHARACTERS)
    height: NumberOrSeries | None = Field(None, description="m")
    banking: NumberOrSeries | None = Field(None, description="rad; positive raises the left edge.")
    friction: NumberOrSeries | None = Field(None, description="A factor on the tires' friction.")


class Pose(Body):
    x: float = Field(description="m")
    y: float = Field(description="m")
    heading: float = Field(description="rad, anticlockwise from the x axis")


class Event(Body):
    name: str = Field(description="acceleration or skidpad")
    gates: Annotated[list[float], sized(2, 5)] = Field(description="The arc length of each timing gate, m.")


class Origin(Body):
    longitude: float = Field(description="Degrees east.")
    latitude: float = Field(description="Degrees north.")


class Track(Body):
    """A finished track, used exactly as it is. Its nodes are equally spaced from 0 to `length`."""

    format: Literal["ltcar-track"]
    version: int
    name: str = "track"
    closed: bool
    length: float = Field(description="m")
    notes: Annotated[list[str], sized(0, limits.MAX_NOTES)] = unset(
        "What was assumed, repaired and smoothed."
    )
    start: Pose
    curvature: _Nodes = Field(description="1/m at each node; positive turns left.")
    width_left: _NumberOrNodes = Field(description="m")
    width_right: _NumberOrNodes = Field(description="m")
    point_s: _Nodes | None = Field(None, description="The arc length of each point of the source, m.")
    speed: _NumberOrNodes | None = Field(None, description="A race line's speeds, m/s.")
    height: _NumberOrNodes | None = Field(None, description="m. This and what follows need version 2.")
    banking: _NumberOrNodes | None = Field(None, description="rad; positive raises the left edge.")
    friction: _Friction | None = Field(
        None,
        description="A factor on the tires'. At each node a number, or 9 from the right edge to the left.",
    )
    event: Event | None = Field(None, description="A Formula Student event.")
    origin: Origin | None = Field(None, description="Where on the Earth x and y are 0.")


TrackSource = Annotated[
    Annotated[TrackName, TEXT] | Annotated[Points, OBJECT] | Annotated[Track, DOCUMENT],
    by_kind("a bundled track's name, an object with x and y, or a track from /v1/tracks/parse"),
]
TRACK_MEANING = "A bundled track's name, points with widths, or an answer of `/v1/tracks/parse`."


class LapConditions(Body):
    """A track, and how much of it and of the grip a fastest lap may use."""

    track: TrackSource = Field(description=TRACK_MEANING)
    grip: float = Field(1.0, gt=0, le=1, description="The share of the grip that the lap may count on.")
    margin: float = Field(0.0, ge=0, le=100, description="Distance to keep clear of each edge, m.")


def build_track(given: str | Points | Track, field: str = "track") -> lt.Track:
    """A name has been checked to be a bundled track's, so it is never opened as a path."""
    with blaming(field):
        if isinstance(given, Points):
            return lt.track_from_points(**given.given())
        return lt.load_track(given if isinstance(given, str) else given.given())
