"""Whether a fit's uncertainty holds on cars that are not its model, driven at 50 to 95% of their grip.

    LTCAR_TEST_TIRES=path/to/tires python benchmarks/fit_uncertainty.py [--first SEED] [peaks] [laps]

`peaks` fits the plants of `plants.py`: four-wheel cars on each .tir file in that folder and on a sharper copy of the
first, and multi-body cars. Each fit starts from `gt` with the true mass, axles and drive, as a single-track or a
two-track car. Its channels, its noise and the number of its logs are drawn. A fit is right if each axle's true peak is
within 2.5 standard deviations or is called unknown. Every other drive is fitted once more without its yaw rate.

`laps` asks whether the true fastest lap is in the fit's range. Only our own model has a known fastest lap, so it fits
the drawn cars of `fitting.py`.

The fit's constants were chosen on seeds under 1000. It exits with 1 if fewer than 9 fits in 10 are right.
"""

import argparse
import dataclasses
import itertools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import fitting
import numpy as np
from cars import ordinary_car
from plants import LEAST_SHARE, MOST_SHARE, Drive, four_wheel_drives, multibody_drive

import ltcar_env as lt
from ltcar_env.core.checks import Array
from ltcar_env.logs.fitting.lap_range import DEVIATIONS
from ltcar_env.model.tire_file import parse_tire_file

CARS_A_TIRE, MULTIBODY_CARS, LAPPING_CARS = 30, 24, 30
NOISE = fitting.NOISE | {"sideslip": 0.002, "x": 0.02, "y": 0.02}
WITH_YAW_RATE = (("yaw_rate",), ("yaw_rate", "ax", "ay"), ("yaw_rate", "ax", "ay", "sideslip"))
WITHOUT_YAW_RATE = (("ax", "ay"), ("x", "y"))
SHARP = {"PCY1": 1.7, "PEY1": -1.5, "PEY2": 0.0, "PEY3": 0.0}  # Like the paper's tires.
PEAKS = ("front_tire.d_y", "rear_tire.d_y")
BANDS = (LEAST_SHARE, 0.7, 0.85, 0.9, MOST_SHARE)


class Outcome(NamedTuple):
    """Each array has the front peak, the rear peak and the yaw inertia."""

    plant: str
    share: float
    errors: Array  # As shares of the truth, like the spreads.
    spreads: Array
    determined: Array

    @property
    def covered(self) -> Array:
        return np.abs(self.errors) < DEVIATIONS * self.spreads

    @property
    def is_right(self) -> bool:
        return bool((self.covered | ~self.determined)[:2].all())


def drives(first: int) -> Iterator[tuple[str, int, Drive]]:
    paths = sorted(Path(os.environ["LTCAR_TEST_TIRES"]).glob("*.tir"))
    tires = {path.stem: parse_tire_file(path.read_text(errors="replace")) for path in paths}
    tires["sharp"] = dataclasses.replace(tire := tires[paths[0].stem], numbers=tire.numbers | SHARP)
    for i, (name, tire) in enumerate(tires.items()):
        seeds = range(first + i * CARS_A_TIRE, first + (i + 1) * CARS_A_TIRE)
        for seed, drive in zip(seeds, four_wheel_drives(tire, seeds), strict=True):
            yield name, seed, drive
    for seed in range(first, first + MULTIBODY_CARS):
        yield "multi-body", seed, multibody_drive(seed)


def outcome(plant: str, seed: int, drive: Drive, choices: tuple[tuple[str, ...], ...]) -> Outcome:
    random, known = np.random.default_rng([seed, 2]), drive.known
    channels = ("steer", "speed", *choices[random.integers(len(choices))])
    base = lt.load_vehicle("gt").replace(**known, i_zz=known["mass"] * known["a"] * known["b"])
    if is_two_track := random.uniform() < 0.35:
        tire = {"load_sensitivity": 0.08}
        base = base.replace(model="two-track", front_tire=tire, rear_tire=tire)
    # Better sensors and more laps narrow a fit's own covariance, but not the model's error.
    noise, repeats, clock = random.choice([0.25, 1.0, 1.0]), random.choice([1, 1, 1, 4]), drive.log["time"]
    logs = [
        {"time": clock}
        | {name: drive.log[name] + random.normal(0, noise * NOISE[name], len(clock)) for name in channels}
        for _ in range(repeats)
    ]
    fit, names = lt.fit_vehicle(logs, base), (*PEAKS, "i_zz")
    truth = np.append(drive.tire_peaks if is_two_track else drive.axle_peaks, drive.i_zz)
    values, spreads = (np.array([table[name] for name in names]) for table in (fit.values, fit.uncertainty))
    determined = np.array([name not in fit.undetermined for name in names])
    return Outcome(plant, drive.share, values / truth - 1.0, spreads / truth, determined)


