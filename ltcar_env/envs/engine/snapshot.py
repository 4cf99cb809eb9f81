"""Saving and restoring a batch's episodes.

A randomised car or a generated track is not stored: it follows from the slot's key and episode.
"""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ltcar_env.core import checks, documents
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.engine.batch import Batch
from ltcar_env.envs.engine.draws import KEPT
from ltcar_env.envs.engine.layout import AT, LONE_SLOT_SIZE, REASONS, SET, SLOT
from ltcar_env.envs.engine.options import is_list
from ltcar_env.envs.engine.random_numbers import KEYS
from ltcar_env.model.road import FLAT

FORMAT, VERSION = "ltcar-environment-state", 4
_SINCE_VERSION = dict.fromkeys(("inner", "has_inner", "road"), 2) | dict.fromkeys(
    ("position", "contact", "seat", "pedals", *SLOT.names[SLOT.names.index("last_pose") :]), 3
)
_STORED_AS = {"scenario": "course"}  # Its name in the files since version 1.
LapTimes = tuple[float, ...]


def take(batch: Batch, lap_times: Sequence[LapTimes], slot: int | None = None) -> dict[str, Any]:
    """The state of the whole batch, or of one world as if it were a batch of its own."""
    if not batch.started:
        raise ResetNeeded("call reset() before get_state()")
    slots, queue = _rows(batch, slot)
    if slot is not None:
        slots = slots.copy()
        _renumber(batch, slots, 0)
    version, extra = _version_of(batch), slots[:, _extra_columns(batch)]
    names = _names(batch, version)
    return {
        "format": FORMAT,
        "version": version,
        "task": batch.task.name,
        "dt": batch.task.dt,
        "slots": {_STORED_AS.get(name, name): slots[:, SLOT[name]].tolist() for name in names},
        "queue": queue.tolist(),
        "lap_times": [list(times) for times in lap_times],
    } | ({"extra": dict(zip(batch.extra_names, extra.T.tolist(), strict=True))} if batch.extra_names else {})


def restore(batch: Batch, state: object, slot: int | None = None) -> list[LapTimes]:
    """Returns each slot's lap times. A state that is refused changes nothing."""
    if not isinstance(state, Mapping) or state.get("format") != FORMAT:
        raise InputError(f"set_state takes a result of get_state, not {reprlib.repr(state)}")
    documents.check_version("state", state.get("version"), VERSION)
    own_slots, own_queue = _rows(batch, slot)
    try:
        slots, queue, lap_times = _checked(batch, state, len(own_slots), own_queue.shape)
    except InputError as error:
        raise InputError(f"the state does not fit this environment: {error}; use the same options") from None
    if slot is not None:
        _renumber(batch, slots, slot)
    identity = [AT.key, AT.episode, AT.scenario]
    stale = (slots[:, identity] != own_slots[:, identity]).any(axis=1) | (not batch.started)
    own_slots[:], own_queue[:], batch.started = slots, queue, True
    if batch.prepares and stale.any():
        batch.draw(np.unique(np.flatnonzero(stale) // batch.task.seats) + (slot or 0), 0, KEPT)
    if state["version"] > 1:
        # Drawing the first hilly track resets every road to flat.
        own_slots[:, SLOT["road"]] = slots[:, SLOT["road"]]
    return lap_times


def _rows(batch: Batch, slot: int | None) -> tuple[Array, Array]:
    """Views of the slots and of their delayed commands."""
    if slot is None:
        return batch.slots, batch.queue
    slots = batch.slots.reshape(batch.size, batch.task.seats, -1)
    return slots[slot], batch.queue.reshape(batch.size, -1, batch.model.input_size)[slot]


def _version_of(batch: Batch) -> int:
    """The oldest that holds its state, which the most releases open."""
    if batch.extra_names:
        return 4
    if batch.task.slot_size > LONE_SLOT_SIZE:
        return 3
    return 2 if batch.model.feels_road or batch.model.equations.inner_names else 1


def _names(batch: Batch, version: int) -> list[str]:
    return [
        name
        for name in SLOT.names
        if _SINCE_VERSION.get(name, 1) <= version and getattr(AT, name) < batch.task.slot_size
    ]


def _extra_columns(batch: Batch) -> slice:
    return slice(batch.task.slot_size, batch.task.slot_size + len(batch.extra_names))


def _renumber(batch: Batch, slots: Array, world: int) -> None:
    """Point a world's slots at the randomised cars and the generated scenario of the world with this number."""
    if batch.sampler.randomised:
        slots[:, AT.car] = batch.slots_of(np.array([world]))
    if batch.task.makes_scenarios:
        slots[:, AT.scenario] = world


def _checked(
    batch: Batch, state: Mapping[str, Any], size: int, queue_shape: tuple[int, ...]
) -> tuple[Any, Any, list[LapTimes]]:
    for name, own in (("task", batch.task.name), ("dt", batch.task.dt)):
        if not isinstance(state.get(name), str | float | int) or state[name] != own:
            raise InputError(f"its {name} is {reprlib.repr(state.get(name))}, not {own}")
    # Versions 1 and 2 are of the same tasks, since a generated track may or may not be flat.
    if max(state["version"], 2) != max(_version_of(batch), 2):
        raise InputError(f"its version is {state['version']}, which this task does not write")
    rows = size // batch.task.seats * batch.task.driven
    fields, laps = state.get("slots"), state.get("lap_times")
    if not isinstance(fields, Mapping) or not is_list(laps) or len(laps or ()) != rows:
        raise InputError(f"it needs slots and lap_times for {rows} slots")
    slots = np.zeros((size, batch.slots.shape[1]))
    SLOT.fill(slots, road=FLAT if batch.model.feels_road else 0.0)
    for name in _names(batch, state["version"]):
        slots[:, SLOT[name]] = checks.array(
            name, fields.get(_STORED_AS.get(name, name)), slots[:, SLOT[name]].shape
        )
    if batch.extra_names:
        extra = state.get("extra")
        if not isinstance(extra, Mapping) or set(extra) != set(batch.extra_names):
            raise InputError(f"its extra must hold {', '.join(batch.extra_names)}")
        columns = [checks.array(f"extra.{name}", extra[name], (size,)) for name in batch.extra_names]
        slots[:, _extra_columns(batch)] = np.column_stack(columns)
    if np.abs(slots).max() > 2 * KEYS:
        raise InputError(f"it holds the number {np.abs(slots).max():g}")
    # Compiled code takes these as indices and counts.
    bounds = {
        "car": len(batch.cars),
        "scenario": len(batch.task.scenarios),
        "reason": len(REASONS),
        "phase": 1,
    }
    bounds |= dict.fromkeys(("key", "episode", "draws", "steps"), KEYS)
    for name, bound in bounds.items():
        values = slots[:, SLOT[name]]
        if not ((values >= 0) & (values < bound) & (values % 1 == 0)).all():
            raise InputError(f"its {name} must be a whole number from 0 to {bound - 1}")
    shared = slots[:, [AT.key, AT.episode, AT.scenario]].reshape(-1, batch.task.seats, 3)
    if np.ptp(shared, axis=1).any() or (slots[:, AT.seat] != np.arange(size) % batch.task.seats).any():
        raise InputError(f"its cars are not in worlds of {batch.task.seats}")
    if not ((slots[:, AT.delay] >= 0.0) & (slots[:, AT.delay] <= batch.settings[SET.most_delay])).all():
        raise InputError("its delay is out of range")
    queue = checks.array("queue", state.get("queue"), queue_shape)
    return slots, queue, [tuple(checks.array("lap_times", times, (None,)).tolist()) for times in laps or ()]
