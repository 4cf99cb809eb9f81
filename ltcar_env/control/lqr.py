"""The plan's own time-varying LQR."""

import numpy as np

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.kernel import serial_kernel, specialised
from ltcar_env.control.reference import ROW
from ltcar_env.control.tracker import Tracker
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import VX, YAW
from ltcar_env.model.limits import completed, saturate
from ltcar_env.model.model import Model
from ltcar_env.planning.plans.loading import PlanLike


class LQRTracker(Tracker):
    """Follows a plan with its own time-varying gains: `inputs + gains @ (states - x)`.

    The correction is kept within the tires' peaks and the car's limits.

    Args:
        plan: The `Plan` to follow, or its file. It may also be given later, to `reset`.
        follow: With "position" the plan waits for a car that is behind. With "time" the car must catch up.
    """

    def __init__(self, plan: PlanLike | None = None, *, follow: str = "position") -> None:
        self._row = np.zeros((1, ROW.size))
        super().__init__(plan, follow)

    def _inputs_at(self, progress: float, state: Array) -> Array:
        inputs = np.empty(3)
        self._reference.sample(progress, state[YAW], self._row)
        _feedback[self._dynamics.model](0, 1, self._dynamics.parameters, self._row, state, inputs)
        return inputs


@specialised(serial_kernel)
def _feedback(model: Model, k: Scalar, parameters: Row, rows: Table, state: Row, out: Row) -> None:
    car, planned, x = model.car(parameters), ROW.unpack(rows[k][: ROW.size]), state[:6]
    correction = np.reshape(planned.gains, (3, 6)) @ (np.array(planned.state) - x)
    # As a difference, so that a plan which itself passes a limit is still followed.
    wanted = saturate(car, completed(car, x[VX:]), planned.inputs + correction)
    unchanged = saturate(car, completed(car, planned.state[VX:]), planned.inputs)
    out.write(planned.inputs + (np.array(wanted) - np.array(unchanged)))
