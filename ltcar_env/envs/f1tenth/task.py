"""Cars between walls, with f1tenth_gym's actions, lidar and reference point."""

import os
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from gymnasium.spaces import Box

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.engine.layout import CAR, OF_SCENARIO, SCENARIO, SLOT
from ltcar_env.envs.engine.options import Options
from ltcar_env.envs.engine.task import Task
from ltcar_env.envs.f1tenth import kernels
from ltcar_env.envs.f1tenth.params import Params, vehicle_of
from ltcar_env.envs.lidar.sensor import Lidar
from ltcar_env.envs.lidar.wall_tree import segments_of
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.track import disk
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import load_track, parse_track
from ltcar_env.track.maps.grid import map_settings
from ltcar_env.track.maps.walls import map_walls, straightened
from ltcar_env.viz.scene import Backdrop

_STEER_DELAY = 2  # Steps.
_EDGE_TOLERANCE, _LONGEST_EDGE = 1e-3, 2.0  # In road widths, for the segments that stand for a track's edges.
_GRID_SPACING = 2.0  # Car lengths.
_DARK_WALLS = {"negate": "0", "mode": "trinary"}  # f1tenth_gym ignores what a map's YAML says of these.


class F1Tenth(Task):
    name = "F1TENTH"
    loop = staticmethod(kernels.LOOP)
    reported = placements = ()
    scenario_name = "map"
    slot_size = SLOT.size
    observation_type, observation_bound = np.float64, np.inf

    def __init__(self, params: list[Params], base: Vehicle, dt: float, laps: int, lidar: Lidar) -> None:
        self.options = Options(action_mode="speed", delay=_STEER_DELAY * dt, per_slot=True)
        self.params, self.base, self.dt, self.lidar = params, base, dt, lidar
        self.vehicles = [vehicle_of(each, base) for each in params]
        self.seats = self.driven = len(params)
        self.observation_names = (*kernels.KEYS, *(f"lidar_{i}" for i in range(lidar.beams)))
        self.settings = {"laps": laps, "assisted": True, "contacts": True, "delays_only_steer": True}
        self.settings |= lidar.settings(len(kernels.KEYS), 1.0)
        self.scenarios = SCENARIO.pack(1)

    def set_map(self, source: Any, image_ending: str | None) -> None:
        """Take the walls from a map's path, with or without its ending, or from a track's edges."""
        if not isinstance(image_ending, str | None):
            raise InputError(f"map_ext must be text, such as '.png', not {reprlib.repr(image_ending)}")
        given = source
        if isinstance(source, str | os.PathLike):
            named = (os.fspath(source) + ending for ending in (".yaml", ".yml"))
            source = next(filter(os.path.isfile, named), source)
        found, segments = source, map_walls(source, image_ending, **_DARK_WALLS)
        track = None
        if segments is None:
            segments = _edges(track := load_track(source))
        elif image_ending and isinstance(source, str | os.PathLike):
            # `grid` must find the loop in the same image, and not in the one that the YAML names.
            image = Path(source).parent / (Path(source).stem + image_ending)
            source = (source, image) if image.is_file() and image != Path(source) else source
        self.sensor, (self.scenarios[0, OF_SCENARIO.walls],) = self.lidar.sensor([segments])
        self._source, self._track, self.tables = source, track, (self.sensor.table,)
        self.map_name, self.map_path, self.map_ext = given, found, image_ending

    def grid(self) -> Array:
        """Poses on the map's loop, one behind the other. The loop is found only now, since a map need not have one."""
        self._track = track = self._track or _loop_between_dark_walls(self._source)
        places = -_GRID_SPACING * max(car.length for car in self.vehicles) * np.arange(self.seats)
        at = track.sample(places := places if track.closed else places - places[-1])
        return np.column_stack([*track.to_world(places, 0.5 * (at.width_left - at.width_right)), at.heading])

    def speed_space(self) -> Box:
        # Wide open, since the kernel holds each car to its own limits.
        return Box(np.array([-np.pi / 2, -1e3]), np.array([np.pi / 2, 1e3]), dtype=np.float64)

    def adjust_cars(self, cars: Array) -> None:
        for row, params, vehicle in zip(cars, self.params, self.vehicles, strict=True):
            CAR.fill(
                row,
                centre=vehicle.b,
                steer_rate=vehicle.max_steer_rate,
                steer_limits=[params["s_min"], params["s_max"]],
                max_acceleration=params["a_max"],
                reverse_speed=max(-params["v_min"], 0.0),
            )

    def place(self, slot: Array, car: Array, requested: Mapping[str, Any]) -> None:
        slot[SLOT["state"]] = requested["state"]

    def backdrop(self, scenario: int) -> Backdrop:
        return Backdrop(walls=segments_of(self.sensor.table[int(self.scenarios[0, OF_SCENARIO.walls]) :]))


def _loop_between_dark_walls(source: Any) -> Track:
    paths, files = disk.paths_in(source), {}
    for name, content in disk.track_files(paths):
        settings = map_settings(content)
        files[name] = yaml.safe_dump(settings | _DARK_WALLS).encode() if settings else content
    with disk.blaming(paths):
        return parse_track(files)


def _edges(track: Track) -> Array:
    """A track's edges as wall segments, with the road on their left."""
    right, left = (
        np.column_stack(track.to_world(track.s, side)) for side in (-track.width_right, track.width_left)
    )
    if track.closed:
        right[-1], left[-1] = right[0], left[0]
    points, width = np.vstack([right, left[::-1]]), float(np.median(track.width_left + track.width_right))
    pairs = straightened(points, len(right) * np.arange(3), _EDGE_TOLERANCE * width, _LONGEST_EDGE * width)
    return points[pairs].reshape(-1, 4)
