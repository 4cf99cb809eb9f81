"""The refusal of a map without a loop, with a picture of what was found."""

import io

import numpy as np

from ltcar_env.core.errors import InputError
from ltcar_env.track.line import Pose
from ltcar_env.track.maps.grid import Grid
from ltcar_env.track.maps.loops import Loop

_LONGEST_SIDE = 1000
_UNKNOWN, _FREE, _OCCUPIED, _LOOP, _START = "#a0a0a0", "#cfe8cf", "#000000", "#1f6fb4", "#c0392b"


class NoLoopError(InputError):
    """`picture` is a PNG of the map: free space green, walls black, unknown grey, loops blue, the start red."""

    picture = b""


def no_loop(message: str, grid: Grid, loops: list[Loop], start: Pose | None) -> NoLoopError:
    from PIL import Image, ImageColor, ImageDraw

    colours = np.array([ImageColor.getrgb(colour) for colour in (_UNKNOWN, _FREE, _OCCUPIED)], np.uint8)
    image = Image.fromarray(colours[grid.free + np.uint8(2) * grid.occupied])
    pen, stroke = ImageDraw.Draw(image), 1 + max(image.size) // 500
    for loop in loops:
        pen.line(loop.cells.ravel().tolist(), _LOOP, stroke)
    if start is not None:
        x, y = np.clip(grid.to_cells(np.array(start[:2])), 0.0, image.size).tolist()
        pen.ellipse([x - 4 * stroke, y - 4 * stroke, x + 4 * stroke, y + 4 * stroke], _START)
    image.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    image.transpose(Image.Transpose.FLIP_TOP_BOTTOM).save(stream := io.BytesIO(), "PNG")
    error = NoLoopError(message)
    error.picture = stream.getvalue()
    return error
