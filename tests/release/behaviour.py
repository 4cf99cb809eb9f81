"""What the presets, the planners and the seeded environments give, as plain data."""

import gymnasium as gym
import numpy as np

import ltcar_env as lt

from .interface import STORED_PLAN

TRACKS = {
    "sports": "oval",
    "adams": "proving-ground",
    "gt": "grand-prix",
    "formula-student": "figure-eight",
    "f1tenth": "skidpad",
}
# A short stored plan, so that these episodes reach its end.
TASKS = {"LTCar/Race-v0": {}, "LTCar/Follow-v0": {"plan": STORED_PLAN}, "LTCar/Drift-v0": {}}
PLACEMENTS = {
    "LTCar/Race-v0": {"track": 0, "s": 200.0, "offset": 1.0, "speed": 20.0},
    "LTCar/Follow-v0": {"plan": 0, "time": 0.1, "offset": 0.2},
    "LTCar/Drift-v0": {"target": 3, "state": [0, 0, 0, 12, -2, 0.5]},
}
DISTURBED = {
    "start": "random",
    "action_mode": "inputs",
    "enforce_limits": True,
    "time_limit": 1.5,
    "grip": (0.8, 1.0),
    "randomize": {"mass": 0.1},
    "noise": 1.0,
    "delay": (0.0, 0.05),
}


def presets():
    return {name: lt.load_vehicle(name).to_dict() for name in TRACKS}


def fastest_laps():
    laps = {f"{car} on {track}": lt.fastest_lap(track, car) for car, track in TRACKS.items()}
    return {name: {"status": str(lap.status), "seconds": round(lap.cost, 4)} for name, lap in laps.items()}


def plans_at_max():
    plans = {f"{car} on {track}": lt.plan(track, "max", car) for car, track in TRACKS.items()}
    return {
        name: {"status": str(plan.status), "seconds": round(plan.duration, 4)} for name, plan in plans.items()
    }


def episodes():
    return {
        env_id: {
            "single": rollout(gym.make(env_id, **options)),
            "single, placed": rollout(gym.make(env_id, **options), PLACEMENTS[env_id]),
            "vector": rollout(gym.make_vec(env_id, 3, **options)),
            "vector, disturbed": rollout(
                gym.make_vec(env_id, 3, autoreset_mode="SameStep", **options, **DISTURBED)
            ),
        }
        for env_id, options in TASKS.items()
    }


def rollout(env, placement=None):
    """Weaving through several episodes. Means stand for the whole run, weighted so that order counts."""
    observation, info = env.reset(seed=2024, options=placement)
    shape, is_vector = env.action_space.shape, isinstance(env, gym.vector.VectorEnv)
    size = np.array([0.1, 0.05, 0.02]) if shape[-1] == 3 else np.array([0.9, 0.8])
    phases = np.arange(np.prod(shape)).reshape(shape)
    observations, rewards, infos, ends = [], [], [], {"terminated": [], "truncated": []}
    first, reset_keys, reasons = observation, sorted(info), []
    for k in range(max(round(5.0 / env.unwrapped.dt), 60)):
        observation, reward, *flags, info = env.step(size * np.sin(0.03 * k + phases))
        observations.append(observation)
        rewards.append(reward)
        infos.append(info)
        for steps, flag in zip(ends.values(), flags, strict=True):
            steps += [f"{k}/{slot}" for slot in np.flatnonzero(flag)]
        reasons += filter(None, np.ravel(info.get("final_info", info).get("reason", ())))
        if not is_vector and any(flags):
            env.reset()
    numeric = [key for key in reset_keys if key[0] != "_" and np.asarray(info[key]).dtype.kind in "fi"]
    return {
        "first observation": digits(np.atleast_2d(first)[-1], 8),
        "mean observation": mean(observations, is_vector),
        "mean reward": mean(rewards, is_vector),
        **{f"{name} at step/slot": " ".join(steps) for name, steps in ends.items()},
        "reasons": " ".join(reasons),
        "keys of reset's info": reset_keys,
        "keys of step's info": sorted({key for info in infos for key in info}),
        "mean info": {
            key: mean([info[key] for info in infos], is_vector) for key in numeric if key != "lap_times"
        },
    }


def mean(series, is_vector):
    values = np.concatenate(series) if is_vector else np.array(series)
    return digits(np.average(values.astype(float), axis=0, weights=1 + np.arange(len(values))), 11)


def digits(values, count):
    return [float(f"{value:.{count}g}") for value in np.ravel(values)]


def default_follow():
    """The shipped policy's lap of Follow's default plan. Its feedback keeps a small change small."""
    env, policy = gym.make("LTCar/Follow-v0"), lt.load_policy("follow")
    first, info = env.reset(seed=2024)
    observation, total = first, 0.0
    while "reason" not in info:
        observation, reward, _, _, info = env.step(policy(observation))
        total += reward
    return {
        "first observation": np.round(first.astype(float), 4).tolist(),
        "plan's seconds": round(env.unwrapped.plan.duration, 4),
        "reason": info["reason"],
        "seconds": round(info["time"], 4),
        "return": round(total, 2),
    }


def policies():
    shipped = {name: lt.load_policy(name) for name in ("race", "follow", "drift")}
    return {
        name: {
            "env_id": policy.env_id,
            "options": dict(policy.options),
            "action": digits(policy(0.05 * np.sin(np.arange(policy.layers[0].weights.shape[1]))), 8),
        }
        for name, policy in shipped.items()
    }


PARTS = {
    part.__name__: part for part in (presets, fastest_laps, plans_at_max, episodes, default_follow, policies)
}
