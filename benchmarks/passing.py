"""Does the MPC pass a slower car without touching it? Seeded runs on the 12 real circuits, by the rules of races.

    LTCAR_TEST_TRACKS=path/to/tracks python benchmarks/passing.py [--runs 100] [--first 0]

The MPC follows a "max" plan at grip 0.8, and starts behind a scripted car, anywhere on the circuit. That car's pace is
drawn from 0.5 to 0.75 of the speed at the limit. A run passes if the MPC is five lengths ahead within a minute, with
no contact, and is still on the track three seconds later.
"""

import argparse
import functools
import os
import sys
from pathlib import Path

import numpy as np
from planner_matrix import CIRCUITS

import ltcar_env as lt
from ltcar_env.envs.engine.layout import AT, REASONS
from ltcar_env.envs.traffic.entrants import Field, load_entrants

LONGEST, AFTERWARDS = 60.0, 3.0  # s


@functools.cache
def plan_of(name: str) -> lt.Plan:
    return lt.plan(Path(os.environ["LTCAR_TEST_TRACKS"]) / f"tum/{name}.csv", "max", "gt", grip=0.8)


def run(plan: lt.Plan, seed: int) -> tuple[str, float]:
    """The outcome, and the time that it took."""
    assert plan.track is not None
    pace, length = np.random.default_rng(seed).uniform(0.5, 0.75), plan.track.length
    entrants = load_entrants([f"scripted(pace={pace})", "mpc"])
    field = Field(entrants, None, track=plan.track, vehicle=plan.vehicle, start="random")
    field.start(seed, plan)
    reports, passed = field.world.reports, None
    while (time := reports[1, AT.time]) < (LONGEST if passed is None else passed + AFTERWARDS):
        field.step()
        if reports[:, AT.contact].any() or reports[:, AT.reason].any():
            outcome = "contact" if reports[:, AT.contact].any() else REASONS[int(reports[1, AT.reason])]
            return outcome or "the rival crashed", time
        lead = (reports[1, AT.s] - reports[0, AT.s] + 0.5 * length) % length - 0.5 * length
        passed = time if passed is None and lead > 5.0 * plan.vehicle.length else passed
    return ("stayed behind", time) if passed is None else ("passed", passed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    arguments, names, times = parser.parse_args(), CIRCUITS.split(), []
    for seed in range(arguments.first, arguments.first + arguments.runs):
        outcome, time = run(plan_of(name := names[seed % len(names)]), seed)
        if outcome == "passed":
            times.append(time)
        else:
            print(f"seed {seed}, {name}: {outcome} at {time:.1f} s", file=sys.stderr, flush=True)
    print(f"{len(times)} of {arguments.runs} passed, in {np.median(times):.1f} s at the median.")
