"""Frames into a GIF."""

import io
import zlib

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ltcar_env.core import files
from ltcar_env.viz.canvas import HEIGHT, WIDTH

_COLOURS = 48
_SAMPLED_FRAMES = 24


class Animation:
    def __init__(self, seconds_a_frame: float) -> None:
        self._milliseconds = round(1000 * seconds_a_frame)
        self._frames: list[bytes] = []  # Compressed: a minute would otherwise take over a gigabyte.

    def __len__(self) -> int:
        return len(self._frames)

    def add(self, pixels: NDArray[np.uint8]) -> None:
        self._frames.append(zlib.compress(pixels.tobytes(), 1))

    def save(self, path: files.PathLike) -> None:
        # One palette for all frames keeps colours steady, and lets the file store only what changes.
        sample = self._frames[:: max(len(self) // _SAMPLED_FRAMES, 1)]
        palette = _image(*sample).quantize(_COLOURS, Image.Quantize.FASTOCTREE)
        frames = (_image(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in self._frames)
        content = io.BytesIO()
        next(frames).save(
            content, "GIF", save_all=True, append_images=frames, duration=self._milliseconds, loop=0
        )
        files.write_atomically(path, content.getvalue())


def _image(*frames: bytes) -> Image.Image:
    return Image.frombytes("RGB", (WIDTH, HEIGHT * len(frames)), b"".join(map(zlib.decompress, frames)))
