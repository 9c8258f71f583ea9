"""Finds the tables among a sheet's titles, remarks and footers, and chooses one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ...arrays import Integers
from ...checks import InputError
from ...phrases import listed, shown
from ..words import MISSING, folded, names_dates, tidy
from . import limits, vendors
from .amounts import is_number
from .date_column import NoDatesError, find_date_column
from .grid import Grid, Sheet, distinct
from .options import Options
from .spelling import is_date

_LINES_ABOVE = 12  # how far over its first date a table's header and title may start


@dataclass
class Block:
    """The rows of one table."""

    sheet: Sheet
    grid: Grid
    date_column: int
    above: list[int]  # the undated rows before it, where its header and title are
    pieces: list[Integers]  # runs of dated rows
    title: str
    inside: list[int] = field(default_factory=list)  # undated rows between its dated ones
    below: list[int] = field(default_factory=list)

    @property
    def label(self) -> str:
        return ": ".join(filter(None, (self.sheet.label, self.title)))

    def date_cell(self, row: int) -> str:
        return "".join(self.grid.row(row)[self.date_column : self.date_column + 1])

    def other_cells(self, row: int) -> list[str]:
        """Return the cells of a row that hold something, apart from the date's."""
        cells = self.grid.row(row)
        return list(filter(None, cells[: self.date_column] + cells[self.date_column + 1 :]))


def choose_table(sheets: list[Sheet], options: Options, notes: list[str]) -> Block:
    """Return the table that the options name, or else the first."""
    wanted = options.table
    if wanted is None and len({sheet.member for sheet in sheets}) > 1:
        names = listed(sheet.member for sheet in sheets)
        raise InputError(f"the archive holds several files: set table to one of {names}")
    if isinstance(wanted, str):
        named = [s for s in sheets if folded(wanted) in map(folded, (s.label, s.name, s.member))]
        block = next(_tables(named, options))[0] if named else _titled(wanted, sheets, options)
    elif wanted is None:
        block, siblings = next(_tables(sheets, options))
        others = [b.title or f"table {i}" for i, b in enumerate(siblings[1:], 2)]
        others += [sheet.label for sheet in sheets if sheet is not block.sheet]
        if others:
            name = ": ".join(filter(None, (block.sheet.name, block.title)))
            which = f", {shown(name)}" if name else ""
            notes.append(f"Read the first table{which}; set table for another: {listed(others)}.")
    else:
        blocks = [block for block, _ in islice(_tables(sheets, options), wanted)]
        if len(blocks) < wanted:
            raise InputError(f"there is no table {wanted}: set table to at most {len(blocks)}")
        block = blocks[-1]
    if wanted is not None and block.label:
        notes.append(f"Read the table {shown(block.label)}.")
    _check_undated(block, notes)
    return block


def _titled(wanted: str, sheets: list[Sheet], options: Options) -> Block:
    blocks = [block for block, _ in _tables(sheets, options)]
    found = [b for b in blocks if folded(wanted) in (folded(b.title), folded(b.label))]
    found = found or [b for b in blocks if folded(wanted) in folded(b.label)]
    if len(found) == 1:
        return found[0]
    titles = listed((b.label or "(no title)" for b in found or blocks), 20)
    raise InputError(
        f"{len(found) or 'no'} tables match table {wanted!r}: set table to a position from 1 to "
        f"{len(blocks)}, or to one of {titles}"
    )


def _tables(sheets: list[Sheet], options: Options) -> Iterator[tuple[Block, list[Block]]]:
    """Yield each table with all those of its sheet, passing over sheets that have none."""
    failures = []
    for sheet in sheets:
        try:
            blocks = _blocks(sheet, options)
        except NoDatesError as error:
            failures.append(error)
            continue
        for block in blocks:
            yield block, blocks
    if len(failures) == len(sheets):
        raise InputError(str(failures[0]) if failures else "the workbook has no sheet: add one")


def _blocks(sheet: Sheet, options: Options) -> list[Block]:
    grid = vendors.with_header(sheet.load())
    filled = np.flatnonzero(~grid.is_blank())
    column = find_date_column(grid, filled, options.date_column)
    codes, texts = distinct(grid.column(column, filled))
    limits.check("distinct dates", len(texts))
    dated = np.array([is_date(text) for text in texts])[codes]
    set_off = len(filled) > 1 and (filled[-1] > filled[-2] + 1 or not dated[-2])
    if set_off and grid.widths[filled[-1]] == 1:
        dated[-1] = False  # the day of the download, as a footer
    edges = np.flatnonzero(np.diff(dated)) + 1
    blocks: list[Block] = []
    gap: list[int] = []
    for rows, is_dated in zip(np.split(filled, edges), dated[np.r_[0, edges]], strict=True):
        if not is_dated or not (blocks or _has_values(grid, column, rows)):
            gap += rows.tolist()
            continue
        block = Block(sheet, grid, column, gap[-_LINES_ABOVE:], [rows], title="")
        block.title = _title(block)
        if blocks and not _has_header(block, blocks[-1]):
            blocks[-1].inside += gap
            blocks[-1].pieces.append(rows)
        elif blocks and _continues(block, blocks[-1]):
            blocks[-1].inside += [r for r in gap if not _repeats(blocks[-1], r)]
            blocks[-1].pieces.append(rows)
        else:
            if blocks:
                blocks[-1].below = [row for row in gap[:-1] if _has_numbers(block, row)]
            blocks.append(block)
        gap = []
    if not blocks:
        raise NoDatesError("the dates have no values beside them: give each row a date and numbers")
    blocks[-1].below = gap
    return blocks


