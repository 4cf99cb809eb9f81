"""A plan as the service answers it, which is also the format of a plan's file."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from ltcar_env import Status
from planner_service.schemas.base import (
    INPUT_UNITS,
    LOAD_UNITS,
    STATE_UNITS,
    Body,
    Pair,
    State,
    Triple,
    sized,
    unset,
)
from planner_service.schemas.track import Track
from planner_service.schemas.vehicle import VehicleParameters


class Weights(Body):
    """The diagonals of the cost's matrices. Those left out scale with the car."""

    state: State = unset("On each state's error. For a path, the first two are along and across it.")
    input: Triple = unset("On each input's error.")
    terminal: State = unset("On the last state's error; by default as `state`.")
    steer_rate: float = unset("On the steer rate.")


class Stretch(BaseModel):
    start: float = Field(description="Arc length, m.")
    end: float = Field(description="Arc length, m.")
    requested_speed: float = Field(description="m/s, where the gap is largest.")
    possible_speed: float = Field(description="m/s, at the same place.")


class Iteration(BaseModel):
    cost: float = Field(description="After the step, without the barrier.")
    decrement: float = Field(description="The Newton decrement; 0 at an optimum.")
    step: float = Field(description="1 for a full step, 0 if the line search failed.")
    curvature_scale: float = Field(description="1 for the exact Newton direction, 0 for Gauss-Newton.")
    barrier_weight: float


class Stage(BaseModel):
    morph: float = Field(description="0 for the gentle curve, 1 for the one asked for.")
    barrier_weight: float
    iterations: int
    cost: float


class Plan(BaseModel):
    """N steps of `dt` seconds. Whatever the status, it is an exact trajectory of the model.

    Every field is there unless the request named `fields`.
    """

    format: Literal["ltcar-plan"]
    version: int
    status: Status
    message: str = Field(description="What the status means here, and what to change.")
    dt: float = unset("s")
    duration: float = unset("s")
    cost: float = unset("The tracking cost; for a fastest lap, its time in seconds.")
    iterations: int = unset("Newton iterations in all.")
    states: list[State] = unset(f"N + 1 rows of {STATE_UNITS}.")
    inputs: list[Triple] = unset(f"N rows of {INPUT_UNITS}, each held for a step.")
    gains: list[Annotated[list[State], sized(3)]] = unset(
        "N matrices of 3 by 6. From a state x, apply inputs[k] + gains[k] (states[k] - x)."
    )
    loads: list[Pair] = unset(f"N rows of {LOAD_UNITS}.")
    sideslips: list[Pair] = unset("N rows of front and rear slip angle (rad).")
    desired_states: list[State] = unset("N + 1 rows, as `states`.")
    desired_inputs: list[Triple] = unset("N rows, as `inputs`.")
    deviation: list[float] = unset("N + 1 distances from the desired position, m.")
    s: list[float] = unset("N + 1 arc lengths along the track, m.")
    offset: list[float] = unset("N + 1 distances to the left of the track's line, m.")
    violation: float = unset("The largest breach of a limit, as a share of it; 0 if all are kept.")
    violated_limit: str | None = unset("The name of that limit.")
    impossible: list[Stretch] = unset("Where the speed that was asked for is beyond the car.")
    history: list[Iteration] = unset("Each Newton iteration.")
    continuation: list[Stage] = unset("Each solve of the continuation.")
    weights: Weights = unset("The weights that were used.")
    obstacles: list[Triple] = unset("Rows of x, y and radius, m.")
    vehicle: VehicleParameters = unset("Every parameter of the car.")
    track: Track | None = unset("Null for `/v1/plan-curve`.")
