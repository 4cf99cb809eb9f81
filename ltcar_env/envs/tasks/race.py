"""Race: laps of a track, as fast as possible."""

import reprlib
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.adapters.single import CarEnv
from ltcar_env.envs.adapters.vector import CarVectorEnv
from ltcar_env.envs.engine.layout import AT, OF_SCENARIO, SLOT
from ltcar_env.envs.engine.options import MAX_LAPS, Options, one_or_many
from ltcar_env.envs.engine.task import Task, checked_dt
from ltcar_env.envs.lidar.sensor import Lidar
from ltcar_env.envs.tasks import race_kernels
from ltcar_env.envs.tasks.race_kernels import STARTS
from ltcar_env.envs.tasks.tracks import Indices, Needs, tracks_from
from ltcar_env.equilibrium.balance import grip_of
from ltcar_env.model.dynamics import VX, YAW, X, Y
from ltcar_env.model.loading import load_vehicle
from ltcar_env.planning.planner import DEFAULT_DT
from ltcar_env.track.geometry import Track
from ltcar_env.track.maps.walls import map_walls
from ltcar_env.viz.scene import Backdrop

MAX_RAYS = 361


class Race(Task):
    name = "Race"
    loop = staticmethod(race_kernels.LOOP)
    reported: ClassVar[tuple[str, ...]] = ("progress", "s", "lateral_error", "clearance", "laps")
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
        lidar: Any = False,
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
        size, widest = (max(getattr(car, name) for car in self.vehicles) for name in ("wheelbase", "width"))
        self.settings["longest_wheelbase"] = size
        self.tracks = tracks_from(
            track, options.per_slot, Needs(self._reach, size, widest, self._grid_length())
        )
        self.makes_scenarios = self.tracks.are_generated
        self._take_tracks()
        if laps > 1 and not (self.makes_scenarios or self.scenarios[:, OF_SCENARIO.closed].any()):
            raise InputError(f"laps={laps} needs a closed track, but {self.tracks[0].name!r} is open")

        if scanner := Lidar.from_option(lidar, range=max(Lidar.range, self._reach)):
            self._mount(scanner)

    def _mount(self, lidar: Lidar) -> None:
        self.settings |= lidar.settings(len(self.observation_names), lidar.range)
        self.observation_names += tuple(f"lidar_{i}" for i in range(lidar.beams))
        walls = [map_walls(source) for source in self.tracks.sources]
        if lidar.map is not None:
            if len(walls) != 1:
                raise InputError(
                    "the lidar's map needs a single track; list the maps themselves as the tracks"
                )
            walls = [map_walls(lidar.map)]
            if walls[0] is None:
                raise InputError(
                    f"the lidar's map must be the path of a ROS map, not {reprlib.repr(lidar.map)}"
                )
        self.sensor, rows = lidar.sensor(walls)
        self.scenarios[: len(rows), OF_SCENARIO.walls] = rows

    def _grid_length(self) -> float:
        return 0.0

    def _take_tracks(self) -> None:
        tracks = self.tracks
        self.scenarios, self.tables, self.feels_road = tracks.scenarios, (tracks.nodes,), tracks.feels_road

    def reserve(self, slots: int) -> None:
        self.tracks.reserve(slots)
        self._take_tracks()

    def make_scenarios(self, slots: Array, chosen: Indices, ahead: int, shares: Array) -> None:
        try:
            self.tracks.generate(slots, chosen, ahead, shares)
        finally:  # A user's function may raise after the table has grown.
            self._take_tracks()

    def place(self, slot: Array, car: Array, requested: Mapping[str, Any]) -> None:
        track, (tracks,) = self.tracks[int(slot[AT.scenario])], self.tables
        scenario = self.scenarios[int(slot[AT.scenario])]
        s = _arc_length(track, requested["state"]) if "state" in requested else requested.get("s", slot[AT.s])
        s = s % track.length if track.closed else s
        offset = requested.get("offset", 0.0 if "s" in requested else slot[AT.offset])
        speed = requested.get(
            "speed", min(slot[AT.state + VX], race_kernels.safe_speed(car, scenario, tracks, s))
        )
        race_kernels.put(slot, car, scenario, tracks, s, offset, speed)
        if "state" in requested:
            slot[SLOT["state"]], slot[SLOT["inputs"]] = requested["state"], 0.0

    def backdrop(self, scenario: int) -> Backdrop:
        return Backdrop(self.tracks[scenario])


def _arc_length(track: Track, state: Array) -> float:
    """The arc length at a state's place. Its heading tells the branches of a crossing apart."""
    distance = np.hypot(track.x - state[X], track.y - state[Y])
    outside = np.maximum(distance - np.maximum(track.width_left, track.width_right), 0.0)
    misfit = distance + 10.0 * outside + track.width_left.mean() * (1.0 - np.cos(track.heading - state[YAW]))
    return float(track.to_frenet(state[X], state[Y], track.s[misfit.argmin()])[0])


class RaceEnv(CarEnv):
    """`LTCar/Race-v0`."""

    task_type: ClassVar[type[Task]] = Race

    @property
    def track(self) -> Track:
        """This episode's track."""
        return self._batch.task.tracks[self._scenario]  # type: ignore[attr-defined]


class RaceVectorEnv(CarVectorEnv):
    """`LTCar/Race-v0` through `gymnasium.make_vec`."""

    task_type: ClassVar[type[Task]] = Race

    @property
    def tracks(self) -> list[Track]:
        """Each slot's track in its present episode."""
        return [self._batch.task.tracks[int(k)] for k in self._batch.first_slots[:, AT.scenario]]  # type: ignore[attr-defined]
