"""Race: laps of a track, as fast as possible."""

import functools
import numbers
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.adapters.single import CarEnv
from ltcar_env.envs.adapters.vector import CarVectorEnv
from ltcar_env.envs.engine.layout import AT, SCENARIO, SLOT
from ltcar_env.envs.engine.options import MAX_LAPS, Options, is_list, one_or_many
from ltcar_env.envs.engine.task import Task, checked_dt, node_size, stacked, track_scenario
from ltcar_env.envs.tasks import race_kernels
from ltcar_env.envs.tasks.lookahead import COLUMNS, with_lookahead
from ltcar_env.envs.tasks.race_kernels import STARTS
from ltcar_env.equilibrium.balance import grip_of
from ltcar_env.model.dynamics import VX, YAW, X, Y
from ltcar_env.model.loading import load_vehicle
from ltcar_env.planning.planner import DEFAULT_DT
from ltcar_env.track.design.generator import random_track
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import load_track
from ltcar_env.viz.scene import Backdrop

MAX_RAYS = 361
MAX_GENERATING_SLOTS = 4096
_ROAD_WIDTH = 12.0 / 1.8  # Of a random circuit, in car widths.


class Race(Task):
    name = "Race"
    loop = staticmethod(race_kernels.LOOP)
    reported = ("progress", "s", "lateral_error", "clearance", "laps")
    scenario_name = "track"
    placements = ("s", "offset", "speed")

    def __init__(
        self,
        options: Options,
        track: Any = "grand-prix",
        vehicle: Any = "gt",
        dt: float = DEFAULT_DT,
        laps: int = 1,
        start: str = "random",
        lookahead: float | None = None,
        rays: int = 0,
    ) -> None:
        self.options, self.dt = options, checked_dt(dt)
        self.vehicles = [load_vehicle(entry) for entry in one_or_many("vehicle", vehicle)]
        rays = checks.integer("rays", rays, at_most=MAX_RAYS)
        self.observation_names = (*race_kernels.OBSERVATION_NAMES, *(f"ray_{i}" for i in range(rays)))
        if lookahead is None:
            lookahead = max(0.5 * car.max_speed**2 / grip_of(car) for car in self.vehicles)
        self._reach = checks.number("lookahead", lookahead, above=0.0, at_most=1e7)
        self.settings = {
            "laps": checks.integer("laps", laps, at_least=1, at_most=MAX_LAPS),
            "start": STARTS.index(checks.choice("start", start, STARTS)),
            "lookahead": self._reach,
            "rays": rays,
            "assisted": True,
        }
        self._size = max(car.wheelbase for car in self.vehicles)
        self._widest = max(car.width for car in self.vehicles)
        if isinstance(track, str) and track == "random":
            track = functools.partial(random_track, width=_ROAD_WIDTH * self._widest)
        self.makes_scenarios = callable(track)
        self._generate: Callable[[np.random.Generator], Any] = track
        self.tracks: list[Track] = []
        if self.makes_scenarios:
            self.scenarios = SCENARIO.pack(1)
            return
        self.tracks = [self._drivable(source) for source in _sources(track)]
        if laps > 1 and not any(road.closed for road in self.tracks):
            raise InputError(f"laps={laps} needs a closed track, but {self.tracks[0].name!r} is open")
        self.feels_road = not all(road.is_flat for road in self.tracks)
        tracks, firsts = stacked(
            [self._nodes(road) for road in self.tracks], node_size(self.feels_road) + COLUMNS
        )
        self.tables = (tracks,)
        self.scenarios = np.array(
            [SCENARIO.pack(**track_scenario(*pair)) for pair in zip(self.tracks, firsts, strict=True)]
        )

    def _nodes(self, track: Track) -> Array:
        return with_lookahead(track, self._reach, self._size, self.feels_road)

    def _drivable(self, source: Any) -> Track:
        track = load_track(source)
        widths = track.width_left + track.width_right
        if widths.min() <= self._widest:
            raise InputError(
                f"the track {track.name!r} is {widths.min():.3g} m wide at "
                f"s = {track.s[widths.argmin()]:.0f} m, but the car is {self._widest:g} m wide; "
                "choose a smaller vehicle, or widen the track with load_track(..., width=)"
            )
        return track

    def reserve(self, slots: int) -> None:
        if not self.makes_scenarios:
            return
        if slots > MAX_GENERATING_SLOTS:
            raise InputError(
                f"a new track each episode is limited to {MAX_GENERATING_SLOTS} slots, not {slots}; "
                "give a list of tracks, which all slots share"
            )
        self.scenarios, self.tables = SCENARIO.pack(slots), (np.zeros((slots, 1)),)
        self.tracks = [load_track("skidpad")] * slots  # Until each slot's first episode.

    def make_scenario(self, slot: int, random: np.random.Generator) -> None:
        self.tracks[slot] = self._drivable(self._generate(random))
        slots, rows = len(self.tracks), len(self.tracks[slot].table)
        changed, self.feels_road = [slot], self.feels_road or not self.tracks[slot].is_flat
        width = node_size(self.feels_road) + COLUMNS
        if rows * slots > len(self.tables[0]) or width > self.tables[0].shape[1]:
            longest = max(len(track.table) for track in self.tracks)
            self.tables, changed = (
                (np.zeros((slots * (longest + longest // 4), width)),),
                list(range(slots)),
            )
        (tracks,) = self.tables
        for k in changed:
            first, track = k * (len(tracks) // slots), self.tracks[k]
            tracks[first : first + len(track.table)] = self._nodes(track)
            self.scenarios[k] = SCENARIO.pack(**track_scenario(track, first))

    def place(self, slot: Array, car: Array, wishes: Mapping[str, Any]) -> None:
        track, (tracks,) = self.tracks[int(slot[AT.scenario])], self.tables
        scenario = self.scenarios[int(slot[AT.scenario])]
        s = _arc_length(track, wishes["state"]) if "state" in wishes else wishes.get("s", slot[AT.s])
        s = s % track.length if track.closed else s
        offset = wishes.get("offset", 0.0 if "s" in wishes else slot[AT.offset])
        speed = wishes.get(
            "speed", min(slot[AT.state + VX], race_kernels.safe_speed(car, scenario, tracks, s))
        )
        race_kernels.put(slot, car, scenario, tracks, s, offset, speed)
        if "state" in wishes:
            slot[SLOT["state"]], slot[SLOT["inputs"]] = wishes["state"], 0.0

    def backdrop(self, scenario: int) -> Backdrop:
        return Backdrop(self.tracks[scenario])


def _sources(track: Any) -> list[Any]:
    """A list holds several tracks, unless it holds points. A tuple of two files is one track's edges."""
    entries = one_or_many("track", track)
    are_files = all(isinstance(entry, str | os.PathLike) and os.path.lexists(entry) for entry in entries)
    are_edges = isinstance(track, tuple) and len(entries) == 2 and are_files
    are_points = is_list(entries[0]) and all(isinstance(value, numbers.Real) for value in entries[0])
    return [track] if are_edges or are_points else entries


def _arc_length(track: Track, state: Array) -> float:
    """Of a state's place. Its heading tells the branches of a crossing apart."""
    distance = np.hypot(track.x - state[X], track.y - state[Y])
    outside = np.maximum(distance - np.maximum(track.width_left, track.width_right), 0.0)
    misfit = distance + 10.0 * outside + track.width_left.mean() * (1.0 - np.cos(track.heading - state[YAW]))
    return float(track.to_frenet(state[X], state[Y], track.s[misfit.argmin()])[0])


class RaceEnv(CarEnv):
    """`LTCar/Race-v0`."""

    task_type = Race

    @property
    def track(self) -> Track:
        """This episode's track."""
        return self._batch.task.tracks[self._scenario]  # type: ignore[attr-defined]


class RaceVectorEnv(CarVectorEnv):
    """`LTCar/Race-v0` through `gymnasium.make_vec`."""

    task_type = Race

    @property
    def tracks(self) -> list[Track]:
        """Each slot's track in its present episode."""
        return [self._batch.task.tracks[int(k)] for k in self._batch.slots[:, AT.scenario]]  # type: ignore[attr-defined]
