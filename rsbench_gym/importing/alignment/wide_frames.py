"""From any library's frame, wide or long, to a pandas one with dates down and series across."""

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa

from ...checks import InputError
from ...phrases import listed
from ..fields import is_close, rank_of
from ..reader import limits
from ..reader.header import Heading
from ..reader.keys import find_keys
from ..words import names_dates, plain

_DATES = ("date", "datetime", "datetime64", "period")
_NARWHALS = (nw.DataFrame, nw.LazyFrame, nw.Series)
_RETURNS = ("ret", "return", "returns")


class Frames:
    """Reads the frames that make one history, given that of its `assets`."""

    def __init__(self, assets: object, origin: str) -> None:
        self.assets, self._origin = _as_pandas(assets, origin), origin

    def wide(self, data: object, origin: str, kind: str = "level") -> pd.DataFrame:
        """Return a frame or a series as a wide frame. A long one gives its field of this `kind`.

        One without dates takes the assets', if its rows are theirs: by its index in pandas, and
        elsewhere by their number.
        """
        frame = _with_dates_as_index(_as_pandas(data, origin), origin)
        if frame.index.inferred_type == "integer" and len(frame) == len(self.assets):
            has_index = isinstance(data, pd.DataFrame | pd.Series)
            if not has_index or frame.index.equals(self.assets.index):
                frame = frame.set_axis(_with_dates_as_index(self.assets, self._origin).index)
        return _widened(frame, origin, kind)


def is_frame(data: object) -> bool:
    """Say whether something is a frame or a series of pandas, polars, Arrow or the like."""
    return isinstance(data, pd.DataFrame | pd.Series) or isinstance(_wrapped(data), _NARWHALS)


def _wrapped(data: object) -> Any:
    """Return narwhals' view of something, or the thing itself if it has none."""
    if isinstance(data, pa.Array | pa.RecordBatch):
        data = pa.chunked_array([data]) if isinstance(data, pa.Array) else pa.table(data)
    try:
        return nw.from_native(data, allow_series=True, pass_through=True)
    except nw.exceptions.DuplicateError:
        raise InputError("a table repeats a column's name: give each its own") from None


def _as_pandas(data: Any, origin: str) -> pd.DataFrame:
    """Return a frame or a series as a frame in pandas' usual types."""
    if not is_frame(data):
        raise InputError(f"{origin} must be a DataFrame or a Series, got {type(data).__name__}")
    if not isinstance(data, pd.DataFrame | pd.Series):
        found = _wrapped(data)
        data = (found.collect() if isinstance(found, nw.LazyFrame) else found).to_pandas()
    if isinstance(data, pd.Series):
        data = data.to_frame(origin if data.name in (None, "") else data.name)
    if data.columns.nlevels > 1:
        raise InputError(
            f"{origin} has {data.columns.nlevels} levels of column names: pick one column for "
            f"each series, as frame['Close'] does"
        )
    frame: pd.DataFrame = data.copy(deep=False)
    for place, dtype in enumerate(data.dtypes):
        if isinstance(dtype, pd.ArrowDtype):
            frame.isetitem(place, _plain(pd.Index(data.iloc[:, place])).array)
    return frame


def _widened(frame: pd.DataFrame, origin: str, kind: str) -> pd.DataFrame:
    """Return a long frame with a column for each asset, and a wide one as it is.

    Which columns say whose row it is follows the rule for files. Of several fields, it takes the
    one of this `kind`, "price" or "return", and otherwise all.
    """
    may_be_long = not frame.index.is_unique or frame.select_dtypes(["object", "string"]).size
    if not may_be_long or frame.empty or frame.index.hasnans:
        return frame
    table = frame.set_axis(range(frame.shape[1]), axis="columns")
    headings = [Heading(i, str(name), (str(name),)) for i, name in enumerate(frame.columns)]
    texts = [heading for heading in headings if _is_text(table[heading.position])]
    times, stamps = frame.index.factorize()

    def cells(heading: Heading) -> Any:
        return pa.array(table[heading.position].astype("string").fillna("").tolist())

    keys, groups = find_keys(headings, texts, cells, times, lambda i: f"row {i + 1} of {origin}")
    if not keys:
        return frame
    fields = [h for h in headings if h not in (*keys, *texts)]
    fields = [h for h in fields if table[h.position].dtype.kind not in "Mm"]
    fields = _chosen([h for h in fields if table[h.position].notna().any()], origin, kind)
    # A repeated row gets a row of its own, where it is dropped or refused as in a wide frame.
    repeats = np.zeros(len(times), dtype=np.intp)
    for rows in groups.values():
        repeats[rows] = pd.Series(rows).groupby(times[rows]).cumcount()
    places, slots = pd.factorize(repeats * len(stamps) + times)
    limits.check("cells", len(slots) * len(groups) * len(fields))
    columns = {
        " ".join([field.name] * (len(fields) > 1) + [*key]): pd.Series(
            table[field.position].array[rows], places[rows]
        )
        for field in fields
        for key, rows in groups.items()
    }
    wide = pd.DataFrame(columns, pd.RangeIndex(len(slots))).set_axis(stamps[slots % len(stamps)])
    note = (
        f"Made a column of {listed([field.name for field in fields])} for each value of "
        f"{listed([key.name for key in keys])}."
    )
    wide.attrs = {**frame.attrs, "notes": [*frame.attrs.get("notes", ()), note]}
    return wide


