"""From a DataFrame to checked columns."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ... import checks
from ...arrays import Array
from ...checks import InputError
from ...history.record import MAX_ROWS
from ...limits import MAX_ASSETS
from ...phrases import listed
from ..fields import are_bars, beside_closes
from ..stamps import INTRADAY_RETURNS, Dated, Stamps, clocks_in
from . import dating, periods
from .column import Column
from .periods import DAILY, MONTHLY, QUARTERLY, YEARLY, Days
from .plausibility import check_size_of_values

# The kind of column that each unit makes, and the number that stands for 1 in it.
UNITS = {
    "price": ("price", 1),
    "return": ("return", 1),
    "percent": ("return", 100),
    "annual-rate": ("rate", 1),
    "annual-percent": ("rate", 100),
    "level": ("level", 1),
}
GROWTH_UNITS = ("price", "return", "percent")
RISK_FREE_UNITS = (*GROWTH_UNITS, "annual-rate", "annual-percent")
_OFFSET = r"^(.*?)(?:(?<=:\d\d)(?:\.\d+)? ?(Z|([-+])(\d\d):?(\d\d)?))?$"
_SPELLED = ("string", "date", "datetime")
_PRECISIONS = {"month": MONTHLY, "quarter": QUARTERLY, "year": YEARLY}


def columns_of(
    data: pd.DataFrame,
    origin: str,
    units: str,
    *,
    excess: bool = False,
    dated: str | None = None,
    traded: bool = True,
    percentages: Collection[str] = (),
    reading: Mapping[str, str] = {},
) -> list[Column]:
    """Return the columns of a wide frame, which messages call `origin`.

    `percentages` are the columns written with a % sign. The frame's own list of those is not
    trusted, as it outlives a division by 100.
    """
    frame = _checked(data, origin)
    kind, scale = UNITS[units]
    if dated is not None:
        dated = checks.word("dated", dated, dating.DATINGS)
    if excess and kind != "return":
        raise InputError(f"excess is for returns, but the units of {origin} are {units!r}")
    stamps, named_periods = _stamps(frame, origin)
    if isinstance(frame.index, pd.PeriodIndex) and frame.index.freqstr != "M":
        dated = "end"  # a fiscal quarter knows its own end
    if kind == "return" and frame.attrs.get(INTRADAY_RETURNS):
        raise InputError(
            f"{origin} has only the last of each day's several returns: use a file of prices, or "
            f"pass make_history all the returns with their times"
        )
    clocks = clocks_in(frame.attrs)
    notes = tuple(f"{origin}: {note}" for note in frame.attrs.get("notes", ()))
    frame.attrs = {}  # pandas copies them for each column that it hands out
    columns = []
    for name, series in frame.items():
        label = f"{name!r} in {origin}"
        if name in percentages and kind == "price":
            raise InputError(f"{label} holds percentages, not prices: set units to 'percent'")
        divisor = 100 if name in percentages and kind != "level" else scale
        values = _numbers(series, label, stamps.days) / divisor
        own = stamps.dated(np.flatnonzero(~np.isnan(values)), values)
        days, values = _by_day(own, values[own.rows], kind, label)
        remarks = [*own.notes, *["Dropped repeated rows."] * bool(own.repeats.any())]
        clock = own.clock or clocks.get(str(name))
        if clock is None and len({each.label for each in clocks.values()}) > 1:
            remarks.append(
                f"{name!r} comes from markets in several time zones, and its name no longer says "
                f"which: if it is a factor that closes after an asset, give it a lag of 1 day."
            )
        column = Column(
            name=str(name),
            dates=days,
            values=values,
            frequency=periods.frequency_of(label, days),
            kind=kind,
            units="%" if name in percentages else units,
            excess=excess,
            reading={**reading, **({"units": "percent"} if divisor == 100 else {})},
            clock=clock,
            notes=(*notes, *(f"{origin}: {remark}" for remark in remarks)),
        )
        if traded or divisor == 1:
            check_size_of_values(column, label)
        if named_periods:
            columns.append(_by_named_periods(column, origin, dated))
        else:
            columns.append(_by_days(column, origin, dated, traded=traded))
    return columns


def closes_of(data: pd.DataFrame, origin: str, keep: object = None) -> pd.DataFrame:
    """Return a frame of assets without the fields beside their closes, unless one is to `keep`."""
    frame = _checked(data, origin)
    if spare := [name for name in beside_closes(list(frame.columns)) if name != keep]:
        note = f"Left out {listed(spare)}, as other fields beside a close."
        frame = frame.drop(columns=spare)
        frame.attrs = {**frame.attrs, "notes": [*frame.attrs.get("notes", ()), note]}
    elif are_bars(frame.select_dtypes("number")):
        raise InputError(
            f"the columns {listed(frame.columns)} of {origin} look like one asset's "
            f"open, high, low and close: pass only the close"
        )
    return frame


def _checked(data: pd.DataFrame, origin: str) -> pd.DataFrame:
    """Return a shallow copy of a frame within the limits, with distinct column names as text."""
    rows, width = data.shape
    if isinstance(data.index, pd.DatetimeIndex) and rows > MAX_ROWS:
        rows = len(np.unique(Stamps.of(data.index).days))  # bars within a day make one row
    if not (0 < rows <= MAX_ROWS and 0 < width <= MAX_ASSETS + 1):
        raise InputError(
            f"{origin} has {rows:,} rows and {width:,} columns, but must have 1 to {MAX_ROWS:,} "
            f"rows and 1 to {MAX_ASSETS:,} columns beside a benchmark"
        )
    names = checks.labels(origin, map(str, data.columns), width, "column")
    return data.set_axis(list(names), axis="columns")


def _stamps(frame: pd.DataFrame, origin: str) -> tuple[Stamps, bool]:
    """Return the index's times, and whether it names whole periods, whose ends those are."""
    index, offsets = frame.index, None
    named_periods = isinstance(index, pd.PeriodIndex)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    elif not isinstance(index, pd.DatetimeIndex) and index.inferred_type in _SPELLED:
        # Offsets change with daylight saving, which pandas refuses, so they are read apart.
        parts = index.astype(str).str.extract(_OFFSET)
        index = pd.DatetimeIndex(pd.to_datetime(parts[0], format="ISO8601", errors="coerce"))
        hours, minutes = ((parts[2] + parts[i].fillna("0")).astype(float) for i in (3, 4))
        offsets = np.where(parts[1] == "Z", 0.0, hours + minutes / 60)
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        example = frame.index.to_list()[int(pd.isna(index.to_numpy()).argmax())]
        raise InputError(
            f"the index of {origin} must hold dates, got {example!r}: give it an index or a "
            f"column of dates, made with pandas.to_datetime or written as 2024-01-31"
        )
    stamps = Stamps.of(index)
    precision = _PRECISIONS.get(frame.attrs.get("date_precision", "day"))
    if precision is not None:
        ends = periods.period_ends(stamps.days, precision)
        if len(set(ends)) == len(set(stamps.days)):  # else the attribute has outlived a resampling
            return Stamps.of(pd.DatetimeIndex(ends)), True
    return stamps if offsets is None else replace(stamps, offsets=offsets), named_periods


