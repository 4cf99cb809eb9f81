"""One simulated drive, written as drawn loggers would write it. Each log loads rightly or is refused.

`python -m tests.logs.test_drawn_logs 3000` counts the outcomes of more cases.
"""

import collections
import sys

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

import ltcar_env as lt
from tests.logs.drives import NOISE, drive, rms

DEG, G, RATIO = np.degrees(1.0), 9.81, 15.0
LATERAL, FORWARD = "lateral_acceleration", "longitudinal_acceleration"
SPEEDS = {"m/s": 1.0, "km/h": 3.6, "mph": 1 / 0.44704}
RATES, ANGLES, ACCELERATIONS = (
    {"rad/s": 1.0, "deg/s": DEG},
    {"rad": 1.0, "deg": DEG},
    {"m/s^2": 1.0, "g": 1 / G},
)
# From the car's axes (forward, left, up) to a sensor's. The last is left-handed, as many games are.
MOUNTS = {
    "z up": np.eye(3),
    "z down": np.diag([1.0, -1.0, -1.0]),
    "across": np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]),
    "x up": np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]]),
    "slanted": Rotation.from_euler("zyx", [35, 50, 10], degrees=True).as_matrix(),
    "y up": np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "y up, left-handed": np.array([[0.0, -1, 0], [0, 0, 1], [1, 0, 0]]),
}


