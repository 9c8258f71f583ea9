"""Chooses each asset's closing price among a table's series."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from ...checks import InputError
from ...phrases import listed, shown
from ..fields import ALSO_TICKERS, NOT_A_CLOSE, are_bars, is_close, rank_of, split_name
from ..words import folded, plain
from .table import Series, Table

_MOST_FIELDS = 20  # a table with more columns and one called NAV or VOL has a ticker of that name

Fields = dict[str, list[tuple[str, Series]]]  # each asset's series, under their fields' names


def price_frame(table: Table, wanted: str | None, stem: str) -> pd.DataFrame:
    """Return one price for each asset. `stem` names an asset that the file does not name."""
    assets = (
        _by_levels(table, wanted)
        or _one_asset(table.series, wanted, stem)
        or _compound_names(table, wanted)
    )
    if assets:
        best = {asset: _best(table, asset, fields, wanted) for asset, fields in assets.items()}
        table.notes.append(f"Took the prices from {listed(field for field, _ in best.values())}.")
        if wanted is None and any(rank_of(field) != 0 for field, _ in best.values()):
            table.notes.append("A price that is not called adjusted may leave out dividends.")
        chosen = [(asset, series) for asset, (_, series) in best.items()]
        frame = table.frame(chosen, as_prices=True)
    elif wanted is not None:
        raise InputError(
            f"price_column {wanted!r} is not in the table: choose {_menu(table.series)}"
        )
    else:
        table.notes.append("Took every column as the price of one asset.")
        frame = table.frame([(series.name, series) for series in table.series])
        if are_bars(frame):
            raise _unclear(
                table.series, "the columns look like one asset's open, high, low and close"
            )
    if wanted is None:
        _refuse_returns(frame)
    return frame


def _by_levels(table: Table, wanted: str | None) -> Fields:
    """Group series whose field and asset are given apart, by a long table or by header rows."""
    named = [series for series in table.series if series.levels]
    levels = list(zip(*(series.levels for series in named), strict=True))
    if len(levels) < 2:
        return {}
    if wanted is None:
        shares = [np.mean([rank_of(name) is not None for name in set(level)]) for level in levels]
        holds = [
            s > 0.5 or any(map(is_close, set(n) - {"NAV"}))
            for s, n in zip(shares, levels, strict=True)
        ]
        at = int(np.argmax(np.array(shares) * np.array(holds)))
        if not holds[at]:
            if all(len(set(level)) > 1 for level in levels) and (
                table.is_long or all(len(set(level)) < len(named) for level in levels)
            ):
                raise _unclear(named, "no column is called a close")
            return {}
    else:
        found = [i for i, level in enumerate(levels) if folded(wanted) in map(folded, set(level))]
        if not found:
            return {}
        at = found[0]
    others = [level for i, level in enumerate(levels) if i != at]
    others = [level for level in others if len(set(level)) > 1] or others[-1:]
    assets = defaultdict(list)
    for i, series in enumerate(named):
        if asset := " ".join(filter(None, (level[i] for level in others))):
            assets[asset].append((levels[at][i], series))
    return assets


def _one_asset(series: list[Series], wanted: str | None, stem: str) -> Fields:
    """Take series named by a field alone, such as `Close`, as those of one asset."""
    whole = [(one.name, one) for one in series]
    if wanted is not None:
        if chosen := [pair for pair in whole if folded(pair[0]) == folded(wanted)]:
            name, one = chosen[0]
            is_asset = one.levels and not any(rank_of(name) is not None for name, _ in whole)
            return {name if is_asset else stem: chosen}
    else:
        ranks = [rank_of(name) for name, _ in whole if name not in ALSO_TICKERS]
        known = [rank for rank in ranks if rank is not None]
        if len(ranks) > _MOST_FIELDS and len(known) == 1 and known[0] >= 2:
            known = [] if all(name == name.upper() for name, _ in whole) else known
        if known and len(known) < len(ranks) and min(known) >= 2 and NOT_A_CLOSE not in known:
            raise _unclear(series, "the columns may be several assets or the fields of one")
        splits = [split_name(name) for name, _ in whole if rank_of(name) is None]
        if known and any(rank_of(parts[1]) in (0, 1) for parts in splits if parts):
            raise _unclear(series, "several columns are called a close")
        if known or (len(series) == 1 and not series[0].levels):
            return {stem: whole if known else [("Price", series[0])]}
        if not all(one.levels for one in series):
            raise _unclear(series, "not every column has a name")
    return {}


def _compound_names(table: Table, wanted: str | None) -> Fields:
    """Group series named by a field and an asset, such as `SPY.Close`."""
    series = table.series
    assets = defaultdict(list)
    plain_names = []
    for one in series:
        if parts := split_name(one.name, wanted):
            assets[parts[0]].append((parts[1], one))
        else:
            plain_names.append(one)
    if wanted is not None:
        return assets
    if not any(is_close(field) for fields in assets.values() for field, _ in fields):
        if assets and not plain_names and len(series) > len(assets):
            raise _unclear(series, "no column is called a close")
        return {}
    owners = re.compile(rf"(?<![^\W_])(?:{'|'.join(map(re.escape, assets))})(?![^\W_])")
    other_fields = []
    for one in plain_names:
        if owners.search(one.name):
            other_fields.append(one.name)
        else:
            assets[one.name].append(("Price", one))
    if other_fields:
        table.notes.append(f"Left out {listed(other_fields)} as other fields of the assets.")
    elif plain_names and len(assets) == len(series):
        return {}  # a name such as `Gold Price` among other assets' names
    order = {one: position for position, one in enumerate(series)}
    return dict(sorted(assets.items(), key=lambda item: order[item[1][0][1]]))


def _best(
    table: Table, asset: str, fields: list[tuple[str, Series]], wanted: str | None
) -> tuple[str, Series]:
    if wanted is not None:
        best = [pair for pair in fields if plain(pair[0]) == plain(wanted)]
    else:
        closes = [pair for pair in fields if is_close(pair[0])]
        if len(closes) > 1:
            closes = [pair for pair in closes if not table.is_empty(pair[1])] or closes
        rank = min((rank_of(field) or 0 for field, _ in closes), default=None)
        best = [pair for pair in closes if rank_of(pair[0]) == rank]
    if len(best) > 1 and len({field for field, _ in best}) == 1:
        raise InputError(
            f"{len(best)} columns are named {shown(best[0][0])} for {shown(asset)}: name each "
            "column's asset, or delete all but one"
        )
    if len(best) != 1:
        raise InputError(
            f"{'several columns' if best else 'no column'} could be the price of {shown(asset)}: "
            f"set price_column to one of {listed(field for field, _ in best or fields)}"
        )
    return best[0]


def _menu(series: list[Series]) -> str:
    return f"one of {listed(one.heading.name for one in series)}"


def _unclear(series: list[Series], reason: str) -> InputError:
    return InputError(f"{reason}: set price_column to {_menu(series)}, or use read_table")


def _refuse_returns(frame: pd.DataFrame) -> None:
    advice = "read it with read_table, or set price_column if it does hold prices"
    if percent := frame.attrs["percent_columns"]:
        raise InputError(f"column {shown(percent[0])} holds percentages, not prices: {advice}")
    values = frame.to_numpy()
    negative = values < 0
    returns = negative.sum(axis=0) > np.maximum(1, 0.2 * np.isfinite(values).sum(axis=0))
    if returns.any():
        column = int(returns.argmax())
        row = int(negative[:, column].argmax())
        raise InputError(
            f"column {shown(frame.columns[column])} is often negative, first on "
            f"{frame.index[row]:%Y-%m-%d} ({values[row, column]:g}), so it looks like returns, "
            f"not prices: {advice}"
        )
