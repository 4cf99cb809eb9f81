"""The answers that the command prints and the service sends, as plain data."""

from typing import Any

from ltcar_env.core import checks
from ltcar_env.equilibrium.balance import LATERAL
from ltcar_env.equilibrium.branch import disconnected_branches, equilibrium_branch, main_curve, too_much_drag
from ltcar_env.equilibrium.handling import critical_speed, understeer_gradient
from ltcar_env.equilibrium.solutions import slice_for_turn, solutions_on
from ltcar_env.model.loading import VehicleLike


def turn_answer(
    vehicle: VehicleLike = "sports",
    *,
    speed: float,
    lateral_acceleration: float | None = None,
    radius: float | None = None,
    drive: str | None = None,
    disconnected: bool = False,
    banking: float = 0.0,
) -> dict[str, Any]:
    """What `equilibria` finds, with the branch's limit and a sentence on both."""
    cut, asked = slice_for_turn(vehicle, speed, lateral_acceleration, radius, drive, banking)
    curve, _ = main_curve(cut)
    found = solutions_on(cut, curve, asked, disconnected)
    limit = float(curve[:, LATERAL].max(initial=0.0)) * cut.scale
    tightest = cut.speed**2 / limit if limit else None
    on_branch = sum(point.connected for point in found)
    if tightest is None:
        message = too_much_drag(cut)
    else:
        bound = f"the limit at {cut.speed:g} m/s is {limit:.5g} m/s^2, a radius of {tightest:.5g} m"
        message = (
            f"{on_branch} {'equilibrium' if on_branch == 1 else 'equilibria'} on the branch; {bound}"
            if on_branch
            else f"no equilibrium on the branch at {abs(asked):.5g} m/s^2: {bound}"
        )
    return {
        "equilibria": [point.to_dict() for point in found],
        "largest_lateral_acceleration": limit,
        "smallest_radius": tightest,
        "message": message,
    }


def branch_answer(
    vehicle: VehicleLike = "sports",
    *,
    speed: float,
    drive: str | None = None,
    turn: str = "left",
    disconnected: bool = False,
    banking: float = 0.0,
) -> dict[str, Any]:
    """The branch from straight running with the handling figures of a flat road, and the other branches if asked."""
    branch = equilibrium_branch(vehicle, speed=speed, drive=drive, turn=turn, banking=banking)
    car, wanted = branch.vehicle, checks.flag("disconnected", disconnected)
    others = disconnected_branches(car, speed=speed, turn=turn, banking=banking) if wanted else []
    return branch.to_dict() | {
        "understeer_gradient": understeer_gradient(car, speed=speed),
        "critical_speed": critical_speed(car),
        "disconnected_branches": [other.to_dict() for other in others],
    }
