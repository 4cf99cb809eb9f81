"""Where a fit must hold the model to the measured yaw rate.

A fit in open loop gives the best predictions. But near its limit, or above its critical speed, a car is kept on the
road by its driver, and a model with the same steer would spin. So it is held there, as lightly as keeps it stable.
"""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs.fitting.equations import HOLD, Sample
from ltcar_env.logs.fitting.objective import BLOCK
from ltcar_env.logs.fitting.simulation import Simulation, jacobians

_LIGHTEST = 0.05
_MARGIN = 0.2  # The least stiffness that is left to the car, as a share of the firmly held model's.
_REACH = 41  # Steps around an unstable one that are held too.


def needed_hold(firmly_held: Simulation) -> Array:
    """From 0 to 1, for each step."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    size, samples = firmly_held.states.shape[1], Sample(*firmly_held.samples.T)
    whole = np.concatenate([slopes[:, :size, :size].copy() for _, slopes in jacobians(firmly_held, BLOCK)])
    # The quick states are taken to be at rest, which leaves the sideways velocity and the yaw rate.
    quick = whole[:, 2:, 2:] - 1e-3 / firmly_held.grid[0] * np.eye(size - 2)
    slow = whole[:, :2, :2] - whole[:, :2, 2:] @ np.linalg.solve(quick, whole[:, 2:, :2])
    firm = slow[:, 0, 0] * slow[:, 1, 1] - slow[:, 0, 1] * slow[:, 1, 0]
    # The determinant is linear in the hold, and the car is stable while it is positive.
    gained = -slow[:, 0, 0] * HOLD / firmly_held.grid[0] - slow[:, 1, 0] * samples.speed
    hold = 1.0 - (1.0 - _MARGIN) * np.maximum(firm, 0.0) / np.maximum(gained, 1e-9)
    hold = np.clip(np.nan_to_num(hold, nan=1.0), _LIGHTEST, 1.0)
    return uniform_filter1d(maximum_filter1d(hold, _REACH), _REACH)
