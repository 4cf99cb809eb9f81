"""One episode of the suite, driven and measured."""

import dataclasses
import math
import time
import traceback
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.envs.registration import FOLLOW
from ltcar_env.model.dynamics import REAR_SLIP, STEER, VX, VY, X, Y
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.studies.bench.entrants import Entrant
from ltcar_env.studies.bench.policies import Setting
from ltcar_env.studies.bench.suite import Condition, settling_time

_TRACE_POINTS = 300
_LONGEST_MESSAGE = 300
_TIME_LIMIT = 3.0  # Times the plan's duration.


@dataclasses.dataclass
class _Log:
    infos: list[dict[str, Any]]
    seconds: list[float]
    failure: str = ""


def measured_episode(
    entrant: Entrant, plan: Plan, condition: Condition, seed: int, start: Array, traced: bool
) -> dict[str, Any]:
    """The fields of an `EpisodeResult` that driving gives."""
    env_id, options = entrant.setting or Setting(FOLLOW, {"action_mode": "inputs"})
    follows = env_id == FOLLOW
    assert plan.track is not None
    road = condition.road(plan.track, plan.vehicle)
    scenario: dict[str, Any] = (
        {"plan": dataclasses.replace(plan, track=road)}
        if follows
        else {"track": road, "vehicle": plan.vehicle}
    )
    rules = {"enforce_limits": True, "time_limit": _TIME_LIMIT * plan.duration}
    options = {"dt": plan.dt} | options | scenario | rules | condition.options(plan.vehicle)
    env: Any = gymnasium.make(env_id, disable_env_checker=True, **options).unwrapped
    log = _drive(env, entrant, plan, *env.reset(seed=seed, options={"state": start}))

    def column(name: str) -> Array:
        return np.array([info[name] for info in log.infos])

    last, states, errors = log.infos[-1], column("state"), column("lateral_error")
    distance = np.linalg.norm(np.diff(plan.states[:, [X, Y]], axis=0), axis=1).sum()
    shares = np.clip(column("progress") / (distance if follows else plan.s[-1] - plan.s[0]), 0.0, 1.0)
    result = {"reason": "error" if log.failure else last["reason"], "message": log.failure}
    result |= {"progress": shares[-1], "end": states[-1, [X, Y]]}
    if log.seconds:
        result["median_ms"], result["p99_ms"] = 1e3 * np.percentile(log.seconds, [50, 99])
    if result["reason"] == "finished":
        # The inputs before the first step are the environment's, not the controller's.
        rates = np.diff(column("inputs")[1:], axis=0) / env.dt
        result |= {"progress": 1.0, "lap_time": last["lap_times"][0]}
        result |= {"steer_rate": _rms(rates[:, STEER]), "slip_rate": _rms(np.hypot(*rates[:, REAR_SLIP:].T))}
        if follows:
            settled = errors[min(round(settling_time(plan) / env.dt), len(errors) - 1) :]
            result |= {"rms_error": _rms(settled), "max_error": np.abs(settled).max()}
    if traced:
        kept = np.unique(np.linspace(0, len(states) - 1, _TRACE_POINTS).astype(int))
        table = np.column_stack([shares, np.hypot(states[:, VX], states[:, VY]), errors])[kept].round(4)
        result["trace"] = [
            (share, speed, error if follows else None) for share, speed, error in table.tolist()
        ]
    return result


def _drive(env: Any, entrant: Entrant, plan: Plan, observation: Any, info: dict[str, Any]) -> _Log:
    log, ended = _Log([info], []), False
    try:
        driver = entrant.make()
        if entrant.setting is None:
            driver.reset(plan)
    except (Exception, SystemExit) as error:
        log.failure = f"at the start: {_described(error)}"
    while not (ended or log.failure):
        try:
            began = time.perf_counter()
            action = (
                driver(observation) if entrant.setting else driver.act(info["measured_state"], info["time"])
            )
            log.seconds.append(time.perf_counter() - began)
            action = env._batch.checked_actions("its answer", action)
        except (Exception, SystemExit) as error:
            log.failure = f"at {info['time']:.2f} s: {_described(error)}"
        else:
            observation, _, terminated, truncated, info = env.step(action)
            log.infos.append(info)
            ended = terminated or truncated
    return log


def _described(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)[:_LONGEST_MESSAGE]
    place = traceback.extract_tb(error.__traceback__)[-1]
    text = traceback.format_exception_only(error)[-1].strip()[:_LONGEST_MESSAGE]
    return f"{text} ({Path(place.filename).name}, line {place.lineno})".encode(errors="replace").decode()


def _rms(values: Array) -> float:
    return math.sqrt(np.sum(values**2) / max(len(values), 1))
