"""The way to a PettingZoo environment, which imports that library only when asked."""

from typing import Any

from ltcar_env.core.errors import InputError


def parallel_env(cars: int = 4, **options: Any) -> Any:
    """Make a race between several agents. It needs the `multi-agent` extra.

    Args:
        cars: The number of cars, from 1 to 8.
        **options: The options of `LTCar/Race-v0`, such as `track`, `vehicle` and `laps`, and also `grid`, `nearest`
            and `contact`. The manual's Racing page describes them.

    Returns:
        A `pettingzoo.ParallelEnv`, whose agents are "car_0", "car_1" and so on. Each has Race's actions and
        reward, and Race's observation followed by its position and its nearest rivals.

    Raises:
        InputError: If PettingZoo is not installed, or an option is unknown or out of range.
    """
    try:
        from ltcar_env.envs.adapters.parallel import ParallelRace
    except ModuleNotFoundError as error:
        raise InputError(f"{error}; install ltcar with its multi-agent extra") from None
    return ParallelRace(cars=cars, **options)
