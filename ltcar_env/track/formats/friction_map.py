"""Friction by place: TUM's pair of tpamap.csv and tpadata.json, or a table of x, y and friction."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import orjson

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.core.files import decode
from ltcar_env.tables import units
from ltcar_env.tables.delimited import read_delimited
from ltcar_env.track.formats.roles import recognise
from ltcar_env.track.surface import check_range

# A place is on the map if it is within so many of its cells' spacings of one.
_REACH = 6.0


class FrictionMap(NamedTuple):
    """The friction of some cells, as a function of x and y. Off the map it is 1."""

    cells: Array
    friction: Array

    def __call__(self, x: Array, y: Array) -> Array:
        friction, covered = self.look_up(x, y)
        return np.where(covered, friction, 1.0)

    def look_up(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The friction among the nearest cells, and whether the map reaches each place."""
        from scipy.spatial import KDTree

        tree = KDTree(self.cells)
        spacing = max(np.median(tree.query(self.cells[:: 1 + len(self.cells) // 500], [2])[0]), 1e-6)
        distance, nearest = tree.query(np.stack([x, y], axis=-1), 4)
        weights = 1.0 / (distance**2 + 0.1 * spacing**2)
        friction = np.average(self.friction[nearest], axis=-1, weights=weights)
        return friction, distance[..., 0] < _REACH * spacing


def is_friction_data(content: bytes) -> bool:
    """Whether the content is TUM's JSON of each cell's friction."""
    return (
        re.match(r'\s*\{\s*"\d+"\s*:', content[:200].decode("ascii", "ignore").replace("\0", "")) is not None
    )


def read_friction_map(contents: Sequence[bytes]) -> FrictionMap:
    """The map in one table, or in TUM's two files in either order."""
    tables = [content for content in contents if not is_friction_data(content)]
    if len(tables) != 1 or len(contents) > 2:
        raise InputError(
            "a friction map is a table of x, y and friction, or TUM's tpamap.csv with its tpadata.json"
        )
    channels = read_delimited(decode(tables[0])).channels
    columns, found = recognise(list(channels)), list(channels.values())
    if not {"x", "y"} <= columns.keys() or ("friction" not in columns and len(contents) == 1):
        raise InputError(
            "the friction map needs columns x and y, and a column friction or TUM's tpadata.json"
        )
    axes = [(found[columns[axis].position], columns[axis].unit) for axis in "xy"]
    cells = np.column_stack(
        [axis.values * units.LENGTHS.get(axis.unit or unit or "m", 1.0) for axis, unit in axes]
    )
    if len(contents) == 1:
        friction = found[columns["friction"].position].values
    else:
        rows, friction = _by_row(next(filter(is_friction_data, contents)), len(cells))
        cells = cells[rows]
    if not (usable := np.isfinite(cells).all(axis=1) & np.isfinite(friction)).all():
        raise InputError(
            f"cell {usable.argmin() + 1} of the friction map lacks a number for x, y or friction; correct or remove it"
        )
    if len(cells) < 4:
        raise InputError(f"the friction map has {len(cells)} cell(s), and needs 4 or more")
    check_range("friction", friction)
    return FrictionMap(cells, friction)


def _by_row(content: bytes, count: int) -> tuple[list[int], Array]:
    try:
        document = orjson.loads(decode(content))
        rows = [int(key) for key in document]
        friction = np.array(list(document.values()), float).reshape(len(document))
    except (ValueError, TypeError):
        raise InputError('the friction data must be JSON like {"0": [1.02], "1": [0.98]}') from None
    if min(rows) < 0 or max(rows) >= count:
        raise InputError(
            f"the friction data is for {max(rows) + 1} cells and the map has {count}; they are no pair"
        )
    return rows, friction
