"""Race policies on real circuits that none of them saw: two laps from a standing start, in `LTCar/Race-v0`.

    LTCAR_TEST_TRACKS=path/to/tracks python benchmarks/race_policies.py [race race-v2 mine.json]

The gap is the second lap's time over that of the fastest lap, less one.
"""

import os
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import ltcar_env as lt


def real_circuits(folder: Path) -> list[lt.Track]:
    files = [file for file in sorted(folder.glob("tum/*.csv")) if "_" not in file.stem]
    others = [folder / "3d/berlin_2018.csv", folder / "3d/catalunya_flat.csv"]
    return [lt.load_track(file) for file in files + others]


def flying_laps(policy: lt.Policy, tracks: list[lt.Track]) -> np.ndarray:
    """NaN where it did not finish."""
    envs = gym.make_vec("LTCar/Race-v0", len(tracks), track=tracks, per_slot=True, start="standing", laps=2)
    observations, _ = envs.reset(seed=0)
    laps = np.full(len(tracks), np.nan)
    going = np.ones(len(tracks), bool)
    while going.any():
        observations, _, terminated, truncated, info = envs.step(policy(observations))
        for k in np.flatnonzero(going & (terminated | truncated)):
            going[k], laps[k] = False, info["lap_time"][k] if info["reason"][k] == "finished" else np.nan
    return laps


if __name__ == "__main__":
    tracks, names = real_circuits(Path(os.environ["LTCAR_TEST_TRACKS"])), sys.argv[1:] or ["race", "race-v2"]
    fastest = np.array([lt.fastest_lap(track, "gt").duration for track in tracks])
    gaps = np.array([100.0 * (flying_laps(lt.load_policy(name), tracks) / fastest - 1.0) for name in names])
    print("| circuit | fastest lap, s | " + " | ".join(names) + " |\n" + "| --- " * (len(names) + 2) + "|")
    for track, lap, row in zip(tracks, fastest, gaps.T, strict=True):
        print(
            f"| {track.name} | {lap:.2f} | "
            + " | ".join("off" if np.isnan(gap) else f"{gap:.1f}%" for gap in row)
            + " |"
        )
    totals = (f"{np.isfinite(row).sum()} of {len(row)}; {np.nanmean(row):.1f}%" for row in gaps)
    print("| finished; mean gap | | " + " | ".join(totals) + " |")
