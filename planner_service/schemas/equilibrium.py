"""Equilibria and branches as the service answers them."""

from typing import Any, Literal

from pydantic import BaseModel, Field, create_model

from planner_service.schemas.base import INPUT_UNITS, LOAD_UNITS, STATE_UNITS, Pair, State, Triple, unset

# An equilibrium has one of each, and a branch a list.
_COLUMNS: dict[str, tuple[Any, str]] = {
    "lateral_acceleration": (float, "m/s^2; positive in a left turn."),
    "yaw_rate": (float, "rad/s"),
    "sideslip": (float, "At the rear contact point, rad."),
    "front_sideslip": (float, "rad"),
    "steer": (float, "rad"),
    "rear_slip": (float, "Longitudinal slip."),
    "front_slip": (float, "Longitudinal slip."),
    "loads": (Pair, f"The {LOAD_UNITS}."),
    "rear_mu_x": (float, "The rear tire's longitudinal force over its load."),
    "power": (float, "At the wheels, W."),
    "eigenvalues": (list[Pair], "Three of [real, imaginary] in 1/s, the least stable first."),
    "stable": (bool, "With the inputs held, no small disturbance grows."),
    "counter_steering": (bool, "The steer is against the turn."),
    "residual": (float, "The largest acceleration that is left."),
}
_ONE: dict[str, Any] = {name: (kind, Field(description=text)) for name, (kind, text) in _COLUMNS.items()}
_MANY: dict[str, Any] = {name: (list[kind], unset(text)) for name, (kind, text) in _COLUMNS.items()}  # type: ignore[valid-type]


class Equilibrium(create_model("Point", **_ONE)):  # type: ignore[misc]
    """A circle that the car holds with constant inputs."""

    speed: float = Field(description="m/s")
    radius: float | None = Field(description="m; null in a straight line.")
    connected: bool = Field(description="It lies on the branch from straight running.")
    state: State = Field(description=STATE_UNITS)
    inputs: Triple = Field(description=INPUT_UNITS)


class Equilibria(BaseModel):
    equilibria: list[Equilibrium] = Field(description="Ordinary cornering first; empty past the limit.")
    largest_lateral_acceleration: float = Field(description="The limit at this speed, m/s^2.")
    smallest_radius: float | None = Field(
        description="The same limit in m; null if drag leaves no turn at all."
    )
    message: str


class Branch(create_model("Curve", **_MANY)):  # type: ignore[misc]
    """A curve of equilibria at one speed, with an entry for each point in every list."""

    speed: float = unset("m/s")
    turn: Literal["left", "right"] = unset("The direction of the turn.")
    connected: bool = unset("It passes through straight running.")
    end: str = unset("Where it stops: steer, sideslip, slip, lift, straight, closed or singular.")
    largest_lateral_acceleration: float = unset("m/s^2")


class MainBranch(Branch):
    """The branch from straight running. Every field is there unless the request named `fields`."""

    understeer_gradient: float = unset("rad per m/s^2; negative is oversteer.")
    critical_speed: float | None = unset(
        "m/s above which straight running is unstable; null if there is none."
    )
    disconnected_branches: list[Branch] = unset("The other branches, if they were asked for.")
