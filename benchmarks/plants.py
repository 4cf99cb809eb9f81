"""Logs of cars that are not our model, each driven at a share of its grip, with the true peaks of its tires.

The four-wheel cars read the whole Magic Formula from a .tir file, so their tires' stiffness, peak and offsets all
change with load. They roll, their axles steer under side force, their tires relax and their wheels spin. The
multi-body cars are CommonRoad's three, which need the paper extra.
"""

import dataclasses
import importlib
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

import ltcar_env as lt
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import GRAVITY
from ltcar_env.model.tire_file import TireFile
from ltcar_env.studies.paper.driver import PathDriver, speed_profile
from ltcar_env.studies.paper.multibody import DT, MultibodyCar

LEAST_SHARE, MOST_SHARE = 0.5, 0.95
SECONDS, SUBSTEPS = 80.0, 4
ROAD_STEP, ROAD_LENGTH = 2.0, 4000.0  # m
FRONT, LEFT = np.array([1.0, 1.0, 0.0, 0.0]), np.array([1.0, -1.0, 1.0, -1.0])  # Of the four wheels.
# For a file that has no combined slip.
COMBINED = {"RBX1": 13.3, "RBX2": -13.8, "RCX1": 1.26, "RBY1": 7.1, "RBY2": 9.2, "RCY1": 1.07}


class Drive(NamedTuple):
    share: float  # Of the car's grip, which the driver aimed at.
    log: dict[str, Array]  # Without noise.
    known: dict[str, float | str]  # What its owner knows of the car, by the names of `Vehicle`.
    i_zz: float
    tire_peaks: Array  # Front and rear, at the load at rest. A two-track fit should find these.
    axle_peaks: Array  # With the load transfer of the car's limit. A single-track fit should find these.


def four_wheel_drives(tire: TireFile, seeds: range) -> list[Drive]:
    """All cars are stepped together. Each drives its own circuit, or every fourth a slalom."""
    drawn = [_drawn_car(tire, seed) for seed in seeds]
    cars = SimpleNamespace(**{name: np.array([[car[name]] for car in drawn]) for name in drawn[0]})
    plant = FourWheelCars(tire, cars)
    tire_peaks, axle_peaks = plant.peaks()
    curvature = np.array([_curvature(seed) for seed in seeds])
    limit = cars.share * GRAVITY * axle_peaks.min(axis=1, keepdims=True)
    logs = _follow(plant, curvature, _speeds(cars, curvature, limit))
    return [
        Drive(
            car["share"],
            log,
            {name: car[name] for name in ("mass", "a", "b", "track_width")}
            | {"drive": "all" if car["front_drive"] else "everyday"},
            car["i_zz"],
            *peaks,
        )
        for car, log, *peaks in zip(drawn, logs, tire_peaks, axle_peaks, strict=True)
    ]


def _drawn_car(tire: TireFile, seed: int) -> dict[str, float]:
    between = np.random.default_rng(seed).uniform
    mass, wheelbase, front = (
        4.0 * tire.nominal_load / GRAVITY * between(0.45, 1.0),
        between(2.3, 3.2),
        between(0.42, 0.6),
    )
    a, b, friction = (1.0 - front) * wheelbase, front * wheelbase, between(0.7, 1.4)
    return {
        "share": between(LEAST_SHARE, MOST_SHARE),
        "mass": mass,
        "a": a,
        "b": b,
        "h": between(0.3, 0.55) / max(friction, 1.0),
        "i_zz": mass * a * b * between(0.7, 1.15),
        "track_width": between(1.5, 1.7),
        "roll_balance": between(0.5, 0.68),
        "roll_frequency": between(9.0, 20.0),  # rad/s
        "roll_gradient": between(0.0, 0.08),  # rad for each g.
        "front_compliance": between(0.0, 0.015),  # rad of steer that the front axle loses for each g.
        "rear_compliance": between(-0.004, 0.004),
        "relaxation": between(0.2, 0.6),  # m
        "steer_lag": between(0.02, 0.08),
        "front_friction": friction,
        "rear_friction": friction * between(1.0, 1.1),
        "rear_stiffness": between(1.0, 1.3),
        "drag": mass * between(2e-4, 5e-4),
        "downforce": mass * max(between(-1e-3, 1e-3), 0.0),
        "power": mass * between(100.0, 350.0),
        "top_speed": between(28.0, 50.0),
        "brake_balance": front + between(0.1, 0.22),
        "front_drive": 0.4 * (between() < 0.3),
        "differential": mass * max(between(-0.02, 0.03), 0.0),  # N m s
        "pedal_share": between(0.5, 0.85),  # Of the sideways acceleration.
        "trail_braking": between(1.0, 2.0),  # The power of the norm that the two accelerations share.
    }


