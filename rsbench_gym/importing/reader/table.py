"""A chosen table as dated series, from a wide layout or a long one."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Array
from ...checks import InputError
from . import limits, words
from .amounts import find_decimal, is_missing, is_number, missing_codes, read_numbers
from .dates import read_dates
from .grid import Indices, Mask, Text, distinct, matches
from .header import Heading, read_header
from .keys import find_keys
from .layout import Block
from .options import Options
from .spelling import MONTHS, is_date, spell
from .words import listed, plain, shown

_SAMPLED_ROWS = 100
_MONTH_NAME = "(?i:" + "|".join(f"{name[:3]}(?:{name[3:]})?" for name in MONTHS) + ")"


@dataclass(frozen=True, eq=False)
class Series:
    """A column of a wide table, or the rows of a long table's column that belong to one key."""

    name: str
    levels: tuple[str, ...]  # the parts of its name, such as a field and a ticker
    heading: Heading
    rows: Indices  # among the table's rows


class Table:
    """The dates and series of a table. Numbers are read only for the series that are asked for."""

    def __init__(self, block: Block, options: Options, notes: list[str]) -> None:
        self.notes = notes
        self._grid, self._options = block.grid, options
        self._rows = np.concatenate(block.pieces)
        date_name, headings = read_header(block, self._rows, notes)
        dates, headings = self._date_cells(block.date_column, date_name, headings)
        codes, texts = distinct(dates)
        days, self._precision = read_dates(
            texts, lambda code: self._place(int((codes == code).argmax())), options.day_first, notes
        )
        self._days, positions = np.unique(np.array(days, "datetime64[D]"), return_inverse=True)
        self._day_of_row = positions[codes]

        if headings and self._numbers_rows(headings[0], block.date_column):
            notes.append(f"Left out column {headings.pop(0).position + 1}, which numbers the rows.")
        texts_only = [heading for heading in headings if self._is_text(heading)]
        keys, groups = find_keys(headings, texts_only, self._cells, self._day_of_row, self._place)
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

    def frame(self, chosen: list[tuple[str, Series]]) -> pd.DataFrame:
        """Return some series under new names, with a row for each date."""
        limits.check("cells", len(self._days) * len(chosen))
        columns: dict[str, Array] = {}
        percent, coded = [], []
        for heading, group in groupby(chosen, key=lambda pair: pair[1].heading):
            values, signs = self._numbers(heading)
            for name, series in group:
                own = values[series.rows]
                if self._is_percent(series, own, signs[series.rows]):
                    percent.append(name)
                if (codes := missing_codes(own)).any():
                    coded += [f"{code:g}" for code in np.unique(own[codes])]
                    own[codes] = np.nan
                column = self._by_date(series, own)
                if not np.array_equal(columns.setdefault(name, column), column, equal_nan=True):
                    raise InputError(
                        f"two columns are named {shown(name)} and differ: rename or delete one"
                    )
        if coded:
            self.notes.append(f"Read {listed(coded)} as missing.")
        if repeats := max(self._repeats(series) for _, series in chosen):
            self.notes.append(f"Merged rows that repeat a date and agree: {repeats:,}.")
        empty = [name for name, column in columns.items() if np.isnan(column).all()]
        if len(empty) == len(columns):
            raise InputError(f"every value of {listed(empty)} is missing: check the download")
        if empty:
            self.notes.append(f"Every value is missing in {listed(empty)}.")
        index = pd.DatetimeIndex(self._days.astype("datetime64[ns]"), name="date")
        frame = pd.DataFrame(np.column_stack(list(columns.values())), index, list(columns))
        frame.attrs = {
            "notes": list(dict.fromkeys(self.notes)),
            "percent_columns": list(dict.fromkeys(percent)),
            "date_precision": self._precision,
        }
        return frame

    def is_empty(self, series: Series) -> bool:
        """Say whether a series has nothing but missing values."""
        return bool(is_missing(self._cells(series.heading, series.rows)).all())

    def _cells(self, heading: Heading, rows: Indices | slice = slice(None)) -> Text:
        return self._grid.column(heading.position, self._rows[rows])

    def _place(self, row: int) -> str:
        return self._grid.place(self._rows[row])

    def _cite(self, heading: Heading, row: int) -> str:
        cell = self._cells(heading, slice(row, row + 1))[0].as_py()
        return f"{shown(cell)} ({self._place(row)}, column {shown(heading.name)})"

    def _date_cells(
        self, position: int, name: str, headings: list[Heading]
    ) -> tuple[Text, list[Heading]]:
        """Return the dates, joined if the year, month and day have a column each, and the rest."""
        cells = self._grid.column(position, self._rows)
        if plain(name) not in words.YEAR:
            return cells, headings
        month, day, quarter = (
            next((heading for heading in headings if plain(heading.name) in names), None)
            for names in (words.MONTH, words.DAY, words.QUARTER)
        )
        if not (month or quarter):
            # A column of any name may hold M01, Q1 or Jan.
            month, quarter = (
                next((h for h in headings if matches(self._cells(h), pattern).all()), None)
                for pattern in (f"M[01][0-9]|{_MONTH_NAME}", "Q0?[1-4]")
            )
        parts = [part for part in ((month, day) if month else (quarter,)) if part]
        for part in parts:
            text = self._cells(part)
            if part is quarter:
                text = pc.replace_substring_regex(text, "^[qQ]?0?([0-9])$", r"Q\1")
            cells = pc.binary_join_element_wise(
                cells, pc.utf8_lpad(text, 2, "0"), pa.scalar("-", pa.large_string())
            )
        return cells, [heading for heading in headings if heading not in parts]

    def _numbers_rows(self, heading: Heading, date_column: int) -> bool:
        """Say whether a first column is a saved row index."""
        if heading.position > date_column or not matches(self._cells(heading), "[0-9]{1,9}").all():
            return False
        label = plain("".join(heading.levels))
        if re.fullmatch(r"|unnamed0|index|level0|priceticker|tickerprice", label):
            return True
        numbers = np.asarray(self._cells(heading).cast("int64"))
        return bool(numbers.min() <= 1 < len(numbers) and (np.abs(np.diff(numbers)) == 1).all())

    def _is_text(self, heading: Heading) -> bool:
        """Say whether a column holds words, as opposed to numbers with some faults among them."""
        sample = self._cells(heading, slice(None, None, len(self._rows) // 20 + 1)).to_pylist()
        if all(map(is_number, sample)):
            return False
        cells = self._cells(heading)
        cells = cells.filter(~is_missing(cells)).unique()
        sample = cells[:: len(cells) // 50 + 1].to_pylist()
        numeric = sum(is_number(cell) or _is_nearly_a_number(cell) for cell in sample)
        return 2 * numeric < len(sample)

    def _series(
        self, heading: Heading, key: tuple[str, ...], rows: Indices, several: bool
    ) -> Series:
        if not key:
            return Series(heading.name, heading.levels, heading, rows)
        parts = key if len(self._headings) == 1 else (heading.name, *key[: several * len(key)])
        return Series(" ".join(parts), (heading.name, *key), heading, rows)

    @cached_property
    def _decimal(self) -> str:
        def sample(rows: Indices) -> Iterator[tuple[Text, Callable[[int], str]]]:
            for heading in self._headings:
                text = rows[~self._grid.is_typed(heading.position, self._rows[rows])]
                yield self._cells(heading, text), partial(self._cite_among, heading, text)

        rows = np.arange(len(self._rows))
        samples = map(sample, (rows[:: len(rows) // _SAMPLED_ROWS + 1], rows))
        return self._options.decimal or find_decimal(samples, self._grid.separator, self.notes)

    def _cite_among(self, heading: Heading, rows: Indices, position: int) -> str:
        return self._cite(heading, rows[position])

    def _numbers(self, heading: Heading) -> tuple[Array, Mask]:
        typed = self._grid.is_typed(heading.position, self._rows)
        values, unreadable, percent = read_numbers(self._cells(heading), typed, self._decimal)
        if unreadable.any():
            raise InputError(
                f"{self._cite(heading, int(unreadable.argmax()))} is not a finite number with "
                f"the decimal mark {self._decimal!r}: correct it, leave it empty if it is "
                "missing, or set decimal if the mark is wrong"
            )
        return values, percent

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

    def _by_date(self, series: Series, values: Array) -> Array:
        """Put values on their dates, refusing two different ones for the same date."""
        present = ~np.isnan(values)
        rows, values = series.rows[present], values[present]
        days = self._day_of_row[rows]
        column = np.full(len(self._days), np.nan)
        column[days] = values
        if (differs := column[days] != values).any():
            day = days[differs.argmax()]
            first, second = rows[differs.argmax()], rows[(days == day) & ~differs][0]
            raise InputError(
                f"{shown(series.name)} has two values on {self._days[day]}, "
                f"{self._cite(series.heading, first)} and {self._cite(series.heading, second)}: "
                "keep one row for each date"
            )
        return column

    def _repeats(self, series: Series) -> int:
        return len(series.rows) - int(np.count_nonzero(np.bincount(self._day_of_row[series.rows])))


def _is_nearly_a_number(cell: str) -> bool:
    """Say whether a cell is an amount in a form that is not understood, such as `12.5 pts`."""
    return bool(re.fullmatch(r"\D{0,5}[\d.,' ]*\d[.,]\d+\D{0,7}", cell)) and not is_date(cell)


def _refuse_months_across(headings: list[Heading]) -> None:
    """Refuse a row for each year with a column for each month or quarter."""
    parts = [h.name for h in headings if not is_number(h.name) and spell(f"2000 {h.name}")]
    if len(parts) >= 4:
        raise InputError(
            f"the columns {listed(parts)} are parts of each row's year: give each date its own row"
        )
