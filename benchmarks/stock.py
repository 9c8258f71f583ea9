"""Stock agents in UnitScale: python benchmarks/stock.py {PPO,SAC} [SEED]

With Stable-Baselines3's defaults, on `predictable`, for 100,000 steps. The status is 1 unless it
ends better than the tracker. SAC takes about half an hour.
"""

import sys

import gymnasium as gym
import stable_baselines3
import torch

from rsbench_agents import baseline
from rsbench_gym import UnitScale, evaluate

STEPS, CHECKS, EPISODES = 100_000, 5, 512

if __name__ == "__main__":
    if sys.argv[1:2] not in (["PPO"], ["SAC"]):
        sys.exit(__doc__)
    torch.set_num_threads(1)
    env = gym.make("RSBench/Synthetic-v0", scenario="predictable")
    seed = int(sys.argv[2]) if sys.argv[2:] else 0
    model = getattr(stable_baselines3, sys.argv[1])("MlpPolicy", UnitScale(env), seed=seed)
    for _ in range(CHECKS):
        # PPO rounds its steps up to whole rollouts.
        size = STEPS // CHECKS - STEPS // CHECKS % getattr(model, "n_steps", 1)
        model.learn(size, reset_num_timesteps=False)
        score = evaluate(model, env, EPISODES)
        print(f"{model.num_timesteps:,} steps: {score.regret_bp:.0f} bp a year", flush=True)
    tracker = evaluate(baseline("tracker", "predictable"), env)
    sys.exit(score.certainty_equivalent <= tracker.certainty_equivalent)