class FourWheelCars:
    """Arrays have a row for each car, and a column for each wheel or only one."""

    radius = 0.32  # m

    def __init__(self, tire: TireFile, cars: SimpleNamespace) -> None:
        self.cars, self.wheelbase = cars, cars.a + cars.b
        friction = np.where(FRONT, cars.front_friction, cars.rear_friction).ravel()
        stiffness = np.where(FRONT, 1.0, cars.rear_stiffness).ravel()
        scales = {"LMUX": friction, "LMUY": friction, "LKY": stiffness}
        numbers = tire.numbers | ({} if tire.has_combined_slip else COMBINED)
        self.tire = dataclasses.replace(tire, numbers=numbers | {k: tire[k] * v for k, v in scales.items()})
        self.ahead, self.beside = np.where(FRONT, cars.a, -cars.b), 0.5 * cars.track_width * LEFT
        self.wheel_inertia = 1e-3 * cars.mass

    def start(self, speed: Array) -> None:
        self.vx, self.spin = speed.copy(), speed / self.radius * np.ones(4)
        self.vy, self.r, self.steer, self.ax, self.ay = np.zeros((5, *speed.shape))
        # The accelerations that the springs have caught up with, forward and to the left, and their rates.
        self.sprung, self.sprung_rate = np.zeros((2, 2, *speed.shape))
        self.sideslip = np.zeros_like(self.spin)

    def loads(self, ax: Array, ay: Array, speed: Array) -> Array:
        c = self.cars
        weight = (c.mass * GRAVITY + c.downforce * speed**2) * np.where(FRONT, c.b, c.a) / self.wheelbase
        pitched = c.mass * c.h * ax / self.wheelbase * (1.0 - 2.0 * FRONT)
        rolled = c.mass * c.h * ay / c.track_width * np.where(FRONT, c.roll_balance, 1.0 - c.roll_balance)
        half = 0.5 * (weight + pitched)
        return half - LEFT * np.clip(rolled, -0.99 * half, 0.99 * half)

    def forces(self, loads: Array, slip: Array, sideslip: Array) -> tuple[Array, Array]:
        """A right tire is the mirror image of a left one."""
        forward, left = self.tire.friction(loads.ravel(), slip.ravel(), (LEFT * sideslip).ravel()).T
        return loads * forward.reshape(-1, 4), LEFT * loads * left.reshape(-1, 4)

    def peaks(self) -> tuple[Array, Array]:
        """Each axle's most side force over its load: with no load transfer, and at the limit of steady cornering."""
        rest = np.zeros_like(self.wheelbase)

        def most(ay: Array) -> Array:
            loads = self.loads(rest, ay, rest)
            sweep = [self.forces(loads, 0.0 * loads, 0.0 * loads - a)[1] for a in np.arange(0.02, 0.5, 0.01)]
            return np.reshape(sweep, (len(sweep), -1, 2, 2)).sum(3).max(0) / loads.reshape(-1, 2, 2).sum(2)

        found = at_rest = most(rest)
        for _ in range(5):
            found = most(GRAVITY * found.min(axis=1, keepdims=True))
        return at_rest, found

    def step(self, steer: Array, pedal: Array, dt: float) -> None:
        """The pedal asks for an acceleration. Each wheel's torque is cut as it locks or spins."""
        c, radius = self.cars, self.radius
        self.steer += (steer - self.steer) * (1.0 - np.exp(-dt / c.steer_lag))
        compliance = np.where(FRONT, c.front_compliance, c.rear_compliance)
        angle = FRONT * self.steer - compliance * self.sprung[1] / GRAVITY
        cos, sin = np.cos(angle), np.sin(angle)
        u, v = self.vx - self.beside * self.r, self.vy + self.ahead * self.r
        rolling = np.maximum(u * cos + v * sin, 1.0)
        settling = 1.0 - np.exp(-dt * rolling / c.relaxation)
        self.sideslip += settling * (np.arctan((v * cos - u * sin) / rolling) - self.sideslip)
        slip, loads = radius * self.spin / rolling - 1.0, self.loads(*self.sprung, self.vx)
        along, across = self.forces(loads, slip, self.sideslip)

        to_front = np.where(pedal > 0.0, c.front_drive, c.brake_balance)
        torque = 0.5 * c.mass * pedal * radius * np.where(FRONT, to_front, 1.0 - to_front)
        torque *= np.clip(2.0 - np.abs(slip) / 0.07, 0.0, 1.0)
        torque += c.differential * (1.0 - FRONT) * (self.spin[:, [1, 0, 3, 2]] - self.spin)
        # A wheel's spin is stiff, so its step is implicit in a slope that no tire exceeds.
        slope = 40.0 * loads * radius**2 / rolling + 2.0 * c.differential
        spin_up = slope * dt * self.ax / radius
        self.spin += dt * (torque - radius * along + spin_up) / (self.wheel_inertia + dt * slope)

        fx, fy = along * cos - across * sin, along * sin + across * cos
        self.ax = (fx.sum(axis=1, keepdims=True) - c.drag * self.vx**2) / c.mass - 0.012 * GRAVITY
        self.ay = fy.sum(axis=1, keepdims=True) / c.mass
        self.r += dt * (self.ahead * fy - self.beside * fx).sum(axis=1, keepdims=True) / c.i_zz
        self.vx += dt * (self.ax + self.vy * self.r)
        self.vy += dt * (self.ay - self.vx * self.r)
        pull = c.roll_frequency * (np.array([self.ax, self.ay]) - self.sprung) - self.sprung_rate
        self.sprung_rate += dt * c.roll_frequency * pull
        self.sprung += dt * self.sprung_rate


