"""The route that drives the model open loop."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from ltcar_env.compiler.clock import WORK
from ltcar_env.model.dynamics import MOST_INNER_STATES
from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.planning.planner import DEFAULT_DT, MAX_DT, checked_states
from ltcar_env.planning.rollout import rollout
from planner_service.errors import Refusal
from planner_service.operation import Call, Operation
from planner_service.schemas.base import INPUT_UNITS, LOAD_UNITS, STATE_UNITS, Pair, State, Triple, sized
from planner_service.schemas.track import TRACK_MEANING, TrackSource, build_track
from planner_service.schemas.vehicle import VehicleRequest
from planner_service.settings import MAX_STEPS


class SimulationRequest(VehicleRequest):
    start: State = Field(description=f"The first state: {STATE_UNITS}.")
    inputs: Annotated[list[Triple], sized(1, MAX_STEPS)] = Field(
        description=f"N rows of {INPUT_UNITS}, each held for a step."
    )
    dt: float = Field(DEFAULT_DT, gt=0, le=MAX_DT, description="The time step, s.")
    track: TrackSource | None = Field(
        None, description=f"For its height, banking and friction. {TRACK_MEANING}"
    )
    inner_start: Annotated[list[float], sized(0, MOST_INNER_STATES)] = Field(
        [], description="A two-track car's first inner states, as a plan has them; at rest if unset."
    )


class Simulation(BaseModel):
    time: list[float] = Field(description="N + 1 times, s.")
    states: list[State] = Field(description=f"N + 1 rows of {STATE_UNITS}.")
    loads: list[Pair] = Field(description=f"N rows of {LOAD_UNITS}.")
    sideslips: list[Pair] = Field(description="N rows of front and rear slip angle (rad).")


def simulate(request: SimulationRequest, call: Call) -> dict[str, Any]:
    """Drive the model with given inputs

    The inputs are applied as they are, without the vehicle's limits, so a plan's inputs reproduce its states.
    """
    car, inputs = request.car(), np.array(request.inputs)
    if (largest := np.abs(inputs).max()) > math.pi:
        raise Refusal(422, f"inputs are radians and slip ratios, so {largest:g} is too large", "inputs")
    if len(request.inner_start) not in (0, inner := dynamics_of(car).model.size - 6):
        raise Refusal(422, f"this vehicle has {inner} inner states", "inner_start")
    start = np.append(checked_states("start", request.start, (6,)), request.inner_start)
    track, end = None if request.track is None else build_track(request.track), WORK.now() + call.deadline
    steps: list[tuple[Any, ...]] = []
    for step in rollout(car, track, start, inputs, request.dt):
        call.checkpoint()
        if WORK.now() > end:
            raise Refusal(
                504, f"only {len(steps)} steps were done by the deadline; send fewer at a time", "inputs"
            )
        if not math.isfinite(step[-1].sum()):
            message = f"the state overflowed in step {len(steps)}; check that the vehicle's parameters belong together"
            raise Refusal(422, message, "vehicle")
        steps.append(step)
    before, roads, after = map(np.vstack, zip(*steps, strict=True))
    at = dynamics_of(car).contact(before, inputs, roads)
    return {
        "time": np.arange(len(inputs) + 1) * request.dt,
        "states": np.vstack([start[:6], after[:, :6]]),
        "loads": np.column_stack([at.front_load, at.rear_load]),
        "sideslips": np.column_stack([at.front_sideslip, at.rear_sideslip]),
    }


OPERATIONS = (
    Operation(
        path="/v1/simulate",
        run=simulate,
        request=SimulationRequest,
        answer=Simulation,
        examples={"A step of steer": {"start": [0, 0, 0, 20, 0, 0], "inputs": [[0.03, 0, 0]] * 5, "dt": 0.1}},
    ),
)
