"""What a release wrote must open in every later one. Never edit or rewrite fixtures/format-*."""

import shutil
import sys
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
import stable_baselines3
from numpy.testing import assert_allclose, assert_equal

from rsbench_agents import benchmark, load, load_run, train
from rsbench_agents.cli import main
from rsbench_gym import Frictions, load_history, load_scenario, solve
from tests.helpers import ROOT, csv_rows
from tests.released import store_22eca79

STORED = ROOT / "tests" / "fixtures" / "format-1"  # by 4093f63
STORED_2 = STORED.with_name("format-2")  # by 22eca79


def test_a_scenario_has_the_value_that_it_had():
    scenario = load_scenario(STORED / "scenario.toml")
    rows = {row["agent"]: row for row in csv_rows(STORED / "synthetic-run/results.csv")}
    stored = float(rows["optimal"]["certainty_equivalent_bp"])
    assert 1e4 * solve(scenario).value() / scenario.years == pytest.approx(stored)


def test_a_recipe_and_its_download_give_the_history_that_was_saved():
    made = load_history(STORED / "recipe.toml")
    saved = load_history(STORED / "history-run/recipe/history.npz")
    assert made.dates.tolist() == saved.dates.tolist()
    assert made.rows("test") == saved.rows("test")
    for name in ("asset_returns", "benchmark_returns", "risk_free_returns", "factors"):
        assert_allclose(getattr(made, name), getattr(saved, name))


@pytest.mark.parametrize("rescored", [False, True])
@pytest.mark.parametrize("name", ["synthetic-run", "history-run", "benchmark-run"])
def test_a_run_opens_and_its_policies_score_what_they_did(name, rescored, tmp_path):
    run = shutil.copytree(STORED / name, tmp_path / name)
    for path in [run / "results.csv", *(run.rglob("score.json") if rescored else ())]:
        path.unlink()
    assert main(["benchmark" if name == "benchmark-run" else "train", "--resume", str(run)]) == 0
    before, after = (csv_rows(folder / "results.csv") for folder in (STORED / name, run))
    for old, new in zip(before, after, strict=True):
        assert (new["agent"], new["steps"]) == (old["agent"], old["steps"])
        value = float(old["certainty_equivalent_bp"])
        error = 3 * float(old["regret_stderr_bp"] or 0) * rescored  # the draws may change
        assert float(new["certainty_equivalent_bp"]) == pytest.approx(value, abs=error + 1e-6)


def test_a_stored_backtest_has_the_intervals_that_it_would_get_now(tmp_path):
    run = shutil.copytree(STORED / "history-run", tmp_path / "run")
    stored = load_run(run).results
    assert stored["solver_error_bp"].isna().all()
    for path in run.rglob("score.json"):
        path.unlink()
    pd.testing.assert_frame_equal(stored, load_run(run).results, atol=1e-4)


def assert_goes_on(run, task, agents, steps):
    curves = {}
    for agent in agents:
        [checkpoint] = run.glob(f"{task}/{agent}/seed-0.partial/round-*")
        path = checkpoint / "learning_curve.csv"
        # A training that began again would write this curve anew, without the mark.
        path.write_text(path.read_text().replace(",False,", ",True,"))
        curves[agent] = csv_rows(path)
    with pytest.warns(UserWarning, match="begun by another version"):
        train(resume=run, progress=False)
    for agent, curve in curves.items():
        finished = csv_rows(run / task / agent / "seed-0/learning_curve.csv")
        assert [{key: row[key] for key in curve[0]} for row in finished[: len(curve)]] == curve
        assert int(finished[-1]["steps"]) >= steps


def test_a_stopped_run_goes_on_from_its_checkpoints(tmp_path):
    run = shutil.copytree(STORED / "stopped-run", tmp_path / "run")
    assert_goes_on(run, "scenario", ["ppo", "npg"], 2000)


@pytest.mark.parametrize("agent", ["ppo", "sac", "td3"])
def test_a_model_opens_with_stable_baselines3s_own_load(agent):
    folder = STORED / "synthetic-run/scenario" / agent / "seed-0"
    model = getattr(stable_baselines3, agent.upper()).load(folder / "model.zip", device="cpu")
    observations = np.random.default_rng(0).random((5, *model.observation_space.shape))
    assert_allclose(model.predict(observations, deterministic=True)[0], load(folder)(observations))


def test_a_benchmark_of_a_users_agent_opens_and_goes_on(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED / "own-agent-run", tmp_path / "project"))
    monkeypatch.setattr(sys, "path", sys.path.copy())
    assert load_run("run").score().regret_bp == pytest.approx(100)
    with pytest.warns(UserWarning, match="begun by another version"):
        run = benchmark(resume="run")
    assert run.score(agent="stored_agent:train", seed=1) == run.score()
    assert not run.results["outside_assignment"].any()


@pytest.mark.parametrize("name", ["impact", "long-only", "scrambled", "regimes"])
def test_a_hard_scenario_opens_as_it_was_saved(name):
    saved = replace(load_scenario("crashes" if name == "regimes" else name), horizon=6, name=name)
    if name == "regimes":
        saved = replace(saved, frictions=Frictions(transaction_cost=0.002, max_leverage=2.0))
    assert_equal(asdict(load_scenario(STORED_2 / f"{name}.toml")), asdict(saved))


@pytest.mark.parametrize("name", store_22eca79.RUNS)
def test_a_run_of_22eca79_opens_whole(name):
    run, stored = load_run(STORED_2 / name), pd.read_csv(STORED_2 / name / "results.csv")
    pd.testing.assert_frame_equal(run.results[stored.columns], stored, check_dtype=False)
    assert run.results["solver_error_bp"].isna().all()  # it was not measured, so it is not 0
    curves = sorted((STORED_2 / name).rglob("learning_curve.csv"))
    assert len(run.curves) == sum(len(csv_rows(path)) for path in curves) > 0
    assert all(agent in str(run) for agent in run.curves["agent"])


@pytest.mark.parametrize("name", store_22eca79.RUNS)
def test_its_policies_give_the_weights_that_they_gave(name):
    found = dict(store_22eca79.weights_of(STORED_2 / name))
    with np.load(STORED_2 / "weights.npz") as released:
        assert set(found) == {key for key in released if key.startswith(name)}
        for key, weights in found.items():
            assert_allclose(weights, released[key], atol=1e-5, err_msg=key)  # networks are float32


def test_its_sized_policies_have_the_backtests_that_they_had(tmp_path):
    run = shutil.copytree(STORED_2 / "sized-run", tmp_path / "run")
    before = load_run(run).results["certainty_equivalent_bp"]
    for path in run.rglob("score.json"):
        path.unlink()
    assert_allclose(load_run(run).results["certainty_equivalent_bp"], before, atol=0.01)


@pytest.mark.slow
def test_its_stopped_run_goes_on_from_its_checkpoint(tmp_path):
    run = shutil.copytree(STORED_2 / "stopped-run", tmp_path / "run")
    assert_goes_on(run, "impact", ["ppo"], store_22eca79.STOPPED_STEPS)
