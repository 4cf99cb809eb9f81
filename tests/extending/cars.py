"""One extended car with a part of each kind, since each set of formulas compiles its own kernels."""

import numpy as np

import ltcar_env as lt

GT = lt.load_vehicle("gt")


def extended(wear=2e-7, wind=-300.0, most=2000.0, car=GT):
    return car.extend(
        states={"energy": 0.0, "wear": 0.02},
        rates={
            "energy": lambda at: lt.math.maximum(at.power, 0),
            "wear": lambda at: wear * (at.rear_left_slip_power + at.rear_right_slip_power),
        },
        inputs={"vectoring": (-most, most)},
        force=lambda at: (wind * lt.math.cos(at.yaw), -wind * lt.math.sin(at.yaw), at.vectoring),
        grip=lambda at: (1, 1 - at.wear),
    )


def actions(plan):
    return np.column_stack([plan.inputs, plan.extra["vectoring"]])
