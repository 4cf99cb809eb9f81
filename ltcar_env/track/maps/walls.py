"""The walls of an occupancy map, as the line segments that a lidar sees."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.jit import allocating
from ltcar_env.core import documents
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.core.files import read_bytes
from ltcar_env.track import disk, limits
from ltcar_env.track.maps.grid import Grid, is_image, map_settings, read_grid

MAX_OUTLINE_CELLS = 2_000_000
# A shade of 128 or darker is a wall, as in f1tenth_gym. The grey of unknown cells is not.
_WALL_OCCUPANCY = 0.497
_LEVEL = 0.499  # Just under a half, so that cells that touch at a corner are one wall.
_TOLERANCE = 0.7  # Cells by which an outline may be straightened, to take out the steps of a slanted wall.
_LONGEST = 60.0  # Cells. Short segments let the lidar skip more of what is hidden.


def map_walls(source: object, image_ending: str | None = None, **overrides: str) -> Array | None:
    """The walls of the map whose YAML or image is at this path, or None if the source is something else.

    Each row is x and y of a segment's start and of its end, with free space on its left. An image that has the
    YAML's name and the `image_ending` is preferred to the one that the YAML names. `overrides` replace its fields.
    """
    paths = list(disk.paths_in(source))
    if not paths or not all(map(os.path.isfile, paths)):
        return None
    if image_ending and len(paths) == 1:
        image = Path(paths[0]).parent / (Path(paths[0]).stem + image_ending)
        paths += filter(os.path.isfile, {image} - {Path(paths[0])})
    with documents.blaming(paths[0]):
        head = read_bytes(paths[0], limits.MAX_FILE_BYTES)
        if not is_image(head) and map_settings(head) is None:
            return None
    contents = [content for _, content in disk.track_files(paths)]
    with documents.blaming(paths[0]):
        images, settings = list(filter(is_image, contents)), list(filter(None, map(map_settings, contents)))
        if not images or not settings:
            raise InputError(
                "a map needs its YAML and its image, which is PGM, PNG, BMP or JPEG, side by side"
            )
        return outlines(read_grid(settings[0] | overrides | {"occupied_thresh": _WALL_OCCUPANCY}, images[0]))


def outlines(grid: Grid) -> Array:
    """The outlines of the occupied cells, as the rows that `map_walls` gives."""
    from contourpy import contour_generator

    # In f1tenth_gym all that is outside the image is as its top right cell.
    walls = np.pad(grid.occupied, 1, constant_values=grid.occupied[-1, -1])
    faces = np.count_nonzero(walls[1:] != walls[:-1]) + np.count_nonzero(walls[:, 1:] != walls[:, :-1])
    if faces > MAX_OUTLINE_CELLS:
        raise InputError(
            f"the map's walls are {faces:,} cells long, and the limit is {MAX_OUTLINE_CELLS:,}; remove its noise"
        )
    if not faces:
        return np.zeros((0, 4))
    found: Any = contour_generator(z=walls, line_type="ChunkCombinedOffset").lines(_LEVEL)
    (cells,), (starts,) = found
    pairs = straightened(cells, starts.astype(np.intp), _TOLERANCE, _LONGEST)
    # contourpy keeps the walls on its left.
    return grid.to_world(cells - 1.0)[pairs[:, ::-1]].reshape(-1, 4)


@allocating
def straightened(
    points: Array, starts: NDArray[np.intp], tolerance: float, longest: float
) -> NDArray[np.intp]:
    """The two ends of each segment that Douglas and Peucker's method leaves of the lines between `starts`."""
    pairs, waiting, count = np.empty((len(points), 2), np.intp), np.empty(len(points), np.intp), 0
    for line in range(len(starts) - 1):
        a, waiting[0], depth = starts[line], starts[line + 1] - 1, 1
        while depth:
            b = waiting[depth - 1]
            dx, dy = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
            square, worst, split = dx * dx + dy * dy, 0.0, (a + b) // 2
            for i in range(a + 1, b):
                x, y = points[i, 0] - points[a, 0], points[i, 1] - points[a, 1]
                share = min(max((x * dx + y * dy) / (square + 1e-30), 0.0), 1.0)
                miss = (x - share * dx) ** 2 + (y - share * dy) ** 2
                if miss > max(worst, tolerance**2):
                    worst, split = miss, i
            if b > a + 1 and (worst or square > longest**2):
                waiting[depth], depth = split, depth + 1
            else:
                pairs[count, 0], pairs[count, 1] = a, b
                a, count, depth = b, count + 1, depth - 1
    return pairs[:count]
