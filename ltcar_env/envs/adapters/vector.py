"""Many cars behind Gymnasium's `VectorEnv`, in one compiled step."""

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from ltcar_env.compiler.jit import jit
from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.adapters.display import Display
from ltcar_env.envs.engine import loop, snapshot
from ltcar_env.envs.engine.batch import Batch, Indices, Observations
from ltcar_env.envs.engine.layout import AT, FINISHED, GOING, REASONS, REPORT_SIZE, SLOT, TIME_LIMIT
from ltcar_env.envs.engine.options import is_list
from ltcar_env.envs.engine.random_numbers import KEYS
from ltcar_env.envs.engine.task import Task
from ltcar_env.model.vehicle import Vehicle

MAX_SLOTS = 2**22
MAX_THREADS = 256
Mask = NDArray[np.bool_]
Info = dict[str, Any]
_REASONS = np.array(REASONS, dtype=object)
_FLOATS = (np.dtype(np.float32), np.dtype(np.float64))
_NO_SLOTS = np.zeros(0, np.intp)
_OWN_OPTIONS = ("num_envs", "threads", "autoreset_mode", "max_episode_steps", "render_mode")


@jit
def _take_actions(given: Array, actions: Array) -> bool:
    """Copy each to the first slot of its world, and tell whether all are finite. NumPy is slow on rows of two."""
    finite, seats = True, len(actions) // len(given)
    for k in range(len(given)):
        for i in range(given.shape[1]):
            actions[k * seats, i] = given[k, i]
            finite &= abs(given[k, i]) < np.inf
    return finite


