"""What some vendors leave unsaid, or write beside the numbers in a column."""

import re

import numpy as np

from ...arrays import Array, Mask
from ..words import plain
from .grid import Grid, Text, matches

# CRSP's fields. A minus sign marks a price as the midpoint of bid and ask, and 0 as missing.
_SIGNED_PRICES = ("prc", "altprc", "openprc", "dlprc", "bidlo", "askhi")
_RETURNS = ("ret", "retx", "dlret", "dlretx")
_NO_RETURN = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
_COMPUSTAT_PRICES = ("prccd", "prccm", "prcod", "prchd", "prcld")
_CLEAR_JUMP = 0.05
# By name, the prices that each cumulative factor adjusts, and the power that it is raised to.
_FACTORS = {
    "cfacpr": (_SIGNED_PRICES, -1),
    "dlycumfacpr": (("dlyprc", "dlyclose", "dlyopen", "dlyhigh", "dlylow"), -1),
    "mthcumfacpr": (("mthprc",), -1),
    "ajexdi": (_COMPUSTAT_PRICES, -1),
    "ajexq": (("prccq",), -1),
    "ajexm": (_COMPUSTAT_PRICES, -1),
    "adjfactor": (("close", "open", "high", "low"), 1),
}
# Binance's candles: the first instant, five numbers, the last instant, and more.
_CANDLE = re.compile(r"\d{10,13}000(,[\d.eE+-]+){5},\d{10,13}999(,[\d.eE+-]*){0,5}")
_CANDLE_FIELDS = (
    *("open_time", "open", "high", "low", "close", "volume", "close_time", "quote_volume"),
    *("count", "taker_buy_volume", "taker_buy_quote_volume", "ignore"),
)


def with_header(grid: Grid) -> Grid:
    """Put the names over Binance's candles, which come without."""
    first = grid.row(0) if len(grid) else []
    return grid.under(_CANDLE_FIELDS[: len(first)]) if _CANDLE.fullmatch(",".join(first)) else grid


def letter_codes(field: str, cells: Text, names: set[str]) -> Mask:
    """Return the cells in which a letter says why CRSP has no number, as `C` or `.C` does."""
    if plain(field) in _RETURNS or "permno" in names:
        return matches(cells, r"\.?[A-Z]")
    return np.zeros(len(cells), dtype=bool)


def return_codes(field: str, values: Array) -> Mask:
    """Return where a number says the same. Among percentages it would be a real loss."""
    coded = np.isin(values, _NO_RETURN) & (plain(field) in _RETURNS)
    return coded & ~(values[~coded] < -1).any()


def is_signed(field: str) -> bool:
    """Say whether a price's sign is a flag, so that only its size counts."""
    return plain(field) in _SIGNED_PRICES


def needs_adjusting(prices: Array, factors: Array) -> bool:
    """Say whether to multiply one asset's prices by factors: not if that would make them jump."""
    with np.errstate(all="ignore"):
        moves, steps = np.diff(np.log(prices)), np.diff(np.log(factors))
    before, after = (np.nansum(each[np.abs(steps) > 0] ** 2) for each in (moves, moves + steps))
    return bool(np.isfinite(factors).any() and after <= 2 * before + _CLEAR_JUMP**2)


def factor_power(price: str, field: str, names: set[str]) -> int:
    """Return the power of a field that adjusts a price, or 0 if it does not.

    Other vendors have a field of Tushare's name that holds one day's event, not their product.
    """
    prices, power = _FACTORS.get(plain(field), ((), 0))
    is_cumulative = plain(field) != "adjfactor" or "tscode" in names
    return power if plain(price) in prices and is_cumulative else 0
