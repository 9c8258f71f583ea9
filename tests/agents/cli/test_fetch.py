import re

import pytest
from numpy.testing import assert_allclose

from rsbench_agents.cli import main
from rsbench_gym import load_history
from rsbench_gym.history.datasets import load_recipe
from tests.rsbench_gym.importing.fake_yahoo import chart, yahoo  # noqa: F401
from tests.rsbench_gym.importing.samples import months, row, walk, weekdays

# A reader would take the first two for the fields of one asset.
PRICES = walk(weekdays("2000-12-29"), ["OPEN", "LOW", "SPY"])


@pytest.fixture(autouse=True)
def session(yahoo, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    yahoo.charts = {ticker: chart(closes) for ticker, closes in PRICES.items()}
    return yahoo


@pytest.mark.parametrize(
    ("flags", "assets", "weights"),
    [
        ("open low --benchmark spy", ["OPEN", "LOW"], [0, 0, 1]),
        ("SPY LOW --benchmark SPY", ["SPY", "LOW"], [0, 0, 1]),
        ("OPEN LOW --benchmark mix", ["OPEN", "LOW"], [0.5, 0.5, 0]),
    ],
)
def test_later_runs_are_offline(session, capsys, flags, assets, weights):
    assert main(["fetch", *flags.split()]) == 0
    assert "rsbench train --dataset prices.toml" in capsys.readouterr().out
    session.asked.clear()
    history, returns = load_history("prices.toml"), PRICES.pct_change().iloc[-1]
    assert history.asset_names == tuple(assets)
    assert_allclose(history.asset_returns[-1], returns[assets])
    assert_allclose(history.benchmark_returns[-1], returns @ weights)
    assert main(["calibrate", "--prices", "prices.csv", "--benchmark", "LOW"]) == 0
    assert main(["fetch", "--dataset", "prices.toml"]) == 0
    assert not session.asked


def test_the_sector_recipe_works_from_any_folder(session, tmp_path):
    (download,) = load_recipe("sector-etfs").downloads
    # Only some weekdays, to keep the replies small.
    days = weekdays("2024-12-31", start="1998-12-22")
    prices = walk(days[(days.day % 7 < 3) | (days.day > 25)], download.tickers)
    prices["^IRX"] = 2.4
    session.charts = {ticker: chart(closes) for ticker, closes in prices.items()}
    assert main(["fetch", "--dataset", "sector-etfs"]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["sector-etfs.csv"]
    history = load_history("sector-etfs")
    assert list(history.dates[1:]) == list(months(300).to_numpy("datetime64[D]"))
    expected = prices.loc["2010-04-30"] / prices.loc["2010-03-31"] - 1
    assert_allclose(history.asset_returns[row(history, "2010-04-30")], expected[:9])
    assert_allclose(history.risk_free_returns[1:], 0.002)


def test_prices_too_few_for_a_history_are_kept(capsys, tmp_path):
    assert main(["fetch", "LOW", "--benchmark", "SPY", "--end", "2000-04"]) == 1
    assert re.search("prices are saved.*too little history", capsys.readouterr().err)
    assert (tmp_path / "prices.csv").read_text().splitlines()[-1].startswith("2000-04-28")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("LOW", "give tickers and a benchmark"),
        ("LOW NOPE --benchmark SPY", "no prices for 'NOPE'"),
        ("LOW --benchmark SPY --out mine.csv", "mine.toml already exists"),
        ("LOW --benchmark SPY --out folder", "ends in .csv"),
        ("LOW --dataset sector-etfs", "give it alone"),
        ("--dataset french-goyal-welch", "names no tickers"),
        ("--dataset us-industries", "names no tickers"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(flags, message, capsys, tmp_path):
    (tmp_path / "mine.toml").write_text("mine")
    assert main(["fetch", *flags.split()]) == 1
    assert re.fullmatch(f"error: .*{message}.*\n", capsys.readouterr().err)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
