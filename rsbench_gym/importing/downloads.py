"""The file that holds downloaded prices: a CSV table under one line that says what it is."""

import re
import zoneinfo
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from .. import files
from ..checks import InputError
from ..writing import new_file
from .stamps import CLOCKS, Clock, Stamps

FORMAT = 1
MARK = "# rsbench-gym download"
# It ends the first line, and is followed by TICKER:ZONE for each ticker. Not every file has it.
ZONES = " Time zones: "


def write_download(prices: pd.DataFrame, about: str, zones: Mapping[str, str], path: Path) -> None:
    """Write prices, whose column names are checked tickers, and a sentence about them."""
    table = prices.to_csv(index_label="date", lineterminator="\n")
    about += ZONES + " ".join(f"{ticker}:{zone}" for ticker, zone in zones.items())
    with new_file(path) as file:
        file.write(f"{MARK} format {FORMAT}: {about}\n{table}".encode())


def is_download(path: Path) -> bool:
    """Return whether `write_download` wrote a file."""
    try:
        with path.open("rb") as file:
            return file.read(len(MARK)) == MARK.encode()
    except (OSError, ValueError):
        return False


def read_download(path: Path) -> pd.DataFrame:
    """Return the prices exactly. Tickers such as OPEN and LOW are only names here."""
    try:
        with path.open(encoding="utf-8") as file:
            heading = re.match(rf"{MARK} format (\d+): ", file.readline())
            files.check_format({"format": int(heading[1])} if heading else {}, FORMAT)
            prices = pd.read_csv(file, index_col=0, dtype=object).astype("float64")
        prices.index = pd.to_datetime(prices.index, format="%Y-%m-%d")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError:
        raise InputError(f"{path} has been changed or damaged: fetch it again") from None
    return with_first_line(prices, path)


def with_first_line(prices: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Give a frame what a download's first line says: a note, and when its markets close."""
    if not is_download(path):
        return prices
    with path.open(encoding="utf-8", errors="replace") as file:
        about, _, listing = file.readline().partition(": ")[2].partition(ZONES)
    prices.attrs["notes"] = [about.strip().rstrip(","), *prices.attrs.get("notes", ())]
    # Not by prices[ticker], which pandas 2 would keep, with the attrs as they are now.
    present, known, clocks = prices.notna(), zoneinfo.available_timezones(), {}
    for ticker, zone in re.findall(r"(\S+):([-+\w/]+)", listing):
        if ticker in prices and zone in known and len(days := prices.index[present[ticker]]):
            seasons = pd.date_range(end=days[-1], periods=4, freq="QS").tz_localize("UTC")
            offset = Stamps.of(seasons.tz_convert(zone)).offsets.min()
            clocks[ticker] = tuple(Clock.local(float(offset), days.to_numpy("datetime64[D]")))
    prices.attrs |= {CLOCKS: clocks} if clocks else {}
    return prices
