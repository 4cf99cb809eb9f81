"""Does the planner need tuning? Every car on every circuit, flat or not, with default settings.

A case passes if `plan` at "max" converges within 0.1 m of the path at grip 0.7 and within 0.25 m at 0.95, and
`fastest_lap` converges, keeps the car between the edges, ends as it began and beats both plans.

    LTCAR_TEST_TRACKS=path/to/tracks python benchmarks/planner_matrix.py [--generated 100] [--jobs 2]
"""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ltcar_env as lt

FULL_SIZE = ("sports", "adams", "gt")
RACING = ("f1", "indy")
WITH_SURFACE = ("LVMS_2d_centerline_banking", "lvms_3d_smoothed", "mount_panorama_bounds_3d", "catalunya_3d")
CIRCUITS = (
    "Austin Hockenheim IMS Monza Norisring Oschersleben Sakhir Shanghai Silverstone Spa Spielberg Suzuka"
)
OFFSETS = {0.7: 0.1, 0.95: 0.25}


class Case(NamedTuple):
    group: str
    source: Path | int  # A file, or a generated circuit's seed.
    vehicle: str


class Outcome(NamedTuple):
    faults: list[str]
    offsets: list[float]
    plan_iterations: int
    lap_iterations: int
    lap_seconds: float


def cases(folder: Path | None, generated: int) -> list[Case]:
    found = [Case("generated", seed, car) for seed in range(generated) for car in FULL_SIZE]
    if folder is not None:
        found += [
            Case("TUM", folder / f"tum/{name}.csv", car) for name in CIRCUITS.split() for car in FULL_SIZE
        ]
        found += [Case("TUM", folder / f"tum/{name}.csv", car) for name in CIRCUITS.split() for car in RACING]
        found += [
            Case("3D", folder / f"3d/{name}.csv", car) for name in WITH_SURFACE for car in ("gt", *RACING)
        ]
        found += [Case("cones", file, "formula-student") for file in sorted(folder.glob("cones/*.*"))]
        found += [
            Case("F1TENTH", file, "f1tenth") for file in sorted(folder.glob("f1tenth/*_centerline.csv"))
        ]
    return found


def run(case: Case) -> Outcome:
    if isinstance(case.source, int):
        track = lt.random_track(case.source, difficulty=case.source % 11 / 10)
    else:
        track = lt.load_track(case.source)
    plans = [lt.plan(track, "max", case.vehicle, grip=grip) for grip in OFFSETS]
    offsets = [float(np.abs(plan.offset).max()) for plan in plans]
    began = time.process_time()
    lap = lt.fastest_lap(track, case.vehicle)
    seconds = time.process_time() - began

    at, gap = track.sample(lap.s), lap.states[-1] - lap.states[0]
    room = np.minimum(at.width_left - lap.offset, at.width_right + lap.offset).min() - 0.5 * lap.vehicle.width
    checks = {
        **{f"{result.status}: {result.message}": result.status == "converged" for result in (*plans, lap)},
        f"offsets {offsets}": all(
            offset < most for offset, most in zip(offsets, OFFSETS.values(), strict=True)
        ),
        f"{-room:.3f} m over an edge": room >= 0.0,
        f"ends differ by {gap.round(3)}": not track.closed or np.abs(np.delete(gap, 2)).max() < 0.05,
        "no faster than a plan": lap.duration < plans[-1].duration,
    }
    faults = [f"{track.name}, {case.vehicle}: {fault}" for fault, passed in checks.items() if not passed]
    return Outcome(faults, offsets, max(plan.iterations for plan in plans), lap.iterations, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--generated", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    folder = os.environ.get("LTCAR_TEST_TRACKS")
    groups: dict[tuple[str, str], list[Outcome]] = {}
    todo = cases(Path(folder) if folder else None, arguments.generated)
    run(Case("compiling", 0, "gt"))
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for case, outcome in zip(todo, pool.map(run, todo), strict=True):
            groups.setdefault((case.group, case.vehicle), []).append(outcome)
            for fault in outcome.faults:
                print(fault, file=sys.stderr, flush=True)
    print(
        "| tracks | car | passed | offset at 0.7, m | at 0.95 | plan iterations | lap iterations | lap CPU, s |"
    )
    print("| --- " * 8 + "|")
    for (group, vehicle), outcomes in groups.items():
        faults, offsets, plan_iterations, lap_iterations, seconds = zip(*outcomes, strict=True)
        low, high = np.max(offsets, axis=0)
        print(
            f"| {group} | {vehicle} | {faults.count([])} of {len(faults)} | {low:.3f} | {high:.3f} "
            f"| {max(plan_iterations)} | {max(lap_iterations)} | {max(seconds):.1f} |"
        )
    sys.exit(any(outcome.faults for outcomes in groups.values() for outcome in outcomes))


if __name__ == "__main__":
    main()
