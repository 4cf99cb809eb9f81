"""A frame's panels: speed, tire use, axle loads, a map, and a race's standings."""

import math

import numpy as np

from ltcar_env.model.dynamics import FRONT_SLIP, GRAVITY, REAR_SLIP, VX, VY, X, Y
from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.planning.roads import as_road, roads_under
from ltcar_env.viz.canvas import HEIGHT, WIDTH, Canvas
from ltcar_env.viz.scene import Scene

_PANEL, _TROUGH, _TEXT, _FAINT = "#16181c", "#343840", "#f2f2f2", "#a9afb8"
_SPEED, _GRIPPING, _SLIDING, _LOAD, _CAR = "#f2f2f2", "#62c370", "#ef5350", "#5ab4f0", "#f5b53f"
_BODIES = ("#f2f2f2", "#ef5350", "#ffd54f", "#4dd0e1", "#9ccc65", "#ba68c8", "#ff8a3d", "#f8a5c2")  # By seat.
_LETTERS = 24  # That fit in a line of the standings.
_MAP = 110  # Pixels.


def draw_gauges(canvas: Canvas, scene: Scene) -> None:
    car, speed = scene.vehicle, math.hypot(scene.state[VX], scene.state[VY])
    roads = roads_under(scene.backdrop.track, scene.state[None])
    at = {
        name: float(value)
        for name, value in dynamics_of(car).contact(scene.state, scene.inputs, roads)._asdict().items()
    }
    grip = car.friction * float(np.max(as_road(roads).friction))
    weight = max(at["front_load"] + at["rear_load"], car.mass * GRAVITY)
    canvas.box(8 + 8j, 196 + 134j, _PANEL, 6)
    canvas.text(16 + 25j, f"{3.6 * speed:.0f} km/h", _TEXT, 20)
    canvas.text(196 + 27j, f"{scene.time:.2f} s", _FAINT, 13, "rm")
    _bar(canvas, 16 + 41j, 180, speed / car.max_speed, _SPEED)
    for row, (axle, tire, slip) in enumerate(
        (("front", car.front_tire, FRONT_SLIP), ("rear", car.rear_tire, REAR_SLIP))
    ):
        use = math.hypot(at[f"{axle}_mu_x"] / tire.d_x, at[f"{axle}_mu_y"] / tire.d_y) / grip
        sliding = (
            abs(at[f"{axle}_sideslip"]) > tire.peak_sideslip
            or abs(scene.inputs[slip]) > 1.01 * tire.peak_slip
        )
        load = at[f"{axle}_load"]
        force = f"{load / 1e3:.1f} kN" if car.mass > 100.0 else f"{load:.3g} N"
        words, colour = ("sliding", _SLIDING) if sliding else (f"{use:.0%}", _GRIPPING)
        _gauge(canvas, 64 + 20 * row, f"{axle} tire", use, words, colour)
        _gauge(canvas, 107 + 20 * row, f"{axle} load", load / weight, force, _LOAD)
    if scene.caption:
        canvas.box(8 + 148j, 196 + 22j, _PANEL, 6)
        canvas.text(16 + 159j, scene.caption, _TEXT)


def _gauge(canvas: Canvas, y: float, label: str, share: float, value: str, colour: str) -> None:
    canvas.text(16 + 1j * y, label, _FAINT)
    _bar(canvas, 76 + 1j * (y - 3), 72, share, colour)
    canvas.text(196 + 1j * y, value, _TEXT, anchor="rm")


def _bar(canvas: Canvas, corner: complex, length: float, share: float, colour: str) -> None:
    canvas.box(corner, length + 7j, _TROUGH)
    canvas.box(corner, length * min(max(share, 0.0), 1.0) + 7j, colour)


def draw_map(canvas: Canvas, scene: Scene) -> None:
    track, path = scene.backdrop.track, scene.backdrop.path
    if track is not None:
        line = track.x - 1j * track.y
    elif path is not None:
        line = path[:, X] - 1j * path[:, Y]
    else:
        return
    line = line[np.linspace(0, len(line) - 1, min(len(line), 400)).astype(int)]
    middle = 0.5 * complex(line.real.min() + line.real.max(), line.imag.min() + line.imag.max())
    scale = 0.85 * _MAP / max(np.ptp(line.real), np.ptp(line.imag), scene.vehicle.length)
    centre = complex(WIDTH - 8 - 0.5 * _MAP, 8 + 0.5 * _MAP)
    car = scale * (complex(scene.state[X], -scene.state[Y]) - middle)
    canvas.box(centre - 0.5 * _MAP * (1 + 1j), _MAP * (1 + 1j), _PANEL, 6)
    canvas.line(centre + scale * (line - middle), _FAINT, 1.5)
    if max(abs(car.real), abs(car.imag)) < 0.5 * _MAP:
        canvas.disc(centre + car, 3.5, _CAR)


def draw_standings(canvas: Canvas, scene: Scene) -> None:
    top = HEIGHT - 16 - 18 * len(scene.standings)
    if scene.standings:
        canvas.box(8 + 1j * top, 196 + 1j * (HEIGHT - 8 - top), _PANEL, 6)
    for place, (seat, name, remark) in enumerate(scene.standings, 1):
        row = 1j * (top - 5 + 18 * place)
        canvas.text(16 + row, str(place), _FAINT)
        canvas.disc(34 + row, 4.5, body_colour(seat))
        letters = _LETTERS - len(remark)
        canvas.text(44 + row, name if len(name) <= letters else f"{name[: letters - 2]}...", _TEXT)
        canvas.text(196 + row, remark, _FAINT, 11, "rm")


def body_colour(seat: int) -> str:
    return _BODIES[seat % len(_BODIES)]
