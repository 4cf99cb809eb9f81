"""The routes that read a driving log and set it beside the fastest lap."""

from typing import Any

from pydantic import Field

import ltcar_env as lt
from ltcar_env.compiler.clock import WORK
from ltcar_env.planning.plans.writing import to_document
from planner_service.errors import Refusal, blaming
from planner_service.operation import Call, Operation
from planner_service.schemas.base import Body, unset
from planner_service.schemas.log import Comparison, Log
from planner_service.schemas.track import LapConditions, build_track
from planner_service.schemas.vehicle import VehicleRequest
from planner_service.settings import MAX_POINTS, MAX_STEPS
from planner_service.uploads import uploaded_files


class LogOptions(Body):
    name: str = Field("the log", max_length=200, description="A label for the log.")
    steering_ratio: float = unset("For a steer that was logged at the hand wheel.", ge=0.1, le=100)
    columns: str = unset("Which column is which channel: `speed=vCar,x=East`. `steer=` leaves one out.")
    units: str = unset("Their units: `speed=mph,steer=deg`.")
    sample_rate: float = unset("A table's rows in a second, in place of its time.", ge=0.01, le=1e5)


class CompareRequest(VehicleRequest, LapConditions):
    log: Log = Field(description="An answer of `/v1/logs/parse`, or channels of your own.")
    lap: int | None = Field(None, description="The number of the lap to take; the quickest if unset.")


def parse_log(request: LogOptions, call: Call) -> dict[str, Any]:
    """Read a driving log

    The body is the file as it is: a table, a VBO, NMEA, GPX, JSON, Excel, Parquet, MATLAB or MDF file, or a
    zip of one. A ROS bag is not read here. Pass the answer to `/v1/compare` as its `log`.
    """
    with blaming("body"):
        content, *others = uploaded_files(call.upload).values()
        if others:
            raise lt.InputError(f"these are {len(others) + 1} files; give one log")
        log = lt.load_log(content, **request.given("name"))
    if len(log.time) > MAX_POINTS:
        message = f"the log has {len(log.time)} rows, and the service's limit is {MAX_POINTS}; cut it"
        raise Refusal(422, message, "body")
    present = {name: value for name in Log.model_fields if (value := getattr(log, name)) is not None}
    return present | {"name": request.name}


def compare(request: CompareRequest, call: Call) -> dict[str, Any]:
    """Set a logged lap beside the fastest

    Both laps by distance, and the time lost in each corner. The log's positions may be in another frame than
    the track's. A log without positions is matched by its distance from the line.
    """
    end = WORK.now() + call.deadline

    def progress(*_: object) -> None:
        call.checkpoint()
        if WORK.now() > end:
            raise Refusal(504, "the fastest lap was not found by the deadline; try a shorter track", "track")

    log, track = request.log.built(), build_track(request.track)
    options = request.given("log", "track", "vehicle")
    result = lt.compare(log, track, request.car(), progress=progress, max_steps=MAX_STEPS, **options)
    return {name: getattr(result, name) for name in ("lap", "lap_time", "gap", "start_time", "notes")} | {
        "lap_times": {str(number): seconds for number, seconds in result.lap_times.items()},
        "corners": [corner._asdict() for corner in result.corners],
        "driven": result.driven._asdict(),
        "ideal": result.ideal._asdict(),
        "fastest": to_document(result.fastest),
    }


OPERATIONS = (
    Operation(
        path="/v1/logs/parse",
        run=parse_log,
        request=LogOptions,
        answer=Log,
        uploads=True,
        has_gaps=True,
        examples={"A table": "Time,Speed (km/h)\n" + "".join(f"{t},{36 + 2 * t}\n" for t in range(8))},
    ),
    Operation(
        path="/v1/compare",
        run=compare,
        request=CompareRequest,
        answer=Comparison,
        has_gaps=True,
        examples={
            "A run from rest, without positions": {
                "track": "lane-change",
                "vehicle": "gt",
                "log": {"time": [0, 2, 4, 6, 8, 10], "speed": [0, 8, 16, 24, 31, 36]},
            }
        },
    ),
)
