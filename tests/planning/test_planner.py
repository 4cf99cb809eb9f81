import gc

import numpy as np
import pytest
from numba.core.registry import CPUDispatcher

import ltcar_env as lt
from ltcar_env.planning.line import exploration


@pytest.mark.parametrize("vehicle", ["sports", "adams", "gt"])
@pytest.mark.parametrize(("grip", "offset"), [(0.7, 0.1), (0.95, 0.25)])
def test_max_keeps_to_the_path_and_the_limits(vehicle, grip, offset, assert_exact):
    plan = lt.plan(lt.random_track(3, difficulty=0.9), "max", vehicle, grip=grip)
    car, (steer, rear, front) = plan.vehicle, plan.inputs.T
    assert plan.status == "converged" and plan.violation == 0 and np.abs(plan.offset).max() < offset
    assert np.abs(np.diff(steer)).max() <= car.max_steer_rate * plan.dt and plan.speed.max() <= car.max_speed
    assert np.abs(rear).max() <= car.rear_tire.peak_slip and front.max() <= 0 and plan.loads.min() > 0
    assert_exact(plan)


def test_the_power_limit_bounds_the_rise_of_energy():
    plan = lt.plan("grand-prix", "max", "gt")
    car, (_, _, _, vx, vy, r) = plan.vehicle, plan.states.T
    energy = 0.5 * car.mass * (vx**2 + (vy + car.b * r) ** 2) + 0.5 * car.i_zz * r**2
    power = np.diff(energy) / plan.dt + car.drag * vx[1:] ** 3
    assert 0.95 < power.max() / car.max_power < 1.01


def test_a_corner_past_the_grip_is_explored_and_named():
    plan = lt.plan("proving-ground", 30)
    assert plan.status == "converged" and len(plan.impossible) == 1 and "impossible at s =" in plan.message
    assert plan.impossible[0].possible_speed < 30 and 0.1 < plan.deviation.max() < 5


def test_a_budget_never_changes_the_diagnosis():
    whole = lt.plan("proving-ground", 30)
    for limits in ({"max_iterations": 30}, {"max_iterations": whole.iterations}, {"deadline": 1e3}):
        assert lt.plan("proving-ground", 30, **limits).to_json() == whole.to_json()
    for budget in range(0, whole.iterations, 3):
        short = lt.plan("proving-ground", 30, max_iterations=budget)
        assert (short.status, short.iterations) == (
            "iteration_limit",
            budget,
        ) and "beyond" not in short.message


def test_hard_corners_apart_have_the_optimum_of_the_whole(monkeypatch):
    pieces = [lt.Straight(400), lt.Arc(52, 1.2), lt.Straight(700), lt.Arc(52, -1.2), lt.Straight(400)]
    track = lt.track_from_pieces(pieces)
    apart = lt.plan(track, 30)
    monkeypatch.setattr(exploration, "hard_spans", lambda *_: [])
    whole = lt.plan(track, 30)
    assert apart.status == whole.status == "converged" and len(apart.impossible) == 2
    assert apart.cost == pytest.approx(whole.cost, rel=2e-3) and apart.history != whole.history


@pytest.mark.parametrize("first", [None, 500.0])
@pytest.mark.parametrize("rising", [True, False])
def test_a_logged_lap_need_not_end_at_its_first_speed(inputs, first, rising):
    track = lt.load_track(inputs / "speed_seam.csv")
    logged = np.linspace(15, 26.7, len(track.point_s))[:: 1 if rising else -1]
    start = first and [*track.to_world(first, 0), track.sample(first).heading, 21, 0, 0]
    plan = lt.plan(track, "track" if rising else logged, "gt", start=start)
    before = (plan.s > (first or 0) + 30) & (plan.s < track.length)
    assert plan.status == "converged" and not plan.impossible
    np.testing.assert_allclose(plan.speed[before], np.interp(plan.s[before], track.point_s, logged), atol=0.4)


def test_a_request_far_beyond_the_car_is_slowed_and_does_not_spin(assert_exact):
    plan = lt.plan("proving-ground", 36)
    assert plan.status == "speed_reduced" and "36.0 m/s asked" in plan.message
    assert np.abs(plan.sideslips).max() < 0.11 and np.abs(plan.offset).max() < 0.25
    assert_exact(plan)


def test_thirty_all_round_norisring(real_tracks):
    plan = lt.plan(real_tracks / "tum/Norisring.csv", 30)
    assert plan.status == "speed_reduced" and len(plan.impossible) >= 2 and np.abs(plan.offset).max() < 0.25


def test_a_speed_for_each_point():
    x = np.linspace(0, 200, 21)
    plan = lt.plan(lt.track_from_points(x, 0 * x), np.linspace(10, 20, 21))
    np.testing.assert_allclose(plan.speed, np.interp(plan.s, [0, 200], [10, 20]), atol=0.1)


