"""Does the planner need tuning for other people's cars? Drawn cars on real circuits, with default settings.

A case passes if `plan` at "max" converges within 0.25 m of the line in 100 iterations, and `fastest_lap` converges
in 300 and beats it. The laps' median must be 90 iterations or fewer. Car n drives circuit n, modulo their number,
and with `--circuits` the next ones too.

    LTCAR_TEST_TRACKS=path/to/tracks python benchmarks/ordinary_cars.py [--cars 300] [--first 0] [--circuits 1]
"""

import argparse
import functools
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cars import ordinary_car
from planner_matrix import CIRCUITS

import ltcar_env as lt

MOST_OFFSET, MOST_PLAN_ITERATIONS, MOST_LAP_ITERATIONS, MOST_MEDIAN = 0.25, 100, 300, 90


class Outcome(NamedTuple):
    faults: list[str]
    offset: float
    plan_iterations: int
    lap_iterations: int
    lap_seconds: float


@functools.cache
def circuit(number: int) -> lt.Track:
    names = CIRCUITS.split()
    return lt.load_track(Path(os.environ["LTCAR_TEST_TRACKS"]) / f"tum/{names[number % len(names)]}.csv")


def judge(car: lt.Vehicle, track: lt.Track) -> Outcome:
    plan = lt.plan(track, "max", car)
    began = time.process_time()
    lap = lt.fastest_lap(track, car)
    seconds, offset = time.process_time() - began, float(np.abs(plan.offset).max())
    checks = {
        f"plan {plan.status}": plan.status == "converged",
        f"plan {offset:.2f} m off": offset < MOST_OFFSET,
        f"plan took {plan.iterations} iterations": plan.iterations <= MOST_PLAN_ITERATIONS,
        f"lap {lap.status}": lap.status == "converged",
        f"lap took {lap.iterations} iterations": lap.iterations <= MOST_LAP_ITERATIONS,
        "lap no faster than the plan": lap.duration < plan.duration,
    }
    faults = [f"{car.name} at {track.name}: {fault}" for fault, passed in checks.items() if not passed]
    return Outcome(faults, offset, plan.iterations, lap.iterations, seconds)


def run(seed: int, shift: int) -> Outcome:
    return judge(ordinary_car(seed), circuit(seed + shift))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in {"cars": 300, "first": 0, "circuits": 1, "jobs": os.cpu_count()}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    cases = [(given.first + n, shift) for n in range(given.cars) for shift in range(given.circuits)]
    lt.fastest_lap("oval")
    outcomes = []
    with ProcessPoolExecutor(given.jobs) as pool:
        for outcome in pool.map(run, *zip(*cases, strict=True)):
            outcomes.append(outcome)
            for fault in outcome.faults:
                print(fault, file=sys.stderr, flush=True)
    faults, *figures = zip(*outcomes, strict=True)
    print(
        f"{faults.count([])} of {len(faults)} passed\n\n| | median | 90th percentile | worst |\n"
        + "| --- " * 4
        + "|"
    )
    labels = ("plan: offset, m", "plan: iterations", "lap: iterations", "lap: CPU seconds")
    for label, values in zip(labels, figures, strict=True):
        print(f"| {label} |", *(f"{value:.3g} |" for value in np.percentile(values, [50, 90, 100])))
    sys.exit(any(faults) or bool(np.median(figures[2]) > MOST_MEDIAN))


if __name__ == "__main__":
    main()
