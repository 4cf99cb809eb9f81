"""The equilibrium routes."""

from typing import Any

from fastapi import APIRouter

from ltcar_env.equilibrium.answers import turn_answer
from planner_service.schemas import VehicleRequest

router = APIRouter(prefix="/v1")


class EquilibriaRequest(VehicleRequest):
    speed: float
    lateral_acceleration: float | None = None
    radius: float | None = None


@router.post("/equilibria")
def equilibria(request: EquilibriaRequest) -> dict[str, Any]:
    return turn_answer(request.car(), **request.model_dump(exclude={"vehicle"}))
