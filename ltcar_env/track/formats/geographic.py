"""From longitude and latitude to metres east and north."""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.polyline import Indices
from ltcar_env.track.repair.survey import Survey
from ltcar_env.track.saved import origin_note


def geographic_survey(degrees: Array, rows: Indices | None = None) -> Survey:
    """The survey of rows of longitude and latitude on WGS 84, with its origin at the first."""
    import pymap3d

    if not 2 <= len(degrees) <= limits.MAX_POINTS:
        raise InputError(f"the file has {len(degrees)} point(s); a track has 2 to {limits.MAX_POINTS}")
    survey = Survey(degrees, rows=rows)
    if not (inside := (np.abs(degrees) <= [360.0, 90.0]).all(axis=1)).all():
        longitude, latitude = degrees[index := int(np.argmin(inside))]
        raise InputError(
            f"{survey.place(index)} has longitude {longitude:g} and latitude {latitude:g}; "
            "give both in decimal degrees (WGS 84), and check their order"
        )
    longitude, latitude = degrees[0].tolist()
    east, north, up = pymap3d.geodetic2enu(degrees[:, 1], degrees[:, 0], 0.0, latitude, longitude, 0.0)
    distance = np.sqrt(east**2 + north**2 + up**2)
    if distance.max() > limits.MAX_LENGTH:
        raise InputError(
            f"{survey.place(int(distance.argmax()))} is {distance.max() / 1e3:.0f} km from the first point; "
            "remove the wrong one, and check that the positions are in degrees"
        )
    origin = longitude, latitude
    return Survey(np.column_stack([east, north]), rows=rows, origin=origin, notes=(origin_note(origin),))


def about_origin(points: Array, old: tuple[float, float], new: tuple[float, float]) -> Array:
    """Points that are metres east and north of one longitude and latitude, as metres from another."""
    import pymap3d

    latitude, longitude, _ = pymap3d.enu2geodetic(*points.T, 0.0, *old[::-1], 0.0)
    return np.column_stack(pymap3d.geodetic2enu(latitude, longitude, 0.0, *new[::-1], 0.0)[:2])
