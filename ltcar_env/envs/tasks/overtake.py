"""Overtake: one agent at the back of a field of slower, scripted cars."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT, FINISHED, MAX_SEATS, SLOT
from ltcar_env.envs.engine.options import Options, number_or_range
from ltcar_env.envs.tasks.race import RaceEnv, RaceVectorEnv
from ltcar_env.envs.traffic.scripted import FASTEST_PACE, SLOWEST_PACE
from ltcar_env.envs.traffic.task import Traffic


class Overtake(Traffic):
    name = "Overtake"

    def __init__(
        self,
        options: Options,
        cars: int = 4,
        pace: Any = (0.55, 0.75),
        start: str = "random",
        grid: str = "reversed",
        **traffic: Any,
    ) -> None:
        checks.integer("cars, which counts the agent,", cars, at_least=2, at_most=MAX_SEATS)
        least, most = number_or_range("pace", pace, at_least=SLOWEST_PACE, at_most=FASTEST_PACE)
        super().__init__(options, cars, start, grid, **traffic)
        self.driven = 1
        self.settings |= {"least_pace": least, "most_pace": most}

    def succeeded(self, reports: Array) -> NDArray[np.bool_]:
        return super().succeeded(reports) & (reports[:, AT.position] == 1.0)


class OvertakeEnv(RaceEnv):
    """`LTCar/Overtake-v0`."""

    task_type = Overtake

    @property
    def rival_states(self) -> Array:
        """The true state of each scripted car that is still running, with shape (N, 6)."""
        rivals = self._batch.slots[1:]
        return rivals[rivals[:, AT.reason] < FINISHED, SLOT["state"]]


class OvertakeVectorEnv(RaceVectorEnv):
    """`LTCar/Overtake-v0` through `gymnasium.make_vec`."""

    task_type = Overtake
