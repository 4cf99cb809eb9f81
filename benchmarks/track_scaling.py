"""Time and memory of loading tracks against their number of points, and the speed of using them.

Run `python benchmarks/track_scaling.py`. Times are the least process CPU time of several runs with compiled
code cached. Memory is the peak that `tracemalloc` sees, which includes NumPy's arrays.
"""

import json
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.track.design.generator import random_track
from ltcar_env.track.export import tum_csv
from ltcar_env.track.loading import load_track, parse_track

COUNTS = (10_000, 100_000)
METRES_PER_DEGREE = 111_000.0


def cpu_seconds(work: Callable[[], object], runs: int = 5) -> float:
    times = []
    for _ in range(runs + 1):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def winding_road(count: int) -> Array:
    """Points about a metre apart, so that the road grows with their number."""
    x = 0.95 * np.arange(count)
    return np.column_stack([x, 30.0 * np.sin(x / 70.0) + 8.0 * np.sin(x / 31.0)])


def noisy_lap(count: int) -> Array:
    """One circuit sampled ever more densely, with 0.3 m of noise."""
    track = load_track("grand-prix")
    points = np.column_stack(track.to_world(np.linspace(0.0, track.length, count)))
    return points + np.random.default_rng(0).normal(0.0, 0.3, points.shape)


def as_csv(points: Array) -> str:
    return "x,y,width\n" + "".join(f"{x:.3f},{y:.3f},10\n" for x, y in points)


def as_gpx(points: Array) -> str:
    rows = "".join(f'<trkpt lat="{y:.8f}" lon="{x:.8f}"/>' for x, y in points / METRES_PER_DEGREE + 1.0)
    return f"<gpx><trk><trkseg>{rows}</trkseg></trk></gpx>"


def as_geojson(points: Array) -> str:
    return json.dumps({"type": "LineString", "coordinates": (points / METRES_PER_DEGREE).tolist()})


def report_scaling() -> None:
    print("| input |", *(f"{count:,} points |" for count in COUNTS), "time ratio | memory ratio |")
    print("| --- " * 5 + "|")
    for shape, write in (
        (winding_road, as_csv),
        (winding_road, as_gpx),
        (winding_road, as_geojson),
        (noisy_lap, as_csv),
    ):
        loads = [partial(parse_track, write(shape(count)).encode()) for count in COUNTS]
        small, large = costs = [(cpu_seconds(load, runs=3), peak_megabytes(load)) for load in loads]
        print(
            f"| {shape.__name__} {write.__name__} |".replace("_", " "),
            *(f"{seconds:.3f} s, {megabytes:.1f} MB |" for seconds, megabytes in costs),
            f"{large[0] / small[0]:.1f} | {large[1] / small[1]:.1f} |",
        )


def report_use() -> None:
    track = load_track("grand-prix")
    load = partial(parse_track, tum_csv(track, spacing=5.0).encode())
    print("\n| work | result |\n| --- | --- |")
    print(f"| load grand-prix from a TUM CSV with 5 m rows | {1e3 * cpu_seconds(load, runs=20):.0f} ms |")
    circuits = cpu_seconds(lambda: [random_track(seed) for seed in range(100)])
    print(f"| `random_track` | {1e3 * circuits / 100:.1f} ms |")
    random = np.random.default_rng(0)
    s = random.uniform(0.0, track.length, 200_000)
    x, y = track.to_world(s, random.uniform(-6.0, 6.0, len(s)))
    for label, hint in (("with a hint 1 m off", s - 1.0), ("with no hint", None)):
        rate = len(s) / cpu_seconds(partial(track.to_frenet, x, y, hint), runs=3)
        print(f"| `to_frenet` {label} | {rate / 1e6:.2f} million points a second |")


if __name__ == "__main__":
    report_scaling()
    report_use()
