"""A ROS map's YAML and image, as a grid of free and occupied cells."""

import io
import math
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.core.files import decode
from ltcar_env.tables.native.detect import is_native
from ltcar_env.track import limits
from ltcar_env.track.formats.yaml_text import parse_yaml
from ltcar_env.track.line import Pose

Mask = NDArray[np.bool_]

# Pillow reads many more, some through other programs.
_FORMATS = ("PNG", "PPM", "BMP", "JPEG")
# A PGM's "P5" is followed by a comment or by its size. A table whose points are called P1, P2 and so on is none.
_IMAGE_START = re.compile(
    rb"\x89PNG|\xff\xd8\xff|P[1-6]\s+(#|\d+\s+(#|\d+\s++(?!P\d)))|BM....\0\0\0\0", re.DOTALL
)
_UNSEEN = 205.0  # The shade in which ROS saves an unknown cell of a trinary map.
_KEYS = ("image", "resolution", "origin")
_KEY = re.compile(rf"""(?im)(?:^ {{0,8}}|[{{,] ?)["']?({"|".join(_KEYS)})["']? *:""")


@dataclass(frozen=True)
class Grid:
    """Cells by row and column, with row 0 at the bottom. A cell that is neither free nor occupied is unknown."""

    free: Mask
    occupied: Mask
    resolution: float
    origin: Pose
    """The outer corner of the first cell, and the direction of the rows."""

    def to_world(self, cells: Array) -> Array:
        """x and y of points given as a column and a row, each whole at a cell's centre."""
        return (cells + 0.5) * self.resolution @ self._axes + self.origin[:2]

    def to_cells(self, points: Array) -> Array:
        """The inverse of `to_world`."""
        return (points - self.origin[:2]) @ self._axes.T / self.resolution - 0.5

    @property
    def _axes(self) -> Array:
        cos, sin = math.cos(self.origin.heading), math.sin(self.origin.heading)
        return np.array([[cos, sin], [-sin, cos]])


def is_image(content: bytes) -> bool:
    return _IMAGE_START.match(content[:200]) is not None


def map_settings(content: bytes) -> dict[str, Any] | None:
    """The fields of a map's YAML, or None if the content is something else."""
    if (
        len(content) > limits.MAX_YAML_BYTES
        or is_image(content)
        or content.startswith(b"PK")
        or is_native(content)
    ):
        return None
    text = decode(content)
    mentioned = {key.lower() for key in _KEY.findall(text)}
    if len(mentioned) < 2:
        return None
    # A table's preamble or a GeoJSON's properties may have an origin and a resolution too.
    try:
        settings = parse_yaml(text)
    except InputError:
        if len(mentioned) == len(_KEYS):
            raise
        return None
    return settings if len(settings.keys() & _KEYS) > 1 else None


def image_name(settings: dict[str, Any]) -> str:
    """The image that a map's YAML names. It is for the caller to decide whether that may be opened."""
    name = settings.get("image")
    return name.replace("\\", "/") if isinstance(name, str) else ""


def read_grid(settings: dict[str, Any], image: bytes) -> Grid:
    """The cells by the rules of ROS's map server."""
    resolution = _number(settings.get("resolution"), "resolution", at_least=1e-4, at_most=100.0)
    origin = settings.get("origin")
    if not isinstance(origin, list) or len(origin) not in (2, 3):
        raise InputError("the map's origin must be a list like [x, y, yaw]")
    bound = limits.MAX_COORDINATE
    pose = Pose(*(_number(value, "origin", at_least=-bound, at_most=bound) for value in origin))
    occupied_above = _number(
        settings.get("occupied_thresh", "0.65"), "occupied_thresh", at_least=0.0, at_most=1.0
    )
    free_below = _number(settings.get("free_thresh", "0.196"), "free_thresh", at_least=0.0, at_most=1.0)
    negate = checks.choice("negate", _word(settings.get("negate", "0")), ("0", "1", "false", "true"))
    mode = checks.choice("map mode", _word(settings.get("mode", "trinary")), ("trinary", "scale", "raw"))
    shade, opaque = _pixels(image)
    known = opaque if mode == "scale" else np.ones_like(opaque)
    if mode == "raw":
        # The value is the occupancy in percent, and anything else is unknown.
        occupancy, known = shade / 100.0, shade <= 100.0
    elif negate in ("1", "true"):
        occupancy = shade / 255.0
    else:
        occupancy = (255.0 - shade) / 255.0
        if mode == "trinary" and shade.max() > _UNSEEN:
            # Many releases of ROS 2 save a free_thresh of 0.25, by which their own unknown grey would be free.
            known = shade != _UNSEEN
    # Between the thresholds a cell is unknown or, in the scale mode, partly occupied. Neither is road.
    occupied = known & (occupancy > occupied_above)
    free = known & ~occupied & ((occupancy < free_below) | (occupancy == 0.0))
    return Grid(free[::-1], occupied[::-1], resolution, pose)


def _word(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


def _number(value: Any, name: str, **bounds: float) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        given = repr(value[:40]) if isinstance(value, str) else "missing" if value is None else "a list"
        raise InputError(f"the map's {name} must be a number, and is {given}") from None
    return checks.number(f"the map's {name}", number, **bounds)


def _pixels(content: bytes) -> tuple[NDArray[np.float32], Mask]:
    """Each pixel's shade from 0 to 255, and whether it is opaque."""
    from PIL import Image

    too_large = InputError(
        f"the image has more than the limit of {limits.MAX_PIXELS:,} pixels; crop or shrink it"
    )
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(io.BytesIO(content), formats=_FORMATS) as image,
        ):
            # So far only the header has been read.
            if image.width * image.height > limits.MAX_PIXELS:
                raise too_large
            if image.mode.startswith("I"):
                shade = np.asarray(image, np.float32) / 257.0
            elif image.mode in ("1", "L") and not image.has_transparency_data:
                shade = np.asarray(image.convert("L"), np.float32)
            else:
                colours = np.asarray(image.convert("RGBA"))
                return colours[..., :3].mean(axis=2, dtype=np.float32), colours[..., 3] == 255
            return shade, np.ones(shade.shape, dtype=bool)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError, EOFError, OverflowError):
        raise InputError(
            "the map's image is broken, or is not PGM, PNG, BMP or JPEG; save it again"
        ) from None
