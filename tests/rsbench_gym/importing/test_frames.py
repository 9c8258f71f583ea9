import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rsbench_gym import InputError, load_history, make_history, read_table
from rsbench_gym.importing.price_files import PriceFiles
from tests.rsbench_gym.importing.samples import months, row, said, walk, weekdays

PRICES = walk(months(133))
RETURNS = PRICES.pct_change().dropna()
TRADED = RETURNS[12:]  # after the year that the derived factors need


@pytest.mark.parametrize(
    ("benchmark", "assets", "expected"),
    [
        ("M", "AB", TRADED["M"]),
        (PRICES["M"], "ABM", TRADED["M"]),
        ("mix", "ABM", TRADED.mean(axis=1)),
        ("cash", "ABM", 0.002),
        ({"A": 0.6, "cash": 0.4}, "ABM", 0.6 * TRADED["A"] + 0.4 * 0.002),
    ],
)
def test_each_kind_of_benchmark(benchmark, assets, expected):
    history = make_history(prices=PRICES, benchmark=benchmark, risk_free_rate=0.024)
    assert history.asset_names == tuple(assets)
    assert_allclose(history.asset_returns[1:], TRADED[list(assets)], atol=1e-14)
    assert_allclose(history.benchmark_returns[1:], expected, atol=1e-14)


def test_a_lone_column_is_both_the_asset_and_the_benchmark():
    history = make_history(prices=PRICES["M"], benchmark="M")
    assert history.asset_names == ("M",)
    assert said(history, "'M', which is also an asset")


@pytest.mark.parametrize(
    ("benchmark", "past"), [("M", RETURNS["M"]), ("cash", RETURNS.mean(axis=1))]
)
def test_derived_factors_are_the_last_years_return_and_volatility(benchmark, past):
    history = make_history(prices=PRICES, benchmark=benchmark)
    year = past["2004-01":"2004-12"].to_numpy()
    expected = [np.prod(1 + year) - 1, np.log1p(year).std(ddof=1) * 12**0.5]
    assert history.factor_names == ("past_return", "past_volatility")
    assert_allclose(history.factors[row(history, "2004-12-31")], expected)


def test_a_rate_is_earned_in_the_period_after_it_is_known():
    rate = pd.Series(0.012, index=pd.date_range("1999", "2012", freq="MS"))
    rate["2004-05-01"] = 0.12  # May's average
    history = make_history(prices=PRICES, benchmark="M", risk_free_rate=rate)
    may = row(history, "2004-05-31")
    assert_allclose(history.risk_free_returns[may : may + 3], [0.001, 0.01, 0.001])


def test_cash_earns_over_a_weekend():
    history = make_history(prices=walk(weekdays("2001")), benchmark="M", risk_free_rate=0.0365)
    friday = row(history, "2000-06-02")
    assert_allclose(history.risk_free_returns[friday : friday + 2], [0.0001, 0.0003])


def test_excess_returns_get_the_risk_free_return_before_they_compound():
    bill = pd.Series(np.linspace(0.001, 0.01, len(RETURNS)), index=RETURNS.index)
    common = {"risk_free_returns": bill, "frequency": "quarterly", "validation_start": "2007"}
    history = make_history(returns=RETURNS.sub(bill, axis=0), benchmark="M", excess=True, **common)
    quarter, expected = row(history, "2004-06-30"), PRICES.pct_change(3).loc["2004-06-30"]
    assert_allclose(history.asset_returns[quarter], expected[["A", "B"]])
    assert_allclose(history.benchmark_returns[quarter], expected["M"])
    assert_allclose(history.risk_free_returns[quarter], (1 + bill["2004-04":"2004-06"]).prod() - 1)


@pytest.mark.parametrize(
    ("rows", "dates", "sizes"),
    [
        (133, {}, [72, 24, 24]),
        (85, {}, [60, 6, 6]),
        (61, {}, [29, 9, 10]),
        (43, {}, [18, 6, 6]),
        (133, {"test_start": "2009-06-01"}, [75, 25, 20]),
        (133, {"validation_start": pd.Timestamp("2004-06-01")}, [40, 40, 40]),
    ],
)
def test_default_splits(rows, dates, sizes):
    history = make_history(prices=PRICES[:rows], benchmark="M", **dates)
    assert [len(history.rows(split)) for split in ("train", "validation", "test")] == sizes
    assert said(history, f"training split has only {sizes[0]} months") == (sizes[0] < 60)


