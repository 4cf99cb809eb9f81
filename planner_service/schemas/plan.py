"""A plan as the service answers it, which is also the format of a plan's file."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

import ltcar_env as lt
from ltcar_env import Status
from ltcar_env.planning.terms.requested import MAX_STRETCHES
from planner_service.errors import blaming
from planner_service.schemas.base import (
    INPUT_UNITS,
    LIST,
    LOAD_UNITS,
    NUMBER,
    STATE_UNITS,
    Body,
    Pair,
    State,
    Triple,
    by_kind,
    sized,
    unset,
)
from planner_service.schemas.track import Track
from planner_service.schemas.vehicle import VehicleParameters

Obstacle = Annotated[list[float], sized(3, 7)]


class Weights(Body):
    """The diagonals of the cost's matrices. Those left out scale with the car."""

    state: State = unset("On each state's error. For a path, the first two are along and across it.")
    input: Triple = unset("On each input's error.")
    terminal: State = unset("On the last state's error; by default as `state`.")
    steer_rate: float = unset("On the steer rate.")


class Constraints(Body):
    """Limits of your own. They are data: the service runs no caller's code."""

    lateral_acceleration: float = unset("The largest size, m/s^2.", ge=0.01, le=1e3)
    longitudinal_acceleration: Annotated[
        Annotated[float, NUMBER] | Annotated[Pair, LIST], by_kind("a number or a pair")
    ] = unset("The largest size, or the least and the largest, m/s^2.")
    speed: Annotated[
        Annotated[float, NUMBER] | Annotated[list[Triple], sized(1, MAX_STRETCHES), LIST],
        by_kind("a number or a list"),
    ] = unset("m/s; or rows of the first and last arc length and m/s.")


class LapConstraints(Constraints):
    energy: float = unset("What the wheels may drive with in the lap, J.", gt=0, le=1e12)
    brake_balance: float = unset("The front axle's share of the braking force.", ge=0, le=1)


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

    Every field is there unless the request named `fields`. The last four are only in version 2, and the very
    last only for a lap that has one.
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
    obstacles: list[Obstacle] = unset("As in the request.")
    vehicle: VehicleParameters = unset("Every parameter of the car.")
    track: Track | None = unset("Null for `/v1/plan-curve`.")
    inner_states: list[list[float]] = unset(
        "N + 1 rows of a two-track car's four further states; else empty."
    )
    costs: dict[str, None] = unset("The names of costs that were given in Python.")
    constraints: dict[str, Any] = unset("The constraints that were given.")
    reserve: dict[str, float] = unset("A fastest lap's `grip` and `margin`, unless it left neither.")


class Sensitivities(BaseModel):
    lap_time: float = Field(description="s")
    sensitivities: dict[str, float] = Field(description="Seconds for one more unit of each parameter.")
    parameters: dict[str, float] = Field(description="The value of each.")
    s: list[float] = Field(description="Arc lengths from the start of the lap to its end, m.")
    along: dict[str, list[float]] = Field(description="What has accrued of each sensitivity by each `s`.")


def sent_plan(field: str, document: dict[str, Any]) -> lt.Plan:
    """A plan in a request. An extended car's formulas would be compiled, and the service runs no caller's code."""
    with blaming(field):
        if (plan := lt.load_plan(document)).vehicle.extension:
            raise lt.InputError("its car is extended, and the service runs no caller's physics")
    return plan
