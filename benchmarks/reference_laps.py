"""The `f1` car beside the optimal laps of juanmanzanero/fastest-lap, on its Catalunya, flat and with height.

    LTCAR_TEST_TRACKS=path/to/tracks python benchmarks/reference_laps.py

That tool lets the centre of mass reach the edge, so the car has no width here. Its brakes are 60% at the front.
Speeds are compared at the nearest place.
"""

import os
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import ltcar_env as lt

LAPS = {"catalunya_flat": 77.791, "catalunya_3d": 77.383}

if __name__ == "__main__":
    folder, car = Path(os.environ["LTCAR_TEST_TRACKS"]) / "3d", lt.load_vehicle("f1").replace(width=1e-3)
    for name, theirs in LAPS.items():
        lap = lt.fastest_lap(folder / f"{name}.csv", car, constraints={"brake_balance": car.brake_balance})
        _, _, x, y, speed = np.loadtxt(folder / f"{name}_f1_lap.csv", delimiter=",", skiprows=1).T
        centre = lap.states[:, :2] + car.b * np.column_stack(
            [np.cos(lap.states[:, 2]), np.sin(lap.states[:, 2])]
        )
        error = lap.states[KDTree(centre).query(np.column_stack([x, y]))[1], 3] - speed
        print(
            f"{name}: {lap.status} in {lap.iterations} iterations, {lap.duration:.3f} s against {theirs} s "
            f"({lap.duration / theirs - 1:+.2%}); speed {np.sqrt(np.mean(error**2)):.2f} m/s RMS"
        )
