"""Rendering for the environments: what a frame needs beyond the state."""

from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.batch import Batch
from ltcar_env.envs.layout import AT, REASONS, SET, SLOT
from ltcar_env.model.dynamics import X, Y
from ltcar_env.viz.scene import Scene

if TYPE_CHECKING:
    from ltcar_env.viz.window import Window

RENDER_MODES = ("rgb_array", "human")
MAX_FRAMES = 16
_TRAIL = 5.0  # Seconds.


class Display:
    def __init__(self, mode: str) -> None:
        self._human = checks.choice("render_mode", mode, RENDER_MODES) == "human"
        self._trails: list[deque[Array]] = []
        self._prediction: Array | None = None
        self.window: Window | None = None

    @classmethod
    def for_mode(cls, mode: str | None) -> "Display | None":
        return None if mode is None else cls(mode)

    def update(self, batch: Batch, restart: bool = False) -> None:
        """Call after every change of the slots."""
        if restart or not self._trails:
            length = round(_TRAIL / batch.task.dt) + 1
            self._trails = [deque(maxlen=length) for _ in range(min(batch.size, MAX_FRAMES))]
            self._prediction = None
        for trail, slot in zip(self._trails, batch.slots, strict=False):
            position = slot[SLOT["state"]][[X, Y]]
            if not slot[AT.steps]:
                trail.clear()
            if not trail or (trail[-1] != position).any():
                trail.append(position)
        if self._human:
            if self.window is None:
                from ltcar_env.viz.window import Window

                self.window = Window()
            if self.window.wants_frame(batch.task.dt):
                self.window.show(self.frame(batch, 0))

    def show_prediction(self, states: ArrayLike | None) -> None:
        rows = None if states is None else checks.array("prediction", states, (None, None))
        if rows is not None and rows.shape[1] < 2:
            raise InputError(f"a prediction's rows start with x and y, so it cannot have shape {rows.shape}")
        self._prediction = rows

    def render(self, batch: Batch) -> tuple[NDArray[np.uint8], ...]:
        """A frame for each of the first slots. In a window they have been shown already."""
        if not batch.started:
            raise ResetNeeded("call reset() before render()")
        return () if self._human else tuple(self.frame(batch, k) for k in range(len(self._trails)))

    def frame(self, batch: Batch, k: int) -> NDArray[np.uint8]:
        from ltcar_env.viz.frame import draw_frame

        slot, laps = SLOT.read(batch.slots[k]), int(batch.settings[SET.laps])
        lap = f"lap {int(slot.laps) + 1} of {laps}" if laps > 1 else ""
        scene = Scene(
            backdrop=batch.task.backdrop(int(slot.course)),
            vehicle=batch.vehicle(k),
            state=slot.state,
            inputs=slot.inputs,
            time=slot.time,
            trail=np.array(self._trails[k]),
            dt=batch.task.dt,
            prediction=self._prediction,
            caption=(REASONS[int(slot.reason)] or lap).replace("_", " "),
        )
        return draw_frame(scene)

    def close(self) -> None:
        if self.window is not None:
            self.window.close()
            self.window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"window": None}
