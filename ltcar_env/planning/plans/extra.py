"""A plan's `extra`, which holds the slow states and the further inputs by name, to and from the model's arrays."""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.plans.trajectory import PlannedTrajectory


def extra_of(vehicle: Vehicle, states: Array, inputs: Array) -> dict[str, Array]:
    """From whole states and whole inputs."""
    dynamics = dynamics_of(vehicle)
    columns = [*states[:, dynamics.model.slow].T, *dynamics.to_user(inputs)[:, 3:].T]
    return {name: column.copy() for name, column in zip(dynamics.extension.names, columns, strict=True)}


def whole_states(plan: PlannedTrajectory) -> Array:
    slow = [plan.extra[name] for name in dynamics_of(plan.vehicle).model.shape.states]
    return np.column_stack([plan.states, plan.inner_states.reshape(len(plan.states), -1), *slow])


def whole_inputs(plan: PlannedTrajectory, vehicle: Vehicle | None = None) -> Array:
    """With a row for each state, so the last one repeats. For another `vehicle`, an input that the plan lacks rests."""
    planned = dynamics_of(plan.vehicle).model.shape.inputs
    further = [
        plan.extra[each.name] / each.unit
        if each.name in planned
        else np.full(len(plan.inputs), each.rest / each.unit)
        for each in dynamics_of(vehicle or plan.vehicle).extension.inputs
    ]
    inputs = np.column_stack([plan.inputs, *further])
    return np.vstack([inputs, inputs[-1]])
