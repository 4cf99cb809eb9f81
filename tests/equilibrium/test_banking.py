import math

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt

GT = lt.load_vehicle("gt")


@pytest.mark.parametrize("side", [1, -1])
def test_at_the_neutral_speed_the_tires_do_nothing(side):
    car, speed = GT.replace(drag=0), math.sqrt(9.81 * 200 * math.tan(0.3))
    turn = lt.equilibria(car, speed=speed, radius=side * 200, banking=-side * 0.3)[0]
    assert abs(turn.sideslip) < 1e-4 and abs(turn.front_sideslip) < 1e-4 and turn.residual < 1e-9
    assert turn.loads.sum() == pytest.approx(car.mass * 9.81 / math.cos(0.3), rel=1e-6)


def test_a_bank_moves_the_limit_as_it_does_that_of_a_point():
    def limit(**options):
        return (
            lt.equilibrium_branch(GT.replace(drag=0), speed=40, **options).largest_lateral_acceleration / 9.81
        )

    angle = math.atan(limit())
    assert limit(banking=-0.1) == pytest.approx(math.tan(angle + 0.1), rel=0.01)
    assert limit(banking=-0.1, turn="right") == pytest.approx(math.tan(angle - 0.1), rel=0.01)


def test_an_environment_holds_a_banked_equilibrium():
    turn = lt.equilibria(GT, speed=30, radius=80, banking=-0.25)[0]
    ring = lt.load_track(lt.track_from_pieces([lt.Arc(80, math.tau)], width=10, closed=True), banking=-0.25)
    state = turn.state.copy()
    state[2] = -math.atan(math.tan(turn.sideslip) * math.cos(0.25))
    env = gym.make("LTCar/Race-v0", track=ring, vehicle=GT, action_mode="inputs")
    env.reset(seed=0, options={"state": state})
    states = np.array([env.step(turn.inputs)[-1]["state"] for _ in range(100)])
    assert (
        np.abs(states[:, 3:] - state[3:]).max() < 2e-3
        and np.abs(ring.to_frenet(*states[:, :2].T)[1]).max() < 0.01
    )


def test_a_bank_too_steep_to_stand_on_is_named():
    with pytest.raises(lt.InputError, match="on this bank"):
        lt.equilibrium_branch(GT.replace(friction=0.1), speed=20, banking=0.5)
    with pytest.raises(lt.InputError, match="radians"):
        lt.equilibria(GT, speed=20, radius=100, banking=20)
