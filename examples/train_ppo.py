"""Train stock PPO from Stable-Baselines3, test it on courses it never saw, and save it as plain arrays.

    python examples/train_ppo.py race          # or follow, or drift; needs the rl extra

It writes race.json for `load_policy`, and Stable-Baselines3's log to race/progress.csv.
"""

import argparse
import time

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure

import ltcar_env as lt
from ltcar_env.control.policy import Policy
from ltcar_env.envs.registration import make_sb3_env

DT = 0.06  # Three of the default steps: the same driving from a third of the samples.
STEPS = {"race": 10_000_000, "follow": 5_000_000, "drift": 3_000_000}


def courses(task):
    """The options for training, and those for a test of 20 episodes."""
    if task == "drift":
        return {"start": "random"}, {}
    random = np.random.default_rng(0)
    seen = [
        lt.random_track(random, difficulty=random.random(), width=random.uniform(9, 15)) for _ in range(200)
    ]
    unseen = [lt.random_track(seed) for seed in range(1000, 1020)]
    if task == "race":
        return {"track": seen}, {"track": unseen, "start": "standing", "per_slot": True}
    plans = [lt.plan(track, "max", "gt", grip=random.uniform(0.6, 0.9)) for track in seen[:30]]
    plans += [lt.fastest_lap(track, "gt", grip=0.9, margin=0.5, max_iterations=200) for track in seen[30:45]]
    plans = [plan for plan in plans if plan.status == "converged"]
    tests = [lt.plan(track, "max", "gt", grip=0.8) for track in unseen]
    return {"plan": plans, "start": "random", "enforce_limits": True}, {"plan": tests, "per_slot": True}


def successes(policy, options):
    env = gym.make_vec(policy.env_id, 20, **policy.options, **options)
    observations, _ = env.reset(seed=1000)
    over, succeeded = np.zeros(20, bool), np.zeros(20, bool)
    while not over.all():
        observations, _, terminated, truncated, info = env.step(policy(observations))
        succeeded |= ~over & info.get("is_success", False)
        over |= terminated | truncated
    return succeeded.sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("task", choices=STEPS, nargs="?", default="race")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    task, env_id = arguments.task, f"LTCar/{arguments.task.title()}-v0"
    training, test = courses(task)

    torch.set_num_threads(1)
    model = PPO(
        "MlpPolicy",
        make_sb3_env(env_id, 256, dt=DT, **training),
        n_steps=64,
        batch_size=1024,
        n_epochs=5,
        gamma=0.99 if task == "race" else 0.96,
        learning_rate=lambda remaining: 1e-3 * max(remaining, 0.0),
        policy_kwargs={"log_std_init": -1.0},
        seed=arguments.seed,
        device="cpu",
    )
    model.set_logger(configure(task, ["stdout", "csv"]))
    model.learn(arguments.steps or STEPS[task], log_interval=5)

    policy = Policy.from_sb3(model, env_id, {"dt": DT})
    policy.save(f"{task}.json")
    print(f"{successes(policy, test)} of 20 test episodes succeeded. CPU time: {time.process_time():.0f} s.")


if __name__ == "__main__":
    main()
