"""Names a table's columns from the rows above it."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ...arrays import Integers, Mask
from ...checks import InputError
from ...phrases import shown
from .. import words
from ..words import names_dates, plain, tidy
from .amounts import is_currency, is_number
from .grid import matches
from .layout import Block
from .spelling import is_date

_FIELDS = words.OTHER_FIELDS.union(*words.CLOSES)


@dataclass(frozen=True)
class Heading:
    """A column and what stands above it."""

    position: int
    name: str
    levels: tuple[str, ...]  # a cell from each row of the header; none if it has no name


def read_header(block: Block, rows: Integers, notes: list[str]) -> tuple[str, list[Heading]]:
    """Return the name of the date column, and the other columns that have a name or a value."""
    grid, date = block.grid, block.date_column
    widths = grid.widths[rows]
    above = _candidates(block)
    if above and _lacks_corner(block, above[-1], rows):
        above = [["", *above[-1]]]
        notes.append("The header is one cell short, so its names were put over the last columns.")
    width = max([int(widths.max()), *map(len, above[-1:])])
    if above and grid.separator:
        _check_widths(block, rows, above, notes)
    above = [(row + [""] * width)[:width] for row in above]
    positions = [
        position
        for position in range(width)
        if position != date
        and (any(row[position] for row in above[-1:]) or _filled(block, position, rows).any())
    ]
    labelled = [row[date] for row in above if names_dates(row[date])]
    levels, main = _levels(above, date, positions, notes)
    times = Counter(levels[main] if levels else [])
    varying = [level for level in levels if len(set(level)) > 1] or levels[main : main + 1]
    is_wrapped = _is_wrapped(levels, main)
    headings = []
    for i, position in enumerate(positions):
        name = levels[main][i] if levels else ""
        if not name or times[name] > 1:
            name = " ".join(filter(None, (level[i] for level in varying))) or name
        cells = tuple(level[i] for level in levels) if name else ()
        cells = (name,) if cells and is_wrapped else cells
        headings.append(Heading(position, name or f"column {position + 1}", cells))
    return (labelled or [""])[-1], headings


def _filled(block: Block, position: int, rows: Integers) -> Mask:
    return ~matches(block.grid.column(position, rows), "")


def _candidates(block: Block) -> list[list[str]]:
    """Return the rows above the table, up to its title, that may be its header."""
    rows: list[list[str]] = []
    for row in reversed(block.above):
        cells = [tidy(cell) for cell in block.grid.row(row)]
        if all(re.fullmatch(r"[-=_: ]{2,}", cell) for cell in filter(None, cells)):
            continue  # a rule under the names
        if block.other_cells(row) or (not rows and names_dates(block.date_cell(row))):
            rows.insert(0, cells)
            if block.grid.separator == " ":  # any sentence would pass for a row of names
                break
        elif any(sum(map(bool, below)) > 1 for below in rows):
            break
    return rows


def _lacks_corner(block: Block, names: list[str], rows: Integers) -> bool:
    """Say whether the header has no cell over the row labels, as R writes it."""
    date = block.date_column
    return (
        bool(block.grid.separator)
        and bool((block.grid.widths[rows] == len(names) + 1).all())
        and bool(_filled(block, len(names), rows).any())
        and all(names)
        and (not names_dates(names[0]) if date == 0 else names_dates(names[date - 1]))
    )


def _check_widths(block: Block, rows: Integers, above: list[list[str]], notes: list[str]) -> None:
    """Refuse lines whose cells may have slipped under the wrong names."""
    grid = block.grid
    names = next((row for row in reversed(above) if sum(map(bool, row)) > 1), above[-1])
    named = max(position + 1 for row in (names, above[-1]) for position, c in enumerate(row) if c)
    widths = grid.widths[rows]
    usual = int(np.median(widths))
    for position in range(named, widths.max()):
        beyond = _filled(block, position, rows) & ((position >= len(names)) | (widths > usual))
        if beyond.any():
            row = rows[beyond.argmax()]
            raise InputError(
                f"{grid.place(row)} has more cells than the header has names, from "
                f"{shown(grid.row(row)[position])} on: name every column, and quote any number "
                f"that has {grid.separator!r} in it"
            )
    short = rows[widths < named]
    if len(short) and (grid.separator == " " or short[0] == rows[-1]):
        raise InputError(
            f"{grid.place(short[0])} has {grid.widths[short[0]]} cells where the header has "
            f"{named}: complete or delete it, or download the file again if it was cut short"
        )
    if len(short):
        notes.append(
            f"Took the last cells as missing in the lines that are short of them: {len(short):,}, "
            f"from {grid.place(short[0])}."
        )


def _levels(
    above: list[list[str]], date: int, positions: list[int], notes: list[str]
) -> tuple[list[list[str]], int]:
    """Return the header's rows over some columns, and which of them has the columns' own names.

    That is the row that names the dates, or else the lowest. Another row belongs to the header if
    it is needed to tell columns apart, or if it names tickers or fields; a row of units does not.
    """
    above = [row for row in above if any(row[position] for position in positions)]
    if not above:
        return [], 0
    levels = [[row[position] for position in positions] for row in above]
    dated = [i for i, row in enumerate(above) if names_dates(row[date]) and _are_names(levels[i])]
    top = main = dated[-1] if dated else len(above) - 1
    numbers = above[-1][date] and all(map(is_number, levels[-1]))
    if not dated and numbers and main > 0 and not above[-2][date] and all(levels[-2]):
        top = main = main - 1  # starting values or codes, under the names
    if "" in levels[main] and _are_fields(levels[-1]):  # merged tickers, each over its fields
        main = len(above) - 1
        for i in range(top, main):
            levels[i] = _spread(levels[i])
    elif len(set(levels[main])) == len(positions):
        for i in reversed(range(main + 1, len(levels))):
            if not (_are_fields(levels[i]) or _is_ticker(levels[i])):
                text = " ".join(filter(None, above[i]))
                notes.append(f"Left out a row under the names: {shown(text)}.")
                del levels[i]
    grouped = min(Counter(levels[main]).values()) > 1 or _are_fields(levels[main])
    while top > 0:
        repeats = len(set(zip(*levels[top:], strict=True))) < len(positions)
        tickers = plain(above[top - 1][0]) in words.TICKERS
        if not (repeats or tickers or _are_fields(list(filter(None, levels[top - 1])))):
            break
        top -= 1
        if grouped:
            levels[top] = _spread(levels[top])
    return levels[top:], main - top


def _is_wrapped(levels: list[list[str]], main: int) -> bool:
    """Say whether each heading is one name that runs down the rows, as in Shiller's sheet.

    Levels differ from that by naming fields, or by repeating to make groups.
    """
    if not 0 < main == len(levels) - 1 or any(map(_are_fields, levels)):
        return False
    half = len(levels[main]) / 2
    return len(set(levels[main])) > half and len(list(groupby(levels[main - 1]))) > half


def _spread(row: list[str]) -> list[str]:
    """Repeat the text of each merged cell, which a file has only in the first of its columns."""
    spread = row[:1]
    for cell in row[1:]:
        spread.append(cell or spread[-1])
    return spread


def _are_names(row: list[str]) -> bool:
    """Tell a header from a line of a preamble, such as `Start date,2020-01-31`."""
    cells = list(filter(None, row))
    return len(cells) >= min(2, len(row)) and not all(is_date(c) and not c.isdigit() for c in cells)


def _is_ticker(row: list[str]) -> bool:
    symbol = re.fullmatch(r"\^?[A-Z0-9][-A-Z0-9.=]*", row[0])
    return len(set(row)) == 1 and bool(symbol) and not is_currency(row[0])


def _are_fields(names: list[str]) -> bool:
    return all(plain(name) in _FIELDS for name in names)
