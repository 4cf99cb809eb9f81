"""Walls in a tree of bounding circles, so that a scan or a car need look only at those nearby.

A tree is a run of rows of four numbers. Row 0 has the number of leaves, a power of two. Rows 1 to twice that are
the circles as x, y and radius, with the children of row i in rows 2i and 2i + 1. Then come the leaves' segments.
"""

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array

LEAF, ROW_SIZE = 16, 4  # Segments in a leaf, and numbers in a row.


def wall_tree(segments: Array) -> Array:
    """The tree of these segments. Each is a row with x and y of its start and of its end."""
    if not len(segments):
        segments = np.zeros((1, ROW_SIZE))
    leaves = 1 << max((len(segments) - 1) // LEAF, 0).bit_length()
    # The leaves have more places than there are segments. The spare ones are spread evenly, and hold segments of
    # no length at the start of the segment before them.
    taken = np.arange(leaves * LEAF) * len(segments) // (leaves * LEAF)
    rows, is_spare = segments[taken], np.append(False, np.diff(taken) == 0)
    rows[is_spare, 2:] = rows[is_spare, :2]
    circles, nodes = [np.array([[leaves, 0.0, 0.0, 0.0]])], 1
    while nodes <= leaves:
        ends = rows.reshape(nodes, -1, 2)
        low, high = ends.min(axis=1), ends.max(axis=1)
        radii = np.linalg.norm(ends - 0.5 * (low + high)[:, None], axis=2).max(axis=1)
        circles.append(np.column_stack([0.5 * (low + high), radii, np.zeros(nodes)]))
        # Each node's segments are halved along its longer side.
        middles = (rows[:, :2] + rows[:, 2:]).reshape(nodes, -1, 2)
        order = np.argsort(middles[np.arange(nodes), :, (high - low).argmax(axis=1)], axis=1, kind="stable")
        rows = np.take_along_axis(rows.reshape(nodes, -1, ROW_SIZE), order[..., None], 1)
        rows = rows.reshape(-1, ROW_SIZE)
        nodes *= 2
    return np.vstack([*circles, rows])


def segments_of(tree: Array) -> Array:
    rows = tree[2 * int(tree[0, 0]) :]
    return rows[(rows[:, :2] != rows[:, 2:]).any(axis=1)]


@jit
def down(tree: Array, node: int, trail: int, point: complex) -> tuple[int, int]:
    """Descend to the child that is nearer to a point. Returns it, and the new trail.

    A `trail` takes the place of a stack: it has a bit for each level, set while the sibling there is unvisited.
    """
    child = 2 * node
    first = (tree[child, 0] - point.real) ** 2 + (tree[child, 1] - point.imag) ** 2
    second = (tree[child + 1, 0] - point.real) ** 2 + (tree[child + 1, 1] - point.imag) ** 2
    return child + (second < first), 2 * trail + 1


@jit
def onward(node: int, trail: int) -> tuple[int, int]:
    """Climb to the nearest unvisited sibling. Returns it and the new trail, or zeros if none is left."""
    if not trail:
        return 0, 0
    while not trail & 1:
        node, trail = node >> 1, trail >> 1
    return node ^ 1, trail ^ 1
