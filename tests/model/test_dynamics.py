import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ltcar_env.model.loading import load_vehicle
from ltcar_env.model.presets import PRESETS

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/dynamics.json").read_text())
SPORTS = load_vehicle("sports")
every_preset = pytest.mark.parametrize("car", PRESETS.values(), ids=PRESETS)


def energy(car, states):
    vx, vy, r = states[..., 3], states[..., 4], states[..., 5]
    return 0.5 * car.mass * (vx**2 + (vy + car.b * r) ** 2) + 0.5 * car.i_zz * r**2


def drive(car, state, inputs, steps, dt=0.02):
    states = [np.asarray(state, float)]
    for _ in range(steps):
        states.append(car.step(states[-1], inputs, dt))
    return np.array(states)


@pytest.mark.parametrize("case", REFERENCE)
def test_dynamics_match_the_independent_reference(case):
    car = load_vehicle(case["vehicle"]).replace(load_transfer=case["load_transfer"])
    assert np.abs(car.derivative(case["state"], case["inputs"]) - case["derivative"]).max() < 1e-9
    assert np.abs(car.loads(case["state"], case["inputs"]) - case["loads"]).max() < 1e-9


@pytest.mark.parametrize("speed", [-8.0, 0.3, 2.0, 30.0])
@pytest.mark.parametrize("changes", [{}, {"load_transfer": False}, {"tire_model": "linear"}, {"drag": 0.6}])
def test_derivatives_match_finite_differences(speed, changes):
    car, h = SPORTS.replace(**changes), 1e-6
    point = np.array([1.0, 2.0, 0.7, speed, 0.02 * speed, 0.004 * speed, 0.05, 0.02, -0.01])

    def differences(function):
        columns = [
            function(*np.split(point + d, [6])) - function(*np.split(point - d, [6])) for d in h * np.eye(9)
        ]
        return np.stack(columns, axis=-1) / (2 * h)

    assert car.jacobian(point[:6], point[6:]) == pytest.approx(
        differences(car.derivative), rel=1e-6, abs=1e-6
    )
    assert car.hessian(point[:6], point[6:]) == pytest.approx(differences(car.jacobian), rel=1e-5, abs=1e-5)


def test_the_speed_and_sideslip_form_describes_the_same_motion():
    state, inputs, h = np.array([0, 0, 0, 25.0, -1.5, 0.4]), [0.05, 0.02, 0.0], 1e-6

    def polar(x):
        return np.array([np.hypot(x[3], x[4]), np.arctan2(x[4], x[3]), x[5]])

    rate = SPORTS.derivative(state, inputs)
    expected = (polar(state + h * rate) - polar(state - h * rate)) / (2 * h)
    assert SPORTS.polar_derivative(polar(state), inputs) == pytest.approx(expected, abs=1e-7)


def test_linear_tires_agree_at_small_slips_and_never_saturate():
    linear = SPORTS.replace(tire_model="linear")
    gentle, wild = [0, 0, 0, 30, -0.003, 0], [0, 0, 0, 30, -6.0, 0]
    inputs = [1e-4, 1e-4, 0]
    assert linear.derivative(gentle, inputs) == pytest.approx(SPORTS.derivative(gentle, inputs), rel=1e-4)
    assert linear.derivative(wild, inputs)[4] > 3 * SPORTS.derivative(wild, inputs)[4]


def test_margins_are_the_papers_inequalities_and_lift_is_reported():
    rolling = [0, 0, 0, 30, 0, 0]
    margins = SPORTS.margins(rolling, [0, 0, 0])
    assert margins == pytest.approx((1.029 / 0.42, 1.421 / 0.42))
    assert margins.well_posed
    nose_heavy, braking = SPORTS.replace(a=0.35, b=2.1), [0, -0.08, -0.08]
    assert nose_heavy.margins(rolling, braking).stoppie == pytest.approx(0.35 / 0.42 - 1.688, abs=1e-3)
    assert not nose_heavy.margins(rolling, braking).well_posed
    assert nose_heavy.loads(rolling, braking) == pytest.approx([1480 * 9.81, 0], abs=1e-9)
    assert SPORTS.replace(load_transfer=False).margins(rolling, braking).wheelie == np.inf


def test_drag_only_adds_a_force():
    state, inputs, dragged = [0, 0, 0, 50, 0, 0], [0, 0.02, 0], SPORTS.replace(drag=0.5)
    change = dragged.derivative(state, inputs) - SPORTS.derivative(state, inputs)
    assert change == pytest.approx([0, 0, 0, -0.5 * 50**2 / 1480, 0, 0])
    assert np.array_equal(dragged.loads(state, inputs), SPORTS.loads(state, inputs))


