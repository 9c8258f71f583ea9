"""Small things that many tests use."""

import contextlib
import csv
import json
import re
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rsbench_gym import AffinePolicy, History, load_scenario

ROOT = Path(__file__).parents[1]
FIXTURES = Path(__file__).parent / "fixtures"
REFERENCE = json.loads((FIXTURES / "reference-values.json").read_text())
SYNTHETIC, HISTORICAL = "RSBench/Synthetic-v0", "RSBench/Historical-v0"
HARD = ("impact", "band", "long-only", "crashes", "volatility", "trend", "hidden", "scrambled")
# Those of the paper's market, where nothing is hard and so no policy is naive.
BASELINES = (
    "optimal",
    "kelly",
    "fractional-kelly",
    "tracker",
    "equal-weight",
    "min-variance",
    "cash",
)


def scenario_named(name, /, **changes):
    """A built-in scenario, or `coarse`, whose long steps make every second-order term matter."""
    return replace(load_scenario(FIXTURES / "coarse.toml" if name == "coarse" else name), **changes)


def with_market(scenario, **changes):
    return replace(scenario, market=replace(scenario.market, **changes))


def perturbed(policy, size, seed=0):
    rng = np.random.default_rng(seed)
    return AffinePolicy(
        loadings=policy.loadings + size * rng.standard_normal(policy.loadings.shape),
        intercepts=policy.intercepts + size * rng.standard_normal(policy.intercepts.shape),
    )


def slow(*values):
    """A case of a parametrized test that only `make test-slow` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def constant(*weights):
    return lambda observations: np.tile(weights, (len(observations), 1))


def play(env, action, seed=0):
    """One episode of a fixed action: its observations, rewards and infos."""
    observations, rewards, infos = [env.reset(seed=seed)[0]], [], []
    terminated = False
    while not terminated:
        observation, reward, terminated, truncated, info = env.step(action)
        assert not truncated
        observations.append(observation)
        rewards.append(reward)
        infos.append(info)
    return np.array(observations), np.array(rewards), infos


def assert_same(left, right):
    """Equal but for the order in which floats were summed."""
    left, right = np.asarray(left), np.asarray(right)
    if left.dtype.kind == "f":
        rounding = 1e3 * np.finfo(left.dtype).eps
        np.testing.assert_allclose(left, right, rtol=rounding, atol=rounding)
    else:
        np.testing.assert_array_equal(left, right)


def column(infos, key):
    return np.array([info[key] for info in infos])


def tiny_history(**changes):
    """Two assets for ten months: rows 1-4 are train, 5-6 validation and 7-9 test."""
    fields = {
        "dates": np.arange("2000-02", "2000-12", dtype="datetime64[M]").astype("datetime64[D]") - 1,
        "asset_returns": [
            [0.0, 0.0],
            [0.02, 0.01],
            [-0.01, 0.03],
            [0.04, -0.02],
            [0.0, 0.01],
            [0.01, 0.02],
            [-0.3, 0.0],
            [0.10, -0.05],
            [-0.20, 0.10],
            [0.05, 0.05],
        ],
        "benchmark_returns": [0.0, 0.01, 0.01, 0.01, 0.0, 0.02, -0.1, 0.02, 0.0, 0.01],
        "risk_free_returns": np.zeros(10),
        "factors": np.arange(10.0)[:, None] ** 2,
        "dt": 1 / 12,
        "validation_start": "2000-06-01",
        "test_start": "2000-08-01",
    }
    return History(**fields | changes)


def python_in(page):
    return "\n".join(
        re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    )


def csv_rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextlib.contextmanager
def start_rsbench(*arguments):
    """Run the command in a process of its own, and kill that at the end."""
    # A test runner started in the background would pass on an ignored SIGINT.
    code = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from rsbench_agents.cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", code, *arguments]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()
