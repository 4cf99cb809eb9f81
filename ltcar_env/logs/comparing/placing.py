"""Laying a logged path on a track, whatever frame it was logged in."""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs import signals
from ltcar_env.track.formats.geographic import about_origin
from ltcar_env.track.geometry import Track
from ltcar_env.track.polyline import running_total

_ON_TRACK = 0.9  # The share of a path that must lie on the track, for it to be in the track's frame.
_MOSTLY_ON_TRACK = 0.6  # Likewise once it has been moved there. Pit lanes and paddocks make up the rest.
_LEAD = 0.05  # By this share a moved path must beat the given one, and a mirrored path a moved one.
_SLACK = 0.5  # Track widths beyond an edge, for a receiver's error.
# To find the frame, pieces of the path are tried at many places on the track.
_PIECES, _STARTS = 6, 300
_PIECE, _POINTS = 0.6, 200  # A piece's length in laps, and its number of points.
_REFINEMENTS = 30


class Placer:
    """Finds where on a track a path lies. Points are complex numbers, x + iy."""

    def __init__(self, track: Track) -> None:
        from scipy.spatial import KDTree

        self.track, self.width = track, float(np.median(track.width_left + track.width_right))
        self._s = np.linspace(0.0, track.length, int(np.clip(4.0 * track.length / self.width, 50, 200_000)))
        at = track.sample(self._s)
        # With the direction as two more coordinates, the nearest point is on the right branch of a crossing.
        self._tree = KDTree(self._coordinates(at.x + 1j * at.y, np.exp(1j * at.heading)))

    def frenet(self, points: Array) -> tuple[Array, Array, signals.Mask]:
        """For points in driving order: the arc length, the offset, and whether each is on the track."""
        along = running_total(np.abs(np.diff(points)))
        ahead, behind = (np.interp(along + side * self.width, along, points) for side in (0.5, -0.5))
        heading = np.exp(1j * np.angle(ahead - behind))
        hint = self._s[self._tree.query(self._coordinates(points, heading))[1]]
        s, offset = self.track.to_frenet(points.real, points.imag, hint)
        at, slack = self.track.sample(s), _SLACK * self.width
        forward = (heading * np.exp(-1j * at.heading)).real > 0.0
        inside = (offset < at.width_left + slack) & (-offset < at.width_right + slack)
        return s, offset, forward & inside & (s > -slack) & (s < self.track.length + slack)

    def placed(self, points: Array, origin: tuple[float, float] | None, notes: list[str]) -> Array:
        """The points in the track's frame: as they are if they fit, and else turned and moved until they do."""
        if origin and self.track.origin:
            points = about_origin(np.column_stack([points.real, points.imag]), origin, self.track.origin)
            points = points[:, 0] + 1j * points[:, 1]
        if (share := self._share(points)) > _ON_TRACK:
            return points
        moved, mirrored = self._fitted(points), self._fitted(points.conj())
        shares = [share + _LEAD, self._share(moved), self._share(mirrored) - _LEAD]
        if max(shares) < _MOSTLY_ON_TRACK:
            backwards = self._share(self._fitted(points[::-1])) > _MOSTLY_ON_TRACK
            why = "runs against the track; reverse the track" if backwards else "does not fit this track"
            raise InputError(f"the logged path {why}")
        if best := int(np.argmax(shares)):
            how = "mirrored, turned and moved" if best == 2 else "turned and moved"
            notes.append(
                f"The logged path was {how} to fit the track, so its offsets are good to a metre or two."
            )
        return (points, moved, mirrored)[best]

    def _coordinates(self, points: Array, heading: Array) -> Array:
        return np.column_stack(
            [points.real, points.imag, self.width * heading.real, self.width * heading.imag]
        )

    def _evenly(self, points: Array) -> tuple[Array, Array]:
        """Distances and points along the path, so that a stop counts for nothing."""
        along = running_total(np.abs(np.diff(points)))
        even = np.linspace(0.0, along[-1], int(np.clip(along[-1] / self.width, _POINTS, 10 * _POINTS)))
        return even, np.interp(even, along, points)

    def _share(self, points: Array) -> float:
        """How much of the path's length is on the track."""
        return float(self.frenet(self._evenly(points)[1])[2].mean())

    def _fitted(self, points: Array) -> Array:
        """The best match of a piece of the path with any piece of the track, refined on the whole path."""
        track, (along, even) = self.track, self._evenly(points)
        steps = np.linspace(0.0, min(_PIECE * track.length, along[-1]), _POINTS)
        starts = np.linspace(0.0, track.length - (0.0 if track.closed else steps[-1]), _STARTS)
        x, y = track.to_world(starts[:, None] + steps)
        trials = []
        for first in np.linspace(0.0, along[-1] - steps[-1], _PIECES):
            piece = np.interp(first + steps, along, even)
            turn, shift = _rigid(piece, x + 1j * y)
            best = np.argmin(np.abs(turn * piece + shift - (x + 1j * y)).mean(axis=1))
            trials.append((turn[best], shift[best]))
        turn, shift = max(trials, key=lambda trial: self._share(trial[0] * even + trial[1]))
        for step in range(_REFINEMENTS):
            moved = turn * even + shift
            s, offset, _ = self.frenet(moved)
            at = track.sample(s)
            # A racing line is not the track's own, so in the end only what is near or past an edge is pulled in.
            room = 0.8 if 2 * step > _REFINEMENTS else 0.0
            excess = offset - np.clip(offset, -room * at.width_right, room * at.width_left)
            normal, arm = 1j * np.exp(1j * at.heading), moved - moved.mean()
            table = np.column_stack([normal.real, normal.imag, (normal.conj() * 1j * arm).real])
            weights = 1.0 / (1.0 + (excess / self.width) ** 2)
            east, north, angle = np.linalg.lstsq(table * weights[:, None], -excess * weights, rcond=1e-9)[0]
            spin = np.exp(1j * angle)
            turn, shift = turn * spin, (shift - moved.mean()) * spin + moved.mean() + east + 1j * north
        return turn * points + shift


def _rigid(points: Array, targets: Array) -> tuple[Array, Array]:
    """For each row of targets, the turn and the shift that bring the points nearest."""
    centres = targets.mean(axis=1, keepdims=True)
    turn = np.exp(1j * np.angle((targets - centres) @ (points - points.mean()).conj()))[:, None]
    return turn, centres - turn * points.mean()