def test_the_callers_frame_is_left_alone():
    prices = PRICES.set_axis([1, 2, 3], axis="columns")
    prices.attrs = {"notes": ["Mine."]}
    assert said(make_history(prices=prices, benchmark="3"), "prices: Mine.")
    assert (prices.attrs, list(prices)) == ({"notes": ["Mine."]}, [1, 2, 3])


def test_percentages_that_the_caller_has_divided_are_not_divided_again(tmp_path):
    (100 * RETURNS).map("{:.10f}%".format).to_csv(tmp_path / "r.csv")
    history = make_history(returns=read_table(tmp_path / "r.csv") / 100, benchmark="M")
    assert_allclose(history.benchmark_returns[1:], TRADED["M"], atol=1e-12)


def test_control_characters_in_names_are_spelled_out():
    prices = PRICES.rename(columns={"A": "\x1b[2J\nÖl"})
    history = make_history(prices=prices, benchmark="M", name="a\x07")
    assert (history.asset_names[0], history.name) == (r"\x1b[2J\nÖl", r"a\x07")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"returns": RETURNS}, "either prices or returns"),
        ({"prices": PRICES.to_numpy()}, "must be a DataFrame or a Series"),
        ({"prices": PRICES.reset_index(drop=True)}, "index of prices must hold dates, got 0"),
        ({"prices": PRICES.set_axis(months(133).strftime("%d/%m/%Y"))}, "got '31/01/2000'"),
        ({"prices": pd.concat({"Close": PRICES}, axis=1)}, "2 levels of column names"),
        ({"prices": PRICES.set_axis(["M", "A", "A"], axis=1)}, "repeats 'A'"),
        ({"prices": PRICES.assign(B="high")}, "'B' in prices holds 'high' on 2000-01-31"),
        ({"prices": PRICES.assign(B=np.nan)}, "'B' in prices has no values"),
        ({"prices": RETURNS}, "a price must be above 0. If these are returns"),
        ({"prices": None, "returns": 100 * RETURNS}, "'A' in returns.*percent"),
        ({"prices": walk(months(2), range(2002))}, "1 to 2,000"),
        ({"prices": walk(pd.date_range("1700", periods=100_001))}, "1 to 100,000 rows"),
        ({"factors": walk(months(), range(101))}, "can have 100 factors"),
        ({"benchmark": "SPY"}, "unknown benchmark 'SPY'.*'A', 'B', 'M'"),
        ({"benchmark": PRICES}, "must be one series"),
        ({"benchmark": {"A": 60, "B": 40}}, "add up to 100"),
        ({"benchmark": {"Z": 1}}, "holds 'Z'"),
        ({"risk_free_rate": 2}, "200% a year"),
        ({"risk_free_rate": PRICES["A"] / 25}, "annual-percent"),
        ({"risk_free_rate": 0.01, "risk_free_returns": RETURNS["A"]}, "not both"),
        ({"excess": True}, "excess is for returns"),
        ({"lag": "1 month"}, "give factors too"),
        ({"factors": PRICES, "lag": 1}, "such as '45 days'"),
        ({"factors": PRICES, "lag": "-1 month"}, "such as '45 days'"),
        ({"factors": PRICES, "lag": {"Z": "1 day"}}, "unknown factor 'Z'"),
        ({"frequency": "hourly"}, "unknown frequency"),
        ({"start": "20040131"}, "start must be a date"),
        ({"end": "2004-02-30"}, "end must be a date"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        make_history(**{"prices": PRICES, "benchmark": "M"} | changes)


def test_help_loads_no_heavy_library_and_every_public_name_exists(tmp_path):
    code = """
import sys, rsbench_agents.cli
rsbench_agents.cli.main(["calibrate", "--help"])
assert not {"pandas", "yfinance", "torch", "matplotlib"} & set(sys.modules)
from rsbench_gym import *
assert read_table and read_prices and "yfinance" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr


BILL = pd.Series(np.where(np.arange(len(RETURNS)) < 90, 0.01, 0.4), RETURNS.index, name="RF")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"returns": 1 + RETURNS}, "'A' in returns would gain in every period.*subtract 1"),
        ({"risk_free_returns": BILL - 0.01}, "'RF' often earns 468% a year"),
        ({"risk_free_rate": 12 * BILL}, "'RF' often earns 480% a year"),
        ({"benchmark": RETURNS["M"].rename("Mkt-RF")}, "'Mkt-RF' is named like.*set excess"),
    ],
)
def test_numbers_in_other_units_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        make_history(**{"returns": RETURNS, "benchmark": "M"} | changes)


def test_an_unadjusted_split_is_pointed_out():
    prices = PRICES.copy()
    assert not said(make_history(prices=prices, benchmark="M"), "jump")
    prices.loc["2004-06-30":, "B"] *= prices["B"]["2004-05-31"] / prices["B"]["2004-06-30"] / 2
    assert said(make_history(prices=prices, benchmark="M"), "-50% for 'B' on 2004-06-30")
    assert said(make_history(returns=prices.pct_change(), benchmark="M"), "-50% for 'B'")


def test_a_monthly_factor_without_a_lag_is_pointed_out():
    factors = walk(months(133), ["cpi", "yield"])
    history = make_history(prices=PRICES, benchmark="M", factors=factors, lag={"yield": "1 day"})
    assert said(history, "No publication lag is applied to 'cpi':")


@pytest.mark.parametrize("spell", [str, lambda day: pd.Timestamp(str(day))], ids=["text", "stamps"])
def test_offsets_that_change_with_daylight_saving_keep_the_local_day(spell):
    days = pd.Index(map(spell, PRICES.index.tz_localize("Europe/Berlin")), dtype=object)
    history = make_history(prices=PRICES.set_axis(days), benchmark="M")
    assert list(history.dates[1:]) == list(TRADED.index)


@pytest.mark.parametrize(
    "weights",
    [
        [0.33333] * 3,
        [0.33] * 3,
        [0.08] * 12,
        [0.1666] * 6,
        [0.417, 0.292, 0.292],
        [0.46, 0.31, 0.24],
        [1.333, -0.167, -0.167],
        np.float32([0.57, 0.29, 0.15]),
    ],
)
def test_rounded_benchmark_weights_are_scaled_to_add_up_to_one(weights):
    prices = walk(months(50), range(len(weights)))
    history = make_history(prices=prices, benchmark=dict(zip(prices, weights, strict=True)))
    exact = np.array(weights, dtype=float) / np.sum(weights, dtype=float)
    assert_allclose(history.benchmark_returns, history.asset_returns @ exact, atol=1e-15)
    assert (history.benchmark == "mix") == (len(set(weights)) == 1)


@pytest.mark.parametrize(
    "weights",
    [[], [0.0], [0.99], [0.6, 0.3], [0.6, 0.39], [0.3] * 3, [0.333, 0.333, 0.33], [0.05] * 19],
)
def test_weights_that_rounding_does_not_explain_are_refused(weights):
    prices = walk(months(50), range(19))
    with pytest.raises(InputError, match="add up to"):
        make_history(prices=prices, benchmark=dict(zip(prices, weights, strict=False)))


def test_a_flag_a_recipe_and_a_label_take_rounded_weights_too(tmp_path):
    PRICES.to_csv(tmp_path / "p.csv", index_label="date")
    (tmp_path / "r.toml").write_text(
        "format = 1\nbenchmark.weights = {A = 0.67, B = 0.17, cash = 0.17}\n"
        'sources.p.file = "p.csv"'
    )
    flags = PriceFiles(prices=(tmp_path / "p.csv",), benchmark="A=0.67,B=0.17,cash=0.17").history()
    labelled = replace(flags, benchmark={"A": 0.67, "B": 0.17, "cash": 0.17})
    for history in (flags, labelled, load_history(tmp_path / "r.toml")):
        assert history.benchmark == pytest.approx({"A": 67 / 101, "B": 17 / 101, "cash": 17 / 101})
