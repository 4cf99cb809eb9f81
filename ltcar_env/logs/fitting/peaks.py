"""What logs can tell of the tires' peak, given that the model is not the car.

A real car's curves have other shapes than the model's, and suspension and compliance bend them too. The fit's own
covariance knows nothing of that. Whatever bends a curve is taken for the approach of its peak, so the peak's error
grows with the slope that the curve still has where the logs end. The share of the peak force that was used is no
such measure: a fit that puts the peak too low also believes that it was nearly reached.

The constants are calibrated on plants that differ from the model, by `benchmarks/fit_uncertainty.py`.
"""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs.fitting.seen import CurveEnd
from ltcar_env.model.parameters import AXLES

LEVELLED = 0.25  # Of a curve's slope at zero. With more than this left, its peak is unknown.
# Standard deviations of a peak's logarithm: at the peak itself, and for the whole slope left.
_AT_THE_PEAK, _FOR_THE_SLOPE = 0.03, 0.35
_CORRELATION = 0.7  # Between the two axles' errors.


def with_model_error(covariance: Array, names: tuple[str, ...], ends: tuple[CurveEnd, CurveEnd]) -> Array:
    """The covariance with that error added to the free peaks. Other values follow a peak as they do in the fit."""
    free = {f"{axle}.d_y": end for axle, end in zip(AXLES, ends, strict=True) if f"{axle}.d_y" in names}
    if not free:
        return covariance
    peaks = [names.index(name) for name in free]
    spreads = np.hypot(_AT_THE_PEAK, [_FOR_THE_SLOPE * end.slope for end in free.values()])
    errors = np.outer(spreads, spreads) * np.where(np.eye(len(peaks)), 1.0, _CORRELATION)
    following = np.linalg.solve(covariance[np.ix_(peaks, peaks)], covariance[peaks])
    return covariance + following.T @ errors @ following
