"""The lap time's derivatives beside central differences of 5% either way, and their cost beside that of the lap.

    LTCAR_TEST_TRACKS=path/to/tracks python benchmarks/lap_sensitivities.py [CIRCUIT:CAR ...]

A lap is solved to about a millisecond, so only parameters whose 1% is worth 5 ms or more can be checked so.
"""

import os
import sys
from functools import partial
from pathlib import Path

from tracking_speed import timed

import ltcar_env as lt

STEP, LEAST_EFFECT = 0.05, 5e-3

if __name__ == "__main__":
    print(
        "| circuit and car | parameters checked | worst difference | time over the lap's |\n"
        + "| --- " * 4
        + "|"
    )
    for case in sys.argv[1:] or ("Norisring:sports", "Monza:gt", "Norisring:f1"):
        name, preset = case.split(":")
        track = lt.load_track(Path(os.environ["LTCAR_TEST_TRACKS"]) / f"tum/{name}.csv")
        car = lt.load_vehicle(preset)
        lap, lap_seconds = timed(partial(lt.fastest_lap, track, car), 3)
        found, seconds = timed(partial(lt.sensitivities, lap), 3)
        errors = {}
        for parameter in (each for each, effect in found.per_percent.items() if abs(effect) >= LEAST_EFFECT):
            value = found.parameters[parameter]
            more, less = (
                lt.fastest_lap(track, car.replace(**{parameter: value * (1 + step)}))
                for step in (STEP, -STEP)
            )
            errors[parameter] = abs(found[parameter] * 2 * STEP * value / (more.duration - less.duration) - 1)
        worst = max(errors, key=errors.__getitem__)
        print(
            f"| {name}, `{preset}` | {len(errors)} | {errors[worst]:.1%}, `{worst}` | {seconds / lap_seconds:.2f} |",
            flush=True,
        )
