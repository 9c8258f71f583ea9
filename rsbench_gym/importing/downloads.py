"""The file that holds downloaded prices: a CSV table under one line that says what it is."""

import re
from pathlib import Path

import pandas as pd

from .. import files
from ..checks import InputError
from ..writing import new_file

FORMAT = 1
MARK = "# rsbench-gym download"


def write_download(prices: pd.DataFrame, about: str, path: Path) -> None:
    """Write prices, whose column names are checked tickers, and a sentence about them."""
    table = prices.to_csv(index_label="date", lineterminator="\n")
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
            heading = re.match(rf"{MARK} format (\d+): ([^,\n]*)", file.readline())
            files.check_format({"format": int(heading[1])} if heading else {}, FORMAT)
            prices = pd.read_csv(file, index_col=0, dtype=object).astype("float64")
        prices.index = pd.to_datetime(prices.index, format="%Y-%m-%d")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError:
        raise InputError(f"{path} has been changed or damaged: fetch it again") from None
    prices.attrs = {"notes": [heading[2]] if heading else []}
    return prices
