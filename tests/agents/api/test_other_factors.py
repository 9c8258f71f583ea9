"""A stored policy remembers what made its factors."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rsbench_agents import load, train, weights
from rsbench_gym import AffinePolicy, Frictions, calibrate, evaluate, load_history, make_history
from rsbench_gym.checks import store
from rsbench_gym.envs.task import Task
from rsbench_gym.history.provenance import differences, provenance_in_notes
from rsbench_gym.importing.price_files import PriceFiles
from rsbench_gym.scoring.origin import Origin
from tests.helpers import FIXTURES, HISTORICAL
from tests.rsbench_gym.importing.samples import months, walk

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PRICES = walk(months(), ["A", "B", "INDEX", "BOND"]).rename_axis("Date")
SIGNALS = pd.DataFrame(np.random.default_rng(1).normal(size=(120, 2)), PRICES.index, ["cpi", "gdp"])
LAGS = {"cpi": "1 month", "gdp": "1 quarter"}
FILES = {"prices": "prices.csv", "factors": "signals.csv"}


@pytest.fixture(autouse=True)
def _beside_the_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("prices.csv")
    SIGNALS.to_csv("signals.csv")


def tilted(assignment):
    assignment.read_history()
    return AffinePolicy(loadings=[[0.1, 0.2], [-0.3, 0.1]], intercepts=[0.5, 0.5])


def history_of(prices=PRICES, assets="AB", benchmark="INDEX", **keywords):
    columns = [*assets, *[benchmark] * (isinstance(benchmark, str) and benchmark in prices)]
    return make_history(prices=prices[columns], benchmark=benchmark, **keywords)


def trained(history, folder):
    run = train(tilted, dataset=history, horizon=12, seeds=1, out=folder, progress=False)
    return run.folder / history.name / "tilted" / "seed-0"


@pytest.fixture(scope="module")
def lagged(tmp_path_factory):
    return trained(history_of(factors=SIGNALS, lag=LAGS), tmp_path_factory.mktemp("lag") / "run")


@pytest.fixture(scope="module")
def derived(tmp_path_factory):
    history = history_of(benchmark={"A": 0.6, "cash": 0.4}, risk_free_rate=0.1)
    return trained(history, tmp_path_factory.mktemp("derived") / "run")


def as_22eca79_stored_it(folder):
    """Return a copy of a policy's run, without what that release did not write."""
    copy = shutil.copytree(folder.parents[2], Path("old")) / folder.relative_to(folder.parents[2])
    manifest = json.loads((copy / "policy.json").read_text())
    del manifest["origin"]["provenance"]
    (copy / "policy.json").write_text(json.dumps(manifest))
    with np.load(path := "old/history/history.npz") as content:
        arrays = dict(content)
    settings = json.loads(arrays["settings"].item())
    del settings["provenance"]
    np.savez(path, **arrays | {"settings": json.dumps(settings).encode()})
    return copy


@pytest.mark.parametrize("stored", [lambda f: shutil.copytree(f, "moved"), as_22eca79_stored_it])
def test_files_get_the_lags_and_columns_of_training(lagged, stored):
    SIGNALS.assign(stopped=SIGNALS["cpi"][:50]).to_csv("signals.csv")
    found = weights(stored(lagged), **FILES)
    assert str(found.date) == "2009-12-31"
    assert_allclose(found.weights, weights(lagged).weights, atol=1e-6)


@pytest.mark.parametrize("stored", [lambda f: shutil.copytree(f, "moved"), as_22eca79_stored_it])
def test_files_get_the_rate_that_the_benchmarks_cash_earned(derived, stored):
    folder = stored(derived)
    assert_allclose(weights(folder, prices="prices.csv").weights, weights(derived).weights)
    with pytest.warns(UserWarning, match=r"cash at 10.00% a year.*cash at 1.00% a year"):
        weights(folder, prices="prices.csv", risk_free=0.01)


def test_another_lag_is_pointed_out_but_the_same_in_other_words_is_not(lagged):
    weights(lagged, **FILES, factor_lag=LAGS | {"gdp": "3 months"})
    with pytest.warns(UserWarning, match="'gdp' 1 quarter late, but this data has 'gdp' 1 month"):
        weights(lagged, **FILES, factor_lag="1 month")
    prompt = history_of(factors=SIGNALS, test_start="2009")
    env = gym.make(HISTORICAL, dataset=prompt, split="test", horizon=12)
    with pytest.warns(UserWarning, match=r"'cpi' 1 month late.*\(2 factors differ\)"):
        evaluate(load(lagged), env)


def test_factors_that_were_changed_by_hand_are_told_by_their_numbers(lagged):
    with pytest.warns(UserWarning, match="other values of 'gdp' than this data has"):
        weights(lagged, dataset=history_of(factors=SIGNALS * [1, 100], lag=LAGS))
    weights(lagged, dataset=history_of(factors=SIGNALS + 0.001, lag=LAGS))
    another_world = walk(months(), PRICES.columns, seed=5)
    weights(lagged, dataset=history_of(another_world, factors=SIGNALS * 100, lag=LAGS))


