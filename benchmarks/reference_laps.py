"""The `f1` car beside the optimal laps of juanmanzanero/fastest-lap, on its Catalunya, flat and with height.

    LTCAR_TEST_TRACKS=path/to/tracks python benchmarks/reference_laps.py [picture.png]

That tool's brakes are 60% at the front. Its laps keep the centre of mass half the wheel track from each edge, which
is measured here, so the car is that wide. The other rows change one thing each, to trace what is left. Speeds are
compared at the nearest place.
"""

import os
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import ltcar_env as lt
from ltcar_env.core.checks import Array

LAPS = {"flat": 77.791, "3d": 77.383}
F1 = lt.load_vehicle("f1").replace(width=1.46)
FULL_THROTTLE = 80.0  # m/s, above which a car that speeds up has all its power on.


def compare(track: lt.Track, car: lt.Vehicle, theirs: Array) -> tuple[lt.Plan, Array, Array]:
    """Our lap, and its speed and time at each of their points."""
    lap = lt.fastest_lap(track, car, constraints={"brake_balance": car.brake_balance})
    yaw = lap.states[:-1, 2]
    nearest = KDTree(lap.states[:-1, :2] + car.b * np.column_stack([np.cos(yaw), np.sin(yaw)])).query(
        theirs[:, 2:4]
    )[1]
    return (
        lap,
        lap.states[nearest, 3],
        np.unwrap(lap.time[nearest] - lap.time[nearest[0]], period=lap.duration),
    )


def measured(track: lt.Track, theirs: Array) -> tuple[float, float]:
    """The room that their laps leave at the edges, and the power that reaches the road on their straights."""
    _, time, x, y, speed = theirs.T
    s, offset = track.to_frenet(x, y)
    room = np.minimum(track.sample(s).width_left - offset, track.sample(s).width_right + offset)
    gain = np.gradient(0.5 * speed**2 + 9.81 * np.interp(s, track.s, track.height), time)
    power = F1.mass * gain + F1.drag * speed**3
    return float(np.sort(room)[:20].mean()), float(np.median(power[(speed > FULL_THROTTLE) & (gain > 0.0)]))


if __name__ == "__main__":
    folder = Path(os.environ["LTCAR_TEST_TRACKS"]) / "3d"
    figure = Figure(figsize=(11, 6), layout="constrained")
    *speeds, gaps = figure.subplots(3, sharex=True)
    print("| road | car | status | lap, s | difference | speed, m/s RMS |\n" + "| --- " * 6 + "|")
    for (name, their_time), panel in zip(LAPS.items(), speeds, strict=True):
        track = lt.load_track(folder / f"catalunya_{name}.csv")
        theirs = np.loadtxt(folder / f"catalunya_{name}_f1_lap.csv", delimiter=",", skiprows=1)
        room, power = measured(track, theirs)
        cars = {
            f"1.46 m wide; they keep {room:.2f} m from the edges": F1,
            f"with their {power / 1e3:.0f} kW at the road": F1.replace(max_power=power),
            "and loads that lag by 0.02 s": F1.replace(max_power=power, load_lag=0.02),
            "of no width": F1.replace(width=1e-3),
        }
        for label, car in cars.items():
            lap, speed, time = compare(track, car, theirs)
            print(
                f"| {name} | {label} | {lap.status} | {lap.duration:.3f} | {lap.duration / their_time - 1:+.2%} "
                f"| {np.sqrt(np.mean((speed - theirs[:, 4]) ** 2)):.2f} |",
                flush=True,
            )
            if car is F1:
                panel.plot(theirs[:, 0], theirs[:, 4], color="#a0a0a0", linewidth=3, label="fastest-lap")
                panel.plot(theirs[:, 0], speed, color="black", linewidth=1, label="ltcar")
                panel.set_ylabel(f"speed, {name} (m/s)")
                gaps.plot(theirs[:, 0], theirs[:, 1] - time, label=name)
    gaps.set(xlabel="arc length (m)", ylabel="ltcar is ahead by (s)", xlim=(0, theirs[-1, 0]))
    for panel in (speeds[0], gaps):
        panel.legend(loc="lower left" if panel is speeds[0] else "upper left", ncols=2)
    for path in sys.argv[1:]:
        figure.savefig(path, dpi=90)