def row(label: str, outcomes: list[Outcome]) -> str:
    errors, spreads, determined, covered = (
        np.array([getattr(each, name)[:2] for each in outcomes]).reshape(-1, 2)
        for name in ("errors", "spreads", "determined", "covered")
    )

    def median(values: Array) -> str:
        return f"{np.median(values):.0%}" if len(values) else "-"

    return (
        f"| {label} | {len(outcomes)} | {sum(each.is_right for each in outcomes)} | {determined.any(axis=1).sum()} "
        f"| {covered[determined].sum()} of {determined.sum()} | {median(np.abs(errors[determined]))} "
        f"| {median(spreads[determined])} | {covered[~determined].sum()} of {(~determined).sum()} "
        f"| {median(spreads[~determined])} |"
    )


def report(with_yaw_rate: list[Outcome], without: list[Outcome]) -> bool:
    print(
        "| cases | fits | right | with a peak determined | determined peaks: in range | median error "
        "| median deviation | unknown peaks: in range | median deviation |\n" + "| --- " * 9 + "|"
    )
    for plant in dict.fromkeys(each.plant for each in with_yaw_rate):
        print(row(plant, [each for each in with_yaw_rate if each.plant == plant]))
    for low, high in itertools.pairwise(BANDS):
        print(row(f"{low:.0%} to {high:.0%}", [each for each in with_yaw_rate if low <= each.share < high]))
    print(row("all", with_yaw_rate), row("without a yaw rate", without), sep="\n")
    for label, outcomes in (("With", with_yaw_rate), ("Without", without)):
        sure = [each for each in outcomes if each.determined[2]]
        print(
            f"{label} a yaw rate, the yaw inertia is determined in {len(sure)} fits and in range in "
            f"{sum(each.covered[2] for each in sure)} of those. Its median deviation is "
            f"{np.median([each.spreads[2] for each in outcomes]):.0%}."
        )
    return all(np.mean([each.is_right for each in outcomes]) >= 0.9 for outcomes in (with_yaw_rate, without))


def peaks(first: int) -> bool:
    cases = list(drives(first))
    with_yaw_rate = [outcome(*case, WITH_YAW_RATE) for case in cases]
    return report(with_yaw_rate, [outcome(*case, WITHOUT_YAW_RATE) for case in cases[::2]])


def laps(first: int) -> bool:
    shares, ratios = np.linspace(LEAST_SHARE, MOST_SHARE, LAPPING_CARS), []
    for seed, share in enumerate(shares, first):
        car = ordinary_car(seed)
        log = fitting.logged_laps(car, seed, grip=share)
        channels = {name: log[name] for name in ("time", *fitting.CHANNELS["no slips"])}
        times = lt.fit_vehicle(channels, fitting.what_an_owner_knows(car)).lap_time_range(fitting.TRACK)
        ratios.append(np.array(times) / lt.fastest_lap(fitting.TRACK, car).duration)
    shortest, fitted, longest = np.transpose(ratios)
    inside = (shortest < 1.0) & (longest > 1.0)
    print(
        "| share of the grip | fits | true lap in range | median error | median width |\n"
        + "| --- " * 5
        + "|"
    )
    for low, high in itertools.pairwise(BANDS):
        own = (shares >= low) & ((shares < high) | (high == MOST_SHARE))
        print(
            f"| {low:.0%} to {high:.0%} | {own.sum()} | {inside[own].sum()} "
            f"| {np.median(np.abs(fitted[own] - 1.0)):.1%} | {np.median((longest - shortest)[own]):.0%} |"
        )
    return bool(inside.mean() >= 0.9)


if __name__ == "__main__":
    parts = {"peaks": peaks, "laps": laps}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--first", type=int, default=1000)
    arguments = parser.parse_args()
    passed = [parts[name](arguments.first) for name in arguments.parts]
    sys.exit(not all(passed))
