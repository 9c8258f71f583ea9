import json

import numpy as np
import pandas as pd
import pytest
import yfinance
from curl_cffi.requests.exceptions import DNSError
from numpy.testing import assert_allclose

from rsbench_gym import InputError, fetch_prices, make_history, read_prices
from rsbench_gym.importing.downloads import read_download
from tests.rsbench_gym.importing.fake_yahoo import chart, yahoo  # noqa: F401
from tests.rsbench_gym.importing.samples import REAL_FILES, needs_real_files, walk, weekdays

PRICES = walk(weekdays("2020-03-31", start="2020-01-02"), ["ZZ", "AA", "^X"])


@pytest.fixture
def session(yahoo):  # noqa: F811
    yahoo.charts = {ticker: chart(closes) for ticker, closes in PRICES.items()}
    return yahoo


def test_adjusted_closes_are_saved_in_the_users_order(session, tmp_path):
    prices = fetch_prices(["zz", "AA", "^X"], tmp_path / "p.csv", session=session)
    assert list(prices) == ["ZZ", "AA", "^X"]
    assert list(prices.index) == list(PRICES.index)
    assert_allclose(prices, PRICES, rtol=1e-15)
    assert_allclose(read_prices(tmp_path / "p.csv"), PRICES, rtol=1e-14)
    assert (tmp_path / "p.csv").read_text().startswith("# rsbench-gym download format 1: ")
    assert session.asked[-1][1]["period1"] < 0  # not yfinance's default of one month
    assert yfinance.config.debug.hide_exceptions


def test_the_end_is_included(session, tmp_path):
    span = {"start": "2020-02-03", "end": "2020-02-28"}
    prices = fetch_prices(["AA"], tmp_path / "p.csv", session=session, **span)
    assert list(prices.index[[0, -1]].astype(str)) == list(span.values())
    stop = pd.Timestamp("2020-02-29", tz="America/New_York")
    assert session.asked[-1][1]["period2"] == stop.timestamp()


def test_a_bar_keeps_its_exchanges_date_and_mixed_currencies_are_noted(session, tmp_path):
    session.charts["NZ"] = chart(PRICES["AA"], "Pacific/Auckland", "NZD")
    prices = fetch_prices(["AA", "NZ"], tmp_path / "p.csv", session=session)
    assert prices["NZ"].equals(prices["AA"])
    assert "NZD and USD" in prices.attrs["notes"][0]
    assert "No currency is converted" in prices.attrs["notes"][0]


def test_the_running_day_is_left_out(session, tmp_path):
    days = pd.date_range(end=pd.Timestamp.now("UTC").date(), periods=5)
    session.charts["NOW"] = chart(pd.Series(1.0, index=days), "UTC")
    assert fetch_prices(["NOW"], tmp_path / "p.csv", session=session).index[-1] == days[-2]


@pytest.mark.parametrize(
    ("zone", "today"), [("Africa/Cairo", "2024-04-26"), ("America/Havana", "2024-11-03")]
)
def test_the_running_day_may_have_no_midnight_or_two(session, tmp_path, monkeypatch, zone, today):
    noon = pd.Timestamp(f"{today} 12:00", tz=zone)
    monkeypatch.setattr(pd.Timestamp, "now", lambda tz=None: noon.tz_convert(tz))
    days = pd.date_range(end=today, periods=4)
    session.charts["NOW"] = chart(pd.Series(1.0, index=days), zone)
    assert list(fetch_prices(["NOW"], tmp_path / "p.csv", session=session).index) == list(days[:3])


def test_an_infinite_close_is_no_price(session, tmp_path):
    [bars] = session.charts["AA"]["chart"]["result"]
    bars["indicators"]["adjclose"][0]["adjclose"][1] = "Infinity"
    prices = fetch_prices(["ZZ", "AA"], tmp_path / "p.csv", session=session)
    assert_allclose(prices["AA"], PRICES["AA"].mask(PRICES.index == PRICES.index[1]), rtol=1e-15)


def test_a_rate_limit_is_waited_out(session, tmp_path):
    session.faults["AA"] = 429
    session.on_wait = lambda: len(session.waits) == 2 and session.faults.clear()
    prices = fetch_prices(["ZZ", "AA"], tmp_path / "p.csv", session=session)
    assert_allclose(prices, PRICES[["ZZ", "AA"]])
    assert session.waits == [2, 8]


