"""Train stock PPO from Stable-Baselines3, test it on episodes it never saw, and save it as plain arrays.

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

# The steps to train for, their length in seconds, and the discount. Longer steps make a lap cheaper to learn.
RECIPES = {
    "race": (14_000_000, 0.06, 0.99),
    "follow": (5_000_000, 0.06, 0.96),
    "drift": (5_000_000, 0.02, 0.985),
}


def practice_track(random):
    """A circuit, or a road with long straights into hairpins, with edges as uneven as real ones."""
    track = lt.random_track(random, difficulty=random.random(), width=random.uniform(8, 16))
    if random.random() < 0.6:
        pieces = []
        for straight, radius in np.exp(random.uniform(np.log([5, 8]), np.log([1200, 400]), (16, 2))):
            angle = random.choice([-1, 1]) * random.uniform(0.2, 1.0) * min(3.0, 400 / radius)
            pieces += [lt.Straight(straight), lt.Arc(radius, angle)]
        track = lt.track_from_pieces(pieces, transition=random.uniform(12, 40))
    knots = np.linspace(0, track.length, 20)
    left, right = (np.interp(track.s, knots, random.uniform(3.5, 9, 20), period=track.length) for _ in "lr")
    return lt.track_from_points(track.x, track.y, width_left=left, width_right=right, closed=track.closed)


def scenarios(task):
    """The options for training, and those for a test of 20 episodes."""
    if task == "drift":
        return {"start": "random"}, {}
    random = np.random.default_rng(0)
    unseen = [lt.random_track(seed) for seed in range(1000, 1020)]
    if task == "race":
        seen = [practice_track(random) for _ in range(200)]
        return {"track": seen}, {"track": unseen, "start": "standing", "per_slot": True}
    seen = [
        lt.random_track(random, difficulty=random.random(), width=random.uniform(9, 15)) for _ in range(45)
    ]
    plans = [lt.plan(track, "max", "gt", grip=random.uniform(0.6, 0.9)) for track in seen[:30]]
    plans += [lt.fastest_lap(track, "gt", grip=0.9, margin=0.5, max_iterations=200) for track in seen[30:]]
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
    parser.add_argument("task", choices=RECIPES, nargs="?", default="race")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    task, env_id = arguments.task, f"LTCar/{arguments.task.title()}-v0"
    steps, dt, gamma = RECIPES[task]
    print("Making the tracks and plans, which can take a minute.", flush=True)
    training, test = scenarios(task)

    torch.set_num_threads(1)
    model = PPO(
        "MlpPolicy",
        lt.make_sb3_env(env_id, 256, dt=dt, **training),
        n_steps=64,
        batch_size=1024,
        n_epochs=5,
        gamma=gamma,
        learning_rate=lambda remaining: 1e-3 * max(remaining, 0.0),
        policy_kwargs={"log_std_init": -1.0},
        seed=arguments.seed,
        device="cpu",
    )
    model.set_logger(configure(task, ["stdout", "csv"]))
    model.learn(arguments.steps or steps, log_interval=5)

    policy = lt.Policy.from_sb3(model, env_id, {"dt": dt})
    policy.save(f"{task}.json")
    print(f"{successes(policy, test)} of 20 test episodes succeeded. CPU time: {time.process_time():.0f} s.")


if __name__ == "__main__":
    main()
