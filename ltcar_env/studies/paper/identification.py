"""An LT-CAR fitted to the multi-body car, from weaves on an open pad. The chicane plays no part in the fit.

Each axle is fitted as one tire, so the coefficients take in what camber and lateral load transfer do to it.
"""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.presets import PRESETS
from ltcar_env.model.tire_fit import TireFit, fit_tire
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.studies.paper.driver import ACCELERATION_LIMIT, spare_acceleration, steer_for
from ltcar_env.studies.paper.multibody import Drive, MultibodyCar


class Weave(NamedTuple):
    """A sine of lateral acceleration, with a sine of pedal in what grip is left."""

    speed: float
    lateral_share: float  # Of the acceleration limit.
    lateral_period: float
    pedal_share: float
    pedal_period: float


_WEAVES = (
    Weave(22.0, 1.0, 10.0, 0.0, 1.0),
    Weave(26.0, 0.95, 6.5, 1.0, 2.5),
    Weave(30.0, 0.4, 3.3, 1.0, 5.0),
)
_DURATION = 10.0


def weaves(car: MultibodyCar) -> Drive:
    """All of them, one after another."""
    return Drive(*map(np.concatenate, zip(*(_weave(car, weave) for weave in _WEAVES), strict=True)))


def fitted_car(car: MultibodyCar, run: Drive) -> tuple[Vehicle, list[TireFit]]:
    """The vehicle, and the fits of its front and rear tire."""
    body = PRESETS["adams"].replace(name="multi-body", drive="all", **car.rigid_body())
    # The yaw and lateral balance share the lateral force between the axles.
    front = (body.b * run.lateral_force + body.i_zz * run.yaw_acceleration) / body.wheelbase
    in_wheel_frame = (front - run.drive_forces[:, 0] * np.sin(run.steer)) / np.cos(run.steer)
    lateral_forces = in_wheel_frame, run.lateral_force - front
    sideslips = body.sideslips(run.states, np.column_stack([run.steer, run.slips[:, ::-1]]))
    fits = [
        fit_tire(
            load=run.loads[:, axle],
            slip=run.slips[:, axle],
            sideslip=sideslips[:, axle],
            longitudinal_force=run.drive_forces[:, axle],
            lateral_force=lateral_forces[axle],
        )
        for axle in range(2)
    ]
    return body.replace(front_tire=fits[0].tire, rear_tire=fits[1].tire), fits


def _weave(car: MultibodyCar, weave: Weave) -> Drive:
    def driver(time: float, state: Array) -> tuple[float, float] | None:
        lateral = weave.lateral_share * ACCELERATION_LIMIT * math.sin(math.tau * time / weave.lateral_period)
        pedal = -weave.pedal_share * math.sin(math.tau * time / weave.pedal_period)
        command = steer_for(car, state, lateral), pedal * spare_acceleration(ACCELERATION_LIMIT, lateral)
        return command if time < _DURATION else None

    return car.drive(driver, weave.speed)
