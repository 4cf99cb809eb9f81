"""A window that shows frames in real time and reads the keyboard. Only this module imports pygame."""

import os
import time

import numpy as np
from numpy.typing import NDArray

from ltcar_env.viz.canvas import HEIGHT, WIDTH

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
import pygame

_LONGEST_WAIT = 0.1  # Seconds without a new frame, however far behind the drawing is.


class Window:
    def __init__(self) -> None:
        pygame.display.init()
        pygame.display.set_caption("ltcar")
        self._surface = pygame.display.set_mode((WIDTH, HEIGHT))
        self._due = self._shown = -np.inf
        self.dismissed = False
        """Whether the user has closed it or pressed Escape."""

    @property
    def visible(self) -> bool:
        """False where there is no display."""
        return pygame.display.get_driver() not in ("dummy", "offscreen")

    def wants_frame(self, dt: float) -> bool:
        """Wait until `dt` after the last call. A frame that is late is dropped, to keep real time."""
        now = time.monotonic()
        self._due = self._due + dt if now < self._due + dt + _LONGEST_WAIT else now
        time.sleep(max(self._due - now, 0.0))
        return now <= self._due + dt or now > self._shown + _LONGEST_WAIT

    def show(self, pixels: NDArray[np.uint8]) -> None:
        if not pygame.display.get_init():  # Another environment has closed the one window of the process.
            return
        for event in pygame.event.get():
            self.dismissed |= event.type == pygame.QUIT or (
                event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE
            )
        pygame.surfarray.blit_array(self._surface, pixels.swapaxes(0, 1))
        pygame.display.flip()
        self._shown = time.monotonic()

    def arrows(self) -> tuple[float, float]:
        """Left less right, and up less down. W, A, S and D count too."""
        down = pygame.key.get_pressed()
        pairs = (
            (pygame.K_LEFT, pygame.K_a),
            (pygame.K_RIGHT, pygame.K_d),
            (pygame.K_UP, pygame.K_w),
            (pygame.K_DOWN, pygame.K_s),
        )
        left, right, up, back = (float(down[arrow] or down[letter]) for arrow, letter in pairs)
        return left - right, up - back

    def close(self) -> None:
        pygame.display.quit()
