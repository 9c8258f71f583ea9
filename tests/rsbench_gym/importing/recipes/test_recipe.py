import zipfile

import gymnasium as gym
import numpy as np
import pytest
import tomli_w
from numpy.testing import assert_allclose

from rsbench_gym import InputError, load_history
from tests.helpers import HISTORICAL
from tests.rsbench_gym.importing.samples import (
    REAL_FILES,
    months,
    needs_real_files,
    row,
    said,
    walk,
)

PRICES, MACRO = walk(months()), walk(months(), ["x", "y"], seed=1)
RETURNS = PRICES.pct_change().dropna()
DATE = "2004-06-30"
X, Y = MACRO[:DATE].to_numpy().T
BASE = {
    "format": 1,
    "benchmark": "M",
    "sources": {name: {"file": f"{name}.csv"} for name in ("prices", "macro", "french")},
    "assets": {"source": "prices"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recipes")
    PRICES.to_csv(folder / "prices.csv", index_label="date")
    MACRO.to_period().to_timestamp().to_csv(folder / "macro.csv", index_label="DATE")
    french = (100 * RETURNS - 0.25).assign(RF=0.25, yearly=3.0)
    french.to_csv(folder / "french.csv", date_format="%Y%m", sep=";", decimal=",")
    (100 * RETURNS).map("{:.10f}%".format).to_csv(folder / "signs.csv", index_label="date")
    return folder


def write(folder, **changes):
    content = {key: value for key, value in (BASE | changes).items() if value is not None}
    (folder / "my-market.toml").write_text(tomli_w.dumps(content))
    return folder / "my-market.toml"


def factor(**keys):
    return {"factors": {"f": {"source": "macro"} | keys}}


def test_an_environment_takes_a_recipes_path(folder):
    path = write(folder, test_start="2008-01-01")
    assert load_history(path).name == load_history(str(path)).name == "my-market"
    env = gym.make(HISTORICAL, dataset=path, split="test", exploration_cov=0)
    env.reset(seed=0)
    a, _, market = np.log1p(RETURNS.loc["2008-01-31"])
    assert env.step(np.array([1.0, 0.0]))[4]["log_excess_return"] == pytest.approx(a - market)


@pytest.mark.parametrize(
    "cash", [{"column": "RF", "units": "percent"}, {"column": "yearly", "units": "annual-percent"}]
)
def test_percentages_in_excess_of_cash(folder, cash):
    assets = {"source": "french", "columns": ["B", "A"], "units": "percent", "excess": True}
    history = load_history(write(folder, assets=assets, risk_free={"source": "french"} | cash))
    now = row(history, DATE)
    assert_allclose(history.asset_returns[now], RETURNS.loc[DATE, ["B", "A"]])
    assert history.benchmark_returns[now] == pytest.approx(RETURNS.loc[DATE, "M"])
    assert history.risk_free_returns[now] == pytest.approx(0.0025)


@pytest.mark.parametrize("units", ["return", "percent"])
def test_a_percent_sign_counts_once(folder, units):
    path = write(folder, sources={"only": {"file": "signs.csv"}}, assets={"units": units})
    history = load_history(path)
    assert_allclose(history.asset_returns[row(history, DATE)], RETURNS.loc[DATE, ["A", "B"]])


def test_assets_of_several_files_and_a_fixed_mix(folder):
    assets = [{"source": "prices", "columns": ["M"]}, {"source": "macro", "columns": "x"}]
    mix = {"weights": {"M": 0.6, "x": 0.4}}
    history = load_history(write(folder, assets=assets, benchmark=mix))
    expected = 0.6 * RETURNS.loc[DATE, "M"] + 0.4 * (X[-1] / X[-2] - 1)
    assert history.benchmark_returns[row(history, DATE)] == pytest.approx(expected)
    assert said(history, "60% 'M', 40% 'x'")


def test_a_listed_benchmark_stays_an_asset(folder):
    history = load_history(write(folder, assets={"source": "prices", "columns": ["A", "M"]}))
    assert history.asset_names == ("A", "M")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"column": "x"}, X[-1]),
        ({"column": "x", "lag": "1 quarter"}, X[-4]),
        ({"column": "x", "lag": "1 day"}, X[-2]),
        ({"column": "x", "units": "percent"}, X[-1] / 100),
        ({"column": "x", "transform": "log"}, np.log(X[-1])),
        ({"column": "x", "transform": "change"}, X[-1] - X[-2]),
        ({"column": "x", "transform": ["log", "change"], "window": 12}, np.log(X[-1] / X[-13])),
        ({"columns": ["x", "y"], "transform": "spread"}, X[-1] - Y[-1]),
        (
            {"columns": ["x", "y"], "transform": "ratio", "lag": ["2 months", "0 days"]},
            X[-3] / Y[-1],
        ),
        (
            {"columns": ["x", "A"], "source": ["macro", "prices"], "transform": "spread"},
            X[-1] - PRICES.loc[DATE, "A"],
        ),
        (
            {"column": "x", "transform": "trailing-return", "window": 3, "lag": "10 days"},
            X[-2] / X[-5] - 1,
        ),
        (
            {"column": "x", "transform": "trailing-volatility", "window": 6},
            np.diff(np.log(X[-7:])).std(ddof=1) * 12**0.5,
        ),
    ],
)
def test_each_transform_and_lag(folder, keys, expected):
    history = load_history(write(folder, **factor(**keys)))
    assert history.factors[row(history, DATE), 0] == pytest.approx(expected, rel=1e-10)