def _numbers(series: "pd.Series[float]", label: str, dates: Days) -> Array:
    if series.dtype.kind in "Mm":
        raise InputError(f"{label} holds dates, not numbers: leave it out")
    values = pd.to_numeric(series, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    bad = np.flatnonzero(~np.isfinite(values) & series.notna().to_numpy())
    if bad.size:
        raise InputError(
            f"{label} holds {str(series.iloc[bad[0]])!r} on {dates[bad[0]]}, which is not a finite "
            f"number: correct it, or mark it as missing"
        )
    return values


def _by_day(dated: Dated, values: Array, kind: str, label: str) -> tuple[Days, Array]:
    """Return each day's last value or, for returns, their product. Exact repeats count once."""
    if (clashes := dated.clashes(values, every_bar=kind == "return")).size:
        first, second = values[clashes[0] : clashes[0] + 2]
        raise InputError(
            f"{label} has two values on {dated.days[clashes[0]]}, {first:.10g} and {second:.10g}: "
            f"keep one"
        )
    if dated.is_intraday and kind == "return":
        growth = np.where(np.append(False, dated.repeats), 1.0, 1 + values)
        days, firsts = np.unique(dated.days, return_index=True)
        return days, np.multiply.reduceat(growth, firsts) - 1
    return dated.days[dated.is_close], values[dated.is_close]


def _by_named_periods(column: Column, origin: str, dated: str | None) -> Column:
    """Date a quarter or a year that goes by the name of its first month at its end."""
    if column.frequency <= MONTHLY:
        return column
    firsts = periods.month_ends(column.dates, -1) + 1
    known = dating.closing_days(firsts, column.frequency)
    if (known == column.dates).all():
        return column
    if dated == "end":
        return replace(column, reading=column.reading | {"dated": dated})
    return replace(
        column, dates=known, notes=(*column.notes, _moved(origin, column.frequency.noun))
    )


def _moved(origin: str, noun: str) -> str:
    return (
        f"{origin}: A value dated at the start of a {noun} counts as known at its end; set dated "
        f"to 'end' if it was known on its date."
    )


def _by_days(column: Column, origin: str, dated: str | None, *, traded: bool) -> Column:
    """Date each value by the end of its period, and drop a last period that is unfinished."""
    written, frequency, notes = column.dates, column.frequency, list(column.notes)
    if frequency == DAILY:
        return column
    label, noun = f"{column.name!r} in {origin}", frequency.noun
    seeming = dating.dating_of(label, written, frequency, traded=traded and dated is None)
    if dated and dated != seeming:
        column = replace(column, reading=column.reading | {"dated": dated})
    if (dated or seeming) == "start":
        known = dating.closing_days(written, frequency)
        notes.append(_moved(origin, noun))
        # Vendors date the running bar like a finished one, or add a second row for it.
        unfinished = (traded and column.kind == "price") or known[-1] == known[-2]
    else:
        known = dating.rounded_to_month_ends(written, frequency)
        unfinished = traded and column.kind != "rate" and dating.ends_early(written, frequency)
    column = replace(column, dates=known)
    if unfinished:
        keep = known < known[-1]
        day = written[~keep][0]
        notes.append(f"{origin}: Dropped the last {noun}, dated {day}, which may be unfinished.")
        column = column.where(keep)
    twice = np.flatnonzero(periods.spacings(column.dates) < frequency.days / 3)
    if twice.size:
        raise InputError(
            f"{label} is {frequency.name}, but has values on both {written[twice[0]]} and "
            f"{written[twice[0] + 1]}: keep one"
        )
    if not len(column.dates):
        raise InputError(f"{label} has no finished {noun}: leave it out")
    return replace(column, notes=tuple(notes))
