"""The route that drives the model open loop."""

import math
import time
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from ltcar_env.planning.planner import DEFAULT_DT, MAX_DT, checked_states
from planner_service.errors import Refusal
from planner_service.operation import Call, Operation
from planner_service.schemas.base import INPUT_UNITS, LOAD_UNITS, STATE_UNITS, Pair, State, Triple, sized
from planner_service.schemas.vehicle import VehicleRequest
from planner_service.settings import MAX_STEPS


class SimulationRequest(VehicleRequest):
    start: State = Field(description=f"The first state: {STATE_UNITS}.")
    inputs: Annotated[list[Triple], sized(1, MAX_STEPS)] = Field(
        description=f"N rows of {INPUT_UNITS}, each held for a step."
    )
    dt: float = Field(DEFAULT_DT, gt=0, le=MAX_DT, description="The time step, s.")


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
    states = np.empty((len(inputs) + 1, 6))
    states[0] = checked_states("start", request.start, (6,))
    end = time.monotonic() + call.deadline
    for k, held in enumerate(inputs):
        call.checkpoint()
        if time.monotonic() > end:
            raise Refusal(504, f"only {k} steps were done by the deadline; send fewer at a time", "inputs")
        states[k + 1] = car.step(states[k], held, request.dt)
        if not math.isfinite(states[k + 1].sum()):
            message = f"the state overflowed in step {k}; check that the vehicle's parameters belong together"
            raise Refusal(422, message, "vehicle")
    return {
        "time": np.arange(len(states)) * request.dt,
        "states": states,
        "loads": car.loads(states[:-1], inputs),
        "sideslips": car.sideslips(states[:-1], inputs),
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