def test_the_step_is_fourth_order():
    start, inputs = [0, 0, 0, 20.0, 0, 0], [0.04, 0.01, 0]
    exact = solve_ivp(lambda _, x: SPORTS.derivative(x, inputs), (0, 0.2), start, rtol=1e-13, atol=1e-13).y[
        :, -1
    ]
    coarse, fine = (np.abs(drive(SPORTS, start, inputs, n, 0.2 / n)[-1] - exact).max() for n in (20, 40))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.3)


def test_a_batch_gives_the_bits_of_single_cars():
    rng = np.random.default_rng(1)
    states, inputs = rng.normal(0, 10, (13, 6)), rng.normal(0, 0.1, (13, 3))
    single = [SPORTS.step(x, u, 0.05) for x, u in zip(states, inputs, strict=True)]
    assert np.array_equal(SPORTS.step(states, inputs, 0.05), single)


@pytest.mark.parametrize("car", [car.replace(model="single-track") for car in PRESETS.values()], ids=PRESETS)
@pytest.mark.parametrize("dt", [0.02, 0.1])
def test_without_drive_energy_never_rises_in_a_million_random_actions(car, dt):
    rng, count = np.random.default_rng(2), 2000
    states = rng.uniform(-1, 1, (count, 6)) * [0, 0, 3, car.max_speed / 2, car.max_speed / 4, 5]
    states[: count // 2, 3:] *= rng.uniform(0, 0.3, (count // 2, 1))
    for step in range(500):
        if step % 5 == 0 or step > 250:
            inputs = rng.uniform([-car.max_steer, -0.3, -0.3], [car.max_steer, 0, 0], (count, 3))
            inputs[:, 1:] *= rng.uniform(size=(count, 2)) ** 8
        following = car.step(states, inputs, dt)
        assert (energy(car, following) <= energy(car, states) * (1 + 1e-12) + 1e-20).all()
        states = following


@every_preset
@pytest.mark.slow
def test_a_million_random_actions_with_drive_stay_bounded(car):
    rng, states = np.random.default_rng(3), np.zeros((2000, 6))
    for _ in range(500):
        states = car.step(states, rng.uniform(-1, 1, (2000, 3)) * [np.pi / 2, 1, 1], 0.02)
    assert np.hypot(states[:, 3], states[:, 4]).max() < 10 * 9.81 * 1.7
    assert np.abs(states[:, 5]).max() < 30


@every_preset
def test_full_lock_rolling_backwards_turns_the_other_way(car):
    states = drive(car, [0, 0, 0, -car.low_speed, 0, 0], [car.max_steer, 0, 0], 100)
    assert (np.diff(energy(car, states)) <= 0).all()
    assert states[-1, 5] < 0


@every_preset
def test_a_braked_car_stops_without_reversing_and_stays_put(car):
    brake = [car.max_steer, -0.1, -0.1]
    assert not drive(car, np.zeros(6), brake, 200).any()
    stopping = drive(car, [0, 0, 0, car.low_speed, 0, 0], [0, -0.1, -0.1], 300)
    assert (stopping[:, 3] >= 0).all()
    assert stopping[-1, 3] < 1e-9


@every_preset
def test_a_launch_from_rest_is_clean(car):
    states = drive(car, np.zeros(6), [0.1, 0.02, 0], 40)
    assert (np.diff(states[:, 3]) > 0).all()
    assert (np.diff(states[:, 5]) > 0).all()
    assert np.isfinite(car.hessian(np.zeros(6), [car.max_steer, 0, 0])).all()
    assert car.jacobian(np.zeros(6), [0, 0, 0])[3, 7] > 0


@every_preset
@pytest.mark.parametrize("slip", [0.005, -0.005])
def test_ramps_through_the_low_speed_region_are_smooth(car, slip):
    inputs, speed = [0.1, slip, 0], 0.0 if slip > 0 else 1.5 * car.low_speed
    states = drive(car, [0, 0, 0, speed, 0, speed * 0.1 / car.wheelbase], inputs, 1000)[25:]
    states = states[states[:, 3] < 1.5 * car.low_speed]
    assert np.ptp(states[:, 3]) > car.low_speed
    assert np.abs(np.diff(states[:, 5], 2)).max() < 1e-3 * states[:, 5].max()
    assert np.abs(np.diff(car.derivative(states, inputs)[:, 3:], axis=0)).max() < 0.1
