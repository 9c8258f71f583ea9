"""Seeded episodes and recorded paths of what 22eca79 added, through public names alone.

`python tests/released/record_22eca79.py FILE` writes them for whichever version is installed.
"""

import sys

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import AutoresetMode

import rsbench_gym
from rsbench_agents import Accounting

SYNTHETIC, HISTORICAL = "RSBench/Synthetic-v0", "RSBench/Historical-v0"
HARD = ("impact", "band", "long-only", "crashes", "volatility", "trend", "hidden", "scrambled")
LIMITS = {"long_only": True, "max_leverage": 1.0}
FRICTIONS = {
    "free": {},
    "cost": {"transaction_cost": 0.002},
    "long": {"long_only": True},
    "leverage": {"max_leverage": 1.5},
    "risk": {"max_active_risk": 0.08},
    "long-leverage-cost": LIMITS | {"transaction_cost": 0.002},
    "risk-cost": {"max_active_risk": 0.08, "transaction_cost": 0.002},
    "risk-long-leverage": LIMITS | {"max_active_risk": 0.08},
}
ON_MODELS = {
    **{name: {"scenario": name} for name in HARD},
    **FRICTIONS,
    "impact-leverage": {"price_impact": 0.5, "max_leverage": 1.5},
    "impact-risk-log": {"price_impact": 0.5, "max_active_risk": 0.08, "reward": "log"},
    "impact-averaged": {"scenario": "impact", "exploration": "averaged", "exploration_cov": 0.01},
    "band-quadratic": {"scenario": "band", "reward": "quadratic", "exploration_cov": 0.01},
    "crashes-cost": {"scenario": "crashes", "transaction_cost": 0.002, "reward": "log"},
    "volatility-risk": {"scenario": "volatility", "max_active_risk": 0.08},
    "volatility-impact": {"scenario": "volatility", "price_impact": 0.5},
    "volatility-averaged": {
        "scenario": "volatility",
        "exploration": "averaged",
        "exploration_cov": 0.01,
    },
    "hidden-cost": {"scenario": "hidden", "transaction_cost": 0.002},
    "scrambled-limits": {"scenario": "scrambled", **LIMITS},
    "no-exploration": {"exploration_cov": 0.0, "reward": "quadratic"},
    "kelly": {"risk_sensitivity": 0.0},
    "clipped": {"max_weight": 0.4},
    "wild": {"risk_sensitivity": 40.0, "max_weight": 30.0},  # where the utility is a straight line
}
ON_HISTORIES = {
    **FRICTIONS,
    "quadratic": {"dataset": "us-size-momentum", "reward": "quadratic", "exploration_cov": 0.0},
    "validation": {"split": "validation", "transaction_cost": 0.001, "reward": "log"},
    "test": {"dataset": "us-size-value", "split": "test", **LIMITS},
    "ruin": {"max_weight": 90.0, "transaction_cost": 0.001, "reward": "log"},
}
ENVIRONMENTS = {f"model-{name}": (SYNTHETIC, keywords) for name, keywords in ON_MODELS.items()}
ENVIRONMENTS |= {f"history-{name}": (HISTORICAL, each) for name, each in ON_HISTORIES.items()}
BATCHES = {"next-step": AutoresetMode.NEXT_STEP, "same-step": AutoresetMode.SAME_STEP}
INFO = ("log_excess_return", "weights", "ruined", "asset_log_returns", "benchmark_log_return")
HORIZON, STEPS = 5, 40


def summary(rows):
    """Return the first row, and a mean of all in which each has a weight of its own."""
    rows = np.asarray(rows, float)
    return np.array([rows[0], np.average(rows, axis=0, weights=np.arange(len(rows)) + 10)])


def drawn_actions(rng, shape, bound):
    """Small and large by turns, so that each limit binds in some steps and not in others."""
    return rng.normal(0.3, 1.0, shape) * bound * rng.choice([0.02, 0.1, 0.6])


def stepped(env, is_single):
    rng, rows = np.random.default_rng(0), []
    env.reset(seed=7)
    for _ in range(STEPS):
        action = drawn_actions(rng, env.action_space.shape, env.action_space.high)
        observation, reward, terminated, _, info = env.step(action)
        date = np.asarray(info.get("date", 0)).astype(float)
        parts = [observation, reward, terminated, date, *(info[key] for key in INFO)]
        rows.append(np.concatenate([np.ravel(part) for part in parts]))
        if is_single and terminated:
            env.reset()
    return summary(rows)


def episodes(name):
    env_id, keywords = ENVIRONMENTS[name]
    yield "single", stepped(gym.make(env_id, horizon=HORIZON, **keywords), is_single=True)
    for label, mode in BATCHES.items():
        envs = gym.make_vec(env_id, 2, horizon=HORIZON, autoreset_mode=mode, **keywords)
        yield label, stepped(envs, is_single=False)


def recorded_paths(name):
    """A record, what `Accounting` earns on it in both of its ways, and the gradients."""
    env_id, keywords = ENVIRONMENTS[name]
    env = gym.make(env_id, horizon=HORIZON, **keywords)
    record = rsbench_gym.record_paths(env, *((4, 3) if env_id == SYNTHETIC else ()))
    arrays = [record.factors, record.asset_returns, record.asset_log_returns]
    periods = np.dstack([*arrays, record.benchmark_log_returns])
    yield "record", summary(periods.reshape(-1, periods.shape[2]))

    accounting, rng = Accounting(record, torch.float64), np.random.default_rng(1)
    count, steps, assets = record.asset_returns.shape
    actions = [drawn_actions(rng, (count, assets), record.max_weight) for _ in range(steps)]
    weights = torch.tensor(np.stack(actions, axis=1), requires_grad=True)
    yield "trade", with_gradient(accounting.trade(weights), weights)
    if env_id == SYNTHETIC:  # a history's path is long, and slow to play period by period
        shape = (*env.observation_space.shape, assets)
        loadings = torch.tensor(rng.normal(0, 0.2, shape), requires_grad=True)
        yield "play", with_gradient(accounting.play(lambda seen: seen @ loadings), loadings)


def with_gradient(returns, parameters):
    [gradient] = torch.autograd.grad(returns.sum(), parameters)
    parts = returns.detach().reshape(-1, 1), gradient.reshape(-1, gradient.shape[-1])
    return np.hstack([summary(part.numpy()) for part in parts])


GROUPS = {"episodes": episodes, "paths": recorded_paths}

if __name__ == "__main__":
    found = {
        f"{group}/{name}/{key}": value
        for group, record in GROUPS.items()
        for name in ENVIRONMENTS
        for key, value in record(name)
    }
    np.savez_compressed(sys.argv[1], **found)
