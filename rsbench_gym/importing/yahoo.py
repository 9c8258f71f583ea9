"""Daily adjusted closes from Yahoo Finance, through yfinance."""

import datetime
import logging
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..checks import InputError
from ..history.record import check_size
from ..writing import check_free
from .alignment.periods import DateLike, parse_day
from .downloads import read_download, write_download

# Seconds to wait before each new try after a rate limit.
WAITS = (2, 8, 30)
EARLIEST = "1927-01-01"
# The first character also keeps a spreadsheet from taking a ticker for a formula.
TICKER = re.compile(r"[A-Z0-9^][A-Z0-9.=&_-]{0,31}")


def fetch_prices(
    tickers: Sequence[str],
    path: str | os.PathLike[str],
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
    session: Any = None,
) -> pd.DataFrame:
    """Download daily closing prices from Yahoo Finance to a new CSV file, and return them.

    The closes are adjusted for splits and dividends, and ready for `make_history`. It needs the
    network; later, `read_prices` reads the file without. Nothing is written unless every ticker
    arrives. No currency is converted.

    Parameters
    ----------
    tickers : list of str
        Yahoo's symbols, such as "SPY", "^GSPC" or "SAP.DE".
    path : str or path
        The file to write. An existing one is left alone.
    start, end : date or str
        The first and the last day, inclusive; "2020" and "2020-03" will do. By default all there
        is, from 1927 on. A bar of the exchange's present day is always left out, as it may be
        unfinished.
    session : curl_cffi.requests.Session
        A session for yfinance, which keeps it for the rest of the process.

    Returns
    -------
    DataFrame
        By date, a column for each ticker in the order given, named in upper case. A ticker with no
        price on a date has NaN. `attrs["notes"]` names the currencies, and any ticker that Yahoo
        has not adjusted.

    Raises
    ------
    InputError
        If the file exists, a ticker has no prices on those dates, Yahoo cannot be reached or read,
        or its rate limit outlasts three more tries.

    Examples
    --------
    >>> import rsbench_gym
    >>> prices = rsbench_gym.fetch_prices(["XLE", "SPY"], "funds.csv", start="2020", end="2020")
    >>> list(prices), str(prices.index[-1].date())
    (['XLE', 'SPY'], '2020-12-31')
    """
    symbols, target, today = checked_tickers(tickers), Path(path), datetime.date.today()
    first = parse_day("start", EARLIEST if start is None else start)
    last = min(parse_day("end", end or today, last=True), parse_day("today", today))
    if first > last:
        raise InputError(f"start ({first}) is after end ({last}): swap or move them")
    check_free(target)
    closes, zones, currencies, unadjusted = {}, {}, set(), []
    with _yfinance(session) as (yfinance, replies):
        for symbol in symbols:
            ticker = yfinance.Ticker(symbol, session=session)
            # Its `end` is exclusive.
            bars = _bars(yfinance, ticker, str(first), str(last + 1), replies)
            closes[symbol] = _finished_closes(bars, symbol, str(first), str(last))
            zones[symbol] = str(pd.DatetimeIndex(bars.index).tz)
            if '"adjclose"' not in replies[-1].text:  # yfinance then copies the plain close
                unadjusted.append(symbol)
            currencies.add(re.sub(r"\W", "", str(ticker.history_metadata.get("currency"))))
    about = "Daily" if unadjusted else "Adjusted daily"
    about += f" closes from Yahoo Finance in {' and '.join(sorted(currencies))} as of {today}."
    if unadjusted:
        about += f" Yahoo has not adjusted those of {' '.join(unadjusted)} for dividends."
    if len(currencies) > 1:
        about += " No currency is converted."
    write_download(pd.DataFrame(closes).sort_index(), about, zones, target)
    return read_download(target)


def checked_tickers(tickers: object) -> list[str]:
    """Return distinct symbols in upper case."""
    if isinstance(tickers, str) or not isinstance(tickers, Sequence) or not tickers:
        raise InputError(f"tickers must be a list such as ['XLE', 'SPY'], got {tickers!r:.80}")
    check_size(assets=len(tickers) - 1)
    for ticker in tickers:
        if not isinstance(ticker, str) or not TICKER.fullmatch(ticker.upper()):
            raise InputError(
                f"{ticker!r:.80} is not a ticker: give each on its own, as in SPY ^GSPC SAP.DE"
            )
        if re.fullmatch(r"[A-Z]{2}[A-Z0-9]{9}\d", ticker.upper()):  # yfinance would guess one
            raise InputError(f"{ticker!r} is an ISIN: give the ticker of one of its listings")
    return list(checks.labels("tickers", [t.upper() for t in tickers], len(tickers), "ticker"))


