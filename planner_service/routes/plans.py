"""The routes that answer with a plan."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

import ltcar_env as lt
from ltcar_env.planning.planner import DEFAULT_DT, MAX_DT
from ltcar_env.planning.plans.writing import to_document
from ltcar_env.planning.terms.obstacles import MAX_OBSTACLES
from planner_service.errors import Refusal
from planner_service.operation import Call, Operation
from planner_service.schemas.base import (
    INPUT_UNITS,
    LIST,
    NUMBER,
    STATE_UNITS,
    TEXT,
    Series,
    State,
    Triple,
    by_kind,
    sized,
    unset,
)
from planner_service.schemas.plan import (
    Constraints,
    LapConstraints,
    Obstacle,
    Plan,
    Sensitivities,
    Weights,
    sent_plan,
)
from planner_service.schemas.track import TRACK_MEANING, LapConditions, Points, TrackSource, build_track
from planner_service.schemas.vehicle import DrivenRequest
from planner_service.settings import MAX_ITERATIONS, MAX_STEPS

if TYPE_CHECKING:
    PlanField = str
else:
    PlanField = Literal[tuple(Plan.model_fields)]

_ALWAYS = [name for name, field in Plan.model_fields.items() if field.is_required()]
_LIMITS = "Keep the vehicle's limits on steer, steer rate, slips, power, speed and wheel lift."


class SolveRequest(DrivenRequest):
    dt: float = Field(DEFAULT_DT, gt=0, le=MAX_DT, description="The time step, s.")
    start: State | None = Field(None, description=f"The first state: {STATE_UNITS}.")
    deadline: float | None = Field(
        None,
        ge=0,
        description="Seconds of solving after which the best plan so far is returned, "
        "at most the service's own deadline.",
    )
    max_iterations: int = unset("Newton iterations after which it is returned.", ge=0, le=MAX_ITERATIONS)
    exact_curvature: bool = unset(
        "Use the true step's second derivatives, and not Euler's. If unset, only `/v1/plan-curve` does."
    )

    def arguments(self, call: Call, *without: str) -> dict[str, Any]:
        """The keyword arguments of the library's function."""
        deadline = call.deadline if self.deadline is None else min(self.deadline, call.deadline)
        arguments = self.given("vehicle", "fields", *without)
        if arguments.get("warm_start") is not None:
            arguments["warm_start"] = sent_plan("warm_start", arguments["warm_start"])
        return arguments | {"vehicle": self.car(), "deadline": deadline, "progress": call.checkpoint}


class PlanningRequest(SolveRequest):
    fields: Annotated[list[PlanField], sized(0, 100)] | None = Field(
        None, description=f"Answer with only these fields, and {', '.join(_ALWAYS)}."
    )

    def answer(self, result: lt.Plan) -> dict[str, Any]:
        document = to_document(result)
        if self.fields is None:
            return document
        # A plan's file leaves these out when they are empty, but a caller may still ask for them.
        document = {"inner_states": [], "costs": {}, "constraints": {}, "reserve": {}} | document
        return {name: document[name] for name in _ALWAYS + self.fields}


class TrackingRequest(PlanningRequest):
    weights: Weights | None = None
    constraints: Constraints | None = None
    obstacles: Annotated[list[Obstacle], sized(0, MAX_OBSTACLES)] | None = Field(
        None,
        description="Circles to avoid: rows of x, y, radius, m; then any vx and vy, m/s; then any from and until, s.",
    )
    warm_start: dict[str, Any] | None = Field(None, description="An earlier plan, with all its fields.")


class PlanRequest(TrackingRequest):
    """Give exactly one of `track` and `path`."""

    track: TrackSource | None = Field(None, description=TRACK_MEANING)
    path: Points | None = Field(None, description="Points to follow.")
    speed: Annotated[
        Annotated[float, NUMBER] | Annotated[Series, LIST] | Annotated[Literal["max", "track"], TEXT],
        by_kind('a number, a list, "max" or "track"'),
    ] = Field(
        "max",
        description="m/s, as one number or one for each point; `max` for the fastest at `grip`; "
        "`track` for a race line's own speeds.",
    )
    grip: float | None = Field(
        None, gt=0, le=1, description="The share of the grip that `max` uses; 0.9 if unset."
    )
    limits: bool = Field(True, description=_LIMITS)
    edges: bool = Field(False, description="Keep the car between the track's edges.")


