"""Generated roads to learn racing on: straights, bends, hairpins and chicanes, with edges as uneven as real ones."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

import ltcar_env as lt


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def practice_road(random, length, spacing):
    """An open road, which may cross itself, with nodes `spacing` metres apart."""
    count, pieces = round(length / spacing) + 1, []
    while sum(map(len, pieces)) < count:
        part = [np.zeros(round(log_uniform(random, 20, 1300) / spacing))]
        side = random.choice([-1, 1])
        for _ in range(random.integers(1, 5)):
            radius = log_uniform(random, 7, 40) if random.random() < 0.4 else log_uniform(random, 30, 600)
            angle = random.uniform(0.15, 1.0) * min(3.4, 500 / radius)
            # A corner may tighten or open.
            bend = side / radius * np.linspace(*random.uniform(0.6, 1.2, 2), max(round(angle * radius / spacing), 2))
            part += [bend, np.zeros(round(log_uniform(random, 1, 100) / spacing))]
            side *= -1 if random.random() < 0.65 else 1
        pieces.append(gaussian_filter1d(np.concatenate([*part, np.zeros(15)]), log_uniform(random, 2, 12) / spacing))

    def wander(metres):
        noise = gaussian_filter1d(random.normal(size=count), metres / spacing, mode="wrap")
        return noise / noise.std()

    curvature = np.concatenate(pieces)[:count]
    curvature = curvature * (1 + random.uniform(0, 0.15) * wander(6)) + random.uniform(0, 8e-4) * wander(8)
    half, uneven = np.log(random.uniform(4, 7)) + 0.15 * wander(200), random.uniform(0.02, 0.2)
    widths = {}
    for name, side in (("width_left", 1), ("width_right", -1)):
        width = np.exp(half + uneven * (wander(50) + 0.4 * wander(10))).clip(2.8, 15)
        # An inner edge cannot reach the centre of its bend.
        widths[name] = np.minimum(width, 0.75 / np.maximum(side * curvature, 1e-3)).tolist()
    shape = {"closed": False, "length": (count - 1) * spacing, "curvature": curvature.tolist(), **widths}
    return lt.Track.from_dict({"format": "ltcar-track", "version": 1, "start": {"x": 0, "y": 0, "heading": 0}, **shape})