def _curvature(seed: int) -> Array:
    s, random = np.arange(0.0, ROAD_LENGTH, ROAD_STEP), np.random.default_rng([seed, 1])
    if seed % 4:
        track = lt.random_track(seed, length=1500.0)
        curvature = np.interp(s % track.length, track.s, track.curvature)
    else:
        swell = 0.012 + 0.006 * np.sin(s / random.uniform(90.0, 160.0))
        curvature = swell * np.sin(s / random.uniform(15.0, 35.0) + 2.0 * np.sin(s / 110.0))
    return curvature * np.minimum(s / 80.0, 1.0)


def _speeds(cars: SimpleNamespace, curvature: Array, limit: Array) -> Array:
    """The highest speeds within the acceleration `limit`, swept backward for braking and then forward."""
    squares = np.minimum(cars.top_speed**2, limit / np.maximum(np.abs(curvature), 1e-9))
    power, nodes = cars.trail_braking, range(curvature.shape[1] - 1)

    def spare(i: int) -> Array:
        used = np.minimum(squares[:, [i]] * np.abs(curvature[:, [i]]) / limit, 1.0)
        return cars.pedal_share * limit * (1.0 - used**power) ** (1.0 / power)

    for i in reversed(nodes):
        squares[:, [i]] = np.minimum(squares[:, [i]], squares[:, [i + 1]] + 2.0 * ROAD_STEP * spare(i + 1))
    for i in nodes:
        pull = np.minimum(0.6 * spare(i), cars.power / cars.mass / np.sqrt(squares[:, [i]]))
        squares[:, [i + 1]] = np.minimum(squares[:, [i + 1]], squares[:, [i]] + 2.0 * ROAD_STEP * pull)
    return np.sqrt(squares)


