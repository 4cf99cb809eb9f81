"""The routes of steady cornering."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from ltcar_env.equilibrium.answers import branch_answer, turn_answer
from ltcar_env.equilibrium.balance import FASTEST, SLOWEST
from ltcar_env.track.limits import MAX_BANKING
from planner_service.operation import Call, Operation
from planner_service.schemas.base import sized
from planner_service.schemas.equilibrium import Equilibria, MainBranch
from planner_service.schemas.vehicle import DrivenRequest

if TYPE_CHECKING:
    BranchField = str
else:
    BranchField = Literal[tuple(MainBranch.model_fields)]


class SteadyRequest(DrivenRequest):
    speed: float = Field(ge=SLOWEST, le=FASTEST, description="m/s")
    disconnected: bool = Field(False, description="Also search for drifts not connected to straight running.")
    banking: float = Field(
        0.0, ge=-MAX_BANKING, le=MAX_BANKING, description="rad; positive raises the left edge."
    )


class EquilibriaRequest(SteadyRequest):
    """Give exactly one of `lateral_acceleration` and `radius`."""

    lateral_acceleration: float | None = Field(None, description="m/s^2; negative turns right.")
    radius: float | None = Field(None, description="m; negative turns right.")


class BranchRequest(SteadyRequest):
    turn: Literal["left", "right"] = "left"
    fields: Annotated[list[BranchField], sized(0, 100)] | None = Field(
        None, description="Answer with only these fields."
    )


def equilibria(request: EquilibriaRequest, _: Call) -> dict[str, Any]:
    """Find every way to hold a steady turn

    Past the car's limit the list is empty, and the answer says what the limit is.
    """
    return turn_answer(request.car(), **request.given("vehicle"))


def equilibrium_branch(request: BranchRequest, _: Call) -> dict[str, Any]:
    """Trace the steady turns at one speed

    From straight running, through every fold, to 90 degrees of steer or a full drift.
    """
    branch = branch_answer(request.car(), **request.given("vehicle", "fields"))
    return branch if request.fields is None else {name: branch[name] for name in request.fields}


OPERATIONS = (
    Operation(
        path="/v1/equilibria",
        run=equilibria,
        request=EquilibriaRequest,
        answer=Equilibria,
        quick=True,
        examples={
            "At a lateral acceleration": {"speed": 30, "lateral_acceleration": 12},
            "On a circle, drifts included": {"speed": 20, "radius": 50, "disconnected": True},
        },
    ),
    Operation(
        path="/v1/equilibrium-branch",
        run=equilibrium_branch,
        request=BranchRequest,
        answer=MainBranch,
        quick=True,
        examples={
            "With the centre of mass moved forward": {
                "speed": 30,
                "vehicle": {"base": "sports", "a": 0.55, "b": 1.9},
            },
            "Drifts included": {"speed": 20, "disconnected": True},
        },
    ),
)
