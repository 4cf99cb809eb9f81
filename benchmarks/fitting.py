"""How well and how fast `fit_vehicle` finds a car: drawn cars from simulated logs, and the time for long logs.

python benchmarks/fitting.py [cars] [time] [real]

`real` needs LTCAR_TEST_LOGS, a folder with the Ferrari's logs.
"""

import os
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
from cars import ordinary_car

import ltcar_env as lt

TRACK, CARS, LAPS, GRIP = "grand-prix", 20, 2, 0.95
FIRST_SEED = 100  # The fit's constants were chosen on cars 0 to 19.
STEER_OFFSET, STEER_LAG_STEPS = 0.004, 2
NOISE = {"steer": 0.001, "speed": 0.05, "yaw_rate": 0.005, "ax": 0.15, "ay": 0.15}
NOISE |= {"rear_slip": 0.003, "front_slip": 0.003}
CHANNELS = {
    "all channels": tuple(NOISE),
    "no slips": tuple(NOISE)[:5],
    "steer, speed, yaw rate": tuple(NOISE)[:3],
}
AXLES = ("front_tire", "rear_tire")


def logged_laps(
    car: lt.Vehicle, seed: int, track: str = TRACK, laps: int = LAPS, grip: float = GRIP
) -> dict[str, np.ndarray]:
    """A tracker drives the car's fastest lap at a share of its grip, and noisy sensors record it at 50 Hz."""
    plan, tracker, rows = lt.fastest_lap(track, car, grip=grip, margin=0.5), lt.LQRTracker(), []
    env = gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs", laps=laps)
    _, info = env.reset(seed=seed)
    tracker.reset(plan)
    while "reason" not in info:
        now, state = info["time"], info["state"]
        *_, info = env.step(tracker.act(state, now))
        rows.append([now, *state, *info["inputs"]])
    clock, states, inputs = np.split(np.array(rows), [1, 7], axis=1)
    (vx, vy, r), (vx_dot, vy_dot, r_dot) = states[:, 3:].T, car.derivative(states, inputs)[:, 3:].T
    true = {
        "steer": np.roll(inputs[:, 0], -STEER_LAG_STEPS) + STEER_OFFSET,
        "speed": vx,
        "yaw_rate": r,
        "ax": vx_dot - (vy + car.b * r) * r,
        "ay": vy_dot + vx * r + car.b * r_dot,
        "rear_slip": inputs[:, 1],
        "front_slip": inputs[:, 2],
    }
    random = np.random.default_rng(seed)
    noisy = {name: values + random.normal(0.0, NOISE[name], len(values)) for name, values in true.items()}
    return {name: values[:-STEER_LAG_STEPS] for name, values in ({"time": clock[:, 0]} | noisy).items()}


def what_an_owner_knows(car: lt.Vehicle) -> lt.Vehicle:
    """The scales and a tape give the mass, a and b. Tires, inertia, height, drag and power are `gt`'s or a guess."""
    known = {name: getattr(car, name) for name in ("mass", "a", "b", "drive", "i_xz")}
    return lt.load_vehicle("gt").replace(**known, i_zz=car.mass * car.a * car.b)


def deviations(fit, car: lt.Vehicle) -> dict[str, float]:
    """Each of the vehicle's fitted values less the truth, in its own standard deviations."""
    truth = car.to_dict() | {f"{axle}.{k}": v for axle in AXLES for k, v in vars(getattr(car, axle)).items()}
    truth |= {"downforce": car.downforce, "steer_offset": STEER_OFFSET}
    # The brake balance is the pedal's, which a tracker does not use.
    names = (fit.uncertainty.keys() & truth.keys()) - {"brake_balance"}
    return {name: (fit.values[name] - truth[name]) / fit.uncertainty[name] for name in sorted(names)}


