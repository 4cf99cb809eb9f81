"""The first metres from a slow start, where arc length cannot yet stand in for time."""

import math

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.quasi_static import quasi_static
from ltcar_env.model.dynamics import VX, YAW, X, Y
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.line.desired import Curve, TimedCurve
from ltcar_env.planning.line.speed_profile import SpeedLimits
from ltcar_env.planning.line.track_constraints import follow
from ltcar_env.planning.roads import roads_along, roads_under
from ltcar_env.planning.rollout import rollout
from ltcar_env.planning.terms.requested import Terms
from ltcar_env.track.geometry import Track

_GRIP = 0.98
_STEPS = 16
_LARGEST_HEADING_ERROR = 1.0


def launch(
    vehicle: Vehicle, track: Track, start: Array, speed: float, terms: Terms
) -> tuple[TimedCurve, Array]:
    """Full drive, straight ahead, to about `speed`. Also gives the last state relative to the track."""
    first, times, inputs = (
        track.to_frenet(start[[X]], start[[Y]])[0],
        np.zeros(1),
        dynamics_of(vehicle).whole_inputs(np.zeros((1, 3))),
    )
    if start[VX] < -speed:
        raise InputError(f"the start rolls backwards at {-start[VX]:g} m/s; start at rest or moving forwards")
    if start[VX] < 0.9 * speed:
        gap = 1e-3 * vehicle.wheelbase
        reached = SpeedLimits.along(track, first + gap * np.arange(2), vehicle, terms).fastest(
            _GRIP, start=speed
        )[-1]
        acceleration = max((reached**2 - speed**2) / (2.0 * gap), 1e-3)
        speeds, nothing = np.array([speed]), np.zeros(1)
        inputs = quasi_static(
            vehicle, speeds, nothing, nothing + acceleration, nothing, roads_along(track, first)
        ).inputs
        duration = (speed - start[VX]) / acceleration
        times = np.linspace(0.0, duration, max(_STEPS, math.ceil(duration / 0.1)) + 1)
    driven = np.array(dynamics_of(vehicle).whole(start[None], inputs, roads_under(track, start[None], first)))
    if len(times) > 1:
        steps = rollout(vehicle, track, driven[0], [inputs[0]] * (len(times) - 1), times[1])
        driven = np.vstack([driven, *(state for *_, state in steps)])
    s, offset = follow(track, driven, np.full(len(driven), first))
    if not track.closed and s[-1] > track.length - vehicle.wheelbase:
        raise InputError("the start is at or past the end of the track; start further back")
    error = math.remainder(driven[-1, YAW] - float(track.sample(s[-1]).heading), math.tau)
    if abs(error) > _LARGEST_HEADING_ERROR:
        raise InputError(
            f"the start points {abs(error):.2f} rad away from the track's direction; "
            f"turn its yaw to within {_LARGEST_HEADING_ERROR:g} rad of it"
        )
    curve = Curve(driven, np.repeat(inputs, len(driven), axis=0), s, driven[:, YAW])
    return TimedCurve(times, curve), np.array([offset[-1], error, *driven[-1, VX:]])
