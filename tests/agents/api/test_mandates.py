"""A mandate in runs, stored policies, `weights` and the commands."""

import json
import shutil
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from rsbench_agents import load, load_run, size_bet, train, weights
from rsbench_agents.cli import main
from rsbench_agents.runs.request import Request
from rsbench_agents.runs.tasks import HistoryTask, SyntheticTask
from rsbench_gym import AffinePolicy, Frictions, InputError, load_history, load_scenario
from rsbench_gym.history.covariance import estimated_risk
from tests.agents.api.test_own_markets import signalled
from tests.agents.helpers import store
from tests.helpers import HISTORICAL

QUIET = {"seeds": 1, "progress": False}
HISTORY = load_history("us-industries")
NAMES, RISK = list(HISTORY.asset_names), estimated_risk(HISTORY)
FIRST = {"NoDur": 0.25, "Manuf": 0.25, "BusEq": 0.25, "Money": 0.25}
FUND = {
    "transaction_cost": {"Enrgy": 0.002, "Utils": 0.001},
    "lower_bounds": 0,
    "upper_bounds": {"Utils": 0.02, "Enrgy": 0.05},
    "fully_invested": True,
    "groups": {"defensive": {"assets": ["NoDur", "Hlth"], "min": 0.25}},
    "max_tracking_error": 0.03,
    "max_turnover": 0.2,
}


def tracking_errors(held):
    return np.hypot(RISK.active_risk(held[NAMES].to_numpy()), RISK.untracked)


def assert_within_the_fund(held):
    """But for turnover. It takes a Series or a frame."""
    assert np.all(held >= -1e-8)
    assert np.all(held["Utils"] <= 0.02 + 1e-8)
    assert np.all(held["Enrgy"] <= 0.05 + 1e-8)
    assert np.all(held["NoDur"] + held["Hlth"] >= 0.25 - 1e-8)
    assert held.to_numpy().sum(axis=-1) == pytest.approx(1, abs=1e-8)
    assert np.all(tracking_errors(held) <= 0.03 + 1e-8)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("fund")
    return train(
        "plug-in", dataset=HISTORY, frictions=FUND, initial_weights=FIRST, out=out, **QUIET
    )


def folder_of(run, agent):
    return run.folder / "us-industries" / agent / "seed-0"


