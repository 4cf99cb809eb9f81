"""Steps a second of the environments, beside Gymnasium's CartPole and two other driving environments.

    python benchmarks/environments.py

Everything is made by `gymnasium.make` or `make_vec`, with default options unless the row says otherwise, and
takes random actions that were drawn beforehand. Episodes end and restart, and that time counts. An environment
and the CartPole of the same size take turns in short bursts; a rate is the median burst by the wall clock, and
a ratio is the median over the turns. Memory is the peak that Python and NumPy allocate to make the vector
environment and step it. The other driving environments need the bench extra.
"""

import importlib.util
import tracemalloc
import warnings
from typing import Any

import gymnasium as gym
from timing import bursts, row

RACE, FOLLOW, DRIFT = (f"LTCar/{task}-v0" for task in ("Race", "Follow", "Drift"))
TWO_TRACK = {"base": "gt", "model": "two-track"}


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
