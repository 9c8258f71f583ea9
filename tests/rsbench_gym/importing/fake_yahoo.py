"""A session that answers as Yahoo does, and a fixture that lets yfinance use no other."""

import json
from urllib.parse import unquote, urlsplit

import curl_cffi
import pandas as pd
import pytest
import yfinance
from curl_cffi import requests

from rsbench_gym.importing import yahoo as downloader

NOT_FOUND = {"chart": {"result": None, "error": {"code": "Not Found", "description": "No data"}}}


def chart(closes, zone="America/New_York", currency="USD"):
    """A reply in which the plain close is 1 above the adjusted one."""
    opens = (closes.index + pd.Timedelta(hours=9.5)).tz_localize(zone)
    plain = (closes + 1).tolist()
    quote = dict.fromkeys(["open", "high", "low", "close"], plain) | {"volume": [9] * len(plain)}
    meta = {"currency": currency, "instrumentType": "ETF", "exchangeTimezoneName": zone}
    result = {
        "meta": meta | {"validRanges": ["1d", "max"], "priceHint": 2},
        "timestamp": [int(time.timestamp()) for time in opens],
        "indicators": {"quote": [quote], "adjclose": [{"adjclose": closes.tolist()}]},
    }
    return {"chart": {"result": [result], "error": None}}


class FakeYahoo(requests.Session):
    """`charts` holds the replies by ticker, and `faults` a status or an exception by ticker."""

    def __init__(self):
        super().__init__()
        self.charts, self.faults, self.asked, self.waits = {}, {}, [], []
        self.quote_status = 200
        self.on_wait = lambda: None

    def request(self, method, url, params=None, **_):
        path = unquote(urlsplit(url).path)
        status, body = 200, "crumb" if path.endswith("getcrumb") else ""
        if path.startswith("/v8/finance/chart/"):
            ticker = path.rpartition("/")[2]
            self.asked.append((ticker, params))
            status, body = self._chart(ticker)
        elif path.startswith("/v7/finance/quote"):
            status, body = self.quote_status, json.dumps({"quoteResponse": {"result": []}})
        response = requests.Response()
        response.url, response.status_code, response.content = url, status, body.encode()
        response.ok = status < 400
        return response

    def sleep(self, seconds):
        self.waits.append(seconds)
        self.on_wait()

    def _chart(self, ticker):
        fault = self.faults.get(ticker)
        if isinstance(fault, Exception):
            raise fault
        if isinstance(fault, tuple):
            return fault[0], json.dumps({"chart": {"result": None, "error": fault[1]}})
        if fault is not None:
            return fault, "<html>Sorry</html>"
        return 200 if ticker in self.charts else 404, json.dumps(self.charts.get(ticker, NOT_FOUND))


@pytest.fixture
def yahoo(monkeypatch, tmp_path_factory):
    def no_network(*_, **__):
        pytest.fail("a real session was used")

    fake, real_ticker = FakeYahoo(), yfinance.Ticker
    monkeypatch.setattr(curl_cffi.Curl, "perform", no_network)
    monkeypatch.setattr("socket.socket.connect", no_network)
    # The command line has no flag for a session.
    monkeypatch.setattr(
        yfinance, "Ticker", lambda name, session: real_ticker(name, session or fake)
    )
    monkeypatch.setattr(downloader, "time", fake)
    # yfinance keeps its session, its caches and a count of failures for the whole process.
    monkeypatch.setattr(yfinance.data.SingletonMeta, "_instances", {})
    monkeypatch.setattr(yfinance.base, "_tz_info_fetch_ctr", 0)
    monkeypatch.setattr(yfinance.cache._TzCacheManager, "_tz_cache", None)
    monkeypatch.setattr(yfinance.cache._CookieCacheManager, "_Cookie_cache", None)
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))
    return fake
