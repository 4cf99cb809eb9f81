"""A word of advice for a driver that was tuned on f1tenth_gym's tires, and crashes on ones that saturate."""

import logging
import math
from collections import deque

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT
from ltcar_env.envs.f1tenth.task import F1Tenth
from ltcar_env.model.dynamics import STEER, VX, VY, YAW_RATE

_LOG = logging.getLogger("ltcar")
_MEMORY = 1.0  # s before a crash, in which a slide is taken for its cause.


class CrashAdvice:
    """It watches until it has been given, which is once. Linear tires need none."""

    def __init__(self, task: F1Tenth, seat: int) -> None:
        self._task, self._seat = task, seat
        self._recent: deque[Array] = deque(maxlen=math.ceil(_MEMORY / task.dt))
        self.is_watching = task.base.tire_model != "linear"

    def forget(self) -> None:
        self._recent.clear()

    def watch(self, reports: Array) -> None:
        """Call after each step."""
        if not reports.item(self._seat, AT.contact):
            self._recent.append(reports.copy())
            return
        if self._recent and self._was_saturated():
            self.is_watching = False
            _LOG.warning(
                "The car crashed after its tires saturated. f1tenth_gym's tires have no limit, so a driver "
                'that was tuned there may ask for more than mu * g. For those tires, pass tire_model="linear" '
                "to make_f1tenth_env."
            )
        self.forget()

    def _was_saturated(self) -> bool:
        """Whether f1tenth_gym's tires, at the same slip angles, would have given more than the friction allows."""
        params, car = self._task.params[self._seat], self._task.vehicles[self._seat]
        rows = np.array(self._recent)[:, self._seat]
        rows = rows[rows[:, AT.state + VX] > car.low_speed]
        vx, vy, r = (rows[:, AT.state + column] for column in (VX, VY, YAW_RATE))
        front = np.arctan2(vy + car.wheelbase * r, vx) - rows[:, AT.inputs + STEER]
        used = np.maximum(params["C_Sf"] * np.abs(front), params["C_Sr"] * np.abs(np.arctan2(vy, vx)))
        return bool((used > 1.0).any())
