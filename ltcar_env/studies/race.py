"""A race between controllers and policies, and its result."""

import collections
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ltcar_env.envs.engine.layout import AT, FINISHED, REASONS
from ltcar_env.envs.traffic.entrants import Field
from ltcar_env.studies.stored import Stored


@dataclass(frozen=True)
class Placing:
    """One driver's result in a race.

    Attributes:
        position: Its place in the result, from 1.
        driver: Its name as it was entered. A driver that was entered several times has its grid place added.
        grid: Its place on the starting grid, from 1.
        outcome: "finished", "collision", "off_track", "stopped", "time_limit" or "diverged"; or "quit" if the
            window was closed while it was still racing.
        time: The seconds from the start until it finished, or until its race ended otherwise.
        distance: The metres that it covered along the track.
        lap_times: The time of each lap that it completed, in seconds.
        contacts: How often it touched another car, whoever was at fault.
    """

    position: int
    driver: str
    grid: int
    outcome: str
    time: float
    distance: float
    lap_times: tuple[float, ...]
    contacts: int


@dataclass(frozen=True)
class RaceResult(Stored):
    """The result of `ltcar race`, as `load_study` reads it.

    Attributes:
        track: The track's name.
        vehicle: The name of the vehicle that all drivers had.
        laps: The length of the race in laps.
        settings: The command's "start", "contact", "noise", "time_limit", "grip" and "seed".
        placings: A `Placing` for each driver, from the winner down.
    """

    FORMAT: ClassVar[str] = "ltcar-race"
    track: str
    vehicle: str
    laps: int
    settings: dict[str, Any]
    placings: tuple[Placing, ...]


def driver_names(specs: Sequence[str]) -> list[str]:
    """A driver that is entered several times is numbered by its place on the grid."""
    counts = collections.Counter(specs)
    return [f"{spec} #{seat}" if counts[spec] > 1 else spec for seat, spec in enumerate(specs, 1)]


def run_race(field: Field, names: Sequence[str], goes_on: Callable[[float], bool]) -> tuple[Placing, ...]:
    """Drive a field that has started until all are done. `goes_on` is given the time after each step."""
    world, reports = field.world, field.world.reports
    ends, contacts, touching = np.zeros(len(names)), np.zeros(len(names), int), np.zeros(len(names))
    while (racing := reports[:, AT.reason] == 0.0).any():
        field.step()
        ends[racing] = reports[racing, AT.time]
        contacts, touching = contacts + (reports[:, AT.contact] > touching), reports[:, AT.contact].copy()
        if not goes_on(reports.item(0, AT.time)):
            break
    placings = [
        Placing(
            position=int(slot[AT.position]),
            driver=names[seat],
            grid=seat + 1,
            outcome=REASONS[int(slot[AT.reason])] or "quit",
            time=slot[AT.lap_start] if slot[AT.reason] == FINISHED else round(ends.item(seat), 9),
            distance=slot[AT.progress],
            lap_times=world.lap_times[seat],
            contacts=contacts.item(seat),
        )
        for seat, slot in enumerate(world.batch.slots.tolist())
    ]
    return tuple(sorted(placings, key=lambda placing: placing.position))
