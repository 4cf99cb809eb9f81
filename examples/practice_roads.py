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
        straight = random.uniform(300, 1500) if random.random() < 0.35 else log_uniform(random, 10, 300)
        part, side = [np.zeros(round(straight / spacing))], random.choice([-1, 1])
        for _ in range(random.integers(1, 5)):
            radius = log_uniform(random, 6, 30) if random.random() < 0.5 else log_uniform(random, 30, 600)
            angle = random.uniform(0.1, 1.0) * min(3.2, 400 / radius)
            # A corner may tighten or open.
            shape = np.linspace(*random.uniform(0.5, 1.2, 2), max(round(angle * radius / spacing), 2))
            part += [side / radius * shape, np.zeros(round(log_uniform(random, 0.5, 100) / spacing))]
            side *= -1 if random.random() < 0.6 else 1
        blur = log_uniform(random, 1.5, 9) / spacing
        pieces.append(gaussian_filter1d(np.concatenate([*part, np.zeros(10)]), blur))

    def wander(metres):
        noise = gaussian_filter1d(random.normal(size=count), metres / spacing, mode="wrap")
        return noise / noise.std()

    curvature = np.concatenate(pieces)[:count]
    curvature = curvature * (1 + random.uniform(0, 0.15) * wander(6)) + random.uniform(0, 8e-4) * wander(8)
    half, uneven = np.log(log_uniform(random, 4, 8)) + 0.2 * wander(150), random.uniform(0.02, 0.2)
    # The line need not be in the middle, and the inner edge of a corner may jut in, as at a kerb.
    lean = random.uniform(0, 0.55) ** 2 * wander(40) + random.uniform(-1, 2) * curvature
    jutting = random.uniform(0, 1.6) * wander(6).clip(-0.3) * np.tanh(gaussian_filter1d(curvature, 3) / 0.02)
    widths = {}
    for name, side in (("width_left", 1), ("width_right", -1)):
        rough = wander(50) + (0.4 + 10 * gaussian_filter1d(abs(curvature), 10)) * wander(6)
        width = (
            np.exp(half + uneven * rough).clip(3, 14) * (1 - side * lean.clip(-0.6, 0.6)) - side * jutting
        ).clip(1.3)
        # An inner edge cannot reach the centre of its bend.
        widths[name] = np.minimum(width, 0.78 / np.maximum(side * curvature, 1e-3)).tolist()
    shape = {"closed": False, "length": (count - 1) * spacing, "curvature": curvature.tolist(), **widths}
    return lt.Track.from_dict(
        {"format": "ltcar-track", "version": 1, "start": {"x": 0, "y": 0, "heading": 0}, **shape}
    )
