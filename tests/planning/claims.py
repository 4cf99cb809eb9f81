"""What a plan's status promises, checked with NumPy and the public interface alone."""

import numpy as np


def edge_room(plan):
    """Metres between the body's side and the nearer edge, at each state and axle."""
    car, track, (x, y, yaw) = plan.vehicle, plan.track, plan.states[:, :3].T
    s, rear = track.to_frenet(x, y, plan.s)
    at = track.sample(s)
    # The rule takes the track as it is at the rear axle: a circle, or a line.
    ahead, left = car.wheelbase * np.cos(yaw - at.heading), rear + car.wheelbase * np.sin(yaw - at.heading)
    curvature = np.where(np.abs(at.curvature) < 1e-7, 1e-7, at.curvature)
    front = 1 / curvature - np.sign(curvature) * np.hypot(ahead, 1 / curvature - left)
    return (
        np.min([[at.width_left - n, at.width_right + n] for n in (rear, front)], axis=(0, 1)) - car.width / 2
    )


def obstacle_room(plan):
    car, (x, y, yaw) = plan.vehicle, plan.states[:, :3].T
    along = car.wheelbase / 2 + np.linspace(-0.5, 0.5, 201)[:, None] * (car.length - car.width)
    spine = x + 1j * y + along * np.exp(1j * yaw)
    return min(np.abs(spine - complex(cx, cy)).min() - r for cx, cy, r in plan.obstacles) - car.width / 2


def tire_forces(plan):
    """The longitudinal and lateral force over the load and over its peak, for the front and the rear."""
    car, found = plan.vehicle, []
    for tire, kappa, beta in zip(
        (car.front_tire, car.rear_tire), plan.inputs.T[:0:-1], plan.sideslips.T, strict=True
    ):

        def shape(slip, b, c, e):
            return np.sin(c * np.arctan(b * slip - e * (b * slip - np.arctan(b * slip))))

        x = shape(kappa, tire.b_x, tire.c_x, tire.e_x) * np.cos(
            tire.c_xb * np.arctan(tire.r_bx1 * beta / (1 + (tire.r_bx2 * kappa) ** 2))
        )
        y = shape(beta, tire.b_y, tire.c_y, tire.e_y) * np.cos(
            tire.c_yk * np.arctan(tire.r_by1 * kappa / (1 + (tire.r_by2 * beta) ** 2))
        )
        found.append([x, y])
    return np.array(found)


def limit_shares(plan):
    """The largest share of each of the vehicle's limits that the plan uses."""
    car, (steer, rear, front), (_, _, _, vx, vy, r) = plan.vehicle, plan.inputs.T, plan.states[:-1].T
    tires = (car.front_tire, car.rear_tire)
    forward = vx * np.cos(steer) + (vy + car.wheelbase * r) * np.sin(steer)
    power = (
        tire_forces(plan)[:, 0] * [[tire.d_x * car.friction] for tire in tires] * plan.loads.T * [forward, vx]
    )
    shares = {
        "steer": steer / car.max_steer,
        "steer rate": np.diff(steer, prepend=steer[0]) / plan.dt / car.max_steer_rate,
        "slip": [front / tires[0].peak_slip, rear / tires[1].peak_slip],
        "sideslip": plan.sideslips / [tire.peak_sideslip for tire in tires],
        "power": power.clip(0).sum(axis=0) / (car.max_power or np.inf),
        "speed": plan.speed / car.max_speed,
        "drive": 1 + {"rear": abs(front), "front": abs(rear), "all": 0, "everyday": front.clip(0)}[car.drive],
        "lift": 1.0 + (plan.loads.min() <= 0),
    }
    return {name: np.abs(share).max() for name, share in shares.items()}


def check_claims(plan, *, edges=False, margin=0.0, grip=1.0, start=None, max_iterations=None, is_lap=False):
    """For a plan that was asked to keep the vehicle's limits."""
    car, good = plan.vehicle, plan.status in ("converged", "speed_reduced")
    assert np.abs(car.step(plan.states[:-1], plan.inputs, plan.dt) - plan.states[1:]).max() < 1e-9
    assert start is None or np.array_equal(plan.states[0], start)
    assert (
        sum(stage.iterations for stage in plan.continuation) == plan.iterations <= (max_iterations or np.inf)
    )
    assert plan.status != "iteration_limit" or plan.iterations == max_iterations
    assert plan.status != "timeout"

    excesses = {name: share - 1 for name, share in limit_shares(plan).items()}
    if edges:
        excesses["edge"] = (margin - edge_room(plan).min()) / car.wheelbase
    if len(plan.obstacles):
        excesses["obstacle"] = -obstacle_room(plan) / car.wheelbase
    if 1.03 * grip < 1:
        excesses["grip"] = np.abs(tire_forces(plan)).max() - 1.03 * grip
    worst = max(excesses.values())
    assert (plan.violation > 0) == (plan.violated_limit is not None) == ("It breaks" in plan.message)
    assert worst < 1e-6 or plan.violation > 0, excesses
    assert plan.violation < 1e-6 or worst > 0, excesses
    assert not (good and plan.violation) and (plan.status != "limit_violated" or plan.violation)

    if is_lap and good:
        first = plan.s[0] if plan.track.closed else 0.0
        assert plan.status == "converged" and plan.cost == plan.duration
        assert abs(plan.s[-1] - first - plan.track.length) < 0.02 * car.wheelbase + 1e-3
        if start is None and plan.track.closed:
            assert np.abs(np.delete(plan.states[-1] - plan.states[0], 2)).max() < 0.02
    for part in plan.impossible:
        assert part.possible_speed < part.requested_speed and "impossible at" in plan.message
