"""The route that writes a plan as a table."""

from typing import Any, Literal

from pydantic import Field

from ltcar_env.planning.plans.race_line import race_line_csv
from ltcar_env.planning.plans.writing import to_csv
from planner_service.errors import Refusal
from planner_service.operation import Call, Operation
from planner_service.schemas.base import Body
from planner_service.schemas.plan import sent_plan


class ExportRequest(Body):
    plan: dict[str, Any] = Field(description="A plan, with all its fields.")
    format: Literal["csv", "tum", "f1tenth"] = Field(
        "csv", description="`csv` has a row for each time step. The other two are race lines."
    )
    spacing: float | None = Field(
        None, ge=1e-3, description="Metres between a race line's rows; 2 for `tum` and 0.2 for `f1tenth`."
    )


def export(request: ExportRequest, _: Call) -> str:
    """Write a plan as CSV or as a race line

    The answer is the file that `Plan.save_csv` or `Plan.save_race_line` writes.
    """
    if request.format == "csv" and request.spacing is not None:
        raise Refusal(422, "spacing is for a race line; csv has a row for each time step", "spacing")
    plan = sent_plan("plan", request.plan)
    return to_csv(plan) if request.format == "csv" else race_line_csv(plan, request.format, request.spacing)


OPERATIONS = (Operation(path="/v1/export", run=export, request=ExportRequest, answer=None),)
