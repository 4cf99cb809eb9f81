"""Reading a saved plan, checking every field."""

import os
import reprlib
from collections.abc import Mapping
from typing import Any, TypeVar

from ltcar_env.core import checks, documents, files
from ltcar_env.core.errors import InputError
from ltcar_env.model.loading import vehicle_from_dict
from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.planning.line.weights import curve_weights
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.plans.trajectory import ImpossibleStretch, Subproblem
from ltcar_env.planning.plans.writing import FORMAT, VERSION
from ltcar_env.planning.terms.obstacles import checked_obstacles
from ltcar_env.solver.budget import Iteration
from ltcar_env.solver.status import Status
from ltcar_env.track.geometry import Track

PlanLike = Plan | Mapping[str, Any] | files.PathLike
MAX_FILE_BYTES = 1_000_000_000
Record = TypeVar("Record", Iteration, Subproblem, ImpossibleStretch)


def load_plan(source: PlanLike) -> Plan:
    """Load a saved plan, restoring every number exactly.

    Args:
        source: The path of a file that `Plan.save` wrote, the parsed JSON of such a file or of the service's answer, or
            a `Plan`, which is returned as it is.

    Returns:
        The `Plan`.

    Raises:
        InputError: If it is not a whole plan, or comes from a later release.
    """
    if isinstance(source, Plan):
        return source
    if isinstance(source, Mapping):
        return _from_document(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a plan is a Plan, its file or its parsed JSON, not {reprlib.repr(source)}")
    return documents.from_json(files.read_bytes(source, MAX_FILE_BYTES), source, _from_document)


def _from_document(document: object) -> Plan:
    if not isinstance(document, Mapping) or document.get("format") != FORMAT:
        raise InputError(f'not a plan: a plan is a JSON object with "format": "{FORMAT}"')

    def field(name: str, kind: Any = object) -> Any:
        if name not in document:
            raise InputError(f"the plan lacks {name!r}")
        if not isinstance(document[name], kind):
            raise InputError(f"the plan's {name!r} cannot be {reprlib.repr(document[name])}")
        return document[name]

    documents.check_version("plan", field("version"), VERSION)
    n = len(field("inputs", list))
    shapes = {
        "inputs": (n, 3),
        "states": (n + 1, 6),
        "gains": (n, 3, 6),
        "loads": (n, 2),
        "sideslips": (n, 2),
    }
    shapes |= {"desired_states": (n + 1, 6), "desired_inputs": (n, 3), "s": (n + 1,), "offset": (n + 1,)}
    vehicle, track = vehicle_from_dict(field("vehicle", Mapping)), field("track", Mapping | None)
    checked: dict[str, Any] = {}
    if document["version"] > 1:
        checked = {name: _terms(name, field(name, Mapping)) for name in ("costs", "constraints")}
        reserve = field("reserve", Mapping) if "reserve" in document else {}
        checked["reserve"] = {
            checks.choice("reserve", name, ("grip", "margin")): checks.number(name, value)
            for name, value in reserve.items()
        }
    model = dynamics_of(vehicle).model
    if inner := len(model.equations.inner_names):
        shapes["inner_states"] = (n + 1, inner)
    if model.is_extended:
        lengths = dict.fromkeys(model.shape.states, n + 1) | dict.fromkeys(model.shape.inputs, n)
        stored = field("extra", Mapping)
        checked["extra"] = {
            name: checks.array(f"extra.{name}", stored.get(name), (length,))
            for name, length in lengths.items()
        }
    checked |= {name: checks.array(name, field(name), shape) for name, shape in shapes.items()}
    return Plan(
        **checked,
        status=Status(checks.choice("status", field("status"), map(str, Status))),
        message=field("message", str),
        dt=checks.number("dt", field("dt"), above=0.0),
        cost=checks.number("cost", field("cost")),
        violation=checks.number("violation", field("violation")),
        violated_limit=field("violated_limit", str | None),
        impossible=_records(ImpossibleStretch, "impossible", field("impossible", list)),
        history=_records(Iteration, "history", field("history", list)),
        continuation=_records(Subproblem, "continuation", field("continuation", list)),
        weights=curve_weights(vehicle).updated(field("weights", Mapping)).to_dict(),
        obstacles=checked_obstacles(field("obstacles", list)),
        vehicle=vehicle,
        track=None if track is None else Track.from_dict(track),
    )


def _terms(label: str, terms: Mapping[str, Any]) -> dict[str, Any]:
    return {
        str(name): None if data is None else checks.array(f"{label}.{name}", data).tolist()
        for name, data in terms.items()
    }


def _records(kind: type[Record], name: str, rows: list[Any]) -> tuple[Record, ...]:
    if not all(isinstance(row, Mapping) and set(row) >= set(kind._fields) for row in rows):
        raise InputError(f"each entry of the plan's {name!r} needs {', '.join(kind._fields)}")
    types = kind.__annotations__.items()
    return tuple(
        kind(*(cast(checks.number(f"{name}.{key}", row[key])) for key, cast in types)) for row in rows
    )
