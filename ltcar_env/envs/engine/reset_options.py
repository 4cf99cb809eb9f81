"""The check of reset's options."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.envs.engine.options import is_list
from ltcar_env.envs.engine.task import Task
from ltcar_env.model.stiffness import MAX_SPEED
from ltcar_env.planning.planner import checked_states


def checked_reset_options(task: Task, options: object, rows: int, scenarios: int) -> dict[str, Any]:
    """The options, each with an entry for each of the `rows` driven cars. A scenario's index stays one number."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"reset's options must be a dict, not {reprlib.repr(options)}")
    requested = dict(options or {})
    for name, value in requested.items():
        checks.choice("reset option", name, ("state", *task.placements, task.scenario_name))
        if name == "state":
            each = task.driven > 1 or checks.array(name, value).ndim == 2
            requested[name] = np.broadcast_to(
                checked_states(name, value, (rows, 6) if each else (6,)), (rows, 6)
            )
        elif name == task.scenario_name:
            requested[name] = checks.integer(f"the index given as {name}", value, at_most=scenarios - 1)
        else:
            bound = MAX_SPEED if name == "speed" else 1e8
            values = checks.array(name, value, (rows,)).tolist() if is_list(value) else [value]
            numbers = [checks.number(name, one, at_least=-bound, at_most=bound) for one in values]
            requested[name] = np.broadcast_to(numbers, rows)
    if "state" in requested and (clash := set(requested) & set(task.placements)):
        raise InputError(f"the reset option state sets the whole start; leave out {', '.join(sorted(clash))}")
    return requested