def test_an_empty_table_of_factors_means_none(folder):
    assert load_history(write(folder, factors={})).factor_names == ()


def test_a_readers_option_is_passed_on(folder):
    PRICES[:100].to_period().to_timestamp().to_csv(folder / "own.csv", date_format="%d/%m/%Y")
    source = {"file": "own.csv", "day_first": True, "dated": "end", "price_column": "B"}
    history = load_history(write(folder, sources={"prices": source}, benchmark="cash"))
    assert history.asset_returns[row(history, "2004-06-01")] == pytest.approx(RETURNS.B[DATE])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": None}, "missing key 'format'"),
        ({"format": 2}, "format 2 is newer"),
        ({"benchmark": None}, "missing key 'benchmark'"),
        ({"benchmark": 1.5}, "unknown benchmark 1.5"),
        ({"benchmark": {"source": "macro"}}, "set column to one of 'x', 'y'"),
        ({"frequncy": "daily"}, "unknown key 'frequncy'"),
        ({"sources": "prices.csv"}, "sources must be a table"),
        ({"sources": {"prices": {"file": "gone.csv"}}}, "gone.csv"),
        ({"sources": {"prices": {"file": 3}}}, "source 'prices': file must be text"),
        ({"sources": {"prices": {"file": "prices.csv", "dated": "mid"}}}, "unknown dated 'mid'"),
        ({"sources": {"prices": {"file": "y.csv", "tickers": ["A"]}}}, "rsbench fetch --dataset"),
        ({"sources": {"prices": {"file": "prices.csv", "tickers": ["Z"]}}}, "fetch it again"),
        ({"sources": {"prices": {"file": "signs.csv"}}}, "percent"),
        ({"assets": {}}, "assets: missing key 'source'"),
        ({"assets": {"source": "prices", "columns": ["Z"]}}, "no column 'Z': choose from 'A'"),
        ({"assets": {"source": "prices", "columns": ["A", "A"]}}, "repeats 'A'"),
        ({"assets": {"source": "prices", "excess": "no"}}, "excess must be true or false"),
        ({"assets": {"source": "french", "units": "return"}}, "set units to 'percent'"),
        ({"risk_free": {"source": "french", "column": "RF"}}, "risk_free: missing key 'units'"),
        (
            {
                "assets": {"source": "french", "columns": "A", "units": "percent", "excess": True},
                "benchmark": {"source": "prices", "column": "M"},
            },
            "give the risk-free rate",
        ),
        (factor(column="x", transform="x ** 2"), "factor 'f': unknown transform"),
        (factor(column="x - y"), "no column 'x - y'"),
        (factor(column="x", transform="ratio"), "takes two columns, got 1"),
        (factor(column="x", transform=["log", "spread"]), "'spread' must come first"),
        (factor(column="x", window=3), "window is for"),
        (factor(column="x", transform="change", window=-1), "window must be at least 1"),
        (factor(column="x", lag=["1 day"] * 2), "lag must be one value"),
        (factor(column="x", transform=["change", "log"]), "'f' is undefined on 2000-"),
        (factor(transform="trailing-return"), "missing key 'column'"),
    ],
)
def test_a_bad_recipe_is_refused(folder, changes, message):
    with pytest.raises(InputError, match=f"recipe .*my-market.toml: .*{message}"):
        load_history(write(folder, **changes))


def test_a_price_file_is_not_a_recipe(folder):
    with pytest.raises(InputError, match="goes to --prices"):
        load_history(folder / "prices.csv")


def test_a_bundled_recipe_looks_in_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"french-goyal-welch: assets: 10_Industry_Portfolios_CSV"):
        load_history("french-goyal-welch")


@needs_real_files
def test_french_industries_with_the_predictors_of_goyal_and_welch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "10_Industry_Portfolios_CSV.zip").symlink_to(
        REAL_FILES / "french_10industry_CSV.zip"
    )
    (tmp_path / "PredictorData2023.xlsx").symlink_to(REAL_FILES / "gw_PredictorData2023.xlsx")
    history = load_history("french-goyal-welch")
    assert list(history.dates[[1, -1]].astype(str)) == ["1952-06-30", "2023-12-31"]
    assert history.asset_returns.mean(axis=1).argmin() == row(history, "1987-10-31")
    assert history.benchmark_returns[-1] == pytest.approx(0.045298)
    assert_allclose(history.factors[-1], [np.log(69.313136 / 4769.83), 0.0524, -0.0122, 0.009])


@needs_real_files
def test_frenchs_own_downloads_are_enough_for_a_history(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "10_Industry_Portfolios_CSV.zip").symlink_to(
        REAL_FILES / "french_10industry_CSV.zip"
    )
    with zipfile.ZipFile("F-F_Research_Data_Factors_CSV.zip", "w") as archive:
        archive.write(REAL_FILES / "french_factors_202412.CSV", "F-F_Research_Data_Factors.CSV")
    history = load_history("french-industries")
    assert list(history.dates[[1, -1]].astype(str)) == ["1950-01-31", "2024-12-31"]
    crash = row(history, "1987-10-31")
    assert history.benchmark_returns[crash] == pytest.approx(-0.2324 + 0.0060)
    assert [history.risk_free_returns[crash], history.factors[crash, 0]] == pytest.approx(
        [0.006] * 2
    )
