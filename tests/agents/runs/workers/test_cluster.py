"""Sweeps on a real cluster of worker processes, bound to 127.0.0.1."""

import os
import pickle
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from importlib.metadata import version

import dask
import gymnasium as gym
import numpy as np
import psutil
import pytest
from distributed import LocalCluster

from rsbench_agents import train
from rsbench_agents.cli import main
from rsbench_agents.runs.source import source_digest
from rsbench_agents.runs.workers.cluster import _train_remotely
from rsbench_gym import CustomMarket, Scenario, evaluate
from rsbench_gym.markets.registry import KINDS
from tests.agents.helpers import COIN
from tests.helpers import SYNTHETIC, csv_rows, start_rsbench, wait_until

OWN = "tests.agents.own_agents"
MINE = """
import numpy as np
from my_helper import WEIGHT

def train(assignment):
    return lambda observations: np.full((len(observations), 1), WEIGHT)
"""


@pytest.fixture(scope="module")
def gate(tmp_path_factory):
    return tmp_path_factory.mktemp("gate")


@pytest.fixture(scope="module")
def cluster(gate, tmp_path_factory):
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        dashboard_address=None,
        local_directory=str(tmp_path_factory.mktemp("workers")),
        env={"GATE": str(gate)},
    ) as cluster:
        yield cluster


@pytest.fixture
def started(gate):
    """Return a function that lists the waiting jobs as (their worker's pid, their own)."""
    for path in gate.iterdir():
        path.unlink()
    yield lambda: [tuple(map(int, path.name.split("-")[1:])) for path in gate.glob("started-*")]
    (gate / "open").touch()


def sweep(out, *flags, steps="4000"):
    return main(["benchmark", *flags, "--steps", steps, "--out", str(out)])


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_results_are_the_same_on_a_cluster_as_on_this_machine(cluster, tmp_path):
    flags = ["--agent", "ppo", f"{OWN}:endless", "--task", "hedging", "us-history", "--seeds", "1"]
    assert sweep(tmp_path / "here", *flags) == 0
    assert sweep(tmp_path / "there", *flags, "--scheduler", cluster.scheduler_address) == 0
    here, there = (
        {path.relative_to(root): path.read_bytes() for path in root.rglob("*.csv")}
        for root in (tmp_path / "here", tmp_path / "there")
    )
    assert len(here) == 6
    assert here == there
    assert (tmp_path / "there/hedging/ppo/seed-0/model.zip").exists()


def test_modules_in_the_working_directory_travel_and_a_failure_comes_back(
    cluster, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "my_agent.py").write_text(MINE)
    (tmp_path / "my_helper.py").write_text("WEIGHT = 0.5")
    flags = ["--agent", "my_agent:train", f"{OWN}:raising", "--task", "merton", "--seeds", "1"]
    assert sweep(tmp_path / "run", *flags, "--scheduler", cluster.scheduler_address) == 1
    assert "raising on merton, seed 0 failed: KeyError: 'mine'" in capsys.readouterr().err
    first = csv_rows(tmp_path / "run/results.csv")[0]
    assert (first["agent"], float(first["regret_bp"])) == ("my_agent.train", pytest.approx(100))


def test_a_function_trains_on_a_cluster_with_the_callers_modules(cluster, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_late_helper.py").write_text("WEIGHT = 0.5")

    def mine(assignment):
        from my_late_helper import WEIGHT

        return lambda observations: 0 * observations[:, :1] + WEIGHT

    where = {"scheduler": cluster.scheduler_address, "out": tmp_path / "run"}
    assert train(mine, scenario="merton", seeds=1, **where).score().regret_bp == pytest.approx(100)


@pytest.mark.slow
def test_own_markets_train_on_a_cluster_that_lacks_their_modules(cluster, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(KINDS, "coin", KINDS["linear"])  # so that it is gone again afterwards
    (tmp_path / "my_coin.py").write_text(COIN)
    (tmp_path / "my_drift.py").write_text("DRIFT = 0.005")

    def draw(rng, episodes, horizon):
        from my_drift import DRIFT

        returns = DRIFT + rng.uniform(-0.05, 0.05, (episodes, horizon, 1))
        return np.zeros((episodes, horizon + 1, 0)), returns, 0 * returns[..., 0]

    coin = import_module("my_coin").Coin(rise=0.06, fall=0.05, dt=1 / 12)
    for name, market in {"coin": coin, "custom": CustomMarket(draw, 1 / 12)}.items():
        scenario = Scenario(market=market, risk_sensitivity=1, horizon=6, initial_factors=[])
        where = {"scheduler": cluster.scheduler_address, "out": tmp_path / name}
        run = train("plug-in", scenario=scenario, steps=6000, seeds=1, **where)
        assert run.score() == evaluate(run.policy(), gym.make(SYNTHETIC, scenario=scenario))
        assert (run.score().regret is None) == (name == "custom")


def test_the_run_of_a_killed_worker_is_done_again(cluster, gate, started, tmp_path):
    flags = ["--agent", f"{OWN}:gated", "--task", "merton", "--seeds", "1"]
    with ThreadPoolExecutor() as pool:
        status = pool.submit(sweep, tmp_path, *flags, "--scheduler", cluster.scheduler_address)
        try:
            wait_until(started)
            [(worker, job)] = started()
            assert worker in {nanny.pid for nanny in cluster.workers.values()}
            psutil.Process(worker).kill()
            wait_until(lambda: len(started()) == 2 and has_ended(job))
        finally:
            (gate / "open").touch()
        assert status.result() == 0
    assert float(csv_rows(tmp_path / "results.csv")[0]["regret_bp"]) == pytest.approx(100)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_frees_the_workers_and_says_how_to_go_on(cluster, started, tmp_path):
    flags = ["--agent", f"{OWN}:gated", "--task", "merton", "--seeds", "1", "--out", str(tmp_path)]
    with start_rsbench("benchmark", *flags, "--scheduler", cluster.scheduler_address) as process:
        wait_until(started)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert f"rsbench benchmark --resume {tmp_path}" in errors
    wait_until(lambda: has_ended(started()[0][1]))


def test_a_worker_of_the_same_version_but_another_source_refuses():
    other = f"{version('rsbench-gym')} (source 0123456789abcdef)"
    message, _ = _train_remotely(pickle.dumps(None), other)
    assert f"(source {source_digest()}), and this machine {other}: install the same" in message


def test_a_scheduler_that_does_not_answer_starts_no_run(tmp_path, capsys):
    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unused.bind(("127.0.0.1", 0))
        assert sweep(tmp_path / "run", "--scheduler", f"127.0.0.1:{unused.getsockname()[1]}") == 1
    assert "no Dask scheduler answers" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()