class CarVectorEnv(VectorEnv):
    """Slot i gives what a single environment gives with the seed plus i, to the last bit."""

    task_type: ClassVar[type[Task]]
    metadata = {"render_modes": ["rgb_array"], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    reasons = REASONS
    """With `numeric_info`, `info["reason"]` holds indices into these."""

    def __init__(
        self,
        num_envs: int = 1,
        *,
        threads: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.num_envs = checks.integer("num_envs", num_envs, at_least=1, at_most=MAX_SLOTS)
        threads = checks.integer("threads", threads, at_least=1, at_most=MAX_THREADS)
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = (mode.value for mode in AutoresetMode)
            autoreset_mode = AutoresetMode(checks.choice("autoreset_mode", autoreset_mode, modes))
        if render_mode is not None:
            checks.choice("render_mode", render_mode, self.metadata["render_modes"])
        task = self.task_type.from_arguments(options, _OWN_OPTIONS)
        checks.integer("num_envs times the cars of each", self.num_envs * task.seats, at_most=MAX_SLOTS)
        if max_episode_steps is not None:
            seconds = task.dt * checks.integer("max_episode_steps", max_episode_steps, at_least=1)
            task.options.time_limit = min(seconds, task.options.time_limit or seconds)
        self._batch = Batch(task, self.num_envs, threads)
        self.autoreset_mode, self.render_mode = autoreset_mode, render_mode
        self.metadata = self.metadata | {
            "autoreset_mode": autoreset_mode,
            "render_fps": round(1.0 / task.dt, 6),
        }
        self.single_action_space = self._batch.action_space()
        self.single_observation_space = self._batch.observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._display = Display.for_mode(render_mode)
        names = ("state", "measured_state", "inputs", "time", "cost", *task.reported)
        self._reported = [(name, f"_{name}", SLOT[name]) for name in names]
        self._numeric = task.options.numeric_info
        self._padded_lap_times = np.zeros((self.num_envs, self._batch.laps if self._numeric else 0))
        self._lap_times = np.empty(self.num_envs, object)
        self._lap_times.fill(())
        self._set_lap_times({})
        self._ended: Indices = _NO_SLOTS
        self._reasons = np.zeros(self.num_envs, np.int8)  # Of the last step.
        self._lapped = False

    @property
    def observation_names(self) -> tuple[str, ...]:
        """A name for each value of an observation."""
        return self._batch.task.observation_names

    @property
    def dt(self) -> float:
        """Seconds a step."""
        return self._batch.task.dt

    @property
    def vehicles(self) -> list[Vehicle]:
        """Each slot's car in its present episode."""
        return [self._batch.vehicle(k) for k in range(self.num_envs)]

    def reset(
        self, *, seed: Any = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, Info]:
        batch, chosen = self._batch, np.ones(self.num_envs, bool)
        if isinstance(options, Mapping) and "reset_mask" in options:
            options = dict(options)
            chosen = np.array(options.pop("reset_mask"))
            if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
                raise InputError(
                    f"reset_mask must hold {self.num_envs} booleans, not {chosen.shape} of {chosen.dtype}"
                )
            if not (batch.started or chosen.all()):
                raise ResetNeeded("the first reset() must include every slot")
        requested, keys = batch.checked_reset_options(options), self._keys(seed)
        if not batch.started:
            keys = np.where(keys < 0, self.np_random.integers(KEYS, size=self.num_envs), keys)
        batch.seed(chosen & (keys >= 0), keys[chosen & (keys >= 0)])
        slots = np.flatnonzero(chosen)
        observations, reports = batch.reset(slots, requested)
        self._clear_lap_times(slots)
        self._ended = self._ended[~chosen[self._ended]]
        if self._display:
            self._display.update(batch)
        return observations, self._info(reports, chosen)

    def _keys(self, seed: Any) -> NDArray[np.int64]:
        """A key for each slot's random numbers, or -1 where the slot keeps the one that it has."""
        if seed is None:
            return np.full(self.num_envs, -1)
        if not is_list(seed):
            seed = checks.integer("seed", seed)
            super().reset(seed=seed)
            return seed % KEYS + np.arange(self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"a list of seeds needs one for each of {self.num_envs} slots, not {len(seed)}")
        return np.array([-1 if one is None else checks.integer("seed", one) % KEYS for one in seed])

    def step(self, actions: ArrayLike) -> tuple[Observations, Array, Mask, Mask, Info]:
        observations, reports, ended = self._advance(actions)
        reasons = self._reasons
        outcome = reports[:, AT.reward].copy(), reasons >= FINISHED, reasons == TIME_LIMIT
        everyone = np.ones(self.num_envs, bool)
        if self.autoreset_mode is not AutoresetMode.SAME_STEP or not len(ended):
            return observations, *outcome, self._info(reports, everyone, events=True)
        over = reasons != GOING
        final_info = self._info(reports.copy(), over, events=True)
        final_observations = np.zeros_like(observations) if self._numeric else np.full(self.num_envs, None)
        for k, row in zip(ended.tolist(), observations[ended], strict=True):
            final_observations[k] = row
        self._restart(observations, reports)
        info = self._info(reports, everyone, events=True)
        info |= {
            "final_obs": final_observations,
            "_final_obs": over,
            "final_info": final_info,
            "_final_info": over,
        }
        return observations, *outcome, info

    def _advance(self, actions: ArrayLike) -> tuple[Observations, Array, Indices]:
        """Step every slot. Also returns those that ended."""
        batch, shape = self._batch, self.action_space.shape
        if not batch.started:
            raise ResetNeeded("call reset() before step()")
        if len(self._ended) and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f'slot {self._ended[0]} has ended; call reset(options={{"reset_mask": ...}}) first'
            )
        if not (
            type(actions) is np.ndarray
            and actions.shape == shape
            and actions.dtype in _FLOATS
            and _take_actions(actions if actions.flags.carray else actions.copy(), batch.actions)
        ):
            actions = batch.checked_actions("actions", actions, self.num_envs)
            _take_actions(actions, batch.actions)
        if batch.prepares:
            batch.prepare(self._ended)
        self._clear_lap_times(self._ended)
        observations, reports, events = batch.run(loop.STEP_OR_RESTART)
        self._reasons = reports[:, AT.reason].astype(np.int8)
        self._ended = self._reasons.astype(bool).nonzero()[0] if events & loop.ENDED else _NO_SLOTS
        self._lapped = bool(events & loop.LAPPED)
        if self._lapped:
            laps = np.flatnonzero(reports[:, AT.lap_time]).tolist()
            self._set_lap_times({k: (*self._lap_times[k], reports.item(k, AT.lap_time)) for k in laps})
        if self._display:
            self._display.update(batch)
        return observations, reports, self._ended

    def _restart(self, observations: Observations, reports: Array) -> None:
        """Start the slots that ended, in place."""
        self._batch.reset(self._ended, {}, (observations, reports))
        self._clear_lap_times(self._ended)
        self._ended = _NO_SLOTS
        if self._display:
            self._display.update(self._batch)

    def _clear_lap_times(self, slots: Indices) -> None:
        if changes := {k: () for k in slots.tolist() if self._lap_times[k]}:
            self._set_lap_times(changes)

    def _set_lap_times(self, changes: Mapping[int, tuple[float, ...]]) -> None:
        """Laps are rare, so the infos between two of them share one read-only array."""
        self._lap_times = self._lap_times.copy()
        for k, times in changes.items():
            self._lap_times[k] = times
            if self._numeric:
                self._padded_lap_times[k] = self._batch.padded(times)
        self._lap_times.flags.writeable = False

    def _info(self, reports: Array, present: Mask, events: bool = False) -> Info:
        info: Info = {}
        for name, mask_name, columns in self._reported:
            info[name], info[mask_name] = reports[:, columns], present
        if names := self._batch.extra_names:
            columns = dict(zip(names, reports[:, REPORT_SIZE:].T, strict=True))
            info["extra"], info["_extra"] = columns | {f"_{name}": present for name in names}, present
        if "position" in info:
            info["position"] = info["position"].astype(int)
        if "laps" in info:
            # A copy, since a tensor shares an array's memory and cannot be read-only.
            lap_times = self._padded_lap_times.copy() if self._numeric else self._lap_times
            info["laps"], info["lap_times"], info["_lap_times"] = info["laps"].astype(int), lap_times, present
        if events and self._lapped and (lapped := present & (reports[:, AT.lap_time] > 0.0)).any():
            info["lap_time"], info["_lap_time"] = reports[:, AT.lap_time], lapped
        if events and len(self._ended):
            over = info["_reason"] = info["_is_success"] = self._reasons.astype(bool)
            if self._numeric:
                info["reason"] = self._reasons.astype(int)
            else:
                info["reason"] = np.empty(len(over), object)
                info["reason"][self._ended] = _REASONS[self._reasons[self._ended]]
            info["is_success"] = self._batch.task.succeeded(reports)
        return info

    def get_state(self) -> dict[str, Any]:
        """All that changes as the environment runs, random numbers included, as versioned plain data."""
        return snapshot.take(self._batch, self._lap_times.tolist())

    def set_state(self, state: Mapping[str, Any]) -> tuple[Observations, Info]:
        """Go back to a result of `get_state`, taken with the same options. Returns what `reset` does."""
        self._set_lap_times(dict(enumerate(snapshot.restore(self._batch, state))))
        observations, reports, events = self._batch.run(loop.LOOK)
        self._lapped = bool(events & loop.LAPPED)
        self._reasons = reports[:, AT.reason].astype(np.int8)
        self._ended = np.flatnonzero(self._reasons)
        if self._display:
            self._display.update(self._batch, restart=True)
        return observations, self._info(reports, np.ones(self.num_envs, bool), events=True)

    def render(self) -> Any:
        """A frame for each slot."""
        if self._display is None:
            gymnasium.logger.warn('render() needs the environment to be made with render_mode="rgb_array"')
            return None
        return self._display.render(self._batch)

    def close_extras(self, **_: Any) -> None:
        if hasattr(self, "_batch"):  # Gymnasium also closes an environment whose options were refused.
            self._batch.close()