def test_a_run_on_a_history_trades_the_mandate_and_says_so(run):
    for agent in ("plug-in", "cash", "optimal"):
        assert_within_the_fund(run.score(agent=agent).backtest.weights_frame())
    [task] = Request.load(run.folder).tasks
    assert task.frictions == Frictions(**FUND) == run.policy().origin.frictions
    assert task.scenario.initial_weights.tolist() == [FIRST.get(name, 0) for name in NAMES]
    assert task.describe().endswith(
        "trading costs of 0 to 20 bp by asset, fully invested, weights at least 0%, 2 weights at "
        "most 2 to 5% by asset, the group defensive at least 25%, tracking error at most 3%, "
        "turnover at most 20% a step, starting from given weights (100% invested)"
    )
    assert "tracking error at most 3%" in (run.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("agent", ["plug-in", "equal-weight", "cash"])
def test_weights_obey_the_mandate_whatever_the_order_of_the_columns(run, agent):
    held = run.score(agent="min-variance").backtest.weights_frame().iloc[-1]
    found = weights(folder_of(run, agent), holdings=held)
    assert_within_the_fund(found.weights)
    assert found.trades.abs().sum() <= 0.2 + 1e-8
    turned = replace(HISTORY, asset_returns=HISTORY.asset_returns[:, ::-1], asset_names=NAMES[::-1])
    again = weights(folder_of(run, agent), dataset=turned, initial_weights=held)
    assert list(again.weights.index) == NAMES[::-1]
    assert again.weights[NAMES].to_numpy() == pytest.approx(found.weights.to_numpy(), abs=1e-7)


def test_weights_start_where_the_training_did_unless_told(run):
    found = weights(folder_of(run, "equal-weight"))
    assert found.trades is None
    assert "initial weights of its training" in found.notes[-1]
    assert found.weights.equals(weights(folder_of(run, "equal-weight"), holdings=FIRST).weights)
    with pytest.raises(InputError, match="only one of `holdings` and `initial_weights`"):
        weights(folder_of(run, "cash"), holdings=FIRST, initial_weights=FIRST)


def test_selling_an_asset_that_the_policy_does_not_know_counts_as_turnover(run):
    noise = np.random.default_rng(0).normal(0, 0.05, (len(HISTORY.dates), 1))
    returns = np.hstack([noise, HISTORY.asset_returns])
    wider = replace(HISTORY, asset_returns=returns, asset_names=["Gold", *NAMES])
    held = run.score(agent="min-variance").backtest.weights_frame().iloc[-1]
    holdings = {**0.95 * held, "Gold": 0.05}
    found = weights(folder_of(run, "equal-weight"), dataset=wider, holdings=holdings)
    assert found.weights["Gold"] == 0
    assert_within_the_fund(found.weights)
    assert found.trades.abs().sum() == pytest.approx(0.2)


def test_weights_take_another_mandate_and_its_risk_from_the_training_split(run):
    free = weights(folder_of(run, "equal-weight"), frictions={})
    assert free.weights.to_numpy() == pytest.approx(1 / 12)
    later = HISTORY.asset_returns.copy()
    later[-100:, 0] *= 3
    data, close = replace(HISTORY, asset_returns=later), Frictions(max_tracking_error=0.015)
    found = weights(folder_of(run, "equal-weight"), dataset=data, frictions=close)
    assert tracking_errors(found.weights) == pytest.approx(0.015)
    with pytest.raises(InputError, match="unknown asset 'Util'"):
        weights(folder_of(run, "cash"), frictions={"upper_bounds": {"Util": 0.1}})
    with pytest.raises(InputError, match="looks like a percentage"):
        weights(folder_of(run, "cash"), frictions={"upper_bounds": 25})


def test_a_sized_policy_stays_inside_the_limits_when_it_is_stored(run, tmp_path):
    env = gym.make(HISTORICAL, frictions=FUND)
    sized = size_bet(load(folder_of(run, "equal-weight")), env, size=1, risk_budget=None)
    wild = size_bet(lambda seen: np.tile(np.eye(12)[8], (len(seen), 1)), env, size=1)
    seen = env.reset(seed=0)[0]
    for policy in (sized, wild):
        assert_within_the_fund(pd.Series(policy(seen), NAMES))
    assert tracking_errors(pd.Series(wild(seen), NAMES)) == pytest.approx(0.03)

    all_in = AffinePolicy(loadings=np.zeros((12, 4)), intercepts=np.eye(12)[8])
    store(size_bet(all_in, env, size=1), env, tmp_path)
    assert load(tmp_path)(seen) == pytest.approx(wild(seen), abs=1e-9)


def test_frictions_are_the_scenarios_own_and_keywords_are_added():
    own = Frictions(upper_bounds=0.5, short_fee=0.005)
    task = SyntheticTask.of("band", frictions=own, long_only=True)
    assert task.model.frictions == own
    assert task.frictions == replace(own, long_only=True)
    assert task.describe().endswith(
        "short positions of 50 bp a year, long only, weights at most 50%"
    )
    assert not SyntheticTask.of("mandate", frictions={}).frictions
    assert not HistoryTask.of(HISTORY, frictions=own).model.frictions


def test_a_run_without_the_new_features_stores_only_what_older_releases_know(tmp_path):
    run = train([], scenario="merton", transaction_cost=0.001, out=tmp_path, **QUIET)
    [entry] = json.loads((run.folder / "run.json").read_bytes())["tasks"]
    origin = json.loads((run.folder / "merton/cash/seed-0/policy.json").read_bytes())["origin"]
    released = {"transaction_cost", "long_only", "max_leverage", "price_impact", "max_active_risk"}
    assert entry["frictions"].keys() == origin["frictions"].keys() == released
    assert "initial_weights" not in origin


CAPPED = {
    "frictions": {"upper_bounds": [0.3, 0.4], "max_turnover": 0.1},
    "initial_weights": [0.2, 0.1],
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "market",
    [
        {"scenario": signalled(), **CAPPED},
        {"scenario": signalled(), "sample": 120, **CAPPED},
        {"scenario": "crashes", "frictions": {"max_tracking_error": 0.1}, "horizon": 6},
        {
            "dataset": HISTORY,
            "walk_forward": 110,
            "frictions": FUND | {"max_tracking_error": None},
            "initial_weights": FIRST,
        },
    ],
    ids=["custom", "sample", "regimes", "walk-forward"],
)
def test_a_resumed_run_keeps_its_mandate(market, tmp_path):
    first = train("plug-in", steps=3000, out=tmp_path, **market, **QUIET)
    for folder in tmp_path.glob("*/plug-in"):
        shutil.rmtree(folder)
    is_code = market["frictions"] is CAPPED["frictions"]
    code = {"scenario": signalled()} if is_code else {}
    again = train(resume=tmp_path, progress=False, **code)
    for run in (again, load_run(tmp_path)):
        pd.testing.assert_frame_equal(run.results, first.results)
    for part in Request.load(tmp_path).parts:
        assert part.frictions == Frictions(**market["frictions"])
        assert (part.model.initial_weights is None) == ("initial_weights" not in market)
    if "walk_forward" in market:
        assert again.score().backtest.weights.sum(axis=1) == pytest.approx(1)


def test_the_commands_take_a_file_of_frictions_and_initial_weights(run, tmp_path, capsys):
    (file := tmp_path / "fund.toml").write_text("transaction_cost = 0.001\nmax_turnover = 0.05\n")

    def printed(*arguments):
        assert main([*map(str, arguments), "--frictions", str(file)]) == 0
        return " ".join(capsys.readouterr().out.split())

    terms = "10 bp, turnover at most 5% a step, starting from given weights (60% invested)"
    assert terms in printed(
        "evaluate", "cash", "--dataset", "us-industries", "--initial-weights", "Utils=60%"
    )
    short = ["--scenario", "merton", "--horizon", "2", "--initial-weights", "0.6"]
    assert terms in printed("solve", *short)
    flags = ["--agent", "plug-in", "--steps", "500", "--seeds", "1", "--out", tmp_path / "run"]
    assert terms in printed("train", *short, *flags)
    held = printed("weights", folder_of(run, "cash"), "--initial-weights", "Utils=0.6")
    assert "Utils 0.5500 0.6000 -0.0500" in held
    printed("calibrate", "us-industries", "--out", tmp_path / "model.toml")
    assert load_scenario(tmp_path / "model.toml").frictions.max_turnover == 0.05
