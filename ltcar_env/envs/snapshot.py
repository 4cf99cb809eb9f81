"""Saving and restoring a batch's episodes.

A randomised car or a generated track is not stored: it follows from the slot's key and episode.
"""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ltcar_env.core import checks, documents
from ltcar_env.core.errors import InputError
from ltcar_env.envs.batch import Batch
from ltcar_env.envs.chance import KEYS
from ltcar_env.envs.layout import AT, REASONS, SET, SLOT
from ltcar_env.envs.options import is_list

FORMAT, VERSION = "ltcar-environment-state", 1
LapTimes = tuple[float, ...]


def take(batch: Batch, lap_times: Sequence[LapTimes]) -> dict[str, Any]:
    if not batch.started:
        raise ResetNeeded("call reset() before get_state()")
    return {
        "format": FORMAT,
        "version": VERSION,
        "task": batch.task.name,
        "dt": batch.task.dt,
        "slots": {name: batch.slots[:, SLOT[name]].tolist() for name in SLOT.names},
        "queue": batch.queue.tolist(),
        "lap_times": [list(times) for times in lap_times],
    }


def restore(batch: Batch, state: object) -> list[LapTimes]:
    """Returns each slot's lap times. A state that is refused changes nothing."""
    if not isinstance(state, Mapping) or state.get("format") != FORMAT:
        raise InputError(f"set_state takes a result of get_state, not {reprlib.repr(state)}")
    documents.check_version("state", state.get("version"), VERSION)
    try:
        slots, queue, lap_times = _checked(batch, state)
    except InputError as error:
        raise InputError(f"the state does not fit this environment: {error}; use the same options") from None
    identity = [AT.key, AT.episode, AT.course]
    stale = (slots[:, identity] != batch.slots[:, identity]).any(axis=1) | (not batch.started)
    batch.slots[:], batch.queue[:], batch.started = slots, queue, True
    for k in np.flatnonzero(stale).tolist() if batch.prepares else ():
        batch.draw(k, int(slots[k, AT.episode]), int(slots[k, AT.course]))
    return lap_times


def _checked(batch: Batch, state: Mapping[str, Any]) -> tuple[Any, Any, list[LapTimes]]:
    for name, own in (("task", batch.task.name), ("dt", batch.task.dt)):
        if not isinstance(state.get(name), str | float | int) or state[name] != own:
            raise InputError(f"its {name} is {reprlib.repr(state.get(name))}, not {own}")
    fields, laps = state.get("slots"), state.get("lap_times")
    if not isinstance(fields, Mapping) or not is_list(laps) or len(laps or ()) != batch.size:
        raise InputError(f"it needs slots and lap_times for {batch.size} slots")
    slots = SLOT.pack(batch.size)
    for name in SLOT.names:
        slots[:, SLOT[name]] = checks.array(name, fields.get(name), slots[:, SLOT[name]].shape)
    if np.abs(slots).max() > 2 * KEYS:
        raise InputError(f"it holds the number {np.abs(slots).max():g}")
    # Compiled code takes these as indices and counts.
    bounds = {"car": len(batch.cars), "course": len(batch.task.courses), "reason": len(REASONS), "phase": 1}
    bounds |= dict.fromkeys(("key", "episode", "draws", "steps"), KEYS)
    for name, bound in bounds.items():
        values = slots[:, SLOT[name]]
        if not ((values >= 0) & (values < bound) & (values % 1 == 0)).all():
            raise InputError(f"its {name} must be a whole number from 0 to {bound - 1}")
    if not ((slots[:, AT.delay] >= 0.0) & (slots[:, AT.delay] <= batch.settings[SET.most_delay])).all():
        raise InputError("its delay is out of range")
    queue = checks.array("queue", state.get("queue"), batch.queue.shape)
    return slots, queue, [tuple(checks.array("lap_times", times, (None,)).tolist()) for times in laps or ()]
