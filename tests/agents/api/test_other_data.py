"""A stored policy on other data than its own: `evaluate` and `weights`."""

import shutil
import warnings
from dataclasses import asdict, replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rsbench_agents import load, load_run, train, weights
from rsbench_agents.cli import main
from rsbench_gym import (
    AffinePolicy,
    InputError,
    evaluate,
    load_history,
    make_history,
)
from tests.helpers import FIXTURES, HISTORICAL

DATES = pd.date_range("1990-01-31", periods=240, freq="ME", name="Date")
STEPS = np.random.default_rng(0).normal(0.005, [0.03, 0.08, 0.05, 0.04], (240, 4))
PRICES = pd.DataFrame(50 * np.exp(STEPS.cumsum(axis=0)), DATES, ["AAA", "BBB", "CCC", "INDEX"])
SPLITS = {"benchmark": "INDEX", "validation_start": "2002", "test_start": "2006"}
COSTS = {"transaction_cost": 0.001}
LOADINGS, INTERCEPTS = np.array([[0.1, 0.0], [0.0, 0.2], [-0.1, 0.05]]), np.array([0.5, 0.1, 0.3])
AGENTS = ["affine", "ppo", "stacked"]


def affine(assignment):
    assignment.read_history()
    return AffinePolicy(loadings=LOADINGS, intercepts=INTERCEPTS)


def stacked(assignment):
    import torch
    from stable_baselines3 import PPO

    env = gym.wrappers.FrameStackObservation(assignment.make_env(), 3)
    model = PPO("MlpPolicy", env, n_steps=8, batch_size=8, seed=0).learn(8)
    torch.nn.init.normal_(model.policy.action_net.weight, std=0.1)
    return model


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    PRICES.to_csv(folder / "funds.csv")
    keywords = {"steps": 1000, "horizon": 12, "seeds": 1, "set": {"sizing": "off"}, **COSTS}
    agents, out = [affine, "ppo", stacked], folder / "run"
    return train(agents, prices=folder / "funds.csv", **SPLITS, **keywords, out=out, progress=False)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def backtest(policy, prices=PRICES, **keywords):
    history = make_history(prices=prices, **SPLITS | keywords)
    env = gym.make(HISTORICAL, dataset=history, split="test", horizon=12, **COSTS)
    return evaluate(policy, env).backtest.weights_frame()


def saved(prices):
    prices.to_csv("new.csv")
    return "new.csv"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("agent", AGENTS)
def test_other_columns_and_another_start_give_the_same_weights(run, agent):
    other = PRICES[["CCC", "INDEX", "AAA", "BBB"]].assign(NEW=PRICES["AAA"] ** 2)
    found = backtest(run.policy(agent=agent), other, start="1996")
    assert_allclose(
        found[["AAA", "BBB", "CCC"]], run.score(agent=agent).backtest.weights, atol=1e-5
    )
    assert (found["NEW"] == 0).all()


@pytest.mark.filterwarnings("error")
def test_factors_are_matched_by_name_too(run):
    own = make_history(prices=PRICES, **SPLITS)
    factors = pd.DataFrame(own.factors, own.dates, own.factor_names).iloc[:, ::-1]
    found = backtest(run.policy(agent=affine), factors=factors.assign(more=PRICES["AAA"]))
    assert_allclose(found, run.score(agent=affine).backtest.weights, atol=1e-6)


def test_called_directly_it_takes_its_own_historys_scaled_observations(run):
    policy = run.policy(agent=affine)
    assert type(policy) is AffinePolicy
    assert_allclose(policy([1.0, 0.0, 1.0, 0.0]), INTERCEPTS + LOADINGS[:, 0])
    assert (policy.origin.first_date, policy.origin.last_date) == ("1991-02-28", "2005-12-31")


def test_data_that_it_cannot_be_trusted_on_is_refused_or_pointed_out(run):
    policy = run.policy(agent=affine)
    with pytest.raises(InputError, match="lacks 'BBB'"):
        backtest(policy, PRICES.rename(columns={"BBB": "DDD"}))
    with pytest.warns(UserWarning, match="has none of the policy's assets"):
        backtest(policy, PRICES.set_axis([*"XYZ", "INDEX"], axis=1))
    with pytest.warns(UserWarning, match="covers 12 of the test split's 60 periods"):
        backtest(policy, test_start="2005")
    with (
        pytest.warns(UserWarning, match="trained on 12 periods a year, and this data has 4"),
        pytest.warns(UserWarning, match="this data has .* 4-quarter return"),
    ):
        backtest(policy, frequency="quarterly")


def test_the_command_knows_the_policys_benchmark_and_warns_in_one_line(run, capsys):
    folder, flags = str(run.folder / "funds/affine/seed-0"), ["--prices", saved(PRICES)]
    with warnings.catch_warnings(action="always"):
        assert main(["evaluate", folder, *flags, "--end", "2000"]) == 0
    assert capsys.readouterr().err.startswith("warning: the policy learnt from 1991-02-28 to 2005")


