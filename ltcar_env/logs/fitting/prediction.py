"""What a fitted car does with a log's steer and speed, in open loop."""

from dataclasses import dataclass

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals
from ltcar_env.logs.fitting.equations import Setup
from ltcar_env.logs.fitting.simulation import simulate
from ltcar_env.logs.fitting.stretches import stretches_of
from ltcar_env.logs.log import Log, require
from ltcar_env.model.parameters import LARGEST_USEFUL_SLIP
from ltcar_env.model.tire import magic_formula
from ltcar_env.model.vehicle import Vehicle

_SLIDING = 0.97  # Of the peak force. From there on the curve is so flat that the least error is a spin.


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """A fitted car's motion, as `VehicleFit.predict` returns it.

    Each array has the shape (N,) of the log's times. The motion is NaN where the log has no steer or no speed.

    Attributes:
        time: The log's times in seconds.
        yaw_rate: In rad/s, with the gyro's fitted offset, so that it can be set beside the log's.
        lateral_acceleration: In m/s^2 at the centre of mass, with the accelerometer's fitted offset and gain.
        sideslip: In radians at the centre of mass.
        sliding: True where the rear tires are past 97% of their peak force. The model might spin there, and is kept
            from sliding further, so the prediction is less sure.
    """

    time: Array
    yaw_rate: Array
    lateral_acceleration: Array
    sideslip: Array
    sliding: signals.Mask

    def __repr__(self) -> str:
        return f"<Prediction of {len(self.time)} samples>"


def predict(car: Vehicle, setup: Setup, log: Log) -> Prediction:
    require(log, "a prediction", "steer")
    # Only these two are passed on, so nothing that is predicted can leak in.
    inputs = Log(name=log.name, time=log.time, steer=log.steer, speed=log.speed, rates=log.rates)
    centred = setup._replace(ay_place=0.0, sideslip_place=0.0, sideslip_offset=0.0)
    widest = _sliding_sideslip(car)
    table = np.full((4, len(log.time)), np.nan)
    for stretch in stretches_of(inputs, car):
        run = simulate(car, centred, stretch.caught_at(widest))
        found = [*run.readings.T[:3], np.abs(run.contact.rear_sideslip)]
        table[:, stretch.rows] = [np.interp(log.time[stretch.rows], stretch.time, each) for each in found]
    yaw_rate, lateral, sideslip, rear = table
    return Prediction(log.time, yaw_rate, lateral, sideslip, rear > widest)


def _sliding_sideslip(car: Vehicle) -> float:
    tire = car.rear_tire
    if car.tire_model == "linear":
        return LARGEST_USEFUL_SLIP
    sideslips = np.linspace(0.0, tire.peak_sideslip, 200)
    forces = np.asarray(magic_formula(sideslips, 1.0, tire.c_y, tire.b_y, tire.e_y))  # type: ignore[arg-type]
    return float(np.interp(_SLIDING * forces[-1], forces, sideslips))


def error(predicted: Array, measured: Array | None) -> float | None:
    """The RMS difference, where both are known."""
    errors = np.empty(0) if measured is None else (predicted - measured)[np.isfinite(predicted - measured)]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else None
