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
    """An environment with the interface of f1tenth_gym, and this package's car.

    Args:
        map: the path of a ROS map's YAML, with or without its ending; or anything else that `load_track` takes,
            whose edges are then the walls.
        map_ext: the ending of the map's image, such as ".png". Without it, the YAML names the image.
        num_agents: the number of cars, from 1 to 8.
        params: any of f1tenth_gym's vehicle parameters, in SI units.
        timestep: seconds a step.
        ego_idx: the car whose collision ends an episode.
        seed: of the lidar's noise.
        integrator: "rk4" or "euler", or f1tenth_gym's enum. Both give RK4, with the substeps that the car needs.
        lidar_dist: metres from the centre of mass forward to the lidar.
        lidar: any of "beams", "field_of_view" (rad), "range" (m) and "noise" (m).
        laps: those of every car, after which an episode ends.
        model: "single-track" or "two-track".
        tire_model: "pacejka", "ellipse", or "linear" for tires without a limit, as f1tenth_gym has them.
        old_api: return `(observation, reward, done, info)` from both `reset` and `step`.
        render_mode: "rgb_array", "human" or "human_fast".

    Returns:
        A `gymnasium.Env`. docs/f1tenth.md describes it.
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
