"""Finds the column that dates a sheet's rows."""

import re
from dataclasses import dataclass

import numpy as np

from ...arrays import Integers
from ...checks import InputError
from ...phrases import listed
from .. import words
from ..words import folded, names_codes, names_dates, plain
from .amounts import is_number
from .grid import Grid
from .spelling import is_bare_number, spelling_of

_SAMPLED_CELLS = 100_000


class NoDatesError(InputError):
    """A sheet has no column of dates, so it may be a cover page."""


@dataclass(frozen=True)
class _Candidate:
    position: int
    headings: list[str]  # the cells above its first date
    dates: list[str]
    spelled_out: bool  # not as bare numbers
    rank: int  # of its heading: 2 for "Date", 1 for the like, 0 for any other


def find_date_column(grid: Grid, filled: Integers, wanted: str | int | None) -> int:
    """Return the position of the dates, judged by a sample of the rows that are not blank."""
    width = int(grid.widths.max(initial=0))
    count = int(np.clip(_SAMPLED_CELLS // max(width, 1), 40, 400))
    rows = np.union1d(filled[:count], filled[:: len(filled) // 20 + 1])
    columns = [grid.column(position, rows).to_pylist() for position in range(width)]
    possible = [c for c in map(_candidate, range(width), columns) if c is not None]
    if isinstance(wanted, int):
        found = possible = [c for c in possible if c.position == wanted - 1]
    elif wanted is not None:
        found = possible = [c for c in possible if folded(wanted) in map(folded, c.headings)]
    else:
        first = next((i for i, cells in enumerate(columns) if _has_numbers(cells)), None)
        found = [c for c in possible if c.spelled_out or c.rank or _leads(c, first)]
    if not found:
        which = "" if wanted is None else f" under date_column {wanted!r}"
        start = listed(filter(None, grid.row(filled[0]))) if len(filled) else "nothing"
        raise NoDatesError(
            f"no dates found{which} in a table that starts with {start}: put dates such as "
            "2020-01-31 down one column, and set date_column to its name or position"
        )
    if len(ends := list(filter(_ends_bars, found))) == 1:
        return ends[0].position  # by its start, a weekly bar's close would be known a week early
    best = max(found, key=lambda c: (c.rank == 2, c.spelled_out, c.rank, _is_year(c)))
    rivals = [
        c for c in possible if _competes(c, best, columns) and _differs(grid, filled, c, best)
    ]
    if rivals:
        both = sorted([best, *rivals], key=lambda c: c.position)
        names = listed(f"{c.position + 1}: {''.join(c.headings[-1:])}" for c in both)
        raise InputError(
            f"the columns {names} hold different dates: set date_column to the name or position "
            "of the one that dates every value, or give series with their own dates their own files"
        )
    return best.position


def _candidate(position: int, cells: list[str]) -> _Candidate | None:
    dated = [row for row, cell in enumerate(cells) if spelling_of(cell)]
    if not dated:
        return None
    others = sum(is_number(cell) for cell in cells[dated[0] :] if not spelling_of(cell))
    before = sum(is_number(cell) for cell in cells[: dated[0]])
    if others + before > len(dated):
        return None
    dates = [cells[row] for row in dated]
    spelled = sum(not is_bare_number(cell) and not is_number(cell) for cell in dates)
    headings = [cell for cell in cells[: dated[len(dated) // 2]] if cell and not spelling_of(cell)]
    near = headings[-3:]
    rank = 2 if near and plain(near[-1]) in words.DATE else int(any(map(names_dates, near)))
    if not rank and len(dates) < sum(map(bool, cells[dated[0] :])) / 4:
        return None  # a few dates among other things
    if not rank and len(dates) <= 2 and dated[-1] < len(cells) - 2:
        return None  # in a preamble
    return _Candidate(position, headings, dates, spelled > len(dates) / 2, rank)


def _has_numbers(cells: list[str]) -> bool:
    """Say whether a column has numbers, other than those of its rows and the codes of assets."""
    numbers = list(filter(is_number, cells))
    if not numbers or {"0", "1", "2"} <= set(numbers):
        return False
    are_dates = len(set(numbers)) == len(numbers) and all(map(spelling_of, numbers))
    return are_dates or not any(map(names_codes, cells[: cells.index(numbers[0])][-1:]))


def _leads(candidate: _Candidate, first_with_numbers: int | None) -> bool:
    """Say whether bare numbers are dates without a date's heading: they must come first.

    Prices and volumes look like day numbers, and like times since 1970 unless those are all whole
    minutes.
    """
    if candidate.position != first_with_numbers:
        return False
    if _is_compact(candidate) or all(
        len(date) >= 9 and date.isdecimal() and _seconds(date) % 60 == 0 for date in candidate.dates
    ):
        return True
    months = [float(date) for date in candidate.dates if re.fullmatch(r"\d{4}\.\d\d?", date)]
    return len(months) > 2 and bool(np.median(np.abs(np.diff(months[:20]))).round(6) == 0.01)


def _ends_bars(candidate: _Candidate) -> bool:
    """Say whether a column has the last instant of each bar, such as 23:59:59.999."""
    is_named = any(words.CLOSING_TIME.fullmatch(plain(name)) for name in candidate.headings)
    return is_named and bool(np.median([_seconds(date) % 60 for date in candidate.dates]) >= 59)


def _seconds(text: str) -> float:
    return date.seconds if (date := spelling_of(text)) else 0


def _is_compact(candidate: _Candidate) -> bool:
    """Say whether the dates are yyyy, yyyymm or yyyymmdd."""
    return all(re.fullmatch(r"(\d\d){2,4}(\.0+)?", date) for date in candidate.dates)


def _is_year(candidate: _Candidate) -> bool:
    return bool(words.YEAR & set(map(plain, candidate.headings)))


def _differs(grid: Grid, rows: Integers, other: _Candidate, best: _Candidate) -> bool:
    """Say whether a column has a date, in any row, that the best column does not have there."""
    theirs, ours = (grid.column(candidate.position, rows) for candidate in (other, best))
    unlike = theirs.filter(np.asarray(theirs) != np.asarray(ours))
    return any(map(spelling_of, unlike.unique().to_pylist()))


def _competes(other: _Candidate, best: _Candidate, columns: list[list[str]]) -> bool:
    """Say whether a second column of dates is as likely as the best, or has its own values."""
    if other is best or other.spelled_out != best.spelled_out:
        return False
    if len(set(other.dates)) == 1 < len(set(best.dates)):
        return False
    left, right = sorted([other.position, best.position])
    side_by_side = all(
        any(is_number(cell) for cells in part for cell in cells)
        for part in (columns[left + 1 : right], columns[right + 1 :])
    )
    if not other.spelled_out:
        name = plain("".join(other.headings[-1:]))
        is_dates = bool(re.match("dat[eu]|yyyy", name)) or (not name and _is_compact(other))
        return other.rank == best.rank == 2 or (side_by_side and is_dates)
    return side_by_side or other.rank == best.rank
