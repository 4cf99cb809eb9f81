"""The way to a PettingZoo environment, which imports that library only when asked."""

from typing import Any

from ltcar_env.core.errors import InputError


def parallel_env(cars: int = 4, **options: Any) -> Any:
    """A race between several agents, as a PettingZoo `ParallelEnv`.

    Args:
        cars: how many, from 1 to 8.
        **options: those of `LTCar/Race-v0`, and `grid`, `nearest` and `contact`. docs/racing.md describes them.

    Returns:
        The environment, whose agents are "car_0", "car_1" and so on.
    """
    try:
        from ltcar_env.envs.adapters.parallel import ParallelRace
    except ModuleNotFoundError as error:
        raise InputError(f"{error}; install ltcar with its multi-agent extra") from None
    return ParallelRace(cars=cars, **options)
