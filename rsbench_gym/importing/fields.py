"""The fields of a price bar, told by their names or by their numbers."""

import re
from itertools import permutations

import numpy as np
import pandas as pd

from .words import BAR_TIME, CLOSES, OTHER_FIELDS, plain

NOT_A_CLOSE = len(CLOSES)
ALSO_TICKERS = ("LOW", "OPEN", "BID")
_RANKS = dict.fromkeys(OTHER_FIELDS, NOT_A_CLOSE) | {
    name: rank for rank, names in enumerate(CLOSES) for name in names
}
# In so many rows, an open and a close cross far more often than two assets do.
_LONG_SAMPLE = 30
_LONGEST_NAME = 300  # searching a name takes time in the square of its length
_YESTERDAY = "(?:pre|prev|previous|prior|yesterday|yest)s?(?:days?)?"
_PRICE = "(?:adj)?(?:close|closing|settle|last|price)(?:price)?"


def rank_of(field: str) -> int | None:
    """Return how good a close a field is, 0 being best, or None if it is not a field's name."""
    if len(field) > _LONGEST_NAME:
        return None
    bare = re.sub(r"^\d+[a-z]?\. |\s*[(\[].*[)\]]$|\s(?:in )?(?:USD|EUR|GBP|CHF|JPY)$", "", field)
    if plain(bare) in CLOSES[1] and re.search(r"[(\[]adj", field, re.IGNORECASE):
        return 0
    is_earlier = re.fullmatch(f"{_YESTERDAY}{_PRICE}|{_PRICE}{_YESTERDAY}", plain(bare))
    is_ticker = field.startswith("PRE.")
    if BAR_TIME.fullmatch(plain(bare)) or (is_earlier and not is_ticker):
        return NOT_A_CLOSE
    return _RANKS.get(plain(field), _RANKS.get(plain(bare)))


def is_close(field: str) -> bool:
    """Say whether a name is that of some kind of closing price."""
    return rank_of(field) not in (None, NOT_A_CLOSE)


def split_name(name: str, wanted: str | None = None) -> tuple[str, str] | None:
    """Return the asset and the longest field in a name such as `Adj Close_BRK-B`."""
    if len(name) > _LONGEST_NAME:
        return None
    name = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1 \2", name)
    cuts = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(r"[ _.:/|-]+", name)]

    def is_field(text: str) -> bool:
        if wanted:
            return plain(text) == plain(wanted)
        return plain(text) in _RANKS or (text[-1:].isalpha() and rank_of(text) == NOT_A_CLOSE)

    found = [
        (asset, field)
        for left, right in cuts
        for asset, field in ((left, right), (right, left))
        if asset and is_field(field)
    ]
    return max(found, key=lambda pair: (pair[1] not in ALSO_TICKERS, len(pair[1])), default=None)


def beside_closes(names: list[str]) -> list[str]:
    """Return the names that are other fields of an asset whose close is there too.

    Beside one asset's bars, under bare names such as `Open`, so is any name but a ticker's.
    """
    assets: dict[str | None, dict[str, int | None]] = {}
    for name in names:
        parts = None if rank_of(name) is not None else split_name(name)
        asset, field = parts or (None, name)
        assets.setdefault(asset, {})[name] = rank_of(field)
    spare = []
    for fields in assets.values():
        ranks = {name: rank for name, rank in fields.items() if rank is not None}
        best = min(ranks, key=ranks.__getitem__, default="")
        others = [
            name for name in ranks if name != best and name not in (*ALSO_TICKERS, "VOL", "NAV")
        ]
        if others and ranks[best] < NOT_A_CLOSE:
            tickers = [name for name in fields.keys() - ranks if name.isupper() > best.isupper()]
            spare += [name for name in fields if name not in (best, *tickers)]
    return spare


def are_bars(frame: pd.DataFrame) -> bool:
    """Say whether two columns stay between a high and a low and keep crossing, by any names."""
    if not 4 <= frame.shape[1] <= 12:
        return False
    values = frame.dropna(axis="columns", how="all").dropna().to_numpy()
    if len(values) < 5:
        return False
    for high, low in permutations(values.T, 2):
        if (high >= low).all() and np.median(high) < 1.5 * np.median(low):
            between = [v for v in values.T if ((low <= v) & (v <= high)).all()]
            inner = [v for v in between if (v != low).any() and (v != high).any()]
            touches = any(((v == low) | (v == high))[1:].any() for v in inner)
            is_long = len(values) >= _LONG_SAMPLE
            crossings = (np.diff((a > b)[a != b]).sum() for a, b in permutations(inner, 2))
            if (is_long or touches) and max(crossings, default=0) > is_long * len(values) / 4:
                return True
    return False
