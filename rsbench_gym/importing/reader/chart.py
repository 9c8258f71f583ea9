"""The body of a reply from Yahoo's chart service, saved as a JSON file."""

import json

import pandas as pd

from ...checks import InputError
from . import limits
from .damage import refusing
from .grid import Grid, from_rows

_NO_PRICE = (None, "Infinity", "-Infinity")


@refusing("the only JSON that can be read is a whole Yahoo chart reply with bars: save it as CSV")
def chart_grid(content: bytes) -> Grid:
    """Return the bars as a long table, dated in the exchange's own time zone."""
    limits.check("cells", content.count(b","))
    chart = json.loads(content)["chart"]
    if chart.get("error"):
        raise InputError(f"Yahoo replied with an error ({chart['error']!r:.120}): fetch it again")
    (result,) = chart["result"]
    about, indicators = result["meta"], result["indicators"]
    times = pd.to_datetime(result["timestamp"], unit="s", utc=True)
    days = times.tz_convert(about["exchangeTimezoneName"]).strftime("%Y-%m-%d")
    quote = indicators["quote"][0]
    columns = {"Date": list(days), "Ticker": [about["symbol"]] * len(days)}
    for field in ("Open", "High", "Low", "Close", "Volume"):
        if field.lower() in quote:
            columns[field] = quote[field.lower()]
    if "adjclose" in indicators:
        columns["Adj Close"] = indicators["adjclose"][0]["adjclose"]
    bars = zip(*columns.values(), strict=True)
    rows = [list(columns), *(["" if cell in _NO_PRICE else cell for cell in bar] for bar in bars)]
    return from_rows(enumerate(rows))
