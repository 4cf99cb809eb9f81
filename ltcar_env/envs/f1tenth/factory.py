"""The way to the F1TENTH environment, which is imported only when asked for."""

import reprlib
from collections.abc import Mapping
from typing import Any

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError

_INTEGRATORS = ("rk4", "euler")
_LIDAR_NOISE = 0.01  # m


def make_f1tenth_env(
    map: Any,
    *,
    map_ext: str | None = None,
    num_agents: int = 2,
    params: Mapping[str, float] | None = None,
    timestep: float = 0.01,
    ego_idx: int = 0,
    seed: int = 12345,
    integrator: Any = "rk4",
    lidar_dist: float = 0.0,
    lidar: Mapping[str, float] | None = None,
    laps: int = 2,
    model: str = "single-track",
    tire_model: str = "pacejka",
    old_api: bool = False,
    render_mode: str | None = None,
) -> Any:
    """Make an environment with the interface of f1tenth_gym's `f110-v0`, and this package's car.

    Args:
        map: The path of a ROS map's YAML file, with or without its ending. It may also be anything else that
            `load_track` takes, and the track's edges are then the walls. No maps are bundled.
        map_ext: The ending of the image beside the YAML file, such as ".png". By default the YAML names the image.
        num_agents: The number of cars, from 1 to 8.
        params: Any of f1tenth_gym's 18 vehicle parameters, such as `{"mu": 0.9}`, in SI units. The others keep
            f1tenth_gym's defaults.
        timestep: The length of a step in seconds, from 0.0001 to 1.
        ego_idx: The index of the car whose collision ends an episode.
        seed: Seeds the lidar's noise, which repeats in each episode until `reset` is given another seed.
        integrator: "rk4" or "euler", or a member of f1tenth_gym's enum. All of them give RK4, with as many
            substeps as the car needs.
        lidar_dist: The distance in metres from the centre of mass forward to the lidar.
        lidar: A dict with any of "beams" (1,080), "field_of_view" (4.7 rad), "range" (30 m) and "noise" (a
            standard deviation of 0.01 m).
        laps: The episode ends when every car has done this many laps.
        model: "single-track" or "two-track".
        tire_model: "pacejka", "ellipse", or "linear" for tires without a limit, as f1tenth_gym has them.
        old_api: If true, both `reset` and `step` return `(observation, reward, done, info)`, as in f1tenth_gym.
            By default they have Gymnasium's return values.
        render_mode: "rgb_array", "human" for a window in real time, "human_fast" for one that does not wait, or
            None. `render(mode)` takes these too.

    Returns:
        A `gymnasium.Env`. Its action has shape (num_agents, 2), with each car's steer in radians and speed in m/s.
        Its observation is f1tenth_gym's dict of poses, speeds, scans, collisions and laps, which the manual's
        F1TENTH page describes.

    Raises:
        InputError: If the map cannot be read, or an option is out of range.
    """
    from ltcar_env.envs.engine.layout import MAX_SEATS
    from ltcar_env.envs.engine.options import MAX_LAPS
    from ltcar_env.envs.engine.task import checked_dt
    from ltcar_env.envs.f1tenth.env import F1TenthEnv, OldF1TenthEnv
    from ltcar_env.envs.f1tenth.params import DEFAULTS, checked_params
    from ltcar_env.envs.f1tenth.task import F1Tenth
    from ltcar_env.envs.lidar.sensor import Lidar
    from ltcar_env.model.presets import PRESETS

    count = checks.integer("num_agents", num_agents, at_least=1, at_most=MAX_SEATS)
    ego_idx, seed = checks.integer("ego_idx", ego_idx, at_most=count - 1), checks.integer("seed", seed)
    checks.choice("integrator", str(getattr(integrator, "name", integrator)).lower(), _INTEGRATORS)
    if not isinstance(lidar, Mapping | None) or {"map", "ahead"} & set(lidar or ()):
        raise InputError(
            f"lidar must be a dict of beams, field_of_view, range or noise, not {reprlib.repr(lidar)}"
        )
    scanner = Lidar.from_option(lidar or {}, noise=_LIDAR_NOISE, ahead=lidar_dist)
    assert scanner is not None
    task = F1Tenth(
        [checked_params(params, DEFAULTS)] * count,
        PRESETS["f1tenth"].replace(model=model, tire_model=tire_model),
        checked_dt(timestep, "timestep"),
        checks.integer("laps", laps, at_least=1, at_most=MAX_LAPS),
        scanner,
    )
    task.set_map(map, map_ext)
    return (OldF1TenthEnv if checks.flag("old_api", old_api) else F1TenthEnv)(
        task, ego_idx, seed, render_mode
    )
