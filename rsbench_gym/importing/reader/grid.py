"""Cells of text in rows: the one form that every kind of file is brought to."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Integers, Mask
from . import limits

Text: TypeAlias = Any  # an Arrow array of strings

_PADDING = " \t\r\n\xa0\u2009\u202f\u3000\u200b\u200e\u200f\ufeff\x1a"
_CELLS_IN_A_BATCH = 200_000


@dataclass(frozen=True)
class Grid:
    """Rows of any lengths, stored end to end."""

    cells: Text
    starts: Integers  # of each row in `cells`, and the end of the last
    lines: Integers  # of each row in the file, from 1
    separator: str = ""  # empty unless the cells were cut from lines of text
    typed: Mask | None = None  # the cells that the file stores as numbers, not as text

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def widths(self) -> Integers:
        return np.diff(self.starts)

    def row(self, row: int) -> list[str]:
        cells: list[str] = self.cells[self.starts[row] : self.starts[row + 1]].to_pylist()
        return cells

    def column(self, column: int, rows: Integers) -> Text:
        """Return a column's cells in some rows; a row too short for it gives an empty one."""
        places = self.starts[rows] + column
        absent = places >= self.starts[rows + 1]
        return self.cells.take(pa.array(places, mask=absent)).fill_null("")

    def is_typed(self, column: int, rows: Integers) -> Mask:
        if self.typed is None:
            return np.zeros(len(rows), dtype=bool)
        places = self.starts[rows] + column
        return np.asarray(self.typed.take(places, mode="clip") & (places < self.starts[rows + 1]))

    def is_blank(self) -> Mask:
        """Return which rows hold nothing."""
        offsets = np.frombuffer(self.cells.buffers()[1], dtype=np.int64)
        return ~np.diff(offsets[self.starts]).astype(bool)

    def under(self, names: Sequence[str]) -> "Grid":
        """Return the same rows under a header that the file does not have."""
        cells = pa.concat_arrays([pa.array(names, pa.large_string()), self.cells])
        typed = None if self.typed is None else np.pad(self.typed, (len(names), 0))
        starts = np.r_[0, self.starts + len(names)]
        return Grid(cells, starts, np.r_[0, self.lines], self.separator, typed)

    def place(self, row: int) -> str:
        """Name a row for a message."""
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"


@dataclass(frozen=True)
class Sheet:
    """A part of a file that may hold tables. It is parsed only if it is needed."""

    load: Callable[[], Grid]
    name: str = ""  # in its workbook
    member: str = ""  # the file in an archive that it comes from

    @property
    def label(self) -> str:
        return ": ".join(filter(None, (self.member, self.name)))


def from_rows(rows: Iterable[tuple[int, Sequence[str | float]]], separator: str = "") -> Grid:
    """Collect numbered rows. Only those without a separator may hold numbers."""
    batches, starts = [], [0]
    lines: list[int] = []
    batch: list[str | float] = []
    typed: list[bool] = []
    widest = 0

    def flush() -> None:
        limits.check("rows", len(lines))
        limits.check("cells", starts[-1])
        if not separator:
            typed.extend(type(cell) in (int, float) for cell in batch)
        batches.append(
            trimmed(pa.array(batch if separator else map(str, batch), pa.large_string()))
        )
        batch.clear()

    for line, row in rows:
        if len(row) > widest:
            widest = len(row)
            limits.check("columns", widest)
        lines.append(line)
        starts.append(starts[-1] + len(row))
        batch += row
        if len(batch) > _CELLS_IN_A_BATCH:
            flush()
    flush()
    return Grid(
        cells=pa.concat_arrays(batches),
        starts=np.array(starts),
        lines=np.array(lines, dtype=np.intp),
        separator=separator,
        typed=None if separator else np.array(typed, dtype=bool),
    )


def as_cell(value: object) -> str | float:
    """Return a spreadsheet's value as a number, with no point if it is whole, or else as text."""
    if type(value) is float:
        return int(value) if value.is_integer() else value
    return value if type(value) is int else str(value)


def trimmed(cells: Text) -> Text:
    """Return cells without the spaces and invisible marks around them."""
    return pc.utf8_trim(cells, _PADDING)


def distinct(cells: Text) -> tuple[Integers, list[str]]:
    """Return each cell's position among the distinct cells, and those as they first appear."""
    encoded = cells.dictionary_encode()
    return encoded.indices.to_numpy().astype(np.intp), encoded.dictionary.to_pylist()


def matches(cells: Text, pattern: str) -> Mask:
    """Return which cells match a regular expression from end to end."""
    return np.asarray(pc.match_substring_regex(cells, f"^(?:{pattern})$"))
