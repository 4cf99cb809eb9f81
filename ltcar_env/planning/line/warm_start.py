"""A first curve for a task, from an earlier plan for a similar one."""

import numpy as np

from ltcar_env.planning.line.desired import Curve, distances_along, interpolated
from ltcar_env.planning.line.task import TrackingTask
from ltcar_env.planning.plans.plan import Plan


def guess_from(earlier: Plan, task: TrackingTask) -> Curve | None:
    """The new desired curve, departed from as the earlier plan departed from its own at the same place.

    The two may differ in speed, time step, start and length. None if they do not share a start.
    """
    target, desired = task.target, earlier.desired_states
    distances = np.linalg.norm(desired[:, :2] - target.states[0, :2], axis=1)
    chords = np.linalg.norm(np.diff(desired[:, :2], axis=0), axis=1)
    # The first pass counts, not the nearest: a lap ends where it began.
    near = np.flatnonzero(distances <= distances.min() + chords.max())
    first = min(near[near < near[0] + 5], key=distances.__getitem__)
    if distances[first] > 2.0 * task.vehicle.wheelbase + chords.max():
        return None
    # Strictly rising, also where a curve stands still.
    before, now = (distances_along(each) + 1e-12 * np.arange(len(each)) for each in (desired, target.states))
    inputs = earlier.inputs - earlier.desired_inputs
    departures = np.hstack([earlier.states - desired, np.vstack([inputs, inputs[-1]])])
    moved = interpolated(now, before - before[first], departures)
    guessed = target.inputs.copy()
    guessed[:, :3] += moved[:, 6:]
    return target._replace(states=target.states + moved[:, :6], inputs=guessed)
