"""A lap's energy budget. The car gets a meter, which is a slow state, and the budget is a constraint on that."""

import dataclasses
from typing import Any

from ltcar_env.compiler.recording import applied
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.line.request import Request
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.terms.requested import checked_terms

_AIM = 0.999  # Of the budget. The check of a plan sums the power step by step, where the meter integrates it.
# The kink of an axle that cannot drive would only add its rounding to the meter.
_DRIVEN = {"front": ("front_power",), "all": ("front_power", "rear_power")}


def with_meter(vehicle: Vehicle) -> Vehicle:
    """Its last slow state counts the joules that the wheels drive with. Braking gives none back."""
    name, powers = "driving_energy", _DRIVEN.get(vehicle.drive, ("rear_power",))
    while name in dynamics_of(vehicle).extension.names:
        name += "_"

    def driving(at: Any) -> Any:
        return sum(applied("maximum", getattr(at, power), 0.0) for power in powers)

    return vehicle.extend(states={name: 0.0}, rates={name: driving})


def metered(request: Request) -> Request:
    """As it is, if it has no budget."""
    terms = request.rules.terms
    if "energy" not in terms.data:
        return request
    car, allowed = with_meter(request.vehicle), _AIM * terms.data["energy"]
    meter = dynamics_of(car).model.shape.states[-1]
    budget = checked_terms(None, {"energy": lambda at: allowed - getattr(at, meter)}, car)
    terms = terms._replace(
        constraints=terms.constraints + budget.constraints, bounds=terms.bounds._replace(of_user=1.0)
    )
    return request._replace(vehicle=car, rules=request.rules._replace(terms=terms))


def unmetered(plan: Plan, vehicle: Vehicle) -> Plan:
    """The plan of a metered request, as one of the `vehicle` that was asked for."""
    if plan.vehicle is vehicle:
        return plan
    extra = {name: plan.extra[name] for name in dynamics_of(vehicle).extension.names}
    return dataclasses.replace(plan, vehicle=vehicle, extra=extra)
