"""A plan as JSON and as CSV. `loading` reads the JSON back."""

import io
from dataclasses import fields
from typing import Any

import numpy as np
import orjson

from ltcar_env.model.dynamics import INPUT_NAMES, STATE_NAMES
from ltcar_env.planning.plans.trajectory import PlannedTrajectory
from ltcar_env.planning.roads import surface_under

FORMAT, VERSION = "ltcar-plan", 2
SINCE_VERSION_2 = ("inner_states", "costs", "constraints")


def to_document(plan: PlannedTrajectory) -> dict[str, Any]:
    """Every field, with the arrays still NumPy's, and the derived values that readers in other languages want."""
    document = {"format": FORMAT, "version": VERSION} | {f.name: getattr(plan, f.name) for f in fields(plan)}
    for name in ("impossible", "history", "continuation"):
        document[name] = [record._asdict() for record in getattr(plan, name)]
    document["inner_states"] = plan.inner_states if plan.inner_states.size else []
    if not plan.reserve:
        del document["reserve"]
    # A plan that needs nothing newer is written as version 1, which older releases open.
    has_terms, has_moving_obstacles = plan.costs or plan.constraints, plan.obstacles.shape[1] > 3
    if not (plan.inner_states.size or has_terms or plan.reserve or has_moving_obstacles):
        document = {name: value for name, value in document.items() if name not in SINCE_VERSION_2}
        document["version"] = 1
    return document | {
        "weights": dict(plan.weights),
        "vehicle": plan.vehicle.to_dict(),
        "track": None if plan.track is None else plan.track.to_dict(),
        "duration": plan.duration,
        "iterations": plan.iterations,
        "deviation": plan.deviation,
    }


def to_json(plan: PlannedTrajectory) -> bytes:
    return orjson.dumps(to_document(plan), option=orjson.OPT_SERIALIZE_NUMPY)


def to_csv(plan: PlannedTrajectory) -> str:
    per_step = np.hstack([plan.inputs, plan.loads, plan.sideslips])
    per_state = [plan.time, plan.s, plan.offset, plan.speed, plan.deviation]
    names = ["time", "s", "offset", "speed", "deviation", *STATE_NAMES, *INPUT_NAMES]
    names += ["front_load", "rear_load", "front_sideslip", "rear_sideslip"]
    columns = [*per_state, plan.states, np.vstack([per_step, per_step[-1]])]
    if plan.inner_states.size:
        names += plan.vehicle._model.state_names[6:]
        columns.append(plan.inner_states)
    if surface := surface_under(plan.track, plan.s, plan.offset):
        names += surface
        columns += surface.values()
    text, table = io.StringIO(), np.column_stack(columns)
    np.savetxt(text, table, fmt="%.17g", delimiter=",", header=",".join(names), comments="")
    return text.getvalue()