def _holds_dates(values: pd.Index) -> bool:
    """Say whether some values are dates or periods, or texts that begin as ISO dates do."""
    if values.inferred_type != "string":
        return values.inferred_type in _DATES
    return bool(values.dropna()[:1].str.match(r"\d{4}-\d\d").any())


def _plain(values: pd.Index) -> pd.Index:
    """Return values that are stored as Arrow's or as categories in pandas' usual types."""
    if isinstance(values.dtype, pd.ArrowDtype):
        values = pd.Index(pa.array(values).to_pandas(), name=values.name)
    if isinstance(values, pd.CategoricalIndex):
        values = pd.Index(values.to_numpy(), name=values.name)
    return values


def _with_dates_as_index(frame: pd.DataFrame, origin: str) -> pd.DataFrame:
    """Find the dates in the index or else in a column. The index's other levels become columns."""
    levels = [_plain(frame.index.get_level_values(i)) for i in range(frame.index.nlevels)]
    if len(levels) == 1 and _holds_dates(levels[0]):
        return frame.set_axis(levels[0])
    columns = [_plain(pd.Index(frame.iloc[:, i])) for i in range(frame.shape[1])]
    named = [each for each in (*levels, *columns) if names_dates(str(each.name))]
    found = [each for each in levels if _holds_dates(each)] or [*filter(_holds_dates, columns)]
    if len(found) > 1:
        found = [each for each in found if plain(str(each.name)) == "date"] or found
    if len(found) > 1:
        raise InputError(
            f"{origin} has dates in each of {listed([str(each.name) for each in found])}: keep "
            f"one, or name it 'date'"
        )
    if not found and not named:
        return frame
    dates = (found or named)[0]
    # A level of numbers that nothing names only counts the rows, unless it is beside the dates.
    others = [
        pd.Index(each.astype("string"), name="asset" if each.name is None else each.name)
        for each in levels
        if each is not dates and (len(levels) > 1 or each.inferred_type == "string")
    ]
    others += [each for each in columns if each is not dates]
    dated = pd.DataFrame(
        {place: each.array for place, each in enumerate(others)}, range(len(frame))
    )
    if dates.inferred_type == "integer" and dates.min() > 10**7:  # such as 20240131
        dates = dates.astype(str)
    dated = dated.set_axis(dates).set_axis([each.name for each in others], axis="columns")
    dated.attrs = frame.attrs
    return dated


def _is_text(column: "pd.Series[Any]") -> bool:
    """Say whether a column holds words or codes, as opposed to amounts that are stored as text."""
    if _plain(pd.Index(column.dropna())).inferred_type != "string":
        return False
    texts = pd.Series(column.dropna().unique(), dtype=str)
    return bool(
        texts.str.isdigit().all() or pd.to_numeric(texts, errors="coerce").isna().mean() > 0.5
    )


def _chosen(fields: list[Heading], origin: str, kind: str) -> list[Heading]:
    """Return the best close or the return among a long frame's fields, or else all of them."""
    found = fields
    if len(fields) > 1 and kind == "price":
        ranks = {field: rank_of(field.name) or 0 for field in fields if is_close(field.name)}
        found = [field for field in ranks if ranks[field] == min(ranks.values())]
    elif len(fields) > 1 and kind == "return":
        found = [field for field in fields if plain(field.name) in _RETURNS]
    if not found or (len(found) > 1 and kind != "level"):
        raise InputError(
            f"{origin} is a long table, and it is not clear which column has the numbers to use "
            f"({listed([field.name for field in fields]) or 'none has any'}): keep only the "
            f"dates, the names and that column"
        )
    return found
