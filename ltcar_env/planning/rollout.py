"""Driving a car open loop, with the environments' own step."""

from collections.abc import Iterable, Iterator

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import X, Y
from ltcar_env.model.road import NO_ROADS, ROAD_SIZE
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.roads import find_road, with_sections
from ltcar_env.track.geometry import Track


def rollout(
    vehicle: Vehicle, track: Track | None, start: Array, inputs: Iterable[Array], dt: float
) -> Iterator[tuple[Array, Array, Array]]:
    """For each step: the model's whole state before it, its table of one road, and the state after it."""
    state, s, roads = start, None, NO_ROADS
    nodes = None if track is None or track.is_flat else with_sections(track)
    for held in inputs:
        if track is not None and nodes is not None:
            s, roads = track.to_frenet(state[X], state[Y], s)[0], np.empty((1, ROAD_SIZE))
            find_road(nodes, 0, len(nodes) - 1, track.closed, np.array(state), float(s), float(dt), roads[0])
        before = np.asarray(dynamics_of(vehicle).whole(state, held, roads))
        yield before, roads, (state := dynamics_of(vehicle).step(before, held, dt, roads))
