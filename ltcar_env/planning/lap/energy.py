"""A lap's energy budget, kept by a price: the multiplier of that one constraint, found by the secant method."""

import math

_AIM, _TOLERANCE = 0.997, 0.002  # Of the budget. The time grid's lap uses a little more or less.
_FIRST_PRICE = 0.3  # Of the lap's time over its energy, for each share of the energy that has to go.
_LARGEST_FACTOR = 4.0


class EnergyPrice:
    def __init__(self, budget: float) -> None:
        self.price = 0.0
        """Seconds for a joule."""
        self._budget, self._slope = budget, -0.3  # Of the energy's logarithm in the price's.
        self._last: tuple[float, float] | None = None

    def learn(self, energy: float, duration: float) -> bool:
        """Take in the energy of the optimum at this price, and say if the price has changed."""
        excess = math.log(max(energy, 1e-9) / (_AIM * self._budget))
        if excess < _TOLERANCE and (excess > -_TOLERANCE or not self.price):
            return False
        if not self.price:
            self.price = _FIRST_PRICE * min(excess, 1.0) * duration / energy
            return True
        if self._last and (slope := (excess - self._last[1]) / math.log(self.price / self._last[0])) < 0.0:
            self._slope = slope
        self._last, reach = (self.price, excess), math.log(_LARGEST_FACTOR)
        self.price *= math.exp(min(max(-excess / self._slope, -reach), reach))
        return True
