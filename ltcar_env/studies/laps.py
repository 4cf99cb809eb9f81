"""Fastest laps as jobs."""

import functools
from collections.abc import Iterable
from typing import Any

from ltcar_env.core.errors import InputError
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.fastest_lap import fastest_lap
from ltcar_env.planning.plans.writing import to_document
from ltcar_env.studies.jobs import Job, key_of
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import load_track

MAX_TRACKS = 1000
CRASHED: dict[str, Any] = {"status": "crashed", "message": "the process that ran it died"}


def named_tracks(sources: Any) -> dict[str, Track]:
    """One track or a list of them, under names that differ."""
    listed = sources if isinstance(sources, list | tuple) else [sources]
    if not 0 < len(listed) <= MAX_TRACKS:
        raise InputError(f"give 1 to {MAX_TRACKS} tracks, not {len(listed)}")
    tracks = [load_track(source) for source in listed]
    return dict(zip(distinct_names(track.name for track in tracks), tracks, strict=True))


def distinct_names(names: Iterable[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        numbered = (f"{name} ({n})" for n in range(2, len(taken) + 3))
        taken[next(each for each in (name, *numbered) if each not in taken)] = None
    return list(taken)


def lap_job(track: Track, vehicle: Vehicle, whole: bool = False, **options: float) -> Job:
    """Its result has a status, a message and the lap's figures, or with `whole` the plan's document."""
    key = key_of("lap", _track_key(track), vehicle.to_dict(), whole, options)
    return Job(key, functools.partial(_lap, track, vehicle, whole, options))


@functools.lru_cache(maxsize=32)
def _track_key(track: Track) -> str:
    return key_of(track.to_dict())


def _lap(track: Track, vehicle: Vehicle, whole: bool, options: dict[str, Any]) -> dict[str, Any]:
    try:
        plan = fastest_lap(track, vehicle, **options)
    except InputError as error:
        return {"status": "refused", "message": str(error)}
    if whole:
        return to_document(plan)
    return {
        "status": plan.status,
        "message": plan.message,
        "lap_time": plan.duration,
        "least_speed": plan.speed.min(),
        "top_speed": plan.speed.max(),
    }