@pytest.mark.parametrize("agent", ["affine", "ppo"])
def test_the_next_weights_are_those_that_the_backtest_went_on_to_trade(run, agent):
    # From a short file in another order, which ends just before the test split's first trade.
    file = saved(
        PRICES.loc["2004-10":"2005-12", ["INDEX", "CCC", "BBB", "AAA"]].assign(LATE=np.nan)
    )
    found = weights(run.folder / "funds" / agent / "seed-0", prices=file)
    assert (str(found.date), list(found.weights.index)) == ("2005-12-31", ["AAA", "BBB", "CCC"])
    assert_allclose(found.weights, run.score(agent=agent).backtest.weights[0], atol=1e-6)
    assert found.trades is None


def test_holdings_give_the_trades_and_are_seen_by_a_policy_that_knows_costs(run):
    policy = run.policy(agent=stacked)
    found = weights(policy, holdings=pd.Series({"CCC": 0.7, "AAA": 0.2}))
    assert str(found.date) == "2009-12-31"
    assert_allclose(found.weights - found.trades, [0.2, 0.0, 0.7])
    assert not np.allclose(found.weights, weights(policy).weights)


def test_daily_prices_are_read_at_the_policys_frequency(run):
    daily = PRICES.reindex(pd.date_range("2008-01-31", "2010-01-15", name="Date"), method="ffill")
    policy = run.policy(agent=affine)
    found = weights(policy, prices=saved(daily))
    assert str(found.date) == "2009-12-31"
    assert_allclose(found.weights, weights(policy).weights)


@pytest.mark.parametrize("limit", [{"long_only": True}, {"max_active_risk": 0.02}])
def test_the_limits_of_its_training_apply(limit):
    run = train(affine, prices=saved(PRICES), **SPLITS, **limit, seeds=1, progress=False)
    traded = run.score().backtest.weights_frame()
    day = traded.min(axis=1).idxmin()
    found = weights(run.policy(), prices=saved(PRICES[PRICES.index < day]))
    assert_allclose(found.weights, traded.loc[day], atol=1e-6)


def test_the_command_prints_weights_trades_and_the_date(run, capsys):
    shutil.copytree(run.folder / "funds/equal-weight/seed-0", "moved")
    flags = ["--prices", saved(PRICES), "--holdings", "AAA=50%", "BBB=0.25"]
    assert main(["weights", "moved", *flags]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "AAA 0.3333 0.5000 -0.1667 BBB 0.3333 0.2500 0.0833 CCC 0.3333 0.0000 0.3333" in text
    assert "(cash) 0.0000 0.2500 -0.2500" in text
    assert "after 2009-12-31" in text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--holdings ZZZ=0.1", "'ZZZ', which is not among 'AAA'"),
        ("--holdings AAA=60 BBB=40", "give shares of it"),
        ("--holdings AAA", "takes each asset once"),
        ("--dataset us-industries", "lacks 'AAA'"),
        ("--dataset us-industries --prices new.csv", "only one of --dataset and --prices"),
        ("--prices new.csv", "no column 'BBB'"),
    ],
)
def test_bad_input_is_named(run, flags, words, capsys):
    saved(PRICES.drop(columns="BBB"))
    assert main(["weights", str(run.folder / "funds/affine/seed-0"), *flags.split()]) == 1
    assert words in capsys.readouterr().err


def test_a_policy_of_4093f63_takes_its_origin_from_its_run_folder():
    stored = FIXTURES / "format-1"
    folder, history = (
        stored / "history-run/recipe/plug-in/seed-0",
        load_history(stored / "recipe.toml"),
    )
    origin = load(folder).origin
    assert (origin.asset_names, origin.benchmark) == (history.asset_names, "INDEX")
    turned = replace(
        history, asset_names=history.asset_names[::-1], asset_returns=history.asset_returns[:, ::-1]
    )
    found = weights(folder, dataset=turned)
    assert_allclose(
        found.weights[::-1],
        load(folder)([*history.scaled_factors[-1], 1, 0]).clip(-5, 5),
        atol=1e-5,
    )
    terms = {"horizon": origin.horizon, **asdict(origin.frictions)}
    sharpe = evaluate(load(folder), gym.make(HISTORICAL, dataset=history, split="test", **terms))
    old = load_run(stored / "history-run").score().backtest.sharpe_ratio
    assert_allclose(old, sharpe.backtest.sharpe_ratio)

    shutil.copytree(folder, "moved")
    assert load(Path("moved")).origin is None
    with pytest.raises(InputError, match="must still be inside its run folder"):
        weights("moved", dataset=history)
