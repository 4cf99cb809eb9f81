"""The optimiser as a teacher: the MPC follows fastest laps through Race's own two actions."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.arrays import Row
from ltcar_env.compiler.expression import Scalar, clip, opaque, where
from ltcar_env.compiler.flow import repeat
from ltcar_env.compiler.kernel import serial_kernel, specialised
from ltcar_env.control.mpc import MPC
from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.envs.engine.actuators import inputs_for, steer_range
from ltcar_env.envs.engine.layout import AT, CAR, SLOT
from ltcar_env.envs.registration import RACE
from ltcar_env.model.dynamics import VX, YAW
from ltcar_env.model.model import Model
from ltcar_env.planning.fastest_lap import fastest_lap
from ltcar_env.planning.line.weights import size_of
from ltcar_env.planning.terms.problem import Problem
from ltcar_env.planning.terms.requested import NO_TERMS

MAX_EPISODES = 100_000
_GRIP, _MARGIN = 0.95, 0.4  # The lap's share of the grip, and its metres from the edges for a full-size car.
_HALVINGS = 16
_FIELDS = (
    "observations",
    "actions",
    "teacher_actions",
    "rewards",
    "next_observations",
    "terminated",
    "truncated",
)


def demonstrations(
    episodes: int = 1,
    *,
    seed: int = 0,
    action_noise: float = 0.0,
    policy: Callable[[Any], Any] | None = None,
    **options: Any,
) -> dict[str, NDArray[Any]]:
    """Record laps of `LTCar/Race-v0` that the optimiser drives, for imitation learning and offline RL.

    For each episode, the teacher finds the fastest lap from that start, at 95% of the grip and with a margin to the
    edges. The MPC then follows it through Race's steering wheel and pedal. An episode takes a few seconds.

    Args:
        episodes: The number of laps to drive, from 1 to 100,000.
        seed: Seeds the environment and the noise.
        action_noise: The standard deviation, from 0 to 1, of Gaussian noise on the actions that are taken. It makes
            the teacher show how to recover.
        policy: A function from an observation to an action. If it is given, it drives, and the teacher only says
            what it would have done, as in DAgger.
        **options: The options of Race, such as `track` and `vehicle`, except `laps` and `action_mode`.

    Returns:
        A dict of arrays with a row for each of the N steps of all episodes. "observations" and "next_observations"
        have shape (N, observation size). "actions", which were taken, and "teacher_actions" have shape (N, 2).
        "rewards", "terminated" and "truncated" have shape (N,).
    """
    episodes = checks.integer("episodes", episodes, at_least=1, at_most=MAX_EPISODES)
    action_noise = checks.number("action_noise", action_noise, at_least=0.0, at_most=1.0)
    if fixed := [name for name in ("laps", "action_mode") if name in options]:
        raise InputError(f"a demonstration is one lap with the wheel and the pedal; leave out {fixed[0]}")
    if policy is not None and not callable(policy):
        raise InputError(
            "policy must be a function from an observation to an action, such as load_policy gives"
        )
    env: Any = gymnasium.make(RACE, disable_env_checker=True, **options).unwrapped
    if env.action_space.shape != (2,):
        raise InputError(
            "a demonstration has the wheel and the pedal alone; give a car with no further inputs"
        )
    random, steps = np.random.default_rng(checks.integer("seed", seed)), []
    for episode in range(episodes):
        (observation, info), ended = env.reset(seed=None if episode else seed), False
        teacher = _teacher(env, info)
        while not ended:
            taught = teacher(info)
            action = (
                taught if policy is None else checks.array("the policy's action", policy(observation), (2,))
            )
            action = np.clip(action + random.normal(0.0, action_noise, 2), -1.0, 1.0).astype(np.float32)
            following, reward, terminated, truncated, info = env.step(action)
            steps.append((observation, action, taught, reward, following, terminated, truncated))
            observation, ended = following, terminated or truncated
    return {name: np.array(column) for name, column in zip(_FIELDS, zip(*steps, strict=True), strict=True)}


def _teacher(env: Any, first: dict[str, Any]) -> Callable[[dict[str, Any]], NDArray[np.float32]]:
    car, (slot,) = env.vehicle, env._batch.slots
    balance = {"brake_balance": car.brake_balance} if car.drive in ("everyday", "all") else {}
    cautious = car.replace(friction=max(_GRIP * car.friction, 0.01))
    lap = fastest_lap(
        env.track, cautious, margin=_MARGIN * size_of(car), start=first["state"], constraints=balance
    )
    mpc = MPC(lap, vehicle=car, constraints=balance, delay=slot[AT.delay] * env.dt, grip=1.0)
    kernel, row = (
        _actions_for[Problem.of(car.replace(extension=None), env.track, NO_TERMS).model],
        env._batch.cars[int(slot[AT.car])],
    )

    def teach(info: dict[str, Any]) -> NDArray[np.float32]:
        kernel(0, 1, row, slot, mpc.act(info["measured_state"], info["time"]), action := np.empty(2))
        return action.astype(np.float32)

    return teach


@specialised(serial_kernel)
def _actions_for(model: Model, k: Scalar, row: Row, slot: Row, inputs: Row, out: Row) -> None:
    """The wheel and the pedal that give the steer and the sum of the slips."""
    car, now, (steer, *slips) = CAR.read(row), SLOT.read(slot), inputs[:3]
    equations, road, vx = model.car(car.model), model.road(now.road).facing(now.state[YAW]), now.state[VX]

    def halve(_: Scalar, values: list[Scalar]) -> list[Scalar]:
        pedal, reach = values
        is_short = sum(inputs_for(car, equations, road, 1.0, vx, 0.0, pedal)[1:]) < sum(slips)
        return [pedal + where(is_short, reach, -reach), 0.5 * reach]

    pedal, _ = repeat(opaque(_HALVINGS), halve, [opaque(0.0), opaque(0.5)])
    out.write([clip(steer / steer_range(car, vx), -1.0, 1.0), pedal])
