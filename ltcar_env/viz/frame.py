"""A frame of the car from above, from a camera that follows it. It needs no display."""

import cmath
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import STEER, VX, VY, YAW
from ltcar_env.planning.terms.clearance import obstacle_at
from ltcar_env.track.geometry import Track
from ltcar_env.viz.canvas import HEIGHT, WIDTH, Canvas
from ltcar_env.viz.gauges import body_colour, draw_gauges, draw_map, draw_standings
from ltcar_env.viz.scene import Rival, Scene

_GRASS, _TUFT, _ROAD, _MARK, _EDGE, _KERB = "#2f4a38", "#41624b", "#3b3e45", "#555962", "#e8e8e8", "#d9534f"
_PLAN, _TRAIL, _PREDICTION, _OBSTACLE = "#5ab4f0", "#f5b53f", "#e07be0", "#e8742c"
_GLASS, _TIRE = "#2b6ca3", "#0a0a0a"
_CAMERA_LAG = 0.5  # Seconds.
_STRIPES = 2000  # At most, round a whole track.


class _Camera:
    """The car's way of travel points up, and the view widens with speed."""

    def __init__(self, scene: Scene) -> None:
        car, trail = scene.vehicle, _points(scene.trail)
        speed_share = min(np.hypot(scene.state[VX], scene.state[VY]) / car.max_speed, 1.0)
        self.centre = trail[-1]
        travel = self.centre - trail[max(len(trail) - 1 - round(_CAMERA_LAG / scene.dt), 0)]
        direction = cmath.phase(travel + 0.5 * car.wheelbase * cmath.exp(1j * scene.state[YAW]))
        self.scale = HEIGHT / (car.wheelbase * (13.0 + 22.0 * speed_share))
        self.reach = abs(WIDTH + 1.5j * HEIGHT) / (2.0 * self.scale)
        self._turn = 1j * cmath.exp(-1j * direction) * self.scale

    def __call__(self, points: Any) -> Any:
        return np.conj((np.asarray(points) - self.centre) * self._turn) + (0.5 * WIDTH + 0.72j * HEIGHT)

    def stretches(self, points: NDArray[np.complex128], margin: float = 0.0) -> list[NDArray[np.intp]]:
        """The runs of a line's points that may be in view."""
        near = np.abs(points[:-1] - self.centre) < self.reach + margin + np.abs(np.diff(points))
        runs = np.split(shown := np.flatnonzero(near), np.flatnonzero(np.diff(shown) > 1) + 1)
        return [np.append(run, run[-1] + 1) for run in runs if len(run)]


def draw_frame(scene: Scene) -> NDArray[np.uint8]:
    """RGB pixels, 480 high and 640 wide."""
    backdrop, camera = scene.backdrop, _Camera(scene)
    canvas = Canvas(_GRASS if backdrop.track else _ROAD)
    _draw_ground(canvas, camera, 2.5 * scene.vehicle.wheelbase, _TUFT if backdrop.track else _MARK)
    if backdrop.track:
        _draw_track(canvas, camera, backdrop.track, scene.vehicle.wheelbase)
    if backdrop.walls is not None:
        ends = _points(backdrop.walls.reshape(-1, 2)).reshape(-1, 2)
        near = np.abs(ends[:, 0] - camera.centre) < camera.reach + np.abs(ends[:, 1] - ends[:, 0])
        for wall in camera(ends[near]):
            canvas.line(wall, _EDGE, 2.5)
    for row in () if backdrop.obstacles is None else backdrop.obstacles.tolist():
        x, y, radius = cast(tuple[float, float, float], obstacle_at(row, scene.time))
        if radius and abs(x + 1j * y - camera.centre) < camera.reach + radius:
            canvas.disc(camera(x + 1j * y), radius * camera.scale, _OBSTACLE)
    for line, colour, width in (
        (backdrop.path, _PLAN, 1.5),
        (scene.trail, _TRAIL, 2.5),
        (scene.prediction, _PREDICTION, 2.5),
    ):
        if line is not None:
            for run in camera.stretches(points := _points(line)):
                canvas.line(camera(points[run]), colour, width)
    for rival in scene.rivals:
        if abs(complex(*rival.state[:2]) - camera.centre) < camera.reach + rival.vehicle.length:
            _draw_car(canvas, camera, rival)
    _draw_car(canvas, camera, scene)
    draw_gauges(canvas, scene)
    draw_map(canvas, scene)
    draw_standings(canvas, scene)
    return canvas.pixels()


