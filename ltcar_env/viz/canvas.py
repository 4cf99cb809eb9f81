"""Drawing in pixels with smooth edges. Points are complex numbers, with the imaginary part downwards."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

WIDTH, HEIGHT = 640, 480
_OVERSAMPLING = 2
_FAR = 1e5  # Pillow's coordinates are integers, and its lines cost by their length.


class Canvas:
    def __init__(self, background: str) -> None:
        self._image = Image.new("RGB", (_OVERSAMPLING * WIDTH, _OVERSAMPLING * HEIGHT), background)
        self._draw = ImageDraw.Draw(self._image)

    def polygon(self, points: Any, colour: str) -> None:
        self._draw.polygon(_flat(points), colour)

    def line(self, points: Any, colour: str, width: float) -> None:
        self._draw.line(_flat(points), colour, max(round(_OVERSAMPLING * width), 1))

    def disc(self, centre: complex, radius: float, colour: str) -> None:
        self._draw.ellipse(_flat([centre - radius * (1 + 1j), centre + radius * (1 + 1j)]), colour)

    def box(self, corner: complex, size: complex, colour: str, rounding: float = 0.0) -> None:
        self._draw.rounded_rectangle(_flat([corner, corner + size]), _OVERSAMPLING * rounding, colour)

    def text(self, at: complex, text: str, colour: str, size: int = 12, anchor: str = "lm") -> None:
        x, y = _flat([at])
        self._draw.text((x, y), text, colour, _font(_OVERSAMPLING * size), anchor)

    def pixels(self) -> NDArray[np.uint8]:
        return np.array(self._image.reduce(_OVERSAMPLING))


def _flat(points: Any) -> list[float]:
    return np.clip(_OVERSAMPLING * np.array(points, complex).view(float), -_FAR, _FAR).tolist()


@functools.cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size)
