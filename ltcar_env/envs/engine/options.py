"""The options that every task takes."""

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import STATE_NAMES

ACTION_MODES = ("pedal", "inputs", "speed")
MAX_DELAY = 2.0
MAX_LAPS = 10_000
# Standard deviations at `noise=1`. Positions are in wheelbases and speeds in shares of the top speed.
_TYPICAL_NOISE = np.array([0.01, 0.01, 0.002, 0.0005, 0.0005, 0.005])

Range = tuple[float, float]


@dataclass(kw_only=True)
class Options:
    """docs/environments.md describes each."""

    action_mode: str = "pedal"
    enforce_limits: bool = False
    time_limit: float | None = None
    per_slot: bool = False
    numeric_info: bool = False
    grip: Any = 1.0
    randomize: Mapping[str, Any] | None = None
    noise: Any = 0.0
    delay: Any = 0.0
    rate_limit: float | None = None
    load_transfer: bool | None = None
    substeps: str = "fixed"

    def __post_init__(self) -> None:
        checks.choice("action_mode", self.action_mode, ACTION_MODES)
        checks.choice("substeps", self.substeps, ("fixed", "by-speed"))
        self.enforce_limits = checks.flag("enforce_limits", self.enforce_limits)
        self.per_slot = checks.flag("per_slot", self.per_slot)
        self.numeric_info = checks.flag("numeric_info", self.numeric_info)
        self.grip = number_or_range("grip", self.grip, at_least=0.01, at_most=3.0)
        self.delay = number_or_range("delay", self.delay, at_least=0.0, at_most=MAX_DELAY)
        if self.time_limit is not None:
            self.time_limit = checks.number("time_limit", self.time_limit, above=0.0)
        if self.rate_limit is not None:
            self.rate_limit = checks.number("rate_limit", self.rate_limit, above=0.0, at_most=1e6)
        if self.load_transfer is not None:
            self.load_transfer = checks.flag("load_transfer", self.load_transfer)
        if not isinstance(self.randomize, Mapping | None):
            raise InputError(
                'randomize maps vehicle parameters to ranges, as in {"mass": (1300, 1600)}, '
                f"not {reprlib.repr(self.randomize)}"
            )

    def deviations(self, wheelbase: float, top_speed: float) -> Array:
        """The standard deviation of each measured state."""
        if isinstance(self.noise, Mapping):
            given = {
                checks.choice("noise state", name, STATE_NAMES): value for name, value in self.noise.items()
            }
            values = [given.get(name, 0.0) for name in STATE_NAMES]
        elif is_list(self.noise):
            values = checks.array("noise", self.noise, (6,)).tolist()
        else:
            factor = checks.number("noise", self.noise, at_least=0.0, at_most=1e3)
            return factor * _TYPICAL_NOISE * [wheelbase, wheelbase, 1.0, top_speed, top_speed, 1.0]
        return np.array([checks.number("noise", value, at_least=0.0, at_most=1e3) for value in values])


def is_list(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def number_or_range(name: str, value: Any, **bounds: float) -> Range:
    """(low, high), which are equal for a single number."""
    ends = list(value) if is_list(value) else [value, value]
    if len(ends) != 2:
        raise InputError(f"{name} must be a number or (low, high), not {reprlib.repr(value)}")
    low, high = (checks.number(name, end, **bounds) for end in ends)
    if low > high:
        raise InputError(f"{name} must be (low, high) in that order, not ({low:g}, {high:g})")
    return low, high


def one_or_many(name: str, value: Any) -> list[Any]:
    """The entries of a list, or the value alone."""
    entries = list(value) if isinstance(value, list | tuple) else [value]
    if not entries:
        raise InputError(f"the list given as {name} is empty; give at least one")
    return entries
