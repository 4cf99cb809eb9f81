"""Steps a second with several cars in a world, and of the F1TENTH interface, each beside a peer.

    python benchmarks/racing.py [MAP.yaml ...]

A case and its peer take turns in short bursts, timed by the process's CPU time. A rate is the median burst, and a
ratio the median over the turns. Resets count. Several cars take random actions, and are counted in car steps; a car
that has left its race is not counted. The parallel environment needs the multi-agent extra.
"""

import functools
import runpy
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from timing import Burst, bursts, repeated, row

import ltcar_env as lt

RACE, OVERTAKE = "LTCar/Race-v0", "LTCar/Overtake-v0"
EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "f1tenth_drivers.py"))
timed = functools.partial(bursts, settle=300, clock=time.process_time)


def overtake(cars: int, worlds: int | None) -> Burst:
    """The scripted cars outlast the agent, with which the episode ends."""
    burst = timed(OVERTAKE, worlds, cars=cars)
    return lambda: cars * burst()


def parallel(cars: int) -> Burst:
    env, counts = lt.parallel_env(cars, start="random"), [0, 0]
    env.reset(seed=0)
    for seed, agent in enumerate(env.agents):
        env.action_space(agent).seed(seed)

    def step(actions: Any) -> None:
        counts[0], counts[1] = counts[0] + len(env.agents), counts[1] + 1
        env.step(actions)
        if not env.agents:
            env.reset()

    actions = [{agent: env.action_space(agent).sample() for agent in env.agents} for _ in range(997)]
    burst = repeated(step, actions, 300, time.process_time)
    return lambda: burst() * counts[0] / counts[1]


def several_cars() -> None:
    print("| several cars | car steps/s | Race with as many slots, or single | ratio |\n|---|--:|--:|--:|")
    one, many = timed(RACE), timed(RACE, 1024)
    for cars in (4, 8):
        row(f"Overtake, {1024 // cars} worlds of {cars}", overtake(cars, 1024 // cars), many)
    row("Overtake, one world of 4", overtake(4, None), one)
    row("parallel_env, 4 cars", parallel(4), one)


def f1tenth(source: Any, cars: int = 1) -> Burst:
    """It replays a lap of the example's pure pursuit, so that the lidar sees all of the map."""
    env, track = lt.make_f1tenth_env(source, num_agents=cars, laps=1), lt.load_track(source)
    waypoints, actions, ended = EXAMPLE["waypoints_of"](track), [], False
    observation, _ = env.reset()
    while not ended:
        actions.append(
            np.array([EXAMPLE["pure_pursuit"](waypoints, observation, car) for car in range(cars)])
        )
        observation, _, ended, _, _ = env.step(actions[-1])
    env.reset()

    def step(action: Any) -> None:
        if env.step(action)[2]:
            env.reset()

    return repeated(step, actions, 300, time.process_time)


def lidars(maps: list[str]) -> None:
    print("\n| 1,080 beams | steps/s | single CartPole-v1 | ratio |\n|---|--:|--:|--:|")
    cart_pole, circuit = timed("CartPole-v1"), lt.random_track(0, width=2.0)
    row("F1TENTH, a generated circuit", f1tenth(circuit), cart_pole)
    for path in maps:
        row(f"F1TENTH, {Path(path).stem}", f1tenth(path), cart_pole)
    row("F1TENTH, two cars on the circuit", f1tenth(circuit, 2), cart_pole)
    row("Race with lidar=True", timed(RACE, lidar=True), cart_pole)


if __name__ == "__main__":
    several_cars()
    lidars(sys.argv[1:])