def _points(rows: Array) -> NDArray[np.complex128]:
    return rows[:, 0] + 1j * rows[:, 1]


def _draw_ground(canvas: Canvas, camera: _Camera, spacing: float, colour: str) -> None:
    """Dots that are fixed to the ground show the motion."""
    steps = np.arange(-(count := int(camera.reach / spacing) + 1), count + 1)
    dots = camera(spacing * (np.round(camera.centre / spacing) + steps + 1j * steps[:, None]).ravel())
    in_view = (np.abs(dots.real / WIDTH - 0.5) < 0.51) & (np.abs(dots.imag / HEIGHT - 0.5) < 0.51)
    for dot in dots[in_view].tolist():
        canvas.disc(dot, 1.6, colour)


def _draw_track(canvas: Canvas, camera: _Camera, track: Track, size: float) -> None:
    centre, leftward = track.x + 1j * track.y, 1j * np.exp(1j * track.heading)
    edges = centre + track.width_left * leftward, centre - track.width_right * leftward
    runs = camera.stretches(centre, max(track.width_left.max(), track.width_right.max()))
    for run in runs:
        left, right = (camera(edge[run]) for edge in edges)
        # In short pieces, because one outline of a road that crosses itself would have a hole.
        for start in range(0, len(run) - 1, 8):
            canvas.polygon([*left[start : start + 10], *right[start : start + 10][::-1]], _ROAD)
    stripe = max(1.5 * size, track.length / _STRIPES)
    for run in runs:
        stripes = np.arange(np.ceil(track.s[run[0]] / (2 * stripe)), track.s[run[-1]] / (2 * stripe) - 0.5)
        s = stripe * (2.0 * stripes[:, None] + [0.0, 0.5, 1.0])
        for edge in edges:
            canvas.line(camera(edge[run]), _EDGE, 2.5)
            for kerb in camera(np.interp(s, track.s[run], edge[run])):
                canvas.line(kerb, _KERB, 3.0)
    for node in (0, -1):
        if abs(centre[node] - camera.centre) < 2.0 * camera.reach:
            canvas.line(camera([edge[node] for edge in edges]), _EDGE, 4.0)


def _draw_car(canvas: Canvas, camera: _Camera, scene: Scene | Rival) -> None:
    car, heading = scene.vehicle, cmath.exp(1j * scene.state[YAW])

    def shape(outline: list[complex], length: float, width: float, at: complex, turn: float = 0.0) -> Any:
        """`outline` is the left half, within a square of side 2."""
        whole = np.array([*outline, *np.conj(outline[::-1])])
        local = 0.5 * (whole.real * length + 1j * whole.imag * width) * cmath.exp(1j * turn)
        return camera(complex(*scene.state[:2]) + (at + local) * heading)

    middle = 0.5 * car.wheelbase
    body = [
        1 + 0.35j,
        0.85 + 0.62j,
        0.3 + 0.62j,
        0.2 + 0.9j,
        -0.3 + 0.9j,
        -0.4 + 0.62j,
        -0.85 + 0.62j,
        -1 + 0.8j,
    ]
    canvas.polygon(shape(body, car.length, car.width, middle), body_colour(scene.seat))
    canvas.polygon(shape([0.35 + 0.35j, 0.15 + 0.5j, -0.35 + 0.45j], car.length, car.width, middle), _GLASS)
    for axle, steer in ((0.0, 0.0), (car.wheelbase, scene.inputs[STEER])):
        for side in (0.43j * car.width, -0.43j * car.width):
            canvas.polygon(
                shape([1 + 1j, -1 + 1j], 0.34 * car.wheelbase, 0.2 * car.width, axle + side, steer), _TIRE
            )
