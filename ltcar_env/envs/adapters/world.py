"""One world whose cars all take actions: what the PettingZoo and the F1TENTH environments share."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from ltcar_env.core import checks
from ltcar_env.envs.adapters.display import Display
from ltcar_env.envs.engine import loop, snapshot
from ltcar_env.envs.engine.batch import Batch
from ltcar_env.envs.engine.layout import AT
from ltcar_env.envs.engine.random_numbers import KEYS
from ltcar_env.envs.engine.task import Task

_ONLY_WORLD = np.zeros(1, np.intp)


class World:
    """`observations` and `reports` have a row for each car, and the next call overwrites them."""

    def __init__(self, task: Task, display: Display | None) -> None:
        self.batch, self.display = Batch(task, 1), display
        self.observations, self.reports = self.batch.outputs()
        self.observations[:] = self.reports[:] = 0.0  # They can be read before the first reset.
        self.lap_times: list[tuple[float, ...]] = []

    def reset(self, seed: int | None, options: Mapping[str, Any] | None) -> None:
        """Without a seed, the episodes of the last one go on."""
        requested = self.batch.checked_reset_options(options)
        if seed is not None:
            self.batch.seed(0, checks.integer("seed", seed) % KEYS)
        self.batch.reset(_ONLY_WORLD, requested, (self.observations, self.reports))
        self.lap_times = [()] * len(self.reports)
        self._begin()

    def _begin(self) -> None:
        self.refresh()
        if self.display:
            self.display.update(self.batch, restart=True)

    def refresh(self) -> None:
        """A step is a few microseconds, so its arguments are put together once. Call this if they change."""
        (self._arguments,) = self.batch.arguments(loop.STEP, self.observations, self.reports)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.batch.started:
            self.refresh()  # Another process has its kernels at other addresses.

    def check_started(self) -> None:
        if not self.batch.started:
            raise ResetNeeded("call reset() before step()")

    def step(self) -> None:
        """Step with the actions that are in `batch.actions`."""
        if self.batch.task.loop(*self._arguments) & loop.LAPPED:
            for k in np.flatnonzero(self.reports[:, AT.lap_time]).tolist():
                self.lap_times[k] += (self.reports.item(k, AT.lap_time),)
        if self.display:
            self.display.update(self.batch)

    def get_state(self) -> dict[str, Any]:
        return snapshot.take(self.batch, self.lap_times)

    def set_state(self, state: Mapping[str, Any]) -> None:
        self.lap_times = snapshot.restore(self.batch, state)
        self.batch.run(loop.LOOK, (self.observations, self.reports))
        self._begin()

    def render(self) -> Any:
        if self.display is None:
            gymnasium.logger.warn('render() needs the environment to be made with render_mode="rgb_array"')
            return None
        frames = self.display.render(self.batch)
        return frames[0] if frames else None

    def close(self) -> None:
        if self.display:
            self.display.close()