@contextmanager
def _yfinance(session: Any) -> Iterator[tuple[Any, list[Any]]]:
    """Yield yfinance, set to raise where it would log a failure and return an empty table.

    The list collects Yahoo's replies with charts, whose status and content it does not pass on.
    """
    import yfinance  # slow to import, and it changes the warning filters

    data, replies = yfinance.data.YfData(session=session), []
    logger, debug, ask = logging.getLogger("yfinance"), yfinance.config.debug, data.get

    def get(url: str, *arguments: Any, **keywords: Any) -> Any:
        reply = ask(url, *arguments, **keywords)
        if "/chart/" in url:
            replies.append(reply)
        return reply

    hidden, level = debug.hide_exceptions, logger.level
    data.get, debug.hide_exceptions = get, False
    logger.setLevel(level or logging.CRITICAL)
    try:
        yield yfinance, replies
    finally:
        del data.get
        debug.hide_exceptions = hidden
        logger.setLevel(level)


def _bars(yfinance: Any, ticker: Any, start: str, stop: str, replies: list[Any]) -> pd.DataFrame:
    """Return one ticker's bars, or say which of the failures it was."""
    errors, waits, symbol = yfinance.exceptions, list(WAITS), ticker.ticker
    while True:
        yfinance.data.YfData.cache_get.cache_clear()  # it keeps failed replies too
        replies.clear()
        try:
            bars: pd.DataFrame = ticker.history(
                start=start, end=stop, interval="1d", auto_adjust=True, actions=False
            )
        except errors.YFRateLimitError:
            if not waits:
                raise InputError(
                    f"Yahoo's rate limit still held for {symbol!r} after {len(WAITS) + 1} tries, "
                    f"so nothing was saved: wait some minutes and run this again"
                ) from None
            time.sleep(waits.pop(0))
        except Exception as error:
            raise InputError(_failure(errors, error, symbol, replies)) from None
        else:
            return bars


def _failure(errors: Any, error: Exception, symbol: str, replies: list[Any]) -> str:
    if replies and (fault := _fault_of_service(replies[-1])):
        return (
            f"Yahoo's service failed with {fault} when asked for {symbol!r}, so nothing was "
            f"saved: try later, or upgrade yfinance if it goes on"
        )
    # For a ticker without a chart, yfinance asks for a quote, and Yahoo may refuse that too.
    status = getattr(getattr(error, "response", None), "status_code", 0)
    if isinstance(error, errors.YFTickerMissingError) or status in (401, 404):
        return (
            f"Yahoo has no prices for {symbol!r} on those dates, so nothing was saved: check the "
            f"spelling, the exchange's suffix (as in SAP.DE) and the dates"
        )
    cause = f"{type(error).__name__}: {str(error)!r:.120}"
    if isinstance(error, OSError) and not isinstance(error, ValueError) and not status:
        return (
            f"cannot reach Yahoo for {symbol!r} ({cause}), so nothing was saved: check the "
            f"network and any proxy"
        )
    return (
        f"Yahoo's reply for {symbol!r} cannot be read ({cause}), so nothing was saved: try "
        f"later, or upgrade yfinance"
    )


def _fault_of_service(reply: Any) -> str:
    """Return what went wrong, unless it is an unknown ticker or dates that have no prices."""
    try:
        said = " ".join(map(str, reply.json()["chart"]["error"].values()))
    except (AttributeError, LookupError, TypeError, ValueError):
        said = ""
    is_about_data = re.search("not found|no data|data doesn't exist", said, re.IGNORECASE)
    if reply.status_code == 404 or is_about_data or (reply.ok and not said):
        return ""
    return f"the HTTP status {reply.status_code}" + (f" ({said!r:.120})" if said else "")


def _finished_closes(bars: pd.DataFrame, symbol: str, first: str, last: str) -> "pd.Series[float]":
    closes = bars["Close"].astype("float64")
    closes = closes[np.isfinite(closes)]  # Yahoo can send "Infinity"
    if len(closes):
        # Days are compared without their zone, in which some have no midnight.
        times = pd.DatetimeIndex(closes.index)
        days, today = times.tz_localize(None).normalize(), pd.Timestamp.now(times.tz).date()
        closes = closes.set_axis(days)[days < pd.Timestamp(today)].loc[first:last]
    if closes.empty:
        raise InputError(
            f"Yahoo has no prices for {symbol!r} from {first} to {last}, so nothing was saved: "
            f"move start or end, or leave it out"
        )
    return closes
