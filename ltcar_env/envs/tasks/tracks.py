"""The tracks of a race: a list that all slots share, or a new circuit for each episode."""

import functools
import numbers
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.engine.draws import generator_of
from ltcar_env.envs.engine.layout import AT, OF_SCENARIO, SCENARIO
from ltcar_env.envs.engine.options import is_list, one_or_many
from ltcar_env.envs.engine.task import node_size, stacked, track_scenario
from ltcar_env.envs.tasks import circuits
from ltcar_env.envs.tasks.lookahead import COLUMNS, fill_radii, with_lookahead
from ltcar_env.track import table
from ltcar_env.track.design.generator import random_track
from ltcar_env.track.geometry import Track
from ltcar_env.track.line import Line
from ltcar_env.track.loading import load_track

MAX_GENERATING_SLOTS = 4096
_ROAD_WIDTH = 12.0 / 1.8  # Of a random circuit, in car widths.
Indices = NDArray[np.intp]


class Needs(NamedTuple):
    """What the cars ask of a track, in metres."""

    reach: float  # Of the look-ahead.
    wheelbase: float  # The largest.
    width: float
    grid: float = 0.0  # The length of a starting grid.


class Tracks:
    """Listed tracks, by the number of their scenario. `nodes` has their tables, each with its look-ahead."""

    are_generated = False

    def __init__(self, sources: list[Any], needs: Needs) -> None:
        self._needs = needs
        self.sources, self._tracks = sources, [self._drivable(source) for source in sources]
        self.feels_road = not all(track.is_flat for track in self._tracks)
        self.nodes, firsts = stacked(
            [self._nodes_of(track) for track in self._tracks], node_size(self.feels_road) + 1 + COLUMNS
        )
        rows = [SCENARIO.pack(**track_scenario(*pair)) for pair in zip(self._tracks, firsts, strict=True)]
        self.scenarios = np.array(rows or [SCENARIO.pack()])

    def __getitem__(self, scenario: int) -> Track:
        return self._tracks[scenario]

    def reserve(self, count: int) -> None:
        """Make room for so many episodes at once."""
        if self.are_generated and count > MAX_GENERATING_SLOTS:
            raise InputError(
                f"a new track each episode is limited to {MAX_GENERATING_SLOTS} slots, not {count}; "
                "give a list of tracks, which all slots share"
            )

    def generate(self, slots: Array, chosen: Indices, ahead: int, shares: Array) -> None:
        """As `Task.make_scenarios`."""
        raise NotImplementedError

    def _nodes_of(self, track: Track) -> Array:
        return with_lookahead(track, self._needs.reach, self._needs.wheelbase, self.feels_road)

    def _drivable(self, source: Any) -> Track:
        track = load_track(source)
        widths = track.width_left + track.width_right
        if widths.min() <= self._needs.width:
            raise InputError(
                f"the track {track.name!r} is {widths.min():.3g} m wide at "
                f"s = {track.s[widths.argmin()]:.0f} m, but the car is {self._needs.width:g} m wide; "
                "choose a smaller vehicle, or widen the track with load_track(..., width=)"
            )
        if track.length < 2.0 * self._needs.grid:
            raise InputError(
                f"the grid takes {self._needs.grid:.3g} m, which is over half of the track {track.name!r}; "
                "race fewer cars"
            )
        return track


class _FromFunction(Tracks):
    are_generated = True

    def __init__(self, function: Callable[[np.random.Generator], Any], per_slot: bool, needs: Needs) -> None:
        super().__init__([], needs)
        self._function, self._per_slot = function, per_slot

    def reserve(self, count: int) -> None:
        super().reserve(count)
        self.scenarios, self.nodes = SCENARIO.pack(count), np.zeros((count, 1))
        self._tracks = [load_track("skidpad")] * count  # Until each slot's first episode.

    def generate(self, slots: Array, chosen: Indices, ahead: int, shares: Array) -> None:
        for i, k in enumerate(chosen.tolist()):
            random = generator_of(slots[k], ahead, self._per_slot)
            self._put(int(slots[k, AT.scenario]), self._drivable(self._function(random)))
            shares[i] = random.random(shares.shape[1])

    def _put(self, scenario: int, new: Track) -> None:
        self._tracks[scenario], count, changed = new, len(self._tracks), [scenario]
        self.feels_road = self.feels_road or not new.is_flat
        width = node_size(self.feels_road) + 1 + COLUMNS
        if len(new.table) * count > len(self.nodes) or width > self.nodes.shape[1]:
            longest = max(len(track.table) for track in self._tracks)
            self.nodes, changed = np.zeros((count * (longest + longest // 4), width)), list(range(count))
        for k in changed:
            first, track = k * (len(self.nodes) // count), self._tracks[k]
            self.nodes[first : first + len(track.table)] = self._nodes_of(track)
            self.scenarios[k] = SCENARIO.pack(**track_scenario(track, first))


class _Compiled(Tracks):
    """The circuits of "random-fast". A `Track` is made from the nodes only when it is asked for."""

    are_generated = True

    def reserve(self, count: int) -> None:
        super().reserve(count)
        self._width = _ROAD_WIDTH * self._needs.width
        firsts = (circuits.SEGMENTS + 1) * np.arange(count)
        spacing = circuits.LAP / circuits.SEGMENTS * self._width
        self.scenarios = SCENARIO.pack(
            count,
            first=firsts,
            last=firsts + circuits.SEGMENTS,
            closed=True,
            length=circuits.SEGMENTS * spacing,
            spacing=spacing,
        )
        self.nodes = np.zeros((count * (circuits.SEGMENTS + 1), table.COLUMNS + 1 + COLUMNS))

    def generate(self, slots: Array, chosen: Indices, ahead: int, shares: Array) -> None:
        circuits.make_circuits(slots, chosen, ahead, self._width, self.nodes)
        if self._needs.grid:  # Only races between several cars use the radii.
            flat = np.ones(rows := circuits.SEGMENTS + 1), np.zeros(rows)
            for scenario in slots[chosen, AT.scenario].astype(int).tolist():
                fill_radii(self.nodes[scenario * rows : (scenario + 1) * rows], True, *flat)

    def __getitem__(self, scenario: int) -> Track:
        first = int(self.scenarios[scenario, OF_SCENARIO.first])
        nodes = self.nodes[first : first + circuits.SEGMENTS + 1, : table.COLUMNS]
        return Track(Line(nodes.copy(), True), "random") if nodes.any() else load_track("skidpad")


def tracks_from(track: Any, per_slot: bool, needs: Needs) -> Tracks:
    """The tracks that the option `track` stands for."""
    if isinstance(track, str) and track == "random-fast":
        return _Compiled([], needs)
    if isinstance(track, str) and track == "random":
        track = functools.partial(random_track, width=_ROAD_WIDTH * needs.width)
    if callable(track):
        return _FromFunction(track, per_slot, needs)
    return Tracks(_sources(track), needs)


def _sources(track: Any) -> list[Any]:
    """A list holds several tracks, unless it holds points. A tuple of two files is one track's edges."""
    entries = one_or_many("track", track)
    are_files = all(isinstance(entry, str | os.PathLike) and os.path.lexists(entry) for entry in entries)
    are_edges = isinstance(track, tuple) and len(entries) == 2 and are_files
    are_points = is_list(entries[0]) and all(isinstance(value, numbers.Real) for value in entries[0])
    return [track] if are_edges or are_points else entries
