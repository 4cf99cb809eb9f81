"""From timed columns to a log: clean them, choose the channels, find their units, check them, and set their signs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs import signals
from ltcar_env.logs.log import Log
from ltcar_env.logs.reading import derived, laws, paths, reconciling, signs, speeds, steering
from ltcar_env.logs.reading.cleaning import cleaned
from ltcar_env.logs.reading.clock import LEAST_ROWS, Timing
from ltcar_env.logs.reading.evidence import Evidence
from ltcar_env.logs.reading.series import FORWARD, LATERAL, Channels, Series, ranked, sensors
from ltcar_env.logs.reading.sources import KINDS, Choices, Source
from ltcar_env.logs.reading.turning import chosen_turning
from ltcar_env.tables import names, scales, units

MAX_SECONDS = 6 * 3600.0  # Of recording, not counting gaps.
_SLOWER = 1.5  # A channel whose step is this many of the clock's has a rate of its own.
_MOST_ACCELERATION = 150.0  # m/s^2. Short of a crash, an accelerometer that reads more is at fault.


class Options(NamedTuple):
    """What the caller says."""

    chosen: Choices
    units: Mapping[str, str]
    steering_ratio: float | None


class Judgement:
    """The channels that one timing of a source gives. Its `cost` says how badly they obey the laws of motion."""

    def __init__(self, source: Source, timing: Timing, options: Options) -> None:
        self._source, self._timing, self._options = source, timing, options
        self._notes, self._given = list(timing.notes), {**options.units, **timing.assumed}
        results = [cleaned(each) for each in timing.columns]
        self._spikes = {series.label: count for series, count in results if count}
        self._columns = [series for series, _ in results if len(series.time) >= LEAST_ROWS]
        if not self._columns:
            raise source.lacks("speed")
        clock = max((each.time for each in self._columns), key=len) if timing.time is None else timing.time
        if (seconds := signals.recorded(clock)) > MAX_SECONDS:
            raise InputError(
                f"the log lasts {seconds / 3600:.3g} hours, and the limit is {MAX_SECONDS / 3600:g}; "
                "cut it, or give the unit of its time"
            )
        self._seen = Evidence(clock)
        self._channels = self._chosen()
        self._scales = laws.likeliest_units(
            self._seen, self._channels, self._course(), self._given, options.steering_ratio
        )
        self.cost = timing.cost + self._scales.cost

    def _chosen(self) -> Channels:
        seen, columns, given, notes = self._seen, self._columns, self._given, self._notes
        found = paths.among(columns, given, notes)
        if (speed := speeds.chosen_speed(seen, columns, found, given, notes)) is None:
            raise self._source.lacks("speed", "".join(f". {note.rstrip('.')}" for note in notes[-2:]))
        self._speed, self._path = speed, speeds.chosen_path(seen, found, speed)
        seen.keep_to_moving(speed.series)
        self._channels = {"speed": speed.series}
        if self._path:
            self._channels |= {"x": self._path.x, "y": self._path.y}
        notes += filter(None, (speed.note, self._path and self._path.note))
        if speed.series.meaning.is_command:
            notes.append(f"{speed.series} is a command, and the log has no measured speed.")
        distances = [each for each in ranked(columns, "distance") if not each.meaning.is_guess]
        channels = self._channels | ({"distance": distances[0]} if distances else {})
        channels |= chosen_turning(seen, columns, seen.of(speed.series), self._course(), given, notes)
        left_out = {kind for kind in (LATERAL, FORWARD) if self._options.chosen.get(kind, "") is None}
        return {kind: each for kind, each in channels.items() if kind not in left_out}

    def _course(self) -> Array:
        """The rate at which the car's velocity turns on the map."""
        if "x" not in self._channels and self._speed.on_map:
            return self._seen.turn(*map(self._seen.of, self._speed.on_map))
        return self._seen.path(self._channels.get("x"), self._channels.get("y"))[1]

    def log(self, name: str) -> Log:
        seen, channels, notes, mix = self._seen, self._channels, self._notes, self._scales.units
        read, doubts = self._to_si()
        reconciling.check_travel(seen, channels, "speed" in self._options.units, notes)
        turn = reconciling.checked_turning(seen, channels, self._course(), self._timing.counts_rows, notes)
        if (heading := channels.pop("yaw", None)) and "yaw_rate" not in channels:
            channels["yaw_rate"] = heading
            read.pop("yaw_rate", None)
            doubts.pop("yaw_rate", None)
            notes.append(
                f"There is no yaw rate but {heading.label}. A receiver's heading lags the car's, which spoils a fit."
            )
        sideways = [each for each in self._columns if each.kind == "sideslip" or self._is_sideways(each)]
        sideways += [self._speed.sideways] if self._speed.sideways else []
        # Games have y up and z forward.
        axes = {kind: each.meaning.axis for kind, each in channels.items()}
        is_game = "y" in (self._path and self._path.up, axes.get("yaw_rate"))
        is_game |= "z" in (axes["speed"], axes.get(FORWARD))
        game = signs.Game(channels.get("steer")) if is_game else None
        if "steer" in channels:
            ratio, is_given = self._options.steering_ratio, "steer" in self._given
            read["steer"] += steering.to_road_wheels(
                seen, channels, turn, mix, ratio, is_given, is_game, notes
            )
        derived.add_sideslip(seen, channels, sideways, turn, self._given, mix["speed"], notes)
        signs.to_our_axes(seen, channels, turn, game, notes)
        derived.add_slips(channels, self._columns)
        derived.add_throttle(channels, self._columns, self._given, notes)
        notes += [doubt for kind, doubt in doubts.items() if kind in channels]
        return self._assembled(name, read)

    def _is_sideways(self, series: Series) -> bool:
        """Whether it is a sideways velocity of its own, and no part of a vector that has been judged as a whole."""
        vectors = [axes for axes in sensors(self._columns, *names.VELOCITY) if len(axes) > 1]
        is_part = any(series is axes.get("y") for axes in vectors)
        return series.kind == "lateral_velocity" and (series.is_chosen or not is_part)

    def _to_si(self) -> tuple[dict[str, str], dict[str, str]]:
        """Converts the channels. Returns for each kind the words for its unit, and any doubt about that."""
        channels, read, doubts = self._channels, {}, {}
        for kind in [kind for kind in scales.USUAL if kind in channels]:
            series, unit = channels[kind], self._scales.units[kind]
            factor, written = scales.factor(kind, unit), units.written(unit)
            channels[kind] = series.times(factor)
            if kind == "x":
                channels["y"] = channels["y"].times(factor)
            if series.is_derived:
                continue
            read[kind] = f" in {written}" if unit in units.KNOWN else f" times {unit}"
            if kind not in self._given and series.unit and scales.factor(kind, series.unit) != factor:
                doubts[kind] = (
                    f"{series} is said to be in {units.written(series.unit)}, but moves as {written}."
                )
            elif kind in self._scales.guessed:
                doubts[kind] = (
                    f"The log hardly tells the unit of {series}; if it is not {written}, set units."
                )
        return read, doubts

    def _assembled(self, name: str, read: Mapping[str, str]) -> Log:
        channels, notes, time = self._channels, self._notes, self._timing.time
        if time is None:
            time = max(
                (channels[kind].time for kind in ("speed", "yaw_rate", "steer") if kind in channels), key=len
            )
        for kind in [kind for kind in (LATERAL, FORWARD) if kind in channels]:
            series, wild = channels[kind], np.abs(channels[kind].values) > _MOST_ACCELERATION
            channels[kind] = series._replace(values=np.where(wild, np.nan, series.values))
            self._spikes[series.label] = self._spikes.get(series.label, 0) + int(wild.sum())
        for label in dict.fromkeys(each.label for each in channels.values()):
            if count := self._spikes.get(label):
                notes.append(f"Bridged {count} spike(s) or lost value(s) in {label[:80]!r}.")
        values = {kind: series.at(time) for kind, series in channels.items()}
        if "sideslip" in values and not channels["speed"].meaning.axis:
            values["speed"] *= np.cos(np.nan_to_num(values["sideslip"]))
        if not np.isfinite(values["speed"]).any():
            raise InputError(f"{channels['speed']} has no value at the times of the other channels")
        periods = {kind: float(np.median(np.diff(series.time))) for kind, series in channels.items()}
        rates = {
            kind: 1.0 / each for kind, each in periods.items() if each > _SLOWER * np.median(np.diff(time))
        }
        if rates:
            slow = ", ".join(f"{kind.replace('_', ' ')} ({rate:.3g} Hz)" for kind, rate in rates.items())
            notes.append(f"Interpolated what was sampled more slowly: {slow}.")
        if gaps := len(signals.unbroken(time, np.isfinite(values["speed"] + values.get("steer", 0.0)))) - 1:
            notes.append(
                f"The log has {gaps} gap(s)." if gaps > 0 else "The steer and the speed share no time."
            )
        sources = {kind: f"{channels[kind]}{read.get(kind, '')}" for kind in KINDS if kind in channels}
        beacons = self._source.beacons if "lap" not in self._options.chosen else ()
        numbers, shown_by = derived.lap_numbers(self._columns, time, beacons)
        if numbers is not None and self._options.chosen.get("lap", "") is not None:
            values["lap"], sources["lap"] = numbers, shown_by
        used = "; ".join(f"{kind.replace('_', ' ')} from {words}" for kind, words in sources.items())
        return Log(
            name=name,
            time=time,
            origin=self._path.origin if self._path and "x" in channels else None,
            beacons=beacons,
            rates=rates,
            notes=(f"Read {used}.", *notes),
            **values,
        )
