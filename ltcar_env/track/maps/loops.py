"""Find the loops of a map.

Walls that nearly touch are one group, which closes small gaps and stray beams. Each cell belongs to the
group that is nearest, so the outline of a group's cells runs midway between it and all the other walls:
it is the middle of the road round that group.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core.checks import Array
from ltcar_env.track.maps.grid import Grid, Mask
from ltcar_env.track.polyline import chords, cross, norms

# Walls are thickened by each of these numbers of cells in turn, which closes gaps of twice that size.
_GAP_RADII = (1.5, 4.0, 8.0, 12.0)
# In metres. A map with finer cells has larger gaps, counted in cells, so its radii grow.
_USUAL_CELL = 0.05
# So many cells or fewer, alone in free space, are a sensor's noise.
_SPECK = 3
# An island that is less than this share of the largest across is an obstacle on the road, not an infield.
_LEAST_ISLAND = 0.2
_MOST_ISLANDS = 8
# In cells, from the middle of a road to its walls. A narrower way is a path through noise.
_LEAST_CLEARANCE = 2.75
# A loop that has the image's border for its wall on more than this share is the space around the map.
_MOST_BORDER = 0.2


class Loop(NamedTuple):
    """Cells in anticlockwise order, as columns and rows, and their distance in cells from the nearest wall."""

    cells: Array
    clearance: Array

    @property
    def merit(self) -> float:
        """A track is long and evenly wide. A loop that slips through a gap or crosses an infield is not."""
        narrow, wide = np.quantile(self.clearance, [0.002, 0.9])
        return float(norms(chords(self.cells)).sum() * narrow / wide)


class Walls:
    """The distance from every cell to the nearest one that is not free. The image's border is a wall too."""

    def __init__(self, grid: Grid) -> None:
        from scipy import ndimage

        rows, columns = (np.flatnonzero(grid.free.any(axis=axis)) for axis in (1, 0))
        window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        self._corner = np.array([columns[0] - 1.0, rows[0] - 1.0])
        self._shape, self._cell = grid.free.shape, grid.resolution
        free, self.specks = _without_specks(np.pad(grid.free[window], 1))
        self._nearest = ndimage.distance_transform_edt(free, return_distances=False, return_indices=True)
        up, across = (index.astype(np.float32) for index in np.ogrid[: free.shape[0], : free.shape[1]])
        self._distance = np.hypot(self._nearest[0] - up, self._nearest[1] - across, dtype=np.float32)

    def clearance(self, cells: Array) -> Array:
        """How many cells each point is from the centre of the nearest cell of a wall."""
        from scipy.ndimage import map_coordinates

        return map_coordinates(self._distance, (cells - self._corner).T[::-1], float, order=1)

    def loops(self) -> list[Loop]:
        """Every way round an island of walls, or round all of them. One road may be found several times."""
        from scipy import ndimage

        loops, counts = [], set()
        for radius in _GAP_RADII:
            thick = self._distance <= radius * max(1.0, (_USUAL_CELL / self._cell) ** 0.5)
            groups, count = ndimage.label(thick, np.ones((3, 3)))
            if count > 1 and count not in counts:
                counts.add(count)
                loops += self._loops_among(groups)
        return loops

    def _loops_among(self, groups: NDArray[np.int32]) -> list[Loop]:
        """The loops round the larger groups of walls. `groups` numbers the thickened walls from 1."""
        from scipy import ndimage

        groups = groups * (self._distance == 0.0)
        boxes = ndimage.find_objects(groups)
        spans = np.array([0.0] + [np.hypot(*(side.stop - side.start for side in box)) for box in boxes])
        # The first group holds the border, so no road leads round it.
        spans[1] = 0.0
        islands = [i for i in np.argsort(-spans)[:_MOST_ISLANDS] if spans[i] > _LEAST_ISLAND * spans.max()]
        owner = _with_obstacles_attached(groups, [1, *islands])[groups[*self._nearest]]
        found = {
            island: loop for island in islands if (loop := self._outline(owner == island, spans[island]))
        }
        if len(found) > 1 and (outermost := self._outline(np.isin(owner, list(found)), spans.max())):
            return [*found.values(), outermost]
        return list(found.values())

    def _outline(self, region: Mask, island_span: float) -> Loop | None:
        """The loop along a region's outline, or None if that is no road."""
        from contourpy import contour_generator

        rows, columns = (np.flatnonzero(region.any(axis=axis)) for axis in (1, 0))
        part = np.pad(region[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], 1)
        lines: list[Any] = list(contour_generator(z=part, line_type="Separate").lines(0.5))
        cells = max(lines, key=len)[:-1] + self._corner + [columns[0] - 1.0, rows[0] - 1.0]
        clearance = self.clearance(cells)
        to_border = np.minimum(cells + 1.0, self._shape[::-1] - cells).min(axis=1)
        if np.mean(to_border < clearance + 0.75) > _MOST_BORDER:
            return None
        # An island that is narrower than the way round it is a pillar in a hall.
        if not _LEAST_CLEARANCE <= np.median(clearance) <= 0.5 * island_span:
            return None
        turning = 1 if cross(cells, np.roll(cells, -1, axis=0)).sum() > 0.0 else -1
        return Loop(cells[::turning], clearance[::turning])


def _without_specks(free: Mask) -> tuple[Mask, int]:
    """The free cells with lone specks made free too, and the number of those specks."""
    from scipy import ndimage

    # Specks near a wall or one another may be a wall that was seen poorly.
    clusters, _ = ndimage.label(ndimage.maximum_filter(~free, 7))
    specks = np.bincount(clusters[~free], minlength=clusters.max() + 1) <= _SPECK
    specks[0] = False
    return (free | specks[clusters] if specks.any() else free), int(specks.sum())


def _with_obstacles_attached(groups: NDArray[np.int32], large: list[int]) -> NDArray[np.int32]:
    """For each group, the large one that it is nearest to, so that the road passes on its wider side."""
    from scipy.spatial import KDTree

    owner = np.arange(groups.max() + 1, dtype=np.int32)
    if len(large) == len(owner) - 1:
        return owner
    walls = groups > 0
    faces = walls.copy()
    faces[1:-1, 1:-1] &= ~(walls[:-2, 1:-1] & walls[2:, 1:-1] & walls[1:-1, :-2] & walls[1:-1, 2:])
    cells, group = np.argwhere(faces), groups[faces]
    is_large = np.isin(group, large)
    distance, nearest = KDTree(cells[is_large]).query(cells[~is_large])
    order = np.argsort(distance)
    small, first = np.unique(group[~is_large][order], return_index=True)
    owner[small] = group[is_large][nearest[order][first]]
    return owner
