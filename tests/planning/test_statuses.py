"""Drawn requests, and every claim of the status that comes back."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ltcar_env as lt
from benchmarks.cars import ordinary_car
from tests.planning.claims import check_claims

CARS = st.sampled_from(["sports", "gt", "adams", "formula-student"]).map(lt.load_vehicle) | st.integers(
    0, 999
).map(ordinary_car)
TRACKS = st.builds(
    lt.load_track,
    st.sampled_from(["oval", "chicane", "skidpad", "figure-eight", "lane-change"]),
    width=st.sampled_from([None, None, 1.7, 2.5, 4.0]),
)
TRACKS |= st.builds(lt.random_track, st.integers(0, 99), length=st.just(1000), difficulty=st.floats(0, 1))
# As shares of the length and of the left width, then the heading error and the speed.
STARTS = st.none() | st.tuples(
    st.floats(0, 0.7), st.floats(-1.2, 1.2), st.floats(-0.4, 0.4), st.sampled_from([0, 8, 20, 45])
)
BUDGETS = st.sampled_from([0, 3, 12, 30, 150, 150, 150])


def state_at(track, place):
    if place is None:
        return None
    share, aside, error, speed = place
    at = track.sample(share * track.length)
    return np.array(
        [*track.to_world(share * track.length, aside * at.width_left), at.heading + error, speed, 0, 0]
    )


def check_budget(solve, plan, budget):
    """A budget only cuts a solve short: a larger one takes the same steps, and leaves a finished answer alone."""
    longer = solve(max_iterations=budget + 10, deadline=1e6)
    assert longer.history[: plan.iterations] == plan.history
    assert plan.status == "iteration_limit" or longer.to_json() == plan.to_json()


@settings(max_examples=40)
@given(CARS, TRACKS, st.sampled_from([0, 0, 0.3, 1.5]), st.sampled_from([1, 1, 0.95, 0.5]), BUDGETS, STARTS)
def test_a_fastest_lap(car, track, margin, grip, budget, place):
    asked = {"margin": margin, "grip": grip, "start": state_at(track, place)}

    def solve(**limits):
        return lt.fastest_lap(track, car, **asked, **limits)

    lap = solve(max_iterations=budget)
    check_claims(lap, edges=True, max_iterations=budget, is_lap=True, **asked)
    check_budget(solve, lap, budget)


@settings(max_examples=40)
@given(
    CARS,
    TRACKS,
    st.sampled_from(["max", "max", 10.0, 22.0, 35.0]),
    st.booleans(),
    st.booleans(),
    BUDGETS,
    STARTS,
)
@pytest.mark.slow
def test_a_plan_along_the_line(car, track, speed, edges, is_blocked, budget, place):
    start, obstacles = state_at(track, place), [[*track.to_world(0.85 * track.length, 0.5), 1.0]] * is_blocked

    def solve(**limits):
        return lt.plan(track, speed, car, edges=edges, obstacles=obstacles, start=start, **limits)

    plan = solve(max_iterations=budget)
    check_claims(plan, edges=edges, start=start, max_iterations=budget)
    check_budget(solve, plan, budget)
    if plan.status == "converged" and start is None and not (edges or is_blocked or plan.impossible):
        assert np.abs(plan.offset).max() < 0.25
        assert speed == "max" or plan.speed == pytest.approx(speed, rel=0.03)
    if plan.status == "speed_reduced" and speed != "max":
        assert plan.speed.min() < speed or start[3] > speed
