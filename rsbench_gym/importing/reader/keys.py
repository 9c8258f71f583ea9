"""Tells a long table from a wide one, and splits its rows by asset."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...checks import InputError
from ..words import IDENTIFIERS, TICKERS, folded, plain, shown, tidy
from . import limits
from .grid import Indices, Text, distinct, matches
from .header import Heading


def find_keys(
    headings: list[Heading],
    text_headings: list[Heading],
    cells: Callable[[Heading], Text],
    days: Indices,
    place: Callable[[int], str],
) -> tuple[list[Heading], dict[tuple[str, ...], Indices]]:
    """Return the columns that say whose row it is, and the rows of each of their values.

    A column of tickers is always such a key, and a column of names or codes if it has several.
    Any other text is one if dates repeat often and it tells those rows apart. A wide table has no
    keys, and one group of all its rows.
    """
    named = [heading for heading in headings if plain(heading.name) in IDENTIFIERS]
    named.sort(key=lambda heading: IDENTIFIERS.index(plain(heading.name)))
    keys: list[Heading] = []
    labels: list[tuple[Indices, list[str]]] = []
    groups = np.zeros(len(days), dtype=np.intp)
    repeats = _repeats(groups, days)
    for heading in dict.fromkeys(named + text_headings):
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
        tells_apart = left < repeats and (is_text or len(names) <= len(days) / 2)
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


def _labels(cells: Text) -> tuple[Indices, list[str]]:
    """Number the distinct keys. Those that differ only in letter case or spaces are the same."""
    codes, texts = distinct(cells)
    first: dict[str, str] = {}
    spellings = [first.setdefault(folded(text), tidy(text)) for text in texts]
    names = {name: position for position, name in enumerate(first.values())}
    return np.array([names[spelling] for spelling in spellings])[codes], list(names)


def _repeats(groups: Indices, days: Indices) -> int:
    return len(days) - len(pd.unique(groups * (days.max() + 1) + days))
