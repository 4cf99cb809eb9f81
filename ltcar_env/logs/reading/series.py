"""A column on its way to being a channel of a log."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals
from ltcar_env.tables import names, scales
from ltcar_env.tables.names import Meaning

LATERAL, FORWARD = "lateral_acceleration", "longitudinal_acceleration"
_RATE_SECONDS = 0.06  # The smoothing of a channel that is found as another's rate.


class Series(NamedTuple):
    """In a table, `time` is empty until the clock is read."""

    label: str
    meaning: Meaning
    values: Array
    time: Array = np.empty(0)
    is_derived: bool = False  # Then its unit is certain, whatever the caller gives for its kind.
    is_chosen: bool = False  # By the caller, so no other column takes its place.

    def __str__(self) -> str:
        return repr(self.label[:80])

    @property
    def kind(self) -> str:
        return self.meaning.kind

    @property
    def unit(self) -> str | None:
        """The unit that the file states, if it suits the kind."""
        return self.meaning.unit if self.meaning.unit in names.units_of(self.kind) else None

    @property
    def is_constant(self) -> bool:
        return not len(self.values) or not np.ptp(self.values)

    @property
    def doubt(self) -> tuple[int, ...]:
        """Least for the caller's choice, then for what varies, was measured, is known, and has the better name."""
        meaning = self.meaning
        return not self.is_chosen, self.is_constant, meaning.is_command, meaning.is_guess, *meaning.rank

    def factor(self, given: Mapping[str, str], usual: str) -> float:
        """To SI units: from the unit that the caller gives, or else the file, or else the usual one."""
        return scales.factor(
            self.kind, (None if self.is_derived else given.get(self.kind)) or self.unit or usual
        )

    def times(self, factor: float) -> "Series":
        return self._replace(values=factor * self.values)

    def taken_as(self, kind: str) -> "Series":
        return self._replace(meaning=self.meaning._replace(kind=kind))

    def derived(self, label: str, kind: str, unit: str, values: Array) -> "Series":
        """Another channel on this one's clock, in a unit that is certain."""
        meaning = self.meaning._replace(kind=kind, unit=unit, axis="")
        return Series(label, meaning, values, self.time, is_derived=True)

    def at(self, time: Array) -> Array:
        return signals.bridged(self.time, self.values, time)

    def rate(self) -> Array:
        rates = np.full(len(self.time), np.nan)
        for rows in signals.unbroken(self.time, np.isfinite(self.values)):
            if len(time := self.time[rows]) > 1:
                width = _RATE_SECONDS / float(np.median(np.diff(time)))
                # Smoothing the times alike takes out the clock's jitter.
                change, passed = (
                    np.gradient(signals.smoothed(v, width)) for v in (self.values[rows], time - time[0])
                )
                rates[rows] = change / passed
        return rates


Channels = dict[str, Series]


def ranked(columns: Iterable[Series], *kinds: str) -> list[Series]:
    """The columns of these kinds, best first."""
    return sorted((each for each in columns if each.kind in kinds), key=lambda each: each.doubt)


def sensors(columns: Iterable[Series], *kinds: str) -> list[Channels]:
    """The components of each vector by their axes, best first."""
    found: dict[str, Channels] = {}
    for each in ranked(columns, *kinds):
        if each.meaning.axis:
            found.setdefault(each.meaning.sensor, {}).setdefault(each.meaning.axis, each)
    return list(found.values())
