"""The commands, the baselines and the report on the harder markets."""

import re

import gymnasium as gym
import pytest

from rsbench_agents import load, load_run, train
from rsbench_agents.cli import main
from rsbench_gym import InputError, evaluate, solve
from tests.helpers import HARD, SYNTHETIC, scenario_named, slow

PICTURES = {
    "band": "The no-trade band",
    "long-only": "Learned against optimal weights",
    "crashes": "Weights by regime",
    "volatility": "Weights by regime",
}


pytestmark = pytest.mark.draws


@pytest.mark.parametrize("name", [n if n in ("impact", "crashes") else slow(n) for n in HARD])
def test_a_run_has_the_true_optimum_its_picture_and_a_diagnosis(name, tmp_path):
    train("plug-in", scenario=name, horizon=12, steps=3000, seeds=1, out=tmp_path)
    run, env = load_run(tmp_path), gym.make(SYNTHETIC, scenario=name, horizon=12)
    results, solution = run.results.set_index("agent"), solve(env.unwrapped.scenario)
    assert run.score(agent="optimal").certainty_equivalent == pytest.approx(
        solution.value(), abs=solution.error
    )
    assert ("kelly" in results.index) == (name not in ("crashes", "volatility"))
    assert not results["is_upper_bound"].any()
    for agent in ("plug-in", "optimal", "naive", "tracker"):
        assert evaluate(load(tmp_path / name / agent / "seed-0"), env) == run.score(agent=agent)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert {PICTURES.get(name, "Weights along one episode"), "Regret over the horizon"} <= set(
        re.findall("<h3>(.*?)</h3>", page)
    )
    assert "plug-in: A constant shift of its weights would remove" in page
    assert "upper bound" not in page
    assert run.diagnosis().regret == pytest.approx(run.score().regret, rel=0.3)


@pytest.mark.parametrize("name", ["crashes", "hidden"])
def test_a_bound_is_called_one_in_every_table(name, tmp_path):
    scenario = scenario_named(name, horizon=6, frictions={"transaction_cost": 0.002})
    run = train([], scenario=scenario, out=tmp_path)
    assert run.results["is_upper_bound"].all()
    assert run.leaderboard["is_upper_bound"].all()
    assert not run.results["has_frictions"].any()
    for text in (str(run), str(run.score(agent="naive")), (tmp_path / "report.html").read_text()):
        assert "only an upper bound" in " ".join(text.split())
        assert "The optimum is worth" not in text


def test_a_learner_of_the_game_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match="npg cannot run: the game needs"):
        train("npg", scenario="crashes", out=tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "value"), [("impact", "191.20"), ("crashes", "363.02"), ("band", "130.69")]
)
def test_solve_prints_the_value_its_error_and_the_baselines(name, value, capsys):
    assert main(["solve", name]) == 0
    assert re.search(rf"(?s)J\* +{value}.*numerical error.*\nnaive ", capsys.readouterr().out)


def test_evaluate_diagnoses_on_request(capsys):
    assert (
        main(["evaluate", "naive", "--scenario", "trend", "--episodes", "256", "--diagnose"]) == 0
    )
    assert "stuck at nearly constant weights" in " ".join(capsys.readouterr().out.split())


def test_calibrate_writes_a_regime_market_that_can_be_solved(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["calibrate", "us-industries", "--model", "regimes", "--regimes", "2"]) == 0
    assert re.search(r"\nturbulent +\d+\.\d%", capsys.readouterr().out)
    assert len(solve("us-industries-regimes.toml").scenario.market.regimes) == 2