class Logger:
    """Draws a table of the drive. `sound` has the channels that it holds, and `shows_left` whether it can tell that."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        stride, first = self.pick(1, 2, 5), self.random.integers(1000)
        rows = slice(first, first + self.pick(1500, 2500, 3500), stride)
        self.true = {name: values[rows] for name, values in drive().items()}
        self.rate, self.table, self.options, self.sound = 50 / stride, {}, {}, {"speed"}
        self.mount = self.pick(*MOUNTS)
        self.is_game, self.shows_left, self.has_axes = self.mount.startswith("y up"), False, False
        for write in (
            self.clock,
            self.positions,
            self.gyro,
            self.accelerometer,
            self.steer,
            self.speed,
            self.decoys,
        ):
            write()
        order = self.random.permutation(list(self.table))
        self.table = {str(label): self.table[label] for label in order}

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def chance(self, share):
        return self.random.random() < share

    def sensed(self, name):
        return self.true[name] + self.noise(NOISE[name])

    def noise(self, size, width=0.0):
        values = self.random.normal(size=len(self.true["time"]))
        values = gaussian_filter1d(values, width * self.rate) if width else values
        return size * values / values.std()

    def write(self, columns, units, stated=0.5):
        unit, is_stated = self.pick(*units), self.chance(stated)
        for label, values in columns.items():
            self.table[f"{label} ({unit})" if is_stated else label] = units[unit] * values

    def vector(self, pattern, components, is_rotation=False):
        matrix, self.has_axes = MOUNTS[self.mount], True
        values = matrix @ np.array(components) * (np.linalg.det(matrix) if is_rotation else 1.0)
        return {pattern.format(axis, axis.upper()): each for axis, each in zip("xyz", values, strict=True)}

    def clock(self):
        if self.chance(0.8):
            time = self.true["time"] + self.pick(0.0, 1.7e9)
            self.write({self.pick("Time", "t", "timestamp", "SessionTime"): time}, {"s": 1.0, "ms": 1e3})
        elif self.chance(0.3):
            self.options["sample_rate"] = self.rate

    def positions(self):
        x, y, height = self.true["x"], self.true["y"], self.noise(3.0, 5.0)
        if self.chance(0.3):
            north, east = self.pick(("Latitude", "Longitude"), ("lat", "lng"), ("GPS Lat", "GPS Long"))
            self.table |= {north: 48 + y / 111_190, east: 11 + x / 74_625}
            self.sound, self.shows_left = self.sound | {"x"}, True
        elif self.chance(0.5):
            pattern = self.pick("{0}", "pos_{0}", "Position{1}", "Car Coord {1}", "worldPosition{1}")
            axes = (x, height, self.pick(y, -y)) if self.is_game else (x, y, height)
            columns = {
                pattern.format(axis, axis.upper()): each for axis, each in zip("xyz", axes, strict=True)
            }
            self.write(columns, {"m": 1.0})
            self.sound, self.shows_left = self.sound | {"x"}, not self.is_game

    def gyro(self):
        yaw_rate = self.sensed("yaw_rate")
        if self.chance(0.35):
            label = self.pick(
                "YawRate", "yaw_rate", "dpsi", "Chassis Yaw Rate", "omega", "nYaw", "Yawrate_obd"
            )
            self.write({label: self.pick(1, -1) * yaw_rate}, RATES)
        elif self.chance(0.6):
            pattern = self.pick("gyro_{0}", "AngularVelocity{1}", "{0}-rotation-gyroscope", "angular_vel_{0}")
            roll = 0.005 * np.gradient(self.true["ay"]) * self.rate + self.noise(0.01)
            self.write(self.vector(pattern, [roll, self.noise(0.02, 0.1), yaw_rate], True), RATES)
        elif self.chance(0.3):
            self.table["heading"] = (90.0 - DEG * self.true["yaw"]) % 360.0
        else:
            return
        self.sound.add("yaw_rate")

    def accelerometer(self):
        forward, left = self.sensed("ax"), self.sensed("ay")
        if self.chance(0.35):
            labels = self.pick(("LongAcc", "LatAcc"), ("G Force Long", "G Force Lat"), ("ax", "ay"))
            signed = [self.pick(1, -1) * each for each in (forward, left)]
            self.write(dict(zip(labels, signed, strict=True)), ACCELERATIONS)
        elif self.chance(0.7):
            pattern = self.pick("acc_{0}", "Acceleration{1}", "g_force_{0}", "linear_acceleration.{0}")
            up = self.pick(0.0, G) + self.noise(0.5, 0.05)
            self.write(self.vector(pattern, [forward, left, up]), ACCELERATIONS)
        else:
            return
        self.sound |= {LATERAL, FORWARD}

    def steer(self):
        steer = self.pick(1, -1) * self.sensed("steer")
        if self.chance(0.35):
            self.write({self.pick("delta", "steer", "steering_angle", "deltawheel"): steer}, ANGLES)
            self.sound.add("steer")
        elif self.chance(0.5):
            self.write(
                {self.pick("SWA", "SteeringWheelAngle", "Steered Angle", "SW_pos"): RATIO * steer}, ANGLES
            )
            self.options |= {"steering_ratio": RATIO} if self.chance(0.9) else {}
            self.sound.add("steer")
        # Only a game's axes tell a share of full lock from the radians of a longer car.
        elif self.is_game and self.has_axes:
            share = np.clip(steer / self.pick(0.3, 0.4, 0.5), -1.0, 1.0)
            self.table["Steer"] = self.pick(share, np.round(127 * share))

    def speed(self):
        speed = self.sensed("speed")
        # No reader can tell the unit of a speed that no other channel measures.
        is_shown = "x" in self.sound or {"yaw_rate", LATERAL} <= self.sound
        if self.mount in ("z up", "y up", "y up, left-handed") and self.chance(0.4):
            sideways = np.tan(self.true["sideslip"]) * speed
            columns = self.vector(
                self.pick("v{0}", "Velocity{1}", "linear_vel_{0}"), [speed, sideways, self.noise(0.1)]
            )
            self.write(columns, SPEEDS, 0.5 if is_shown else 1.0)
        else:
            label = self.pick("Speed", "Ground Speed", "vCar", "GPS_Speed", "speedo_obd", "velocity")
            self.write({label: speed}, SPEEDS, 0.5 if is_shown else 1.0)

    def decoys(self):
        """Columns with good names that hold nothing, or what was asked of the car."""
        for label in ("imu_yaw_rate", "vehicle_speed_x", "imu_lat_accel", "slip_angle", "delta_front"):
            # If all that shows turning is dead, the log is that of a straight run.
            if self.chance(0.15) and self.sound & {"yaw_rate", LATERAL, "steer"}:
                self.table[label] = self.pick(0.0, 1.0) + self.noise(self.pick(0.0, 0.0, 0.01))
        if self.chance(0.15) and "x" not in self.sound:
            self.table |= dict.fromkeys(self.pick(("latitude", "longitude"), ("x", "y")), self.noise(0.0))
        ahead = {
            name: np.roll(self.true[name], -round(0.6 * self.rate)) for name in ("speed", "yaw_rate", "steer")
        }
        if self.chance(0.25):
            self.table[self.pick("vx_cmd", "target_speed", "cmd_vel.linear.x")] = 5.0 * np.ceil(
                ahead["speed"] / 5.0
            )
        if self.chance(0.2):
            self.table[self.pick("yaw_rate_ref", "cmd_vel.angular.z")] = 1.2 * ahead["yaw_rate"]
        if self.chance(0.2) and "steer" in self.sound:
            self.table["delta_cmd"] = ahead["steer"]


def outcome(seed):
    """ "right", "refused", "short" if it is right but lacks a channel that the table has, or what is wrong."""
    logger = Logger(seed)
    try:
        log = lt.load_log(logger.table, **logger.options)
    except lt.InputError:
        return "refused"
    true = logger.true | {LATERAL: logger.true["ay"], FORWARD: logger.true["ax"]}
    if len(log.time) != len(true["time"]) or log.duration != pytest.approx(np.ptp(true["time"]), rel=0.01):
        return "wrong time"

    def wrong_channels(left):
        # A slanted sensor's axes are found from the motion, which also has the car's sideslip in it.
        tolerances = {
            "speed": 0.02,
            "steer": 0.05,
            "yaw_rate": 0.1,
            LATERAL: 0.1,
            FORWARD: 0.3,
            "sideslip": 0.1,
        }
        found = [
            name
            for name, tolerance in tolerances.items()
            if (values := getattr(log, name)) is not None
            and not rms(values - (1 if name in ("speed", FORWARD) else left) * true[name])
            < tolerance * rms(true[name])
        ]
        if log.x is not None:
            apart = log.x + 1j * log.y - true["x"] - 1j * left * true["y"]
            found += ["x"] if np.nanstd(apart) > 0.01 * np.std(true["x"] + 1j * true["y"]) else []
        return found

    # Without a map whose z is up, a log and its mirror image are the same numbers.
    if wrong := min(map(wrong_channels, (1,) if logger.shows_left else (1, -1)), key=len):
        return f"wrong {', '.join(wrong)}"
    return "short" if any(getattr(log, name) is None for name in logger.sound) else "right"


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seeds", [range(60), pytest.param(range(60, 600), marks=pytest.mark.slow)], ids=len)
def test_a_drawn_log_loads_rightly_or_is_refused(seeds):
    outcomes = {seed: outcome(seed) for seed in seeds}
    assert {seed: each for seed, each in outcomes.items() if each.startswith("wrong")} == {}
    assert collections.Counter(outcomes.values())["right"] > 0.8 * len(seeds)


if __name__ == "__main__":
    print(collections.Counter(map(outcome, range(int(sys.argv[1])))))