def cars() -> None:
    errors, inside = ({words: [] for words in CHANNELS} for _ in range(2))
    for seed in range(FIRST_SEED, FIRST_SEED + CARS):
        car = ordinary_car(seed)
        log, truth = logged_laps(car, seed), lt.fastest_lap(TRACK, car).duration
        for words, names in CHANNELS.items():
            fit = lt.fit_vehicle({name: log[name] for name in ("time", *names)}, what_an_owner_knows(car))
            lap = lt.fastest_lap(TRACK, fit.vehicle)
            errors[words].append(
                100.0 * (lap.duration / truth - 1.0) if lap.status == "converged" else np.inf
            )
            inside[words] += [
                (abs(z), name not in fit.undetermined) for name, z in deviations(fit, car).items()
            ]
        shown = ", ".join(f"{each[-1]:+.2f}%" for each in errors.values())
        print(f"{car.name}, {car.drive} drive, friction {car.rear_tire.d_y:.2f}: {shown}", flush=True)
    for words in CHANNELS:
        sizes, (z, determined) = np.abs(errors[words]), np.array(inside[words]).T
        sure = z[determined > 0]
        print(
            f"{words}: {np.sum(sizes < 1.0)} of {CARS} lap times within 1%, median {np.median(sizes):.2f}%, worst "
            f"{sizes.max():.2f}%. Within one and two deviations: {np.mean(z < 1):.0%} and {np.mean(z < 2):.0%} of "
            f"{len(z)} values; {np.mean(sure < 1):.0%} and {np.mean(sure < 2):.0%} of the {len(sure)} determined."
        )


def timing() -> None:
    """In the processor's time, which other work on the machine changes least."""
    car = ordinary_car(14)
    log = logged_laps(car, 0, laps=30)
    for model, lengths in (("single-track", (5, 10, 20, 40)), ("two-track", (10,))):
        base = what_an_owner_knows(car).replace(model=model)
        for minutes in (1, *lengths):
            rows = log["time"] < 60.0 * minutes
            began = time.process_time()
            lt.fit_vehicle({name: log[name][rows] for name in ("time", *CHANNELS["no slips"])}, base)
            # The first fit loads the kernels.
            if minutes > 1:
                print(
                    f"{model}, {log['time'][rows][-1] / 60:.0f} minutes: {time.process_time() - began:.2f} s"
                )


def real() -> None:
    """Errors are against the files' own columns, not against the cleaned log."""
    folder = Path(os.environ["LTCAR_TEST_LOGS"])
    names = ("telemetry_train_0", "telemetry_train_1", "telemetry_valid_0", "sideslip_first_minutes")
    *training, valid, sliding = (lt.load_log(folder / f"{name}.csv", steering_ratio=13.4) for name in names)
    yaw_rate = np.genfromtxt(folder / f"{names[2]}.csv", delimiter=",", names=True)["yawRate"]
    table = np.genfromtxt(folder / f"{names[3]}.csv", delimiter=",", names=True)
    sideslip = np.degrees(np.arctan(table["vy"] / table["vx"]))
    ferrari = lt.load_vehicle("gt").replace(mass=982, a=1.33, b=1.07)
    for model in ("single-track", "two-track"):
        for tire_model in ("pacejka", "ellipse"):
            fit = lt.fit_vehicle(training, ferrari.replace(model=model, tire_model=tire_model))
            turning = np.sqrt(np.mean((np.degrees(fit.predict(valid).yaw_rate) - yaw_rate) ** 2))
            slipping = np.sqrt(np.mean((np.degrees(fit.predict(sliding).sideslip) - sideslip) ** 2))
            print(f"{model}, {tire_model}: yaw rate {turning:.3f} deg/s, sideslip {slipping:.3f} deg")


if __name__ == "__main__":
    parts = {"cars": cars, "time": timing, "real": real}
    for part in sys.argv[1:] or [name for name in parts if name != "real" or "LTCAR_TEST_LOGS" in os.environ]:
        parts[part]()
