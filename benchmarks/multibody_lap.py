"""The MPC drives CommonRoad's multi-body car round generated circuits, believing it to be a two-track car.

    python benchmarks/multibody_lap.py [--grip 0.9] [SEED ...]

The two-track car is fitted to weaves on an open pad, and the circuits play no part in that. The plan is its fastest
lap at that share of the grip, with the multi-body car's fixed brake balance. That car takes a steer rate and a pedal,
so the pedal asks for the force that the MPC's slips would give, and eases off while the driven wheels spin.
It needs the paper extra.
"""

import argparse
import sys

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import KDTree

import ltcar_env as lt
from ltcar_env.core.checks import Array
from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.studies.paper.identification import fitted_car, weaves
from ltcar_env.studies.paper.multibody import MultibodyCar

WITHIN = 0.5  # m
HALVING_SLIP = 0.3  # Traction control: so much more wheel spin than was asked for halves the throttle.
RANGES = {"d_y": (0.5, 2.0), "b_x": (3.0, 40.0), "b_y": (3.0, 40.0), "load_sensitivity": (0.0, 0.4)}
FITTED = {f"{axle}_tire.{name}": span for axle in ("front", "rear") for name, span in RANGES.items()}
FITTED["roll_balance"] = (0.2, 0.8)
PRIOR = 3.0  # m/s^2 of misfit that a parameter's change over its whole range counts as.


def two_track_car(plant: MultibodyCar) -> tuple[lt.Vehicle, float]:
    """From the single-track fit, with the RMS misfit of its accelerations in m/s^2."""
    run, p = weaves(plant), plant.parameters
    # The weaves stay under the tires' peaks, so the curves keep their published shapes and longitudinal peak.
    shapes = {
        "d_x": p.tire.p_dx1,
        "c_x": p.tire.p_cx1,
        "e_x": p.tire.p_ex1,
        "c_y": p.tire.p_cy1,
        "e_y": p.tire.p_ey1,
    }
    car = fitted_car(plant, run)[0].replace(
        front_tire=shapes,
        rear_tire=shapes,
        model="two-track",
        tire_model="ellipse",
        drive="everyday",
        track_width=0.5 * (p.T_f + p.T_r),
        brake_balance=p.T_sb,
        max_power=plant.power_to_mass * p.m / (1.0 + wheel_mass(plant) / p.m),
        max_speed=p.longitudinal.v_max,
        max_steer_rate=p.steering.v_max,
    )
    inputs = np.column_stack([run.steer, run.slips[:, ::-1]])
    tires = {
        f"{axle}.{name}": value
        for axle in ("front_tire", "rear_tire")
        for name, value in vars(getattr(car, axle)).items()
    }
    low, high = np.array(list(FITTED.values())).T
    first = np.clip([(vars(car) | tires)[name] for name in FITTED], low + 0.01, high - 0.01)

    def changed(values: Array) -> lt.Vehicle:
        return car.replace(**dict(zip(FITTED, values, strict=True)))

    def misfit(values: Array) -> Array:
        trial, (vx, r) = changed(values), run.states[:, [3, 5]].T
        rates = trial.derivative(run.states, inputs)
        lateral = rates[:, 4] + vx * r + car.b * rates[:, 5] - run.lateral_force / car.mass
        drive = (wheel_forces(trial, run.states, inputs) - run.drive_forces) / car.mass
        return np.concatenate([lateral, car.b * (rates[:, 5] - run.yaw_acceleration), drive.ravel()])

    found = least_squares(
        lambda values: np.append(misfit(values), PRIOR * (values - first) / (high - low)),
        first,
        bounds=(low, high),
        x_scale=high - low,
        loss="soft_l1",
        f_scale=0.3,
        ftol=1e-4,
    )
    return changed(found.x), float(np.sqrt(np.mean(misfit(found.x) ** 2)))


def wheel_mass(plant: MultibodyCar) -> float:
    """What the four wheels' inertia adds to the mass that the pedal moves."""
    return 4.0 * plant.parameters.I_y_w / plant.parameters.R_w**2


def wheel_forces(car: lt.Vehicle, states: Array, inputs: Array) -> Array:
    at = dynamics_of(car).contact(states, inputs)
    return np.stack([at.front_mu_x * at.front_load, at.rear_mu_x * at.rear_load], axis=-1)


def drive(plant: MultibodyCar, plan: lt.Plan) -> tuple[bool, Array, float]:
    """Whether it finished, its distances from the plan's path, and its time."""
    car, mpc, path = plan.vehicle, lt.MPC(plan, constraints=plan.constraints), KDTree(plan.states[:, :2])
    errors, finished = [], False

    def driver(time: float, state: Array) -> tuple[float, float] | None:
        nonlocal finished
        if not np.isfinite(state).all():
            return None
        node = int(path.query(state[:2])[1])
        x, y, yaw, vx, vy, _ = plan.states[node]
        course = yaw + np.arctan2(vy, vx)
        errors.append(abs((state[1] - y) * np.cos(course) - (state[0] - x) * np.sin(course)))
        finished = time > 0.5 * plan.duration and node in (0, 1, len(plan.inputs))
        if finished or not errors[-1] < 10.0 * WITHIN or time > 2.0 * plan.duration:
            return None
        inputs = mpc.act(state, time)
        pedal = wheel_forces(car, state, inputs).sum() * (1.0 + wheel_mass(plant) / car.mass) / car.mass
        excess = max(plant.slips[1] - inputs[1], 0.0) * (pedal > 0.0)
        return inputs[0], pedal / (1.0 + excess / HALVING_SLIP)

    run = plant.drive(driver, plan.speed[0], plan.states[0, :3])
    return finished, np.array(errors), 0.02 * len(run.steer)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("seeds", type=int, nargs="*", default=range(8))
    parser.add_argument("--grip", type=float, default=0.9)
    arguments, plant, passed = parser.parse_args(), MultibodyCar(), True
    car, misfit = two_track_car(plant)
    print(f"The fit misses the weaves' accelerations by {misfit:.2f} m/s^2 RMS.\n")
    print(
        "| circuit | plan, s | driven, s | largest lateral acceleration | largest error, m | RMS |\n"
        + "| --- " * 6
        + "|"
    )
    for seed in arguments.seeds:
        track = lt.random_track(seed, length=1500.0)
        plan = lt.fastest_lap(
            track, car, grip=arguments.grip, margin=WITHIN, constraints={"brake_balance": car.brake_balance}
        )
        finished, errors, seconds = drive(plant, plan)
        passed &= plan.status == "converged" and finished and errors.max() < WITHIN
        print(
            f"| seed {seed} | {plan.duration:.2f} | {f'{seconds:.2f}' if finished else f'lost at {seconds:.1f}'} "
            f"| {np.abs(plan.states[:, 3] * plan.states[:, 5]).max():.1f} m/s^2 | {errors.max():.2f} "
            f"| {np.sqrt(np.mean(errors**2)):.2f} |",
            flush=True,
        )
    sys.exit(not passed)
