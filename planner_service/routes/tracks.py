"""The routes that list, read and draw tracks."""

import base64
from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel, Field

import ltcar_env as lt
from ltcar_env.track.maps.picture import NoLoopError
from planner_service.errors import Refusal, blaming
from planner_service.operation import Call, Operation
from planner_service.schemas.base import Body, unset
from planner_service.schemas.track import TRACK_MEANING, Track, TrackName, TrackSource, build_track
from planner_service.uploads import form_files


class TrackSummary(BaseModel):
    name: str
    length: float = Field(description="m")
    closed: bool


class Tracks(BaseModel):
    tracks: list[TrackSummary]


class ParseOptions(Body):
    name: str = Field("track", description="A label for the track.")
    bundled: TrackName = unset(
        "A bundled track to apply the options to, with an empty body. It keeps its name."
    )
    width: float = unset("Total width in metres, in place of the file's.", ge=1e-3, le=1e4)
    scale: float = Field(1.0, ge=1e-6, le=1e6, description="Multiplies every length in the file.")
    closed: bool = unset("Whether it is a lap. By default the points tell.")
    reverse: bool = Field(False, description="Drive it the other way.")
    flat: bool = Field(False, description="Drop the file's height, banking and friction.")
    altitude: bool = Field(False, description="Use the file's GPS altitude as the height.")
    height: str = unset("Metres at each of the file's points, with commas between.")
    banking: str = unset("Radians, one number or one for each point; positive raises the left edge.")
    friction: str = unset("A factor on the tires' friction, one number or one for each point.")
    columns: str = unset("What a table's columns hold: `x,y,-,speed` or `x=East,y=North`.")
    units: str = unset("A table's units: `mm`, or `length=dm,speed=km/h`.")
    lap: int = unset("The number of the lap to take from a log.", ge=0)
    start: str = unset("`x,y,heading`: picks a map's loop and direction, or the start among cones.")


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
    height: list[float] = Field(description="m")
    banking: list[float] = Field(description="rad; positive raises the left edge.")
    friction: list[float] = Field(description="The factor on the tires' friction, on the line.")


def tracks(_: Body, __: Call) -> dict[str, Any]:
    """List the bundled tracks"""
    bundled = map(lt.load_track, lt.bundled_tracks())
    return {"tracks": [{name: getattr(t, name) for name in TrackSummary.model_fields} for t in bundled]}


def parse_track(request: ParseOptions, call: Call) -> dict[str, Any]:
    """Read a track file

    The body is the file as it is: a table, a log, JSON, GeoJSON, GPX, KML, cones, a NumPy array, or an Excel,
    Parquet, MATLAB or MDF file. Files that belong together, such as a ROS map's YAML and image, come as a
    zip or as a multipart form. Pass the answer to the other routes as their `track`.
    """
    options = request.given("bundled")
    for name in options.keys() & {"height", "banking", "friction"}:
        options[name] = _numbers(name, options[name])
    if request.bundled:
        if call.upload:
            raise Refusal(422, "give either bundled or a file, not both", "bundled")
        options.pop("name", None)
        return lt.load_track(request.bundled, **options).to_dict()
    with blaming("body"):
        try:
            return lt.parse_track(form_files(call.upload) or call.upload, **options).to_dict()
        except NoLoopError as error:
            raise _RefusedMap(error) from None


class _RefusedMap(Refusal):
    """A refusal that also has the picture of what was found."""

    def __init__(self, error: NoLoopError) -> None:
        super().__init__(422, str(error), "body")
        self._picture = base64.b64encode(error.picture).decode()

    def body(self) -> bytes:
        return orjson.dumps({"error": {"field": self.field, "message": str(self), "picture": self._picture}})


def _numbers(name: str, text: str) -> float | list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise Refusal(422, f"{name} takes numbers; a friction map is uploaded with its track", name) from None
    return values[0] if len(values) == 1 else values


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
