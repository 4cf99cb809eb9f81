"""Steps a second of Race with randomised cars and tracks, and with many slots, beside plain Race at 1,024 slots.

    python benchmarks/randomisation.py

Actions are random, so an episode lasts about 170 steps, and its start counts. Each case and its peer take turns
in short bursts, timed by the process's CPU time. A rate is the median burst, and a ratio the median over the turns.
"""

import functools
import time

from timing import bursts, row

TIRES = {f"{axle}_tire.{name}": 0.1 for axle in ("front", "rear") for name in ("d_y", "b_y", "b_x")}
CASES = {
    "grip=(0.8, 1.0)": {"grip": (0.8, 1.0)},
    'randomize={"mass": 0.1}': {"randomize": {"mass": 0.1}},
    'that, with substeps="by-speed"': {"randomize": {"mass": 0.1}, "substeps": "by-speed"},
    'randomize={"mass": (1200, 1480)}': {"randomize": {"mass": (1200, 1480)}},
    "mass, inertia and six tire coefficients": {"randomize": {"mass": 0.1, "i_zz": 0.1, **TIRES}},
    'track="random-fast"': {"track": "random-fast"},
    "that track, grip and mass": {"track": "random-fast", "grip": (0.8, 1.0), "randomize": {"mass": 0.1}},
    'track="random"': {"track": "random"},
}

if __name__ == "__main__":
    race = functools.partial(bursts, "LTCar/Race-v0", settle=300, clock=time.process_time)
    plain = race(1024)
    print("| Race | steps/s | its peer | ratio |\n|---|--:|--:|--:|")
    row("plain, beside vector CartPole-v1", plain, bursts("CartPole-v1", 1024, clock=time.process_time))
    for label, options in CASES.items():
        row(label, race(1024, **options), plain)
    for slots in (4096, 16384, 65536):
        row(f"plain, {slots:,} slots", race(slots), plain)
