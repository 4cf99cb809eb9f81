"""Cars drawn from the range of ordinary ones."""

import numpy as np

import ltcar_env as lt


def ordinary_car(seed: int) -> lt.Vehicle:
    """Each axle and direction has its own tire curve, with a peak within 8% of the car's friction."""
    random = np.random.default_rng(seed)
    between = random.uniform
    mass = between(700, 2200)
    wheelbase = between(2.3, 3.1)
    front = between(0.38, 0.65)
    friction = between(0.3, 1.8)
    a, b = (1.0 - front) * wheelbase, front * wheelbase

    def tire() -> lt.Tire:
        ranges = {"d": (0.92 * friction, 1.08 * friction), "b": (7, 20), "c": (1.2, 1.9), "e": (-1.5, 0.8)}
        return lt.Tire(**{f"{name}_{way}": between(*span) for way in "xy" for name, span in ranges.items()})

    return lt.Vehicle(
        name=f"car {seed}",
        mass=mass,
        a=a,
        b=b,
        h=between(0.28, 0.62),
        i_zz=mass * a * b * between(0.7, 1.2),
        drag=mass * between(2e-4, 6e-4),
        max_power=mass * between(50, 600),
        drive=str(random.choice(["rear", "front", "all", "everyday"])),
        front_tire=tire(),
        rear_tire=tire(),
    )
