"""Reads cells as numbers."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Array, Mask
from ...checks import InputError
from ..words import MISSING
from .grid import Text, matches

_SPACE = "[ \xa0\u2009\u202f]"
_CURRENCY = (
    "(?:[A-Z]{0,2}[$]|[€£¥₹₩₽₺₪￥]|USD|EUR|GBP|GBX|GBp|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|KRW|"
    "SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|TRY|RUB|kr[.]?|zł|Kč|Fr[.]|Rs[.]?)"
)
_MINUS = "[-−–]"
_EXPONENTS = {"K": "e3", "k": "e3", "M": "e6", "B": "e9", "T": "e12"}
_MISSING = pa.array(sorted(MISSING), pa.large_string())
_CODES = (-99.99, -999.0, -999.99, -9999.0, -99999.0)


def _pattern(decimal: str) -> str:
    """Return the pattern of a number with a decimal mark, and the signs and units around it."""
    group = "(?:[" + ("," if decimal == "." else ".") + f"'’]|{_SPACE})"
    lakhs = "(?:,[0-9]{2})*" if decimal == "." else ""  # India's groups, as in 12,34,567
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:{group}[0-9]{{3}})+|{lakhs}{group}[0-9]{{3}}))"
    digits = f"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    money = f"(?:{_SPACE}*{_CURRENCY}{_SPACE}*)?"
    amount = f"{digits}(?:[eE][-+]?[0-9]+|{_SPACE}?[KkMBT])?"
    unit = f"(?:{_SPACE}*%|{money})"
    sign = f"(?:[+]|{_MINUS}){_SPACE}?"
    return (
        f"(?:{sign}{money}|{money}(?:{sign})?){amount}{unit}"
        f"|{money}[(]{money}{amount}{unit}[)]{unit}|{money}{digits}{_MINUS}"
    )


_NUMBER = {decimal: _pattern(decimal) for decimal in ".,"}
_ANY_NUMBER = re.compile("|".join(_NUMBER.values()))


class Numbers(NamedTuple):
    """A column as numbers."""

    values: Array  # NaN where a cell is missing or unreadable
    unreadable: Mask
    percent: Mask  # the cells with a % sign


def is_number(text: str) -> bool:
    """Say whether a cell is a number with either decimal mark."""
    return len(text) <= 50 and bool(_ANY_NUMBER.fullmatch(text))


def is_currency(text: str) -> bool:
    """Say whether a cell is the sign or code of a currency."""
    return bool(re.fullmatch(_CURRENCY, text))


def is_missing(cells: Text) -> Mask:
    """Return which cells are empty or hold a mark for a missing value."""
    return np.asarray(pc.is_in(pc.ascii_lower(cells), _MISSING))


def read_numbers(cells: Text, typed: Mask, decimal: str) -> Numbers:
    """Read a column. The `typed` cells were stored as numbers, so they have a decimal point."""
    missing = is_missing(cells)
    values, percent = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=bool)
    present = ~missing
    try:  # most columns are plain, and need no patterns
        if decimal == "." or typed[present].all():
            values[present] = _floats(cells.filter(present))
            return Numbers(values, present & ~np.isfinite(values), percent)
    except pa.ArrowInvalid:
        pass
    values[present & typed] = _floats(cells.filter(present & typed))
    simple = present & ~typed & matches(cells, f"-?[0-9]+(?:[{decimal}][0-9]+)?")
    values[simple] = _floats(pc.replace_substring(cells.filter(simple), ",", "."))
    dressed = present & ~typed & ~simple
    dressed[dressed] = matches(cells.filter(dressed), _NUMBER[decimal])
    if dressed.any():
        values[dressed] = _undressed(cells.filter(dressed), decimal)
        percent[dressed] = np.asarray(pc.match_substring(cells.filter(dressed), "%"))
    return Numbers(values, present & ~np.isfinite(values), percent)


def _floats(cells: Text) -> Array:
    return np.asarray(cells.cast(pa.float64()))


def _undressed(cells: Text, decimal: str) -> Array:
    """Return the values of valid numbers that have signs, units or thousands marks."""
    negative = matches(cells, f"[^0-9]*(?:{_MINUS}|[(]).*|.*{_MINUS}")
    cells = pc.replace_substring_regex(cells, _CURRENCY, "")
    cells = pc.replace_substring_regex(cells, f"^[^0-9{decimal}]+|[^0-9KkMBT]+$", "")
    cells = pc.replace_substring_regex(cells, f"[^-0-9eEKkMBT{decimal}]", "")
    for old, new in {",": ".", **_EXPONENTS}.items():
        cells = pc.replace_substring(cells, old, new)
    return np.where(negative, -1.0, 1.0) * _floats(cells)


def find_decimal(
    samples: Iterable[Iterable[tuple[Text, Callable[[int], str]]]], separator: str, notes: list[str]
) -> str:
    """Return the file's decimal mark, from the first sample of its columns that shows it.

    Each column comes with a function that cites a cell by its position.
    """
    unclear = {}
    for columns in samples:
        votes = dict.fromkeys(".,", 0)
        for cells, cite in columns:
            point, comma = (matches(cells, _NUMBER[mark]) for mark in ".,")
            votes["."] += int((point & ~comma).sum())
            votes[","] += int((comma & ~point).sum())
            for mark in ".,":
                either = point & comma & matches(cells, f".*[0-9][{mark}][0-9].*")
                if either.any() and mark not in unclear:
                    unclear[mark] = cite(int(either.argmax()))
        if votes[","] > votes["."]:
            notes.append("Read the numbers with a decimal comma.")
            return ","
        if votes["."]:
            return "."
    if "," in unclear or (unclear and separator == ";"):
        raise InputError(
            f"the mark in {unclear.get(',') or unclear['.']} may set off decimals or thousands, "
            "and no other number settles it: set decimal to '.' or ','"
        )
    if unclear and separator != ",":
        notes.append(f"Read the point in {unclear['.']} as the decimal mark; if not, set decimal.")
    return "."


def missing_codes(values: Array) -> Mask:
    """Return where a code such as -99.99 stands for a missing value.

    In a column with other values below -100, such as flows of money, it is an ordinary number.
    """
    coded = np.isin(values, _CODES)
    return coded & ~(values[~coded] < -100).any()
