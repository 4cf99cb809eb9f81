from pathlib import Path

import numpy as np
import pytest

from ltcar_env.track.loading import load_track


@pytest.fixture(scope="session")
def circuit():
    return load_track("grand-prix")


@pytest.fixture(scope="session")
def points_of():
    """Points about `spacing` apart along a track, `offset` to its left. A lap does not repeat its first."""

    def points(track, spacing, offset=0.0):
        s = np.linspace(0, track.length, round(track.length / spacing), endpoint=not track.closed)
        return np.column_stack(track.to_world(s, offset))

    return points


@pytest.fixture(scope="session")
def distance_from():
    """The largest distance of one track's line from another's."""
    return lambda truth, track: np.abs(truth.to_frenet(track.x, track.y)[1]).max()


@pytest.fixture(scope="session")
def inputs():
    return Path(__file__).parents[1] / "inputs"
