"""The routes that list, read and draw tracks."""

from typing import Any

import numpy as np
from pydantic import BaseModel, Field

import ltcar_env as lt
from planner_service.errors import blaming
from planner_service.operation import Call, Operation
from planner_service.schemas.base import Body, unset
from planner_service.schemas.track import TRACK_MEANING, Track, TrackSource, build_track


class TrackSummary(BaseModel):
    name: str
    length: float = Field(description="m")
    closed: bool


class Tracks(BaseModel):
    tracks: list[TrackSummary]


class ParseOptions(Body):
    name: str = Field("track", description="A label for the track.")
    width: float = unset("Total width in metres, in place of the file's.", ge=1e-3, le=1e4)
    scale: float = Field(1.0, ge=1e-6, le=1e6, description="Multiplies every length in the file.")
    closed: bool = unset("Whether it is a lap. By default the points tell.")
    reverse: bool = Field(False, description="Drive it the other way.")


class NodesRequest(Body):
    track: TrackSource = Field(description=TRACK_MEANING)


class Nodes(BaseModel):
    """One entry for each node. The last node of a lap is its first again."""

    s: list[float] = Field(description="Arc length, m.")
    x: list[float] = Field(description="m")
    y: list[float] = Field(description="m")
    heading: list[float] = Field(description="rad, anticlockwise from the x axis.")
    curvature: list[float] = Field(description="1/m; positive turns left.")
    width_left: list[float] = Field(description="m")
    width_right: list[float] = Field(description="m")


def tracks(_: Body, __: Call) -> dict[str, Any]:
    """List the bundled tracks"""
    bundled = map(lt.load_track, lt.bundled_tracks())
    return {"tracks": [{name: getattr(t, name) for name in TrackSummary.model_fields} for t in bundled]}


def parse_track(request: ParseOptions, call: Call) -> dict[str, Any]:
    """Read a track file

    The body is the file as it is: a table, JSON, GeoJSON, GPX, KML, cones or a NumPy array. Pass the
    answer to the other routes as their `track`.
    """
    with blaming("body"):
        return lt.parse_track(call.upload, **request.given()).to_dict()


def track_nodes(request: NodesRequest, _: Call) -> dict[str, Any]:
    """Get a track's smoothed line, for drawing"""
    track = build_track(request.track)
    return {name: np.ascontiguousarray(getattr(track, name)) for name in Nodes.model_fields}


OPERATIONS = (
    Operation(path="/v1/tracks", method="GET", run=tracks, request=Body, answer=Tracks, quick=True),
    Operation(
        path="/v1/tracks/parse",
        run=parse_track,
        request=ParseOptions,
        answer=Track,
        uploads=True,
        quick=True,
        examples={
            "A centre line": "x,y,width\n0,0,8\n20,0,8\n40,4,8\n55,14,8\n65,30,8\n",
            "Cones": "tag,x,y\n" + "".join(f"blue,{x},1.5\nyellow,{x},-1.5\n" for x in range(0, 20, 5)),
            "Latitude and longitude": "lat,lon\n48,11\n48.0005,11\n48.001,11.0002\n",
        },
    ),
    Operation(
        path="/v1/tracks/nodes",
        run=track_nodes,
        request=NodesRequest,
        answer=Nodes,
        quick=True,
        examples={"A bundled track": {"track": "lane-change"}},
    ),
)
