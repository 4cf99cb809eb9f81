"""Logs of a known car, made with the environments' own step and so without any of the fit's code."""

import functools

import numpy as np

import ltcar_env as lt

GT = lt.load_vehicle("gt")
CAR = GT.replace(
    i_zz=2600,
    front_tire={"d_x": 1.1, "d_y": 1.1, "b_y": 9.0},
    rear_tire={"d_x": 1.2, "d_y": 1.2, "b_y": 12.0},
)
MODEL_CAR = lt.load_vehicle("f1tenth").replace(
    i_zz=0.06, front_tire={"d_y": 0.8, "d_x": 0.8}, rear_tire={"d_y": 0.9, "b_y": 9}
)
NOISE = {"steer": 5e-4, "speed": 0.03, "yaw_rate": 0.003, "ax": 0.1, "ay": 0.1}


@functools.cache
def drive(car=CAR, seconds=90.0, effort=1.0, dt=0.02):
    """Weaving at a changing speed, up to the front tires' limit at an `effort` of 1. It scales with the car."""
    size, rows = np.sqrt(car.wheelbase / 2.45), []
    state = np.array([0.0, 0.0, 0.0, 24.0 * size, 0.0, 0.0])
    for time in np.arange(0.0, seconds, dt):
        phase, speed = time / size, state[3] / size
        weave = 0.75 * np.sin(0.55 * phase) + 0.25 * np.sin(2.3 * phase) + 0.1 * np.sin(6.1 * phase)
        steer = effort * weave * (0.055 + 26.0 / speed**2)
        slip = np.clip(0.004 * (24.0 + 10.0 * np.sin(0.21 * phase) - speed), -0.012, 0.012)
        inputs = [steer, slip, min(slip, 0.0) if car.drive == "everyday" else slip]
        if len(state) == 6 and car.model == "two-track":
            state = np.append(state, np.zeros(4))
        after = car.step(state, inputs, dt)
        rows.append([time, *state[:6], *inputs, *((after - state)[3:6] / dt)])
        state = after
    time, x, y, yaw, vx, vy, r, steer, rear_slip, front_slip, *rates = np.array(rows).T
    centre_vy = vy + car.b * r
    return {
        "time": time,
        "steer": steer,
        "speed": vx,
        "yaw_rate": r,
        "ax": rates[0] - centre_vy * r,
        "ay": rates[1] + vx * r + car.b * rates[2],
        "sideslip": np.arctan(centre_vy / vx),
        "x": x,
        "y": y,
        "yaw": yaw,
        "rear_slip": rear_slip,
        "front_slip": front_slip,
    }


def sensed(table, names=tuple(NOISE), seed=0):
    random = np.random.default_rng(seed)
    noisy = {
        name: table[name] + random.normal(0.0, NOISE.get(name, 0.0), len(table["time"])) for name in names
    }
    return {"time": table["time"].copy()} | noisy


def as_csv(table, delimiter=",", above="", below_header=""):
    rows = [
        delimiter.join("" if np.isnan(v) else f"{v:.12g}" for v in row)
        for row in zip(*table.values(), strict=True)
    ]
    return above + "\n".join([delimiter.join(table), *filter(None, [below_header]), *rows, ""])


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))
