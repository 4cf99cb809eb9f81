"""A plan as JSON and as CSV. `loading` reads the JSON back."""

import io
from dataclasses import fields
from typing import Any

import numpy as np
import orjson

from ltcar_env.model.dynamics import INPUT_NAMES, STATE_NAMES
from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.planning.plans.trajectory import PlannedTrajectory
from ltcar_env.planning.roads import surface_under

FORMAT, VERSION = "ltcar-plan", 3
SINCE_VERSION_2 = ("inner_states", "costs", "constraints")


def to_document(plan: PlannedTrajectory) -> dict[str, Any]:
    """Every field, with the arrays still NumPy's, and the derived values that readers in other languages want."""
    document = {"format": FORMAT, "version": VERSION} | {f.name: getattr(plan, f.name) for f in fields(plan)}
    for name in ("impossible", "history", "continuation"):
        document[name] = [record._asdict() for record in getattr(plan, name)]
    document["inner_states"] = plan.inner_states if plan.inner_states.size else []
    if not plan.reserve:
        del document["reserve"]
    if (version := _version_of(plan)) < 3:
        del document["extra"]
    if version < 2:
        document = {name: value for name, value in document.items() if name not in SINCE_VERSION_2}
    return document | {
        "version": version,
        "weights": dict(plan.weights),
        "vehicle": plan.vehicle.to_dict(),
        "track": None if plan.track is None else plan.track.to_dict(),
        "duration": plan.duration,
        "iterations": plan.iterations,
        "deviation": plan.deviation,
    }


def _version_of(plan: PlannedTrajectory) -> int:
    """The oldest that holds it, which the most releases open."""
    if plan.vehicle.extension:
        return 3
    has_terms, has_moving_obstacles = plan.costs or plan.constraints, plan.obstacles.shape[1] > 3
    return 2 if plan.inner_states.size or has_terms or plan.reserve or has_moving_obstacles else 1


def to_json(plan: PlannedTrajectory) -> bytes:
    return orjson.dumps(to_document(plan), option=orjson.OPT_SERIALIZE_NUMPY)


def to_csv(plan: PlannedTrajectory) -> str:
    per_step = np.hstack([plan.inputs, plan.loads, plan.sideslips])
    per_state = [plan.time, plan.s, plan.offset, plan.speed, plan.deviation]
    names = ["time", "s", "offset", "speed", "deviation", *STATE_NAMES, *INPUT_NAMES]
    names += ["front_load", "rear_load", "front_sideslip", "rear_sideslip"]
    columns = [*per_state, plan.states, np.vstack([per_step, per_step[-1]])]
    if plan.inner_states.size:
        names += dynamics_of(plan.vehicle).model.equations.inner_names
        columns.append(plan.inner_states)
    for name, values in plan.extra.items():
        names.append(name)
        columns.append(np.pad(values, (0, len(plan.states) - len(values)), "edge"))
    if surface := surface_under(plan.track, plan.s, plan.offset):
        names += surface
        columns += surface.values()
    text, table = io.StringIO(), np.column_stack(columns)
    np.savetxt(text, table, fmt="%.17g", delimiter=",", header=",".join(names), comments="")
    return text.getvalue()
