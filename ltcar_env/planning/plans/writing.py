"""A plan as JSON and as CSV. `plan_loading` reads the JSON back."""

from __future__ import annotations

import io
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
import orjson

from ltcar_env.model.dynamics import INPUT_NAMES, STATE_NAMES

if TYPE_CHECKING:
    from ltcar_env.planning.plans.plan import Plan

FORMAT, VERSION = "ltcar-plan", 1


def to_document(plan: Plan) -> dict[str, Any]:
    """Every field, with the arrays still NumPy's, and the derived values that readers in other languages want."""
    document = {"format": FORMAT, "version": VERSION} | {f.name: getattr(plan, f.name) for f in fields(plan)}
    for name in ("impossible", "history", "continuation"):
        document[name] = [record._asdict() for record in getattr(plan, name)]
    return document | {
        "weights": dict(plan.weights),
        "vehicle": plan.vehicle.to_dict(),
        "track": None if plan.track is None else plan.track.to_dict(),
        "duration": plan.duration,
        "iterations": plan.iterations,
        "deviation": plan.deviation,
    }


def to_json(plan: Plan) -> bytes:
    return orjson.dumps(to_document(plan), option=orjson.OPT_SERIALIZE_NUMPY)


def to_csv(plan: Plan) -> str:
    per_step = np.hstack([plan.inputs, plan.loads, plan.sideslips])
    per_state = [plan.time, plan.s, plan.offset, plan.speed, plan.deviation]
    names = ["time", "s", "offset", "speed", "deviation", *STATE_NAMES, *INPUT_NAMES]
    names += ["front_load", "rear_load", "front_sideslip", "rear_sideslip"]
    text = io.StringIO()
    table = np.column_stack([*per_state, plan.states, np.vstack([per_step, per_step[-1]])])
    np.savetxt(text, table, fmt="%.17g", delimiter=",", header=",".join(names), comments="")
    return text.getvalue()
