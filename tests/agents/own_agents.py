"""Algorithms as a user might write them, well and badly."""

import copy
import os
import sys
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
from gymnasium.vector import AsyncVectorEnv

from rsbench_gym import AffinePolicy


def constant(envs, weight):
    [assets] = envs.single_action_space.shape
    return AffinePolicy(
        loadings=np.zeros((assets, envs.num_factors)), intercepts=np.full(assets, weight)
    )


def endless(assignment):
    """Never seeds anything, and never stops. Its policy depends on all that it drew."""
    envs, total = assignment.make_envs(7), 0.0
    envs.reset()
    while True:
        yield constant(envs, 0.3 + 0.1 * np.sin(total))
        total += envs.step(envs.action_space.sample())[1].sum() + np.random.random()  # noqa: NPY002


def single(assignment):
    env = assignment.make_env("log")
    env.reset()
    for _ in range(5):
        env.step(env.action_space.sample())
    (assignment.folder / "notes.txt").write_text("kept")
    return lambda observations: np.full((len(observations), *env.action_space.shape), 0.5)


def two_pools(assignment):
    env, envs = assignment.make_env(), assignment.make_envs(10)
    env.reset()
    envs.reset()
    env.step(env.action_space.sample())
    for _ in range(assignment.horizon + 2):  # one of these only resets
        envs.step(envs.action_space.sample())
    return constant(envs, 0.5)


def good_then_bad(assignment):
    envs = assignment.make_envs(1)
    envs.reset()
    for weight in (0.0, 1 / 12, -0.1):
        for _ in range(5):
            envs.step(envs.action_space.sample() / 100)
        yield constant(envs, weight)


def overspending(assignment):
    envs = assignment.make_envs(7)
    envs.reset()
    while True:
        try:
            envs.step(envs.action_space.sample())
        except Exception:
            continue


def nothing(assignment):
    pass


def not_finite(assignment):
    envs = assignment.make_envs(2)
    envs.reset()
    envs.step(np.full(envs.action_space.shape, np.nan))


def raising(assignment):
    raise KeyError("mine")


def crashing(assignment):
    os._exit(7)


def gated(assignment):
    """Says who started it, and waits in steps until the test lets it go."""
    gate, env = Path(os.environ["GATE"]), assignment.make_env()
    (gate / f"started-{os.getppid()}-{os.getpid()}").touch()
    while not (gate / "open").exists():
        env.reset()
        env.step(env.action_space.sample())
        time.sleep(0.05)
    return constant(assignment.make_envs(1), 0.5)


def not_finite_policy(assignment):
    return lambda observations: np.full((len(observations), 1), np.nan)


def good_at_once(assignment):
    envs = assignment.make_envs(1)
    yield constant(envs, 1 / 12)
    envs.reset()
    envs.step(envs.action_space.sample() / 100)
    yield constant(envs, 0.0)


def copying(assignment):
    copy.deepcopy(assignment.make_env())


def in_processes(assignment, context):
    with closing(AsyncVectorEnv([assignment.make_env] * 2, context=context)) as envs:
        envs.reset()
        envs.step(envs.action_space.sample())


forking, spawning = (partial(in_processes, context=context) for context in ("fork", "spawn"))


def alone(assignment):
    assert "rsbench_agents.learners.plug_in" not in sys.modules
    return constant(assignment.make_envs(1), 0.5)


class Remembering:
    """Keeps what it has seen, as a running scaler does, and gets worse as it trains."""

    def __init__(self):
        self.seen, self.weight = [np.zeros((1, 6))], 1 / 12

    def __call__(self, observations):
        self.seen.append(np.array(observations))
        return np.full((len(observations), 12), self.weight)


def remembering(assignment):
    env, policy = assignment.make_env(), Remembering()
    for policy.weight in (1 / 12, -0.1):
        for _ in range(10):
            env.step(np.full(12, 1 / 12))
        yield policy
    np.save(assignment.folder / "seen.npy", np.concatenate(policy.seen))
