"""The optimiser as a teacher: the MPC follows fastest laps through Race's own two actions."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.arrays import Row
from ltcar_env.compiler.expression import Scalar, clip, rounded, where
from ltcar_env.compiler.flow import repeat
from ltcar_env.compiler.kernel import serial_kernel
from ltcar_env.control.mpc import MPC
from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.envs.engine.actuators import inputs_for, steer_range
from ltcar_env.envs.engine.layout import AT, CAR, SLOT
from ltcar_env.envs.registration import RACE
from ltcar_env.model.dynamics import VX, YAW
from ltcar_env.model.model import Model, per_model
from ltcar_env.planning.fastest_lap import fastest_lap
from ltcar_env.planning.line.weights import size_of
from ltcar_env.planning.terms.problem import Problem
from ltcar_env.planning.terms.requested import NO_TERMS

MAX_EPISODES = 100_000
_GRIP, _MARGIN = 0.95, 0.4  # What the lap leaves to the MPC; the second in metres, for a full-size car.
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
    """Laps of `LTCar/Race-v0` by the optimiser, for imitation and offline RL.

    Each episode gets its own fastest lap, from its start and for its car, which the MPC then follows.

    Args:
        episodes: how many laps to drive.
        seed: of the environment and of the noise.
        action_noise: the standard deviation of noise on the actions that are taken, so that recoveries are shown.
        policy: a function from an observation to an action. If given, it drives and the teacher only labels (DAgger).
        **options: those of Race, such as `track` and `vehicle`, but for `laps` and `action_mode`.

    Returns:
        Arrays with a row for each step: `observations`, the `actions` that were taken (N, 2), the `teacher_actions`,
        `rewards`, `next_observations`, `terminated` and `truncated`.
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
    kernel, row = _actions_for[Problem.of(car, env.track, NO_TERMS).model], env._batch.cars[int(slot[AT.car])]

    def teach(info: dict[str, Any]) -> NDArray[np.float32]:
        kernel(0, 1, row, slot, mpc.act(info["measured_state"], info["time"]), action := np.empty(2))
        return action.astype(np.float32)

    return teach


@per_model(serial_kernel)
def _actions_for(model: Model, k: Scalar, row: Row, slot: Row, inputs: Row, out: Row) -> None:
    """The wheel and the pedal that give the steer and the sum of the slips."""
    car, now, (steer, *slips) = CAR.read(row), SLOT.read(slot), inputs[:3]
    equations, road, vx = model.car(car.model), model.road(now.road).facing(now.state[YAW]), now.state[VX]

    def halve(_: Scalar, values: list[Scalar]) -> list[Scalar]:
        pedal, reach = values
        is_short = sum(inputs_for(car, equations, road, 1.0, vx, 0.0, pedal)[1:]) < sum(slips)
        return [pedal + where(is_short, reach, -reach), 0.5 * reach]

    pedal, _ = repeat(rounded(_HALVINGS), halve, [rounded(0.0), rounded(0.5)])
    out.write([clip(steer / steer_range(car, vx), -1.0, 1.0), pedal])
