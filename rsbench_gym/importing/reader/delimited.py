"""From lines of text to cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...checks import InputError
from . import limits
from .grid import Grid, from_rows, trimmed
from .spelling import is_date

_SEPARATORS = "\t;|,"  # the comma loses a tie, because it also occurs inside numbers and dates


def split(content: bytes) -> Grid:
    """Cut UTF-8 text into cells at its separator."""
    limits.check("rows", content.count(b"\n"))
    if declared := re.match(rb'"?sep=([\t;|,])"?[\t;|,]*(?=\n)', content, re.IGNORECASE):
        separator, content = declared[1].decode(), content[declared.end() :]
    else:
        separator = _separator(content)
    limits.check("cells", content.count(separator.encode()))
    if separator == " " or b'"' in content:
        return from_rows(_rows(_lines(content), separator), separator)
    lines = pc.split_pattern(pa.array([content], pa.large_binary()).view(pa.large_string()), "\n")
    rows = pc.split_pattern(lines.values, separator)
    starts = rows.offsets.to_numpy().astype(np.intp)
    limits.check("columns", np.diff(starts).max())
    return Grid(trimmed(rows.values), starts, np.arange(1, len(starts)), separator)


def _separator(content: bytes) -> str:
    """Return the separator that sets a date apart in the most lines, or a space if none does."""
    sample = [line[:1000] for line in islice(_lines(content[:20_000_000]), 1000)]

    def dated_lines(separator: str) -> int:
        rows = (line.split(separator) for line in sample if separator in line)
        return sum(any(is_date(cell.strip('" \n')) for cell in row[:30]) for row in rows)

    scores = {separator: dated_lines(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    spaced = sum(bool(re.match(r'\s*"?\d[-\d/.]+"?\s+[-+\d.NA\s]+$', line)) for line in sample)
    if spaced > scores[best]:
        return " "
    if scores[best]:
        return best
    return max(_SEPARATORS, key=lambda separator: sum(separator in line for line in sample))


def _lines(content: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", errors="replace")


def _rows(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        lines = (" ".join(line.split()) + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {line} opens a quotation mark that it does not close, or has a cell too long "
            "to be a name or a number: correct it"
        ) from None


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Say whether a cell of several lines has dated rows inside it."""
    inner = (line for cell in row for line in cell.split("\n")[1:] if separator in line)
    return any(is_date(cell.strip()) for line in inner for cell in line.split(separator)[:3])