def _has_values(grid: Grid, column: int, rows: Integers) -> bool:
    """Tell the start of a table from a date in a preamble, which has no number beside it."""
    if len(rows) > 2:
        return True
    cells = [cell for row in rows for i, cell in enumerate(grid.row(row)) if i != column]
    above = grid.row(rows[0] - 1)[column : column + 1] if rows[0] else []
    return any(map(is_number, cells)) or any(map(names_dates, above))


def _is_comment(block: Block, row: int) -> bool:
    """Tell a comment from a spreadsheet's #N/A, and from its ### for a date that did not fit."""
    first = block.grid.row(row)[0]
    return (
        first.startswith("#") and first.lower() not in MISSING and not re.fullmatch("###+", first)
    )


def _has_numbers(block: Block, row: int) -> bool:
    """Say whether most of a row's values are numbers, unless it is commented out."""
    if _is_comment(block, row):
        return False
    cells = [cell for cell in block.other_cells(row) if cell.lower() not in MISSING]
    return 2 * sum(map(is_number, cells)) >= len(cells) > 0


def _title(block: Block) -> str:
    """Return the last line above a table that is not part of its header."""
    width = len(block.other_cells(block.pieces[0][0]))
    for row in reversed(block.above[:-1]):
        cells, distance = list(filter(None, block.grid.row(row))), block.above[-1] - row
        if distance <= 3 and (len(cells) < max(width, 2) or block.grid.separator == " "):
            title = tidy(" ".join(cells))
            return "" if distance > 1 and title.endswith(".") else title  # a preamble's last line
    return ""


def _repeats(block: Block, row: int) -> bool:
    cells = list(map(folded, block.grid.row(row)))
    return any(cells == list(map(folded, block.grid.row(first))) for first in block.above)


def _has_header(block: Block, previous: Block) -> bool:
    """Say whether the undated rows before some dated ones end with column names."""
    row = block.above[-1]
    if _repeats(previous, row):
        return True
    names = [cell for cell in block.other_cells(row) if cell.lower() not in MISSING]
    label = block.date_cell(row)
    if names_dates(label):
        return bool(names)
    if _has_numbers(block, row) or _is_comment(block, row):
        return False
    set_off = len(block.above) > 1 or row > previous.pieces[-1][-1] + 1
    return set_off and len(names) >= max(1, len(block.other_cells(block.pieces[0][0])))


def _continues(block: Block, previous: Block) -> bool:
    """Say whether a repeated header is only a page break, or the seam of two joined files."""
    if not all(_repeats(previous, row) for row in block.above):
        return False
    first, last = block.pieces[0][0], previous.pieces[-1][-1]
    if first - last == len(block.above) + 1:
        return True
    earlier = block.grid.column(block.date_column, previous.pieces[-1]).to_pylist()
    date = block.date_cell(first)
    return date not in earlier and abs(len(date) - len(earlier[-1])) < 2


def _outline(text: str) -> str:
    """Return a cell's pattern of words and numbers: `9 a 9` for `3 May 2024`."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", text))


def _check_undated(block: Block, notes: list[str]) -> None:
    """Refuse a row of values whose date is lost or mistyped, and note the rows left out."""
    grid, first, last = block.grid, block.pieces[0][0], block.pieces[-1][-1]
    width = max(1, len(block.other_cells(first)))

    def mistyped(row: int) -> bool:
        label = block.date_cell(row)
        mostly_digits = 0 < sum(map(str.isdigit, label)) >= sum(map(str.isalpha, label))
        return mostly_digits or _outline(label) == _outline(block.date_cell(first))

    def lost(row: int) -> bool:
        return block.date_cell(row).lower() in MISSING or block.date_cell(row).startswith("###")

    faults = [row for row in block.above[-1:] if _has_numbers(block, row) and mistyped(row)]
    if len(block.above) > 1:
        over, row = block.above[-2:]
        values = block.other_cells(row)
        if lost(row) and all(map(is_number, values)) and len(block.other_cells(over)) >= width:
            faults.append(row)
    for row in block.inside:
        like_a_header = len(block.other_cells(row)) >= max(width, 2) and not lost(row)
        suspect = _has_numbers(block, row) or mistyped(row) or like_a_header
        if suspect and not _is_comment(block, row):
            faults.append(row)
    for row in block.below:
        if _has_numbers(block, row) and (mistyped(row) or (lost(row) and row == last + 1)):
            faults.append(row)
    if faults:
        raise InputError(
            f"{grid.place(faults[0])} has {shown(block.date_cell(faults[0]))} where its date "
            "should be: correct the date or delete the row"
        )
    if dropped := block.inside + block.below:
        text = " ".join(filter(None, grid.row(dropped[0])))
        more = f", and {len(dropped) - 1:,} more" if len(dropped) > 1 else ""
        notes.append(f"Left out {grid.place(dropped[0])}, which has no date ({shown(text)}){more}.")