def test_an_old_policy_outside_its_run_says_that_it_cannot_tell(lagged):
    with pytest.warns(UserWarning, match="does not remember how it had 'cpi', 'gdp' made"):
        weights(shutil.copytree(as_22eca79_stored_it(lagged), "moved"), **FILES)


@pytest.mark.parametrize(
    ("own", "other", "words"),
    [
        ({}, {"benchmark": "BOND"}, "of 'BOND')"),
        ({}, {"assets": "BA"}, None),
        ({"benchmark": "cash"}, {"benchmark": "mix", "assets": "BA"}, None),
        ({"benchmark": "mix"}, {"benchmark": {"A": 0.5, "B": 0.5}, "assets": PRICES}, None),
        ({"benchmark": "cash"}, {"benchmark": "cash", "assets": PRICES}, "4 in equal weights"),
        ({"benchmark": {"A": 0.7, "B": 0.3}}, {"benchmark": {"B": 0.7, "A": 0.3}}, "30% 'A'"),
        ({"factors": SIGNALS}, {"factors": SIGNALS, "benchmark": "BOND"}, None),
    ],
)
def test_what_counts_as_made_otherwise(own, other, words):
    own, other = history_of(**own), history_of(**other)
    for history in (own, other):
        labels = history.notes, history.factor_names, history.asset_names
        assert provenance_in_notes(*labels, history.benchmark).rules == history.provenance.rules
    found = differences(own.provenance, other.provenance)
    assert words in found[0][1] if words else not found


def test_weights_that_only_a_note_has_are_read_from_it():
    history = history_of(benchmark={"B": 0.25, "A": 0.5, "cash": 0.25}, risk_free_rate=0.0125)
    found = provenance_in_notes(history.notes, history.factor_names, history.asset_names, None)
    assert found == replace(history.provenance, readings=None)


def test_returns_in_excess_must_get_the_same_cash_added():
    returns = PRICES.pct_change()
    own, other = (
        make_history(returns=returns, benchmark="INDEX", excess=excess, risk_free_rate=0.05)
        for excess in (True, False)
    )
    assert "with cash at 5.00% a year added" in differences(own.provenance, other.provenance)[0][0]


def test_the_way_to_read_a_file_is_remembered_for_files_that_it_fits(lagged):
    starts = SIGNALS.set_axis(SIGNALS.index + pd.Timedelta(days=1))
    with pd.ExcelWriter("signals.xlsx") as book:
        (-starts).to_excel(book, sheet_name="other")
        starts.to_excel(book, sheet_name="mine")
    files = PriceFiles.from_keywords(FILES | {"factors": "signals.xlsx"})
    own = replace(files, benchmark="INDEX", factor_options=("table=mine", "dated=end")).history()
    origin = replace(load(lagged).origin, provenance=own.provenance)
    assert_allclose(files.with_defaults_of(origin).history().factors, own.factors)
    starts.to_csv("signals.csv")
    plain = PriceFiles.from_keywords(FILES).with_defaults_of(origin)
    assert plain.factor_options == ("dated=end",)


@pytest.mark.parametrize("folder", ["format-1/history-run", "format-2/sized-run"])
def test_a_released_policy_has_its_rules_from_its_run_folder(folder):
    recipe = (FIXTURES / "format-1/recipe.toml").read_text()
    shutil.copy(FIXTURES / "format-1/download.csv", ".")
    policy = FIXTURES / folder / "recipe/optimal/seed-0"
    Path("same.toml").write_text(recipe.replace("2005-01-01", "2004-01-01"))
    Path("prompt.toml").write_text(recipe.replace('lag = "1 month"', ""))
    assert_allclose(weights(policy, dataset="same.toml").weights, weights(policy).weights, 1e-5)
    with pytest.warns(UserWarning, match="'AAA' 1 month late"):
        weights(policy, dataset=load_history("prompt.toml"))


def test_a_policy_from_a_model_is_held_to_its_bound_by_the_datas_risk():
    history, bound = history_of(), {"max_active_risk": 0.04}
    policy = AffinePolicy(loadings=np.zeros((2, 2)), intercepts=[3.0, -2.0])
    task = Task(calibrate(history).scenario, frictions=Frictions(**bound))
    store(policy, origin=Origin.of(task))
    env = gym.make(HISTORICAL, dataset=history, split="test", **bound)
    traded = evaluate(policy, env).backtest.weights[-1]
    assert traded[0] < 2
    assert_allclose(weights(policy, dataset=history).weights, traded, atol=1e-6)
    more = weights(policy, dataset=history_of(assets=["BOND", "A", "B"])).weights
    assert_allclose(more, [0, *traded], atol=1e-6)
