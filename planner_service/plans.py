"""The planning routes."""

from typing import Any

from fastapi import APIRouter, Response

import ltcar_env as lt
from ltcar_env.track.loading import bundled_track
from planner_service.schemas import Body, VehicleRequest

router = APIRouter(prefix="/v1")


class Points(Body):
    x: list[float]
    y: list[float]
    width_left: list[float] | None = None
    width_right: list[float] | None = None
    width: float | None = None
    closed: bool | None = None


class SolveRequest(VehicleRequest):
    dt: float = 0.02
    start: list[float] | None = None
    weights: dict[str, Any] | None = None
    obstacles: list[list[float]] | None = None
    warm_start: dict[str, Any] | None = None
    deadline: float | None = None
    max_iterations: int = 500


class PlanRequest(SolveRequest):
    path: Points | None = None
    track: str | Points | dict[str, Any] | None = None
    speed: float | list[float] | str = "max"
    grip: float | None = None
    limits: bool = True
    edges: bool = False

    def road(self) -> lt.Track:
        given = self.track if self.path is None else self.path
        if given is None or (self.path is not None and self.track is not None):
            raise lt.InputError("give exactly one of path and track")
        if isinstance(given, Points):
            return lt.track_from_points(**given.model_dump())
        return bundled_track(given) if isinstance(given, str) else lt.Track.from_dict(given)


class CurveRequest(SolveRequest):
    states: list[list[float]]
    inputs: list[list[float]] | None = None
    limits: bool = False


@router.post("/plan")
def plan(request: PlanRequest) -> Response:
    options = request.model_dump(exclude={"path", "track", "vehicle"})
    return _answer(lt.plan(request.road(), vehicle=request.car(), **options))


@router.post("/plan-curve")
def plan_curve(request: CurveRequest) -> Response:
    return _answer(lt.plan_curve(vehicle=request.car(), **request.model_dump(exclude={"vehicle"})))


def _answer(result: lt.Plan) -> Response:
    return Response(result.to_json(), media_type="application/json")