@pytest.mark.parametrize("vehicle", ["sports", "gt", "formula-student"])
def test_from_rest(vehicle):
    plan = lt.plan("chicane", 15, vehicle, start=[0, 0.5, 0, 0, 0, 0])
    assert plan.status == "converged" and plan.states[:, 3].min() >= 0 and abs(plan.offset[-1]) < 0.01
    assert plan.speed[-1] == pytest.approx(15, abs=0.1)


@pytest.mark.parametrize("reverse", [False, True])
def test_whole_turns_of_the_start_yaw_change_nothing(reverse):
    track = lt.load_track("oval", reverse=reverse)
    first = lt.plan(track, 25).states[0]
    plain, turned = (lt.plan(track, 25, start=first + np.eye(6)[2] * angle) for angle in (0, 6 * np.pi))
    np.testing.assert_allclose(turned.inputs, plain.inputs, atol=1e-6)
    assert np.abs(np.diff(plain.inputs[:, 0])).max() < 0.005


@pytest.mark.parametrize(
    ("start", "status"),
    [
        ([0, 30, 0, 10, 0, 0], "converged"),
        ([0, 0, 3, 10, 0, 0], "converged"),
        ([0, 0, 0, 70, 0, 0], "speed_reduced"),
    ],
)
def test_a_hard_start_regains_the_line_without_a_spin(start, status):
    plan = lt.plan("oval", 15, start=start)
    assert plan.status == status and abs(plan.offset[-1]) < 0.05 and np.abs(plan.sideslips).max() < 0.1
    assert "from the line" in plan.message and plan.speed[-1] == pytest.approx(15, abs=0.1)


def test_obstacles_are_passed_between_the_edges():
    track = lt.load_track("oval")
    circles = np.array([[*track.to_world(s, offset), 1.5] for s, offset in [(100, 0), (300, 1), (420, -0.5)]])
    plan = lt.plan(track, 20, obstacles=circles, edges=True)
    gaps = np.linalg.norm(plan.states[:, None, :2] - circles[:, :2], axis=2) - circles[:, 2]
    assert plan.status == "converged" and 0.9 <= gaps.min() < 1.1
    assert np.abs(plan.offset).max() <= track.width_left.min() - 0.9


def test_a_track_narrower_than_the_car_is_reported():
    plan = lt.plan(lt.load_track("chicane", width=1.5), 15, edges=True)
    assert (
        plan.status == "limit_violated"
        and "edge" in plan.violated_limit
        and "edge limit by 0.1" in plan.message
    )


def test_very_low_grip_and_no_time_give_true_statuses(assert_exact):
    icy = lt.plan("chicane", 20, {"base": "sports", "friction": 0.02})
    hurried = lt.plan("proving-ground", 30, deadline=0)
    assert (icy.status, hurried.status) == ("speed_reduced", "timeout")
    assert_exact(icy)
    assert_exact(hurried)


def test_a_warm_start_saves_iterations():
    cold = lt.plan("proving-ground", 30)
    warm = lt.plan("proving-ground", 30, warm_start=cold)
    assert warm.cost == pytest.approx(cold.cost, rel=1e-3) and warm.iterations < cold.iterations
    assert lt.plan("oval", 20, warm_start=cold).status == "converged"


def test_progress_sees_every_iteration():
    seen = []
    plan = lt.plan("proving-ground", 30, progress=lambda count, step: seen.append((count, step)))
    assert seen == list(enumerate(plan.history, 1))
    assert sum(stage.iterations for stage in plan.continuation) == plan.iterations


def test_other_array_types_and_new_vehicles_compile_nothing():
    def signatures():
        return sum(len(item.overloads) for item in gc.get_objects() if type(item) is CPUDispatcher)

    def use(cast, vehicle):
        x = cast(np.arange(0, 200, 10))
        plan = lt.plan(
            lt.track_from_points(x, 0 * x), cast(np.full(20, 15)), vehicle, start=cast(np.eye(6)[3] * 15)
        )
        lt.plan_curve(cast(plan.states), vehicle=vehicle, max_iterations=1)
        vehicle.step(cast(plan.states), cast(np.zeros(3)), 0.02)

    car = lt.load_vehicle("sports")
    use(lambda values: values.astype(float), car)
    before = signatures()
    for cast in (
        np.int32,
        np.float32,
        lambda a: np.broadcast_to(a, a.shape),
        lambda a: np.repeat(a, 2, 0)[::2],
    ):
        use(cast, car.replace(mass=900, drive="all", max_power=1e5, load_transfer=False))
    assert before > 10 and signatures() == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"speed": 0}, "above 0"),
        ({"speed": "fast"}, "max"),
        ({"speed": [10, 20, 30]}, "one for each"),
        ({"speed": 1e-6}, "over the limit"),
        ({"speed": 20, "grip": 0.5}, "only to"),
        ({"grip": 1.5}, "at most 1"),
        ({"dt": 1e-9}, "over the limit"),
        ({"start": [1e4, 0, 0, 10, 0, 0]}, "past the end"),
        ({"obstacles": [[0, 0, -1]]}, "radius"),
        ({"drive": "four"}, "everyday"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(lt.InputError, match=cause):
        lt.plan("chicane", **arguments)
