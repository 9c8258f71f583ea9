"""Tells a long table from a wide one, and splits its rows by asset."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...arrays import Integers
from ...checks import InputError
from ...phrases import shown
from ..fields import rank_of
from ..words import IDENTIFIERS, TICKERS, folded, names_codes, names_dates, plain, tidy
from . import limits
from .grid import Text, distinct, matches
from .header import Heading


def find_keys(
    headings: list[Heading],
    text_headings: list[Heading],
    cells: Callable[[Heading], Text],
    days: Integers,
    place: Callable[[int], str],
    times: Integers | None = None,
) -> tuple[list[Heading], dict[tuple[str, ...], Integers]]:
    """Return the columns that say whose row it is, and the rows of each of their values.

    A column of tickers is always such a key, and a column of names or codes if it has several.
    Any other text or code is one if dates repeat often and it tells those rows apart. A wide table
    has no keys, and one group of all its rows. `days` numbers each row's day, and `times` its
    stamp if a day may have several.
    """
    named = [heading for heading in headings if plain(heading.name) in IDENTIFIERS]
    named.sort(key=lambda heading: IDENTIFIERS.index(plain(heading.name)))
    keys: list[Heading] = []
    labels: list[tuple[Integers, list[str]]] = []
    groups = np.zeros(len(days), dtype=np.intp)
    repeats = _repeats(groups, days)
    numbers = sorted({*headings} - {*text_headings}, key=lambda heading: heading.position)
    coded = _numeric_codes(numbers, text_headings, cells, days if times is None else times)
    for heading in dict.fromkeys(named + coded + text_headings):
        is_ticker = not keys and plain(heading.name) in TICKERS
        is_text = heading in text_headings
        is_first_name = not keys and heading in named
        if not is_first_name and repeats < len(days) / 5:
            continue
        column = cells(heading)
        if not (is_ticker or is_text or matches(column, "[0-9A-Z]+").all()):
            continue
        codes, names = _labels(column)
        finer = pd.factorize(groups * len(names) + codes)[0]
        left = _repeats(finer, days)
        tells_apart = left < repeats and (
            is_text or heading in coded or len(names) <= len(days) / 2
        )
        in_turn = is_first_name and is_text and 1 < len(names) <= len(days) / 2
        if not (tells_apart or in_turn or (is_ticker and names != [""])):
            continue
        if "" in names:
            raise InputError(
                f"{place(int((codes == names.index('')).argmax()))} has nothing in column "
                f"{shown(heading.name)}, which says whose row it is: fill it in"
            )
        keys.append(heading)
        labels.append((codes, names))
        groups, repeats = finer, left
    limits.check("columns", int(groups.max()) + 1)
    parts = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    return keys, {tuple(names[codes[rows[0]]] for codes, names in labels): rows for rows in parts}


def _numeric_codes(
    numbers: list[Heading], texts: list[Heading], cells: Callable[[Heading], Text], times: Integers
) -> list[Heading]:
    """Return the first column of codes in digits that leaves few rows with the same time.

    Its heading says so, or else its codes are long and recur. Names that say the same come first.
    """
    repeats = _repeats(np.zeros_like(times), times)
    if repeats < len(times) / 5 or len(numbers) < 2:
        return []
    for heading in numbers:
        if rank_of(heading.name) is not None or names_dates(heading.name):
            continue
        if not matches(cells(heading), "[0-9A-Z]*").all():
            continue
        codes, names = distinct(cells(heading))
        recur = max(map(len, names)) >= 4 and len(names) <= len(times) / 2
        if (recur or names_codes(heading.name)) and _repeats(codes, times) <= repeats / 10:
            is_named = any(np.array_equal(distinct(cells(text))[0], codes) for text in texts)
            return [] if is_named else [heading]
    return []


def _labels(cells: Text) -> tuple[Integers, list[str]]:
    """Number the distinct keys. Those that differ only in letter case or spaces are the same."""
    codes, texts = distinct(cells)
    first: dict[str, str] = {}
    spellings = [first.setdefault(folded(text), tidy(text)) for text in texts]
    names = {name: position for position, name in enumerate(first.values())}
    return np.array([names[spelling] for spelling in spellings])[codes], list(names)


def _repeats(groups: Integers, days: Integers) -> int:
    return len(days) - len(pd.unique(groups * (days.max() + 1) + days))