class CurveRequest(TrackingRequest):
    states: Annotated[list[State], sized(2, MAX_STEPS + 1)] = Field(
        description=f"N + 1 rows of {STATE_UNITS}."
    )
    inputs: Annotated[list[Triple], sized(1, MAX_STEPS)] | None = Field(
        None, description=f"N rows of {INPUT_UNITS}; zero if unset."
    )
    limits: bool = Field(False, description=_LIMITS)


class SensitivityRequest(LapConditions, SolveRequest):
    constraints: LapConstraints | None = None

    def lap(self, call: Call) -> lt.Plan:
        return lt.fastest_lap(build_track(self.track), max_steps=MAX_STEPS, **self.arguments(call, "track"))


class LapRequest(SensitivityRequest, PlanningRequest):
    pass


def plan(request: PlanRequest, call: Call) -> dict[str, Any]:
    """Follow a track or a path at a speed

    The trajectory of the car that comes closest, with feedback gains. A solve that falls short still answers
    200, with the best trajectory found: read `status`.
    """
    given = request.path or request.track
    if given is None or (request.path and request.track):
        raise Refusal(422, "give exactly one of track and path", "track")
    track = build_track(given, "path" if request.path else "track")
    return request.answer(lt.plan(track, max_steps=MAX_STEPS, **request.arguments(call, "track", "path")))


def plan_curve(request: CurveRequest, call: Call) -> dict[str, Any]:
    """Follow a full desired curve

    The trajectory nearest to the given states and inputs in weighted least squares.
    """
    return request.answer(lt.plan_curve(**request.arguments(call)))


def fastest_lap(request: LapRequest, call: Call) -> dict[str, Any]:
    """Find the fastest lap

    The minimum-time trajectory between the edges; its `duration` is the lap time. A closed track gives a flying
    lap. An open one starts from rest, or from `start`. `dt` is shortened to fit a whole number of steps.
    """
    return request.answer(request.lap(call))


def sensitivities(request: SensitivityRequest, call: Call) -> dict[str, Any]:
    """Find where the lap time is

    The derivative of the fastest lap's time in each parameter of the vehicle, and where on the track it accrues.
    A lap that does not converge has none, and is refused with its message.
    """
    if (lap := request.lap(call)).status is not lt.Status.CONVERGED:
        raise Refusal(
            422, f"the lap has no sensitivities, since its status is {lap.status}. {lap.message}", "track"
        )
    return lt.sensitivities(lap).to_dict()


OPERATIONS = (
    Operation(
        path="/v1/plan",
        run=plan,
        request=PlanRequest,
        answer=Plan,
        examples={
            "A bundled track at 90% of the grip": {
                "track": "chicane",
                "speed": "max",
                "grip": 0.9,
                "fields": ["duration", "iterations", "violation"],
            },
            "Your own path and car": {
                "path": {"x": [0, 20, 40, 55, 65], "y": [0, 0, 4, 14, 30]},
                "speed": 15,
                "vehicle": {"base": "sports", "mass": 1300},
                "dt": 0.05,
            },
            "Round an obstacle": {
                "track": "chicane",
                "speed": 15,
                "edges": True,
                "obstacles": [[40, -0.5, 1]],
                "fields": ["offset", "violation"],
            },
        },
    ),
    Operation(
        path="/v1/plan-curve",
        run=plan_curve,
        request=CurveRequest,
        answer=Plan,
        examples={
            "Join a straight line from half a metre off": {
                "states": [[2 * k, 0, 0, 20, 0, 0] for k in range(8)],
                "dt": 0.1,
                "start": [0, 0.5, 0, 20, 0, 0],
            }
        },
    ),
    Operation(
        path="/v1/fastest-lap",
        run=fastest_lap,
        request=LapRequest,
        answer=Plan,
        examples={
            "A flying lap": {"track": "oval", "vehicle": "gt", "fields": ["duration", "iterations"]},
            "From rest, with room for a controller": {"track": "lane-change", "grip": 0.9, "margin": 0.3},
        },
    ),
    Operation(
        path="/v1/sensitivities",
        run=sensitivities,
        request=SensitivityRequest,
        answer=Sensitivities,
        examples={"Of a flying lap": {"track": "oval", "vehicle": "gt"}},
    ),
)
