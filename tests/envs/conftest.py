import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

import ltcar_env as lt


@pytest.fixture(scope="session")
def oval_plan():
    return lt.plan("oval", "max", "gt", grip=0.7)


@pytest.fixture(params=["Race", "Follow", "Drift", "Overtake"])
def task(request):
    return request.param


@pytest.fixture
def make(task, oval_plan):
    """The task, single or with `slots`. Starts are random, so that seeds matter."""

    def make(slots=None, **options):
        options = {"start": "random", **({"plan": oval_plan} if task == "Follow" else {}), **options}
        env_id = f"LTCar/{task}-v0"
        return gym.make(env_id, **options) if slots is None else gym.make_vec(env_id, slots, **options)

    return make


@pytest.fixture
def pursue():
    """Raw inputs that follow a track's line at a speed, either way round, written apart from the package."""

    def pursue(track, info, speed, direction=1, weave=0.0):
        x, y, yaw, vx, _, _ = info["state"]
        s = info["s"] + direction * (4.0 + 0.6 * abs(vx))
        aim_x, aim_y = track.to_world(s, weave * np.sin(s / 10.0))
        aim = complex(aim_x - x, aim_y - y) * np.exp(-1j * yaw)
        return np.array(
            [np.arctan(4.9 * aim.imag / abs(aim) ** 2), np.clip(0.005 * (speed - vx), -0.03, 0.03), 0.0]
        )

    return pursue


@pytest.fixture(scope="session")
def write_map():
    def write_map(folder, shades, origin=(0.0, 0.0, 0.0), image="map.png"):
        """`shades` has its first row at the bottom, and cells of 5 cm."""
        Image.fromarray(shades[::-1].astype(np.uint8)).save(folder / "map.png")
        (folder / "map.yaml").write_text(f"image: {image}\nresolution: 0.05\norigin: {list(origin)}\n")
        return folder / "map.yaml"

    return write_map


@pytest.fixture(scope="session")
def ring(tmp_path_factory, write_map):
    """A road between circles of 3 and 5 m about the origin, with a recess at the top."""
    x, y = np.meshgrid(*[0.05 * np.arange(-139.5, 140)] * 2)
    free = (np.abs(np.hypot(x, y) - 4.0) < 1.0) | ((np.abs(x) < 0.4) & (y > 4.0) & (y < 6.5))
    return write_map(tmp_path_factory.mktemp("ring"), 255 * free, (-7.0, -7.0, 0.0))
