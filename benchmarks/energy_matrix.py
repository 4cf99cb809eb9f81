"""Fastest laps under an energy budget, on the real circuits, with default settings.

    LTCAR_TEST_TRACKS=path/to/tracks python benchmarks/energy_matrix.py [CAR ...]

Each budget is a share of what the free lap uses. A lap passes if it converges, uses 99 to 100% of its budget, and is
slower than the lap with the next larger one. It exits with 1 if any does not.
"""

import os
import sys
from pathlib import Path

import numpy as np

import ltcar_env as lt
from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.planning.plans.extra import whole_states

SHARES = (0.9, 0.6, 1.0 / 3.0)


def energy(lap: lt.Plan) -> float:
    at = dynamics_of(lap.vehicle).contact(whole_states(lap)[:-1], lap.inputs)
    return float(np.maximum([at.front_power, at.rear_power], 0.0).sum() * lap.dt)


def circuit(track: lt.Track, car: str) -> np.ndarray:
    """For each share: whether it passed, the time lost, the part of the budget that is used, and the iterations."""
    free = before = lt.fastest_lap(track, car)
    rows = []
    for share in SHARES:
        lap = lt.fastest_lap(track, car, constraints={"energy": (budget := share * energy(free))})
        used = energy(lap) / budget
        passed = lap.status == "converged" and 0.99 < used <= 1.0 and lap.duration > before.duration
        rows.append([passed, lap.duration / free.duration - 1.0, used, lap.iterations])
        print(
            f"{track.name}, {car}, {share:.0%}: {lap.duration:.2f} s, {used:.2%} used, {lap.iterations} iterations. "
            f"{lap.message}",
            file=sys.stderr,
        )
        before = lap
    return np.array(rows, float)


if __name__ == "__main__":
    paths = sorted((Path(os.environ["LTCAR_TEST_TRACKS"]) / "tum").glob("[A-Z]*.csv"))
    tracks, failures = [lt.load_track(path) for path in paths if "raceline" not in path.name], 0
    print("| car | budget | passed | slower by | budget used | most iterations |\n" + "| --- " * 6 + "|")
    for car in sys.argv[1:] or ("gt", "f1"):
        results = np.array([circuit(track, car) for track in tracks])
        for share, (passed, lost, used, iterations) in zip(SHARES, results.transpose(1, 2, 0), strict=True):
            failures += len(tracks) - passed.sum()
            print(
                f"| {car} | {share:.0%} | {passed.sum():.0f} of {len(tracks)} | {lost.min():.1%} to {lost.max():.1%} "
                f"| {used.min():.1%} to {used.max():.1%} | {iterations.max():.0f} |",
                flush=True,
            )
    sys.exit(bool(failures))
