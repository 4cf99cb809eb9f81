"""One car behind Gymnasium's `Env`."""

import math
import struct
from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.envs.adapters.display import RENDER_MODES, Display
from ltcar_env.envs.engine import loop, snapshot
from ltcar_env.envs.engine.batch import Batch, Observations
from ltcar_env.envs.engine.layout import AT, FINISHED, REASONS, TIME_LIMIT
from ltcar_env.envs.engine.random_numbers import KEYS
from ltcar_env.envs.engine.task import Task
from ltcar_env.model.vehicle import Vehicle

_ONLY_SLOT = np.zeros(1, np.intp)
Info = dict[str, Any]


class CarEnv(gymnasium.Env[Observations, Any]):
    task_type: ClassVar[type[Task]]
    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 50}  # noqa: RUF012
    reasons = REASONS
    """With `numeric_info`, `info["reason"]` is an index into these."""

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        self._display = Display.for_mode(render_mode)
        task = self.task_type.from_arguments(options, ("render_mode",))
        self._batch = Batch(task, 1)
        self.render_mode = render_mode
        self.metadata = self.metadata | {"render_fps": round(1.0 / task.dt, 6)}
        self.action_space = self._batch.action_space()
        self.observation_space = self._batch.observation_space()
        self._action_shape = self.action_space.shape
        self._action_format = "d" * len(self.action_space.low)
        self._lap_times: tuple[float, ...] = ()
        self._seeded_from: np.random.Generator | None = None

    @property
    def observation_names(self) -> tuple[str, ...]:
        """A name for each value of an observation."""
        return self._batch.task.observation_names

    @property
    def dt(self) -> float:
        """Seconds a step."""
        return self._batch.task.dt

    @property
    def vehicle(self) -> Vehicle:
        """This episode's car, after randomisation."""
        return self._batch.vehicle(0)

    @property
    def _scenario(self) -> int:
        return int(self._batch.slots[0, AT.scenario])

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, Info]:
        requested = self._batch.checked_reset_options(options)
        seed = None if seed is None else checks.integer("seed", seed)
        super().reset(seed=seed)
        if self.np_random is not self._seeded_from:
            self._batch.seed(0, self.np_random.integers(KEYS) if seed is None else seed % KEYS)
            self._seeded_from = self.np_random
        observations, reports = self._batch.reset(_ONLY_SLOT, requested)
        self._lap_times = ()
        return self._begin(observations, reports)

    def _begin(self, observations: Observations, reports: Array) -> tuple[Observations, Info]:
        self._prepare_step()
        if self._display:
            self._display.update(self._batch, restart=True)
        return observations[0], self._batch.info(reports[0], self._lap_times)

    def _prepare_step(self) -> None:
        """A step is a few microseconds, so its arguments are put together once."""
        (self._step_arguments,) = self._batch.arguments(loop.STEP, *self._batch.outputs())
        self._observation, self._report = self._step_arguments[loop.OUTPUTS]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._batch.started:
            self._prepare_step()  # Another process has its kernels at other addresses.

    def get_state(self) -> dict[str, Any]:
        """All that changes as the environment runs, random numbers included, as versioned plain data."""
        return snapshot.take(self._batch, [self._lap_times])

    def set_state(self, state: Mapping[str, Any]) -> tuple[Observations, Info]:
        """Go back to a result of `get_state`, taken with the same options. Returns what `reset` does."""
        (self._lap_times,) = snapshot.restore(self._batch, state)
        self._seeded_from = self.np_random
        return self._begin(*self._batch.run(loop.LOOK)[:2])

    def step(self, action: ArrayLike) -> tuple[Observations, float, bool, bool, Info]:
        batch = self._batch
        if not batch.started:
            raise ResetNeeded("call reset() before step()")
        shape = self._action_shape
        usual = type(action) is np.ndarray and action.shape == shape and action.dtype.kind == "f"
        numbers = action.tolist() if usual else [math.nan]  # type: ignore[union-attr]
        if not math.isfinite(sum(numbers)):
            numbers = batch.checked_actions("action", action).tolist()
        struct.pack_into(self._action_format, batch.actions, 0, *numbers)  # Twice as quick as NumPy's copy.
        events = batch.task.loop(*self._step_arguments)
        report = self._report.flatten()
        reason = report.item(AT.reason)
        if events & loop.LAPPED:
            self._lap_times += (report.item(AT.lap_time),)
        if self._display:
            self._display.update(batch)
        info = batch.info(report, self._lap_times)
        return (
            self._observation.flatten(),
            report.item(AT.reward),
            reason >= FINISHED,
            reason == TIME_LIMIT,
            info,
        )

    def show_prediction(self, states: ArrayLike | None) -> None:
        """Draw a predicted trajectory, whose rows start with x and y, until the next call or reset."""
        if self._display:
            self._display.show_prediction(states)

    def render(self) -> Any:
        if self._display is None:
            gymnasium.logger.warn('render() needs the environment to be made with render_mode="rgb_array"')
            return None
        frames = self._display.render(self._batch)
        return frames[0] if frames else None

    def close(self) -> None:
        if self._display:
            self._display.close()
