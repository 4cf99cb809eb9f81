"""A lap's energy budget, kept by a price: the multiplier of that one constraint.

The price is found along with the lap. It takes a step of dual ascent at each barrier weight, and at the last weight
secant steps until the lap uses what it may.
"""

import math

_AIM, _TOLERANCE = 0.997, 0.002  # Of the budget. A solve leaves the energy uncertain by about 0.1%.
# A heuristic: to save the share x of a lap's energy, the price must rise by about this times x, in units of the lap's
# time over its energy. Real circuits show 0.4 to 0.6.
_GAIN = 0.4
_TRUST = 3.0  # The factor by which a step may change the gain, or lower the price.
_OVERSHOT = 0.02  # Of the energy. No change of weight or mesh moves it so far across its aim.
_NEGLIGIBLE = 1e-3  # s


class EnergyPrice:
    def __init__(self, budget: float) -> None:
        self.price = 0.0
        """Seconds for a joule."""
        self._budget, self._aim, self._gain = budget, _AIM * budget, _GAIN
        self._last = 0.0, 0.0  # The price and the excess before the last step.

    def is_settled(self, energy: float) -> bool:
        """Whether an optimum at this price uses what it may, or the rest would buy it no time."""
        excess, worth = self._excess(energy), self.price * (self._aim - energy)
        return excess < _TOLERANCE and (excess > -_TOLERANCE or worth < _NEGLIGIBLE)

    def step(self, energy: float, duration: float, *, secant: bool = False) -> None:
        """Move the price, given the optimum at it. A `secant` needs the last step to be of the same problem."""
        excess, (last_price, last_excess) = self._excess(energy), self._last
        # The lap's time over its energy, halfway to the aim.
        scale = duration / max(energy, 1e-9) * math.exp(0.5 * excess)
        overshot = excess * last_excess < 0.0 and abs(excess) > _OVERSHOT
        if (secant or overshot) and (self.price - last_price) * (last_excess - excess) > 0.0:
            gain = (self.price - last_price) / ((last_excess - excess) * scale)
            self._gain = min(max(gain, self._gain / _TRUST), self._gain * _TRUST)
        self._last = self.price, excess
        self.price = max(self.price + self._gain * scale * excess, self.price / _TRUST)

    def allow_for(self, factor: float) -> None:
        """Aim lower, for a plan that uses this factor on the energy of the run that it follows."""
        self._aim = _AIM * self._budget / factor

    def _excess(self, energy: float) -> float:
        """The logarithm of the energy over its aim, cut to a range in which a step is of any use."""
        return min(max(math.log(max(energy, 1e-9) / self._aim), -1.0), 1.0)
