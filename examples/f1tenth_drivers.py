"""A pure pursuit and a gap follower, written against the F1TENTH interface alone.

python examples/f1tenth_drivers.py [MAP.yaml]
"""

import collections
import sys

import numpy as np

import ltcar_env as lt

WHEELBASE, HALF_WIDTH = 0.3302, 0.155
ANGLES = np.linspace(-2.35, 2.35, 1080)


def pure_pursuit(waypoints: np.ndarray, observation: dict, car: int = 0) -> list[float]:
    """Steer for the waypoint that is a look-ahead away. `waypoints` has rows of x, y and speed round a lap."""
    x, y, heading, speed = (
        observation[key][car] for key in ("poses_x", "poses_y", "poses_theta", "linear_vels_x")
    )
    points = ((waypoints[:, 0] - x) + 1j * (waypoints[:, 1] - y)) * np.exp(-1j * heading)
    nearest = np.argmin(np.abs(points))
    ahead = np.roll(points, -nearest)
    aim = ahead[np.argmax(np.abs(ahead) > 0.5 + 0.15 * speed)]
    return [np.arctan(2.0 * WHEELBASE * aim.imag / abs(aim) ** 2), waypoints[nearest, 2]]


class GapFollower:
    """Steer for the direction in which the car could go farthest, and slow down for what is ahead.

    At a junction it prefers the left, which laps a building's corridors anticlockwise, and avoids the way it came.
    """

    FAR = 6.0  # Metres. Any gap that is so deep is as good as another.

    def __init__(self, car: int = 0) -> None:
        self.car, self.trail = car, collections.deque(maxlen=12)  # Its places, a metre apart.

    def __call__(self, observation: dict) -> list[float]:
        x, y, heading, scan = (
            observation[key][self.car] for key in ("poses_x", "poses_y", "poses_theta", "scans")
        )
        if not self.trail or abs(complex(x, y) - self.trail[-1]) > 1.0:
            self.trail.append(complex(x, y))
        ranges, angles = scan[::6], ANGLES[::6]
        directions = angles[np.abs(angles) < 2.0]
        points = ranges * np.exp(1j * angles) * np.exp(-1j * directions[:, None])
        # How far a lane somewhat wider than the car is clear in each direction.
        in_lane = (np.abs(points.imag) < min(HALF_WIDTH + 0.25, 0.95 * ranges.min())) & (points.real > 0.0)
        clear = np.where(in_lane, points.real, self.FAR).min(axis=1)
        ends = complex(x, y) + clear * np.exp(1j * (heading + directions))
        depths = np.minimum(clear, np.abs(ends[:, None] - np.array(self.trail)).min(axis=1))
        merits = (
            np.convolve(depths, np.hanning(7), "same") * (1.0 + 0.15 * directions) * np.cos(0.3 * directions)
        )
        return [0.45 * directions[merits.argmax()], np.clip(0.8 * clear[len(clear) // 2], 1.0, 3.0)]


def waypoints_of(track: lt.Track) -> np.ndarray:
    """The track's line, at the speed of 4 m/s^2 in the tightest bend within 2 m."""
    bends = np.abs(track.sample(track.s[:, None] + np.linspace(-0.5, 2.0, 12)).curvature).max(axis=1)
    return np.column_stack([track.x, track.y, np.sqrt(4.0 / (bends + 0.16))])[:-1]


def lap(env, pose: list[float], driver) -> dict:
    observation, _ = env.reset(options={"poses": np.array([pose])})
    terminated = False
    while not terminated and observation["lap_times"][0] < 600.0:
        observation, _, terminated, _, _ = env.step(np.array([driver(observation)]))
    return observation


def main(source=None) -> None:
    source = source or lt.random_track(0, width=2.0, length=160.0)
    env, track = lt.make_f1tenth_env(source, num_agents=1, laps=1), lt.load_track(source)
    waypoints = waypoints_of(track)
    drivers = {"pure pursuit": lambda seen: pure_pursuit(waypoints, seen), "gap follower": GapFollower()}
    for name, driver in drivers.items():
        last = lap(env, [track.x[0], track.y[0], track.heading[0]], driver)
        outcome = "a collision" if last["collisions"][0] else f"{last['lap_counts'][0]:.0f} lap"
        print(f"{name}: {outcome} after {last['lap_times'][0]:.2f} s")


if __name__ == "__main__":
    main(*sys.argv[1:2])
