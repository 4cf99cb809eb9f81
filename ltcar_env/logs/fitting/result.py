"""A fitted car, with what is known of it."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import orjson

from ltcar_env.core import files
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs.fitting.assessment import STEERING
from ltcar_env.logs.fitting.equations import Setup
from ltcar_env.logs.fitting.lap_range import Doubt, lap_time_range
from ltcar_env.logs.fitting.prediction import Prediction, predict
from ltcar_env.logs.fitting.unknowns import value_of
from ltcar_env.logs.log import Log
from ltcar_env.logs.reading.loading import LogLike, load_log
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.solver.budget import Progress
from ltcar_env.track.loading import load_track

_FILE_VERSION = 2  # A fitted car has no extension, so older releases can open its file.


class TirePoints(NamedTuple):
    """One axle's samples: its sideslip in radians, and its side force and forward force over its load."""

    sideslip: Array
    lateral: Array
    longitudinal: Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VehicleFit:
    """A fitted car with what is known of it, as `fit_vehicle` returns it.

    Attributes:
        vehicle: The fitted `Vehicle`.
        uncertainty: One standard deviation of each fitted value, in the value's own unit. The names are those that
            `Vehicle.replace` takes, such as `"rear_tire.d_y"`, and `"steer_offset"`, `"steer_lag"` and `"steer_gain"`.
            Those of the tires' peaks allow for the model's own error, and the others only for the logs'.
        undetermined: The names of the values that the logs say little about. These depend largely on the base vehicle.
        max_lateral_acceleration: The most that the logs show, in m/s^2. Beyond it the car is extrapolated.
        notes: Sentences that say what the logs show, what they do not, and any sign of a wrong base or unit.
        logs: Each `Log` that was fitted to.
    """

    vehicle: Vehicle
    uncertainty: Mapping[str, float]
    undetermined: tuple[str, ...]
    max_lateral_acceleration: float
    notes: tuple[str, ...]
    logs: tuple[Log, ...]
    _setup: Setup
    _tire_points: tuple[TirePoints, ...]
    _doubt: Doubt | None = None

    @property
    def steer_offset(self) -> float:
        """What the logs read with the wheels straight, in radians at the road wheels."""
        return self.values["steer_offset"]

    @property
    def steer_lag(self) -> float:
        """The seconds by which the car's steer follows the logged one."""
        return self.values["steer_lag"]

    @property
    def values(self) -> dict[str, Any]:
        """Each fitted value, by the names of `uncertainty`.

        The steering's three belong to the logger, and are not part of `vehicle`. `"steer_gain"` is how far the wheels
        turn for each radian of logged steer, and should be near 1.
        """
        steering = {name: value for name, value in self._setup._asdict().items() if name in STEERING}
        own = {name: value_of(self.vehicle, name) for name in self.uncertainty if name not in steering}
        return own | steering

    def predict(self, log: LogLike) -> Prediction:
        """Simulate the fitted car in open loop, from a log's steer and speed and nothing else.

        On a log that was not fitted to, the difference from its measured channels is a fair test of the fit.

        Args:
            log: A `Log` from the same logger, or anything that `load_log` reads with no option.

        Returns:
            The yaw rate, lateral acceleration and sideslip at the log's times.

        Raises:
            InputError: If the log has no steer.
        """
        return predict(self.vehicle, self._setup, load_log(log))

    def lap_time_range(self, track: Any, *, progress: Progress | None = None) -> tuple[float, float, float]:
        """Find how far the fit's uncertainty moves the fastest lap of a track, at 2.5 standard deviations either way.

        Where a tire's peak or the power is unknown, the slow end counts only on what the logs show of it. All three
        laps are the model's optimum, which no driver matches.

        Args:
            track: A `Track`, or anything that `load_track` takes.
            progress: A function that is told of each of the solver's iterations, as in `fastest_lap`.

        Returns:
            The shortest lap time, that of the fitted car, and the longest, in seconds.

        Raises:
            InputError: If one of the three cars has no fastest lap there. The message says why.
        """
        if self._doubt is None:
            raise InputError("only a result of fit_vehicle has a range of lap times")
        return lap_time_range(self.vehicle, self._doubt, load_track(track), progress)

    def save(self, path: files.PathLike) -> None:
        """Write the fitted car as a vehicle file, which `load_vehicle` and every command read.

        Args:
            path: The file. It is JSON if its name ends in `.json`. Otherwise it is TOML, with the notes and the
                uncertainties as comments.
        """
        document = {"version": _FILE_VERSION} | self.vehicle.to_dict()
        if str(path).lower().endswith(".json"):
            files.write_atomically(path, orjson.dumps(document, option=orjson.OPT_INDENT_2) + b"\n")
            return
        notes = [f"Fitted to {', '.join(log.name for log in self.logs)}.", *self.notes]
        comments = [f"# {line}" for note in notes for line in textwrap.wrap(note, 110)]
        files.write_atomically(path, "\n".join([*comments, "", *self._lines(document), ""]))

    def _lines(self, table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
        for key, value in table.items():
            if isinstance(value, Mapping):
                yield from self._lines(value, f"{key}.")
            elif value is not None:
                # One line of printable text, a finite number and a truth value are the same in JSON and TOML.
                line = f"{(name := prefix + key)} = {orjson.dumps(value).decode()}"
                if name in self.uncertainty:
                    remark = ", not determined" if name in self.undetermined else ""
                    line += f"  # \xb1 {self.uncertainty[name]:.2g}{remark}"
                yield line

    def __repr__(self) -> str:
        known = len(self.uncertainty) - len(self.undetermined)
        return (
            f"<VehicleFit to {len(self.logs)} log(s): {known} of {len(self.uncertainty)} values determined>"
        )
