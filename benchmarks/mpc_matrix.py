"""The MPC with default settings on each circuit, in `LTCar/Follow-v0` with the car's limits enforced.

nominal   the grip 0.9 plan from 0.5 m off the line: finished, with an RMS lateral error under 0.05 m
fastest   the fastest lap with grip 0.98 and a margin of 0.2 m: finished within 2% of the lap with neither
grip      the grip 0.9 plan with 10% less grip than the MPC believes: finished
delay     the grip 0.9 plan with 40 ms of delay that the MPC is not told of: finished

LTCAR_TEST_TRACKS=path/to/tracks python benchmarks/mpc_matrix.py [sports adams gt]
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from planner_matrix import CIRCUITS, FULL_SIZE

import ltcar_env as lt


def drive(plan: lt.Plan, offset: float = 0.0, **conditions: Any) -> Any:
    with gym.make(
        "LTCar/Follow-v0", plan=plan, action_mode="inputs", enforce_limits=True, **conditions
    ) as env:
        return lt.run_episode(env, lt.MPC(), seed=0, options={"offset": offset})


def run(file: Path, vehicle: str) -> list[tuple[bool, float]]:
    """For each condition, whether it passed, and its figure."""
    track = lt.load_track(file)
    plan = lt.plan(track, "max", vehicle, grip=0.9)
    nominal, fastest = drive(plan, 0.5), drive(lt.fastest_lap(track, vehicle, grip=0.98, margin=0.2))
    gap = 100.0 * (fastest.time[-1] / lt.fastest_lap(track, vehicle).duration - 1.0)
    results = [
        (nominal.reason == "finished" and nominal.rms_error < 0.05, nominal.rms_error),
        (fastest.reason == "finished" and gap < 2.0, gap),
        *(
            (run.reason == "finished", run.max_error)
            for run in (drive(plan, grip=0.9), drive(plan, delay=0.04))
        ),
    ]
    print(
        track.name,
        vehicle,
        *(f"{figure:.3f}{'' if ok else ' FAILED'}" for ok, figure in results),
        file=sys.stderr,
    )
    return results


def main() -> None:
    files = [Path(os.environ["LTCAR_TEST_TRACKS"]) / f"tum/{name}.csv" for name in CIRCUITS.split()]
    print(
        "| car | nominal: worst RMS error, m | fastest: worst gap, % | grip: worst error, m | delay: worst error, m |"
    )
    print("| --- " * 5 + "|")
    failed = False
    with ProcessPoolExecutor(int(os.environ.get("JOBS", os.cpu_count() or 1))) as pool:
        for vehicle in sys.argv[1:] or FULL_SIZE:
            passed, figures = np.array(list(pool.map(run, files, [vehicle] * len(files)))).T
            cells = [
                f"{ok.sum():.0f} of {len(ok)}; {worst.max():.3f}"
                for ok, worst in zip(passed, figures, strict=True)
            ]
            print(f"| {vehicle} | {' | '.join(cells)} |", flush=True)
            failed |= not passed.all()
    sys.exit(failed)


if __name__ == "__main__":
    main()