def _follow(plant: FourWheelCars, curvature: Array, speeds: Array) -> list[dict[str, Array]]:
    """A driver that knows the road and the wheelbase. A log ends where its car leaves the road or spins."""
    cars, rows, gains = plant.cars, [], np.gradient(0.5 * speeds**2, ROAD_STEP, axis=1)
    plant.start(speeds[:, :1])
    s, offset, heading_error, pedal, x, y, yaw = np.zeros((7, len(speeds), 1))

    def along(values: Array, seconds: float = 0.0) -> Array:
        node, part = np.divmod(np.clip((s + seconds * plant.vx) / ROAD_STEP, 0, values.shape[1] - 2), 1.0)
        before, after = (np.take_along_axis(values, node.astype(int) + i, axis=1) for i in (0, 1))
        return before + part * (after - before)

    for _ in range(round(SECONDS / DT)):
        vx, vy, r = np.maximum(plant.vx, 1.0), plant.vy, plant.r
        drift = vx * np.sin(heading_error) + vy * np.cos(heading_error)
        turning = (vx**2 * along(curvature, 0.25) - 0.8 * offset - 1.2 * drift) / vx
        steer = np.clip(plant.wheelbase * turning / vx + 0.25 * (turning - r), -0.5, 0.5)
        wanted = along(gains, 0.15) + 1.5 * (along(speeds) - vx) + cars.drag / cars.mass * vx**2
        pedal += (np.minimum(wanted, cars.power / cars.mass / vx) - pedal) * DT / 0.1
        felt = plant.ay + cars.roll_gradient * plant.sprung[1]
        rows.append(np.hstack([steer, vx, r, plant.ax, felt, np.arctan(vy / vx), x, y, offset]))
        for _ in range(SUBSTEPS):
            plant.step(steer, pedal, DT / SUBSTEPS)
        bend = along(curvature)
        progress = (vx * np.cos(heading_error) - vy * np.sin(heading_error)) / (1.0 - bend * offset)
        s += DT * progress
        offset += DT * drift
        heading_error += DT * (plant.r - bend * progress)
        midway = yaw + 0.5 * DT * plant.r
        x += DT * (vx * np.cos(midway) - vy * np.sin(midway))
        y += DT * (vx * np.sin(midway) + vy * np.cos(midway))
        yaw += DT * plant.r

    logs = []
    for *channels, away in np.transpose(rows, (1, 2, 0)):
        log = dict(
            zip(("steer", "speed", "yaw_rate", "ax", "ay", "sideslip", "x", "y"), channels, strict=True)
        )
        kept = np.logical_and.accumulate((np.abs(away) < 10.0) & (np.abs(log["sideslip"]) < 0.3))
        logs.append({"time": DT * np.arange(kept.sum())} | {name: each[kept] for name, each in log.items()})
    return logs


def multibody_drive(seed: int) -> Drive:
    """One lap of a generated circuit. The tires' friction and stiffness are drawn about the published ones."""
    between, plant = np.random.default_rng(seed).uniform, MultibodyCar()
    name = f"parameters_vehicle{1 + seed % 3}"
    plant.parameters = p = getattr(importlib.import_module(f"vehiclemodels.{name}"), name)()
    share, friction = between(LEAST_SHARE, MOST_SHARE), between(0.7, 1.0)
    p.tire.p_dx1, p.tire.p_dy1 = friction * p.tire.p_dx1, friction * p.tire.p_dy1
    p.tire.p_ky1 *= between(0.7, 1.1)
    track = lt.random_track(seed, length=1200.0)
    speeds = speed_profile(plant, track, 30.0, share * p.tire.p_dy1 * GRAVITY)
    driver = PathDriver(plant, track, speeds)
    run = plant.drive(
        lambda time, state: driver(time, state) if time < 0.97 * np.sum(track.s[1] / speeds) else None,
        speeds[0],
        (track.x[0], track.y[0], track.heading[0]),
    )
    body, (x, y, yaw, vx, rear_vy, r) = plant.rigid_body(), run.states.T
    vy = rear_vy + body["b"] * r
    log = {
        "time": DT * np.arange(len(vx)),
        "steer": run.steer,
        "speed": vx,
        "yaw_rate": r,
        "ax": np.gradient(vx, DT) - vy * r,
        "ay": run.lateral_force / body["mass"],
        "sideslip": np.arctan(vy / vx),
        "x": x + body["b"] * np.cos(yaw),
        "y": y + body["b"] * np.sin(yaw),
    }
    known = {name: body[name] for name in ("mass", "a", "b")}
    known |= {"track_width": 0.5 * (p.T_f + p.T_r), "drive": "all" if p.T_se else "everyday"}
    # Its friction does not change with load.
    return Drive(share, log, known, body["i_zz"], np.full(2, p.tire.p_dy1), np.full(2, p.tire.p_dy1))