@pytest.mark.parametrize("zone_is_cached", [False, True])
@pytest.mark.parametrize(
    ("fault", "message", "waits"),
    [
        (429, "rate limit still held for 'AA' after 4 tries", [2, 8, 30]),
        (DNSError("no such host"), "cannot reach Yahoo for 'AA'.*network", []),
        (503, "service failed with the HTTP status 503 when asked for 'AA'", []),
        (200, "reply for 'AA' cannot be read", []),
        (None, "no prices for 'AA'.*spelling", []),
    ],
)
def test_failures_are_told_apart_and_never_kept(
    session, tmp_path, fault, message, waits, zone_is_cached
):
    if zone_is_cached:
        yfinance.cache.get_tz_cache().store("AA", "America/New_York")
    reply, session.faults["AA"] = session.charts.pop("AA"), fault
    arguments = {"tickers": ["ZZ", "AA"], "path": tmp_path / "p.csv", "end": "2020-03-31"}
    with pytest.raises(InputError, match=message):
        fetch_prices(**arguments, session=session)
    assert session.waits == waits
    assert not list(tmp_path.iterdir())
    session.charts["AA"], session.faults = reply, {}
    assert fetch_prices(**arguments, session=session).shape == (len(PRICES), 2)


@pytest.mark.parametrize("status", [401, 404])
def test_a_refused_quote_for_an_unknown_ticker_is_no_network_fault(session, tmp_path, status):
    session.quote_status = status
    with pytest.raises(InputError, match="no prices for 'NOPE'"):
        fetch_prices(["NOPE"], tmp_path / "p.csv", session=session)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tickers": "AA"}, "must be a list"),
        ({"tickers": ["AA", "aa"]}, "repeats 'AA'"),
        ({"tickers": ["=1+1"]}, "not a ticker"),
        ({"tickers": ["AA,ZZ"]}, "not a ticker"),
        ({"tickers": ["US0378331005"]}, "an ISIN"),
        ({"tickers": [f"T{i}" for i in range(3000)]}, "can have 2,000 assets"),
        ({"start": "1/2/2020"}, "start must be a date"),
        ({"start": "2021", "end": "2020"}, "after end"),
        ({"path": "mine.csv"}, "already exists"),
        ({"path": "nowhere/p.csv"}, "cannot write"),
    ],
)
def test_a_bad_request_is_never_sent(session, tmp_path, monkeypatch, changes, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").write_text("mine")
    with pytest.raises(InputError, match=message):
        fetch_prices(**{"tickers": ["AA"], "path": "p.csv"} | changes, session=session)
    assert not session.asked
    assert (tmp_path / "mine.csv").read_text() == "mine"


def test_dates_without_prices_are_refused(session, tmp_path):
    with pytest.raises(InputError, match="no prices for 'AA' from 2021-01-01 to 2021-12-31"):
        fetch_prices(["AA"], tmp_path / "p.csv", start="2021", end="2021", session=session)


@pytest.mark.parametrize("status", [200, 400, 401, 403, 500, 503])
def test_an_error_of_the_service_is_not_blamed_on_the_ticker(session, tmp_path, status):
    session.faults["AA"] = status, {"code": "Sorry", "description": "Sorry"}
    with pytest.raises(InputError, match=f"service failed with the HTTP status {status}"):
        fetch_prices(["AA"], tmp_path / "p.csv", session=session)


def test_closes_that_are_not_adjusted_are_named(session, tmp_path):
    del session.charts["AA"]["chart"]["result"][0]["indicators"]["adjclose"]
    (note,) = fetch_prices(["ZZ", "AA"], tmp_path / "p.csv", session=session).attrs["notes"]
    assert note.startswith("Daily closes")
    assert note.endswith("Yahoo has not adjusted those of AA for dividends.")
    assert note in read_prices(tmp_path / "p.csv").attrs["notes"]


@pytest.mark.parametrize(
    ("zone", "days_late"), [("Asia/Tokyo", 0), ("America/Chicago", 0), ("Pacific/Honolulu", 1)]
)
def test_a_factor_is_seen_only_once_its_exchange_has_closed(session, tmp_path, zone, days_late):
    session.charts["^X"] = chart(PRICES["^X"], zone)
    fetched = fetch_prices(["AA", "^X"], tmp_path / "p.csv", session=session)
    for prices in (fetched, read_prices(tmp_path / "p.csv")):
        history = make_history(prices=prices["AA"], factors=prices["^X"], benchmark="cash")
        assert_allclose(history.factors[:, 0], PRICES["^X"].shift(days_late)[history.dates])


def test_a_newer_download_is_refused(tmp_path):
    (tmp_path / "p.csv").write_text("# rsbench-gym download format 2: x\ndate,A\n2020-01-02,1\n")
    with pytest.raises(InputError, match="format 2 is newer"):
        read_download(tmp_path / "p.csv")


@needs_real_files
def test_real_replies_include_dividends_and_have_no_jump_at_a_split(session, tmp_path):
    for ticker, name in {"NVDA": "NVDA_split", "MSFT": "MSFT_dividends"}.items():
        session.charts[ticker] = json.loads((REAL_FILES / f"chart_{name}.json").read_text())
    prices = fetch_prices(["NVDA", "MSFT"], tmp_path / "p.csv", session=session)
    indicators = session.charts["MSFT"]["chart"]["result"][0]["indicators"]
    assert_allclose(prices["MSFT"], indicators["adjclose"][0]["adjclose"])
    assert np.log(prices["NVDA"]).diff().abs().max() < 0.15
