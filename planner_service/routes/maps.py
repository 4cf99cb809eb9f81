"""The route that draws an occupancy map."""

import base64
import io
from typing import Any

import numpy as np
from PIL import Image
from pydantic import BaseModel, Field

from ltcar_env.track.formats.bundle import grid_in
from planner_service.errors import blaming
from planner_service.operation import Call, Operation
from planner_service.schemas.base import Body
from planner_service.schemas.track import Pose
from planner_service.uploads import uploaded_files

_LONGEST_SIDE = 2500  # Pixels. A phone can still draw this many.
_UNKNOWN_SHADE = 40  # Of 255, which is a wall.


class Walls(BaseModel):
    picture: str = Field(
        description="A black PNG in Base64: walls opaque, unknown cells faint, free ones clear."
    )
    origin: Pose = Field(description="Its lower left corner, and the direction of its rows.")
    width: float = Field(description="m")
    height: float = Field(description="m")


class MapWalls(BaseModel):
    walls: Walls | None = Field(description="Null if the files are no occupancy map.")


def map_walls(_: Body, call: Call) -> dict[str, Any]:
    """Get an occupancy map's walls, for drawing

    The body is as for `/v1/tracks/parse`: a ROS map's YAML and image, as a zip or as a multipart form.
    """
    with blaming("body"):
        grid = grid_in(list(uploaded_files(call.upload).items()))
    if grid is None:
        return {"walls": None}
    shades = np.where(grid.occupied, np.uint8(255), np.uint8(_UNKNOWN_SHADE) * ~grid.free)
    opacity = Image.fromarray(shades[::-1])
    opacity.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE), Image.Resampling.BOX)
    Image.merge("LA", [Image.new("L", opacity.size), opacity]).save(png := io.BytesIO(), "PNG")
    height, width = (cells * grid.resolution for cells in shades.shape)
    picture = base64.b64encode(png.getvalue()).decode()
    return {"walls": {"picture": picture, "origin": grid.origin._asdict(), "width": width, "height": height}}


OPERATIONS = (
    Operation(
        path="/v1/tracks/walls", run=map_walls, request=Body, answer=MapWalls, uploads=True, quick=True
    ),
)
