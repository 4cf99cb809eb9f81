"""The times of a bag's messages. Their own stamps are better than their arrival, which is late by a varying time."""

from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals

_SAME_CLOCK = 1.0  # s. Stamps that are further apart are on different clocks.
# How fast a simulation's time may run. Stamps beyond that are in another unit.
_SLOWEST, _FASTEST = 0.02, 50.0
_SAME_PACE = 0.02
_SMOOTHING = 0.5  # s


class Stamps(NamedTuple):
    """One topic's times in seconds. `sent` is 0 where a message has no stamp."""

    received: Array
    sent: Array
    is_command: bool

    @property
    def pace(self) -> float:
        """The stamps' seconds in one of the bag's, or 0 if they are no clock."""
        steps, passed = np.diff(self.sent), self.received[-1] - self.received[0]
        if not (passed and np.mean(steps > 0.0) >= 0.5 and np.min(steps) > -_SAME_CLOCK):
            return 0.0
        pace = float(self.sent[-1] - self.sent[0]) / passed
        return pace if _SLOWEST < pace < _FASTEST else 0.0

    def at(self, received: Array) -> Array:
        """What this topic's clock showed at times on the bag's."""
        width = _SMOOTHING * len(self.sent) / (self.received[-1] - self.received[0])
        own, ahead = self.received - self.received[0], self.sent - self.received
        own, drift = (signals.smoothed(each, min(width, 500.0)) for each in (own, ahead - ahead[0]))
        return received + ahead[0] + np.interp(received - self.received[0], own, drift)


def on_one_clock(topics: dict[str, Stamps], notes: list[str]) -> dict[str, Array]:
    """Each topic's times on the clock that most measurements are stamped with, or else on the bag's own."""
    clocks = {topic: each for topic, each in topics.items() if each.pace}
    if not clocks:
        return {topic: each.received for topic, each in topics.items()}

    def lead(topic: str, clock: Stamps) -> Array:
        return topics[topic].sent - clock.at(topics[topic].received)

    def support(clock: Stamps) -> tuple[int, bool, int]:
        sharing = [topic for topic in clocks if np.quantile(np.abs(lead(topic, clock)), 0.9) < _SAME_CLOCK]
        measurements = sum(not clocks[topic].is_command for topic in sharing)
        # Beside a simulation's stamps, those at the bag's own pace are the wall clock's, which the car did not move by.
        return measurements, abs(clock.pace - 1.0) > _SAME_PACE, len(clock.sent)

    name, clock = max(clocks.items(), key=lambda item: support(item[1]))
    times = {}
    for topic, each in topics.items():
        times[topic] = clock.at(each.received)
        if topic in clocks:
            ahead = lead(topic, clock)
            offset = float(np.median(ahead))
            if np.quantile(np.abs(ahead - offset), 0.9) < 0.25 * _SAME_CLOCK:
                # A sensor with a clock of its own still spaces its samples better than their arrival does.
                times[topic] = each.sent - (offset if abs(offset) > _SAME_CLOCK else 0.0)
    if abs(clock.pace - 1.0) > _SAME_PACE:
        notes.append(
            f"The times are the stamps of {name}, whose clock runs at {clock.pace:.2g} of the bag's own."
        )
    elif abs(offset := float(np.median(clock.sent - clock.received))) > _SAME_CLOCK:
        notes.append(
            f"The times are the stamps of {name}, whose clock is {offset:+.4g} s from the bag's own."
        )
    return times
