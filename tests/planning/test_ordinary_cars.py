"""A sample of `benchmarks/ordinary_cars.py`, and the cars that are hardest in their own ways."""

import numpy as np
import pytest

import ltcar_env as lt
from benchmarks.cars import ordinary_car
from tests.planning.claims import check_claims, edge_room


def check(track, car, most=300):
    plan, lap = lt.plan(track, "max", car), lt.fastest_lap(track, car)
    assert (plan.status, lap.status) == ("converged", "converged") and lap.duration < plan.duration
    assert np.abs(plan.offset).max() < 0.25 and plan.iterations <= 100 and lap.iterations <= most
    check_claims(plan)
    check_claims(lap, edges=True, is_lap=True)
    return lap.iterations


def test_drawn_cars_on_generated_circuits():
    counts = [check(lt.random_track(n, length=1200, difficulty=n / 11), ordinary_car(n)) for n in range(12)]
    assert np.median(counts) <= 90


@pytest.mark.parametrize(
    ("seed", "name"), [(31, "Shanghai"), (7, "Norisring"), (19, "Oschersleben"), (14, "IMS")]
)
def test_drawn_cars_on_real_circuits(real_tracks, seed, name):
    check(lt.load_track(real_tracks / f"tum/{name}.csv"), ordinary_car(seed))


@pytest.mark.parametrize(
    ("car", "name"),
    [
        ("nose_heavy", "Austin"),
        ("nose_heavy", "Shanghai"),
        ("slippery", "Hockenheim"),
        ("low_power_all_wheel", "Hockenheim"),
    ],
)
def test_hard_cars_on_real_circuits(real_tracks, inputs, car, name):
    check(lt.load_track(real_tracks / f"tum/{name}.csv"), inputs / f"car_{car}.toml", most=120)


@pytest.mark.parametrize("seed", [35, 7, 12])
def test_max_asks_only_for_what_the_car_can_do(seed):
    plan = lt.plan("grand-prix", "max", ordinary_car(seed))
    assert plan.status == "converged" and plan.deviation.max() < 0.25 and plan.iterations <= 30


@pytest.mark.parametrize(("seed", "grip"), [(0, 0.98), (3, 0.98), (35, 0.6)])
def test_a_lap_to_drive(seed, grip):
    track, car = lt.random_track(seed, length=1000, difficulty=0.7), ordinary_car(seed)
    lap = lt.fastest_lap(track, car, grip=grip, margin=0.2)
    check_claims(lap, edges=True, margin=0.2, grip=grip, is_lap=True)
    on_that_road = lt.fastest_lap(track, car.replace(friction=grip), margin=0.2)
    assert lap.status == "converged" and edge_room(lap).min() < 0.21
    assert lap.duration == pytest.approx(on_that_road.duration, rel=5e-3)
