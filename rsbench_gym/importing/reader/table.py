"""A chosen table as dated series, from a wide layout or a long one."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby

import numpy as np
import pandas as pd

from ...arrays import Array, Integers, Mask
from ...checks import InputError
from ...phrases import listed, shown
from .. import words
from ..stamps import CLOCKS, INTRADAY_RETURNS, Dated, Days, Stamps
from ..words import plain
from . import limits, vendors
from .amounts import find_decimal, is_missing, is_number, missing_codes, read_numbers
from .date_parts import with_months_and_days, with_times
from .dates import read_dates
from .grid import Text, distinct, matches
from .header import Heading, read_header
from .keys import find_keys
from .layout import Block
from .months import is_month, readings
from .options import Options
from .spelling import is_date, spelling_of

_SAMPLED_ROWS = 100


@dataclass(frozen=True, eq=False)
class Series:
    """A column of a wide table, or the rows of a long table's column that belong to one key."""

    name: str
    levels: tuple[str, ...]  # the parts of its name, such as a field and a ticker
    heading: Heading
    rows: Integers  # among the table's rows


class Table:
    """The dates and series of a table. Numbers are read only for the series that are asked for."""

    def __init__(self, block: Block, options: Options, notes: list[str]) -> None:
        self.notes = notes
        self._grid, self._options = block.grid, options
        self._rows = np.concatenate(block.pieces)
        date_name, headings = read_header(block, self._rows, notes)
        if words.CLOSING_TIME.fullmatch(plain(date_name)):
            notes.append(f"Dated each bar by its end, in {shown(date_name)}.")
        dates = self._grid.column(block.date_column, self._rows)
        dates, headings = with_months_and_days(dates, date_name, headings, self._cells)
        dates, headings = with_times(dates, headings, self._cells)
        codes, texts = distinct(dates)
        stamps, self._precision = read_dates(
            texts, lambda code: self._place(int((codes == code).argmax())), options.day_first, notes
        )
        self._stamps = Stamps(stamps.days[codes], stamps.seconds[codes], stamps.offsets[codes])
        self._days, positions = np.unique(stamps.days, return_inverse=True)
        self._day_of_row = positions[codes]
        self._names = {plain(heading.name) for heading in headings}

        if headings and self._numbers_rows(headings[0], block.date_column):
            notes.append(f"Left out column {headings.pop(0).position + 1}, which numbers the rows.")
        texts_only = [heading for heading in headings if self._is_text(heading)]
        keys, groups = find_keys(
            headings, texts_only, self._cells, self._day_of_row, self._place, codes
        )
        if dropped := [heading.name for heading in texts_only if heading not in keys]:
            notes.append(f"Left out the columns of text: {listed(dropped)}.")
        left_out = {*keys, *texts_only}
        self._headings = [heading for heading in headings if heading not in left_out]
        if not self._headings:
            raise InputError(
                f"no column holds numbers (found: {listed(h.name for h in headings) or 'none'}): "
                "give each row a date and numbers"
            )
        if self._precision == "year":
            _refuse_months_across(self._headings)
        if len(groups) > 1:
            notes.append(f"Made columns for each value of {listed(key.name for key in keys)}.")
        limits.check("columns", len(groups) * len(self._headings))
        self.is_long = bool(keys)
        self.series = [
            self._series(heading, key, rows, several=len(groups) > 1)
            for heading in self._headings
            for key, rows in groups.items()
        ]

    def frame(self, chosen: list[tuple[str, Series]], *, as_prices: bool = False) -> pd.DataFrame:
        """Return some series under new names, with a row for each date.

        The numbers are as written, unless they are read `as_prices`.
        """
        limits.check("cells", len(self._days) * len(chosen))
        found, percent = self._read(chosen, as_prices)
        dated = {name: each for name, _, _, each in found}
        days, columns = self._days, dict[str, Array]()
        if remarks := [note for each in dated.values() for note in each.notes]:
            days = np.unique(np.concatenate([each.days for *_, each in found]))
        for name, series, values, each in found:
            column = self._by_date(series, values, each, days)
            if not np.array_equal(columns.setdefault(name, column), column, equal_nan=True):
                raise InputError(
                    f"two columns are named {shown(name)} and differ: rename or delete one"
                )
        self.notes += remarks
        if not remarks and (repeats := max(self._repeats(series) for _, series in chosen)):
            self.notes.append(f"Merged rows that repeat a date and agree: {repeats:,}.")
        empty = [name for name, column in columns.items() if np.isnan(column).all()]
        if len(empty) == len(columns):
            raise InputError(f"every value of {listed(empty)} is missing: check the download")
        if empty:
            self.notes.append(f"Every value is missing in {listed(empty)}.")
        index = pd.DatetimeIndex(days.astype("datetime64[ns]"), name="date")
        frame = pd.DataFrame(np.column_stack(list(columns.values())), index, list(columns))
        frame.attrs = {
            "notes": list(dict.fromkeys(self.notes)),
            "percent_columns": list(dict.fromkeys(percent)),
            "date_precision": self._precision,
        }
        if clocks := {name: tuple(each.clock) for name, each in dated.items() if each.clock}:
            frame.attrs[CLOCKS] = clocks
        if any(dated[name].is_intraday and (column < 0).any() for name, column in columns.items()):
            frame.attrs[INTRADAY_RETURNS] = True
        return frame

    def is_empty(self, series: Series) -> bool:
        """Say whether a series has nothing but missing values."""
        return bool(is_missing(self._cells(series.heading, series.rows)).all())

    def _read(
        self, chosen: list[tuple[str, Series]], as_prices: bool
    ) -> tuple[list[tuple[str, Series, Array, Dated]], list[str]]:
        """Return each series with its column's numbers and its days, and those in percent."""
        found, percent, coded = [], [], []
        for heading, group in groupby(chosen, key=lambda pair: pair[1].heading):
            pairs, (values, signs) = list(group), self._numbers(heading)
            if as_prices:
                values = self._prices(heading, values, [series for _, series in pairs])
            for name, series in pairs:
                own = values[series.rows]
                if self._is_percent(series, own, signs[series.rows]):
                    percent.append(name)
                if (codes := missing_codes(own) | vendors.return_codes(heading.name, own)).any():
                    coded += [f"{code:g}" for code in np.unique(own[codes])]
                rows = series.rows[~(np.isnan(own) | codes)]
                found.append((name, series, values, self._stamps.dated(rows, values)))
        if coded:
            self.notes.append(f"Read {listed(coded)} as missing.")
        return found, percent

    def _cells(self, heading: Heading, rows: Integers | slice = slice(None)) -> Text:
        return self._grid.column(heading.position, self._rows[rows])

    def _place(self, row: int) -> str:
        return self._grid.place(self._rows[row])

    def _cite(self, heading: Heading, position: int, rows: Integers | None = None) -> str:
        """Quote the cell at a position in a column, or among some of its `rows`."""
        row = position if rows is None else int(rows[position])
        cell = self._cells(heading, slice(row, row + 1))[0].as_py()
        return f"{shown(cell)} ({self._place(row)}, column {shown(heading.name)})"

    def _numbers_rows(self, heading: Heading, date_column: int) -> bool:
        """Say whether a first column is a saved row index."""
        if heading.position > date_column or not matches(self._cells(heading), "[0-9]{1,9}").all():
            return False
        label = plain("".join(heading.levels))
        if re.fullmatch(r"|unnamed0|index|level0|priceticker|tickerprice", label):
            return True
        numbers = np.asarray(self._cells(heading).cast("int64"))
        return bool(numbers.min() <= 1 and np.unique(np.diff(numbers)).tolist() in ([1], [-1]))

    def _is_text(self, heading: Heading) -> bool:
        """Say whether a column holds words, as opposed to numbers with some faults among them."""
        if words.CODES.search(plain(heading.name)):
            return True
        sample = self._cells(heading, slice(None, None, len(self._rows) // 20 + 1)).to_pylist()
        if all(map(is_number, sample)):
            return False
        cells = self._cells(heading)
        cells = cells.filter(~is_missing(cells)).unique()
        sample = cells[:: len(cells) // 50 + 1].to_pylist()
        numeric = sum(is_number(cell) or _is_nearly_a_number(cell) for cell in sample)
        return 2 * numeric < len(sample)

    def _series(
        self, heading: Heading, key: tuple[str, ...], rows: Integers, several: bool
    ) -> Series:
        if not key:
            return Series(heading.name, heading.levels, heading, rows)
        parts = key if len(self._headings) == 1 else (heading.name, *key[: several * len(key)])
        return Series(" ".join(parts), (heading.name, *key), heading, rows)

    @cached_property
    def _decimal(self) -> str:
        def sample(rows: Integers) -> Iterator[tuple[Text, Callable[[int], str]]]:
            for heading in self._headings:
                text = rows[~self._grid.is_typed(heading.position, self._rows[rows])]
                yield self._cells(heading, text), partial(self._cite, heading, rows=text)

        rows = np.arange(len(self._rows))
        samples = map(sample, (rows[:: len(rows) // _SAMPLED_ROWS + 1], rows))
        return self._options.decimal or find_decimal(samples, self._grid.separator, self.notes)

    def _numbers(self, heading: Heading) -> tuple[Array, Mask]:
        typed = self._grid.is_typed(heading.position, self._rows)
        cells = self._cells(heading)
        values, unreadable, percent = read_numbers(cells, typed, self._decimal)
        if unreadable.any():
            letters = vendors.letter_codes(heading.name, cells, self._names)
            if letters.any():
                codes = cells.filter(letters).unique().to_pylist()
                self.notes.append(f"Read {listed(codes)} in {shown(heading.name)} as missing.")
            unreadable = unreadable & ~letters
        if unreadable.any():
            raise InputError(
                f"{self._cite(heading, int(unreadable.argmax()))} is not a finite number with "
                f"the decimal mark {self._decimal!r}: correct it, leave it empty if it is "
                "missing, or set decimal if the mark is wrong"
            )
        return values, percent

    def _prices(self, heading: Heading, values: Array, series: list[Series]) -> Array:
        """Undo a vendor's signs, and apply its factor for splits if the table has one."""
        name = shown(heading.name)
        if vendors.is_signed(heading.name) and (values <= 0).any():
            self.notes.append(
                f"Read a negative {name} as a midpoint of its size, and 0 as missing."
            )
            values = np.where((values == 0) | missing_codes(values), np.nan, np.abs(values))
        for other in self._headings:
            if power := vendors.factor_power(heading.name, other.name, self._names):
                factors = self._numbers(other)[0]
                factors = np.where(factors > 0, factors, np.nan) ** power
                for one in series:
                    rows = one.rows[np.argsort(self._day_of_row[one.rows], kind="stable")]
                    if is_due := vendors.needs_adjusting(values[rows], factors[rows]):
                        values[rows] *= factors[rows]
                    self.notes.append(
                        f"Adjusted {name} by {shown(other.name)}."
                        if is_due
                        else f"Left some of {name} as it is, where {shown(other.name)} is missing "
                        f"or seems to be applied already."
                    )
                break
        return values

    def _is_percent(self, series: Series, values: Array, signs: Mask) -> bool:
        if not signs.any():
            return False
        bare = ~signs & (np.abs(values) > 0) & ~missing_codes(values)
        if bare.any():
            signed, unsigned = (
                self._cite(series.heading, series.rows[m.argmax()]) for m in (signs, bare)
            )
            raise InputError(
                f"{signed} has a % sign but {unsigned} has none, so it may be a percentage or a "
                "fraction: write the whole column one way"
            )
        return True

    def _by_date(self, series: Series, values: Array, dated: Dated, days: Days) -> Array:
        """Put values on their days, refusing two different ones for the same day or time."""
        own = values[dated.rows]
        if (clashes := dated.clashes(own)).size:
            first, second = dated.rows[clashes[0] : clashes[0] + 2]
            raise InputError(
                f"{shown(series.name)} has two values on {dated.days[clashes[0]]}, "
                f"{self._cite(series.heading, first)} and {self._cite(series.heading, second)}: "
                f"keep one row for each {'time' if dated.is_intraday else 'date'}"
                + ("" if self.is_long else ", or add a column of tickers")
            )
        column = np.full(len(days), np.nan)
        column[np.searchsorted(days, dated.days[dated.is_close])] = own[dated.is_close]
        return column

    def _repeats(self, series: Series) -> int:
        return len(series.rows) - int(np.count_nonzero(np.bincount(self._day_of_row[series.rows])))


def _is_nearly_a_number(cell: str) -> bool:
    """Say whether a cell is an amount in a form that is not understood, such as `12.5 pts`."""
    return bool(re.fullmatch(r"\D{0,5}[\d.,' ]*\d[.,]\d+\D{0,7}", cell)) and not is_date(cell)


def _refuse_months_across(headings: list[Heading]) -> None:
    """Refuse a row for each year with a column for each month or quarter."""
    parts = [h.name for h in headings if not is_number(h.name) and spelling_of(f"2000 {h.name}")]
    months = list(filter(is_month, parts))  # many tickers are a month in some language
    if len(parts) - len(months) >= 4 or (len(months) >= 4 and readings(months)):
        raise InputError(
            f"the columns {listed(parts)} are parts of each row's year: give each date its own row"
        )
