"""Seeded episodes, scores and short trainings, through public names alone.

`python tests/released/record.py FILE` writes them for whichever version is installed.
"""

import csv
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import rsbench_gym
from rsbench_agents import baseline
from rsbench_agents.cli import main

SYNTHETIC, HISTORICAL = "RSBench/Synthetic-v0", "RSBench/Historical-v0"
FULL = 0.002 * (np.eye(3) + 0.5)
VARYING = FULL * np.arange(1, 6)[:, None, None]
ENVIRONMENTS = {
    "plain": (SYNTHETIC, {}),
    "long": (SYNTHETIC, {"scenario": "hedging", "horizon": 300, "reward": "quadratic"}),
    "full": (SYNTHETIC, {"horizon": 5, "exploration_cov": FULL, "reward": "log"}),
    "varying": (SYNTHETIC, {"horizon": 5, "exploration_cov": VARYING}),
    "averaged": (SYNTHETIC, {"horizon": 5, "exploration_cov": VARYING, "exploration": "averaged"}),
    "costs": (SYNTHETIC, {"horizon": 5, "transaction_cost": 0.002, "exploration": "averaged"}),
    "limits": (SYNTHETIC, {"horizon": 5, "long_only": True, "max_leverage": 1.0}),
    "train": (HISTORICAL, {"horizon": 5}),
    "ruin": (HISTORICAL, {"horizon": 5, "max_weight": 60.0, "reward": "log"}),
    "test": (HISTORICAL, {"split": "test", "transaction_cost": 0.001, "max_leverage": 2.0}),
}
INFO = ("log_excess_return", "weights", "ruined", "asset_log_returns", "benchmark_log_return")
LEARNERS = ["ppo", "a2c", "sac", "td3", "npg", "kelly-npg", "actor-critic", "plug-in"]
OWN = ["tests.released.record:searching", "tests.released.record:stock_ppo"]
TRAININGS = {
    "model": ["train", "--scenario", "predictable", "--horizon", "6", "--agent", *LEARNERS],
    "history": [
        *["train", "--dataset", "us-industries", "--horizon", "12", "--pretrain", "0.5"],
        *["--transaction-cost", "0.001", "--agent", "ppo", "npg", "actor-critic"],
    ],
    "walk": ["train", "--walk-forward", "120", "--agent", "plug-in"],
    "suite": ["benchmark", "--task", "merton", "us-history", "--agent", "a2c", "plug-in", *OWN],
}


def episodes():
    for name, (env_id, keywords) in ENVIRONMENTS.items():
        for size in (None, 3):
            env = gym.make_vec(env_id, size, **keywords) if size else gym.make(env_id, **keywords)
            rng, rows = np.random.default_rng(0), []
            env.reset(seed=7)
            for _ in range(320):
                action = rng.normal(0.0, 0.1, env.action_space.shape) * env.action_space.high
                observation, reward, terminated, _, info = env.step(action)
                date = np.asarray(info.get("date", 0)).astype(float)
                parts = [observation, reward, terminated, date, *(info[key] for key in INFO)]
                rows.append(np.concatenate([np.ravel(part) for part in parts]))
                if not size and terminated:
                    env.reset()
            yield f"{name}-{size}", np.vstack([*rows[:7], rows[-1], np.sum(rows, axis=0)])


def scores():
    for name, (env_id, keywords) in ENVIRONMENTS.items():
        env = gym.make(env_id, **keywords)
        scenario = env.unwrapped.scenario or "us-industries"
        affine = baseline("fractional-kelly", scenario)
        policies = {"affine": affine, "curved": lambda seen, affine=affine: np.tanh(affine(seen))}
        methods = ["auto", "monte-carlo"] if env_id == SYNTHETIC else ["auto"]
        for kind, policy in policies.items():
            for method in methods:
                for exploration in [None, "sampled", "averaged"][: len(methods) + 1]:
                    score = rsbench_gym.evaluate(
                        policy, env, 64, 3, method=method, exploration=exploration
                    )
                    figures = [score.certainty_equivalent, score.regret_stderr or 0.0]
                    if test := score.backtest:
                        figures += [*test.tracking_error, *test.turnover, *test.relative_drawdown]
                    yield f"{name}-{kind}-{method}-{exploration}", np.array(figures)


IMPROVED = ("actor-critic", "kelly-npg")  # since the release, so their figures are not compared


def trainings(name, *flags):
    with tempfile.TemporaryDirectory() as folder:
        assert (
            main([*TRAININGS[name], *flags, "--steps", "2400", "--seeds", "1", "--out", folder])
            == 0
        )
        for path in sorted(Path(folder).rglob("*.csv")):
            with path.open(encoding="utf-8") as file:
                rows = [row for row in csv.DictReader(file) if row.get("agent") != "min-variance"]
            columns = ("steps", "selected_step", "certainty_equivalent_bp", "regret_bp")
            table = [[float(row.get(column) or 0) for column in columns] for row in rows]
            table = np.array(table)
            agents = [row.get("agent", path.parent.parent.name) for row in rows]
            table[np.isin(agents, IMPROVED)] = np.nan
            yield path.relative_to(folder).as_posix(), table


def searching(assignment):
    envs, rng = assignment.make_envs(5), np.random.default_rng(assignment.seed)
    weights = np.zeros(envs.single_action_space.shape)
    while True:
        yield lambda observations: np.tile(weights, (len(observations), 1))  # noqa: B023
        trial = rng.normal(0.05, 0.05, weights.shape)
        weights += 0.2 * trial * np.sign(envs.step(np.tile(trial, (5, 1)))[1].sum())


def stock_ppo(assignment):
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", assignment.make_env(), n_steps=256, n_epochs=1, seed=assignment.seed)
    while True:
        yield model
        model.learn(1, reset_num_timesteps=False)


if __name__ == "__main__":
    groups = {"episodes": episodes(), "scores": scores()} | {n: trainings(n) for n in TRAININGS}
    found = {f"{group}/{key}": value for group, items in groups.items() for key, value in items}
    np.savez_compressed(sys.argv[1], **found)
