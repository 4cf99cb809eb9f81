"""What the benchmarks of the environments share: rates from short bursts, in turn with a peer's."""

import itertools
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym

import ltcar_env as lt

TURNS, BURST_SECONDS = 15, 0.06
SETTLING_STEPS = 150  # By then the slots' episodes end at their steady rate.
Burst = Callable[[], float]
Clock = Callable[[], float]


def repeated(step: Callable[[Any], object], actions: Sequence[Any], settle: int, clock: Clock) -> Burst:
    """A function that calls `step` for a moment, with the actions in turn, and returns the calls a second."""
    endless = itertools.cycle(actions)

    def run(steps: int) -> float:
        began = clock()
        for action in itertools.islice(endless, steps):
            step(action)
        return steps / max(clock() - began, 1e-9)

    run(2)
    steps = max(round(BURST_SECONDS * run(settle)), 3)
    return lambda: run(steps)


def bursts(
    env_id: str,
    slots: int | None = None,
    settle: int = SETTLING_STEPS,
    for_sb3: bool = False,
    clock: Clock = time.perf_counter,
    **options: Any,
) -> Burst:
    """The steps a second of an environment with random actions, which were drawn beforehand."""
    env: Any = gym.make(env_id, **options) if slots is None else gym.make_vec(env_id, slots, **options)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(61 if slots else 4999)]
    if for_sb3:
        env = lt.make_sb3_env(env_id, slots or 1, seed=0, **options)
        env.reset()

    def step_or_reset(action: Any) -> None:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()

    burst = repeated(env.step if slots else step_or_reset, actions, settle, clock)
    return lambda: burst() * (slots or 1)


def row(label: str, ours: Burst, peer: Burst, *rest: str) -> None:
    """Print the two median rates, and the median of their ratio over the turns."""
    turns = [(ours(), peer()) for _ in range(TURNS)]
    rate, peers = (statistics.median(rates) for rates in zip(*turns, strict=True))
    ratio = statistics.median(a / b for a, b in turns)
    print("|", " | ".join([label, f"{rate:,.0f}", f"{peers:,.0f}", f"{ratio:.2g}", *rest]), "|", flush=True)
