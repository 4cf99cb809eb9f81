"""Rendering for the environments: what a frame needs beyond the state."""

import functools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.adapters.trails import Trails
from ltcar_env.envs.engine.batch import Batch
from ltcar_env.envs.engine.layout import AT, REASONS, SET, SLOT, TIME_LIMIT
from ltcar_env.viz.scene import Rival, Scene

if TYPE_CHECKING:
    from ltcar_env.viz.window import Window

RENDER_MODES = ("rgb_array", "human")
_DRAWN_AT_ONCE = 16
Frame = NDArray[np.uint8]


class Frames(Sequence[Frame]):
    """The frames of many slots. Each is a megabyte, so it is drawn only when it is read."""

    def __init__(self, scenes: list[Scene]) -> None:
        self._scenes = scenes

    def __len__(self) -> int:
        return len(self._scenes)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._scenes[index]
        return tuple(map(_drawn, chosen)) if isinstance(index, slice) else _drawn(chosen)


class Display:
    def __init__(self, mode: str) -> None:
        self._human = checks.choice("render_mode", mode, RENDER_MODES) == "human"
        self._trails: Trails | None = None
        self._predictions: dict[int, Array | None] = {}
        self.window: Window | None = None
        self.seat: int | None = 0
        """The car that the camera follows, or None for the foremost that is still running."""
        self.keeps_time = True
        """Whether a window makes each step wait for its time."""
        self.names: Sequence[str] = ()
        """Of the cars of a world, for the standings."""

    @classmethod
    def for_mode(cls, mode: str | None) -> "Display | None":
        return None if mode is None else cls(mode)

    def update(self, batch: Batch, restart: bool = False) -> None:
        """Call after every change of the slots."""
        if restart or self._trails is None:
            self._trails, self._predictions = Trails(len(batch.slots), batch.task.dt), {}
        self._trails.extend(batch.slots)
        self._predictions = {
            k: rows for k, rows in self._predictions.items() if batch.first_slots[k, AT.steps]
        }
        if self._human:
            if self.window is None:
                from ltcar_env.viz.window import Window

                self.window = Window()
            if self.window.wants_frame(batch.task.dt * self.keeps_time):
                self.window.show(self.frame(batch, 0))

    def restart_slot(self, batch: Batch, k: int) -> None:
        """Call in place of `update` when one slot has jumped to another moment."""
        if self._trails is not None:
            for slot in batch.slots_of(np.array([k])):
                self._trails.clear(slot)
        self._predictions.pop(k, None)
        self.update(batch)

    def show_prediction(self, states: ArrayLike | None, k: int = 0) -> None:
        rows = None if states is None else checks.array("prediction", states, (None, None))
        if rows is not None and rows.shape[1] < 2:
            raise InputError(f"a prediction's rows start with x and y, so it cannot have shape {rows.shape}")
        self._predictions[k] = rows

    def render(self, batch: Batch) -> Sequence[Frame]:
        """A frame for each slot. In a window they have been shown already."""
        scenes = self._scenes(batch, () if self._human else range(batch.size))
        return Frames(scenes) if len(scenes) > _DRAWN_AT_ONCE else tuple(map(_drawn, scenes))

    def frame(self, batch: Batch, k: int) -> Frame:
        return _drawn(*self._scenes(batch, [k]))

    def _scenes(self, batch: Batch, slots: Iterable[int]) -> list[Scene]:
        """What to draw for each of these worlds. Later steps do not change a scene."""
        if not batch.started or self._trails is None:
            raise ResetNeeded("call reset() before render()")
        scenes, backdrop, laps = [], functools.cache(batch.task.backdrop), int(batch.settings[SET.laps])
        for k in slots:
            numbers = batch.slots_of(np.array([k]))
            world = [SLOT.read(row) for row in batch.slots[numbers]]
            seat = self.seat
            if seat is None:
                seat = min(range(len(world)), key=lambda i: (world[i].reason > 0.0, world[i].position))
            slot = world[seat]
            lap = f"lap {min(int(slot.laps) + 1, laps)} of {laps}" if laps > 1 else ""
            scene = Scene(
                backdrop=backdrop(int(slot.scenario)),
                vehicle=batch.vehicle(k, seat),
                state=slot.state,
                inputs=slot.inputs,
                time=slot.time,
                trail=self._trails.of(numbers[seat]),
                dt=batch.task.dt,
                prediction=self._predictions.get(k),
                caption=(REASONS[int(slot.reason)] or lap).replace("_", " "),
                seat=seat,
                rivals=[
                    Rival(i, batch.vehicle(k, i), other.state, other.inputs)
                    for i, other in enumerate(world)
                    if i != seat and (not other.reason or other.reason == TIME_LIMIT)
                ],
                standings=[
                    (i, name, (REASONS[int(world[i].reason)] or "").replace("_", " "))
                    for i, name in sorted(enumerate(self.names), key=lambda pair: world[pair[0]].position)
                ],
            )
            scenes.append(scene)
        return scenes

    def close(self) -> None:
        if self.window is not None:
            self.window.close()
            self.window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"window": None}


def _drawn(scene: Scene) -> Frame:
    from ltcar_env.viz.frame import draw_frame

    return draw_frame(scene)
