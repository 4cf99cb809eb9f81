"""Steps a second of the environments, beside Gymnasium's CartPole and two other driving environments.

    python benchmarks/environments.py

Everything is made by `gymnasium.make` or `make_vec`, with default options unless the row says otherwise, and
takes random actions that were drawn beforehand. Episodes end and restart, and that time counts. An environment
and the CartPole of the same size take turns in short bursts; a rate is the median burst by the wall clock, and
a ratio is the median over the turns. Memory is the peak that Python and NumPy allocate to make the vector
environment and step it. The other driving environments need the bench extra.
"""

import importlib.util
import itertools
import statistics
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym

import ltcar_env as lt

RACE, FOLLOW, DRIFT = (f"LTCar/{task}-v0" for task in ("Race", "Follow", "Drift"))
TURNS, BURST_SECONDS = 15, 0.06
SETTLING_STEPS = 150  # By then the slots' episodes end at their steady rate.
TWO_TRACK = {"base": "gt", "model": "two-track"}
Burst = Callable[[], float]


def bursts(
    env_id: str, slots: int | None = None, settle: int = SETTLING_STEPS, for_sb3: bool = False, **options: Any
) -> Burst:
    """A function that steps for a moment and returns the rate."""
    env: Any = gym.make(env_id, **options) if slots is None else gym.make_vec(env_id, slots, **options)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = itertools.cycle([env.action_space.sample() for _ in range(61 if slots else 4999)])
    if for_sb3:
        env = lt.make_sb3_env(env_id, slots or 1, seed=0, **options)
        env.reset()

    def run(steps: int) -> float:
        began = time.perf_counter()
        for action in itertools.islice(actions, steps):
            _, _, *ended, _ = env.step(action)
            if slots is None and any(ended):
                env.reset()
        return steps / (time.perf_counter() - began)

    run(2)
    steps = max(round(BURST_SECONDS * run(settle)), 3)
    return lambda: run(steps) * (slots or 1)


def row(label: str, ours: Burst, cart_pole: Burst, last: str) -> None:
    turns = [(ours(), cart_pole()) for _ in range(TURNS)]
    rate, peer = (statistics.median(rates) for rates in zip(*turns, strict=True))
    ratio = statistics.median(a / b for a, b in turns)
    print(f"| {label} | {rate:,.0f} | {peer:,.0f} | {ratio:.2g} | {last} |", flush=True)


def megabytes(env_id: str, slots: int, **options: Any) -> str:
    tracemalloc.start()
    env = gym.make_vec(env_id, slots, **options)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.1f}"


def single() -> None:
    print("| one environment | steps/s | CartPole-v1 | ratio | simulated s a step |\n|---|--:|--:|--:|--:|")
    cart_pole = bursts("CartPole-v1")
    for env_id in (RACE, FOLLOW, DRIFT):
        row(env_id, bursts(env_id), cart_pole, "0.02")
    for module, env_id, dt in (("highway_env", "racetrack-v0", "0.2"), ("Box2D", "CarRacing-v3", "0.02")):
        try:
            importlib.import_module(module)
        except ImportError:
            print(f"| {env_id} | not installed | | | |")
        else:
            row(env_id, bursts(env_id, settle=10), cart_pole, dt)


def vector() -> None:
    print("\n| vector environment | steps/s | CartPole-v1 | ratio | MB |\n|---|--:|--:|--:|--:|")
    cases: list[tuple[str, int, dict[str, Any]]] = [(RACE, 4**power, {}) for power in range(2, 9)]
    cases += [(RACE, slots, {"threads": 2}) for slots in (1024, 4096, 65536)]
    cases += [(FOLLOW, 1024, {}), (DRIFT, 1024, {})]
    variations = [{"dt": 0.06}, {"rays": 19}, {"noise": 1.0, "delay": 0.04}, {"grip": (0.8, 1.0)}]
    variations += [{"vehicle": "f1"}, {"vehicle": TWO_TRACK}, {"track": "hill-circuit"}]
    cases += [(RACE, 1024, options) for options in variations]
    for env_id, slots, options in cases:
        label = ", ".join(
            [env_id, f"{slots:,} slots", *(f"{name}={value}" for name, value in options.items())]
        )
        ours = bursts(env_id, slots, **options)
        row(label, ours, bursts("CartPole-v1", slots, settle=30), megabytes(env_id, slots, **options))
    if importlib.util.find_spec("stable_baselines3"):
        row(
            f"{RACE}, 1,024 slots, make_sb3_env",
            bursts(RACE, 1024, for_sb3=True),
            bursts("CartPole-v1", 1024),
            "",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", DeprecationWarning)  # The peers'.
    single()
    vector()
