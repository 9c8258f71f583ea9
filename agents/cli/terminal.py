"""Text and tables on the terminal."""

import io
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table as RichTable

from ..report.tables import Table

GAP = 2  # between columns: one space of padding, and the box's blank divider


def make_console() -> Console:
    """Return a console that prints names as they are, never as markup."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page has no Greek letters
        sys.stdout.reconfigure(errors="backslashreplace")
    return Console(markup=False, emoji=False, highlight=False)


def print_heading(console: Console, text: str) -> None:
    """Print a bold line after an empty one."""
    console.print(f"\n{text}", style="bold")


def print_grid(console: Console, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print names and figures. Columns that do not fit go to a further table, never cut short."""
    columns = list(zip(headings, *rows, strict=True))
    widths = [max(map(len, column)) for column in columns]
    if sum(widths) + GAP * (len(widths) - 1) > console.width:  # let the headings wrap
        widths = [max(map(len, [*heading.split(), *cells])) for heading, *cells in columns]
    pages = [[0, 1]]
    for index in range(2, len(columns)):
        if sum(widths[shown] + GAP for shown in pages[-1]) + widths[index] > console.width:
            pages.append([0])
        pages[-1].append(index)
    for page in pages:
        width = sum(widths[index] + GAP for index in page) - GAP
        grid = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1), width=width
        )
        for index in page:
            justify: JustifyMethod = "right" if index else "left"
            grid.add_column(headings[index], justify=justify, width=widths[index])
        for row in zip(*(columns[index][1:] for index in page), strict=True):
            grid.add_row(*row)
        if page is not pages[0]:
            console.print()
        console.print(grid, crop=False)


def print_results(console: Console, table: Table, *, intervals: bool = True) -> None:
    """Print a table of results, with the intervals of its first figure, and then its notes."""
    headings = ["agent", table.headings[0], "95% interval", *table.headings[1:]]
    rows = [[row.name, *row.cells[0], *(cell.text for cell in row.cells[1:])] for row in table.rows]
    if not intervals or not any(row[2] for row in rows):
        for line in (headings, *rows):
            del line[2]
    print_grid(console, headings, rows)
    for note in table.notes:
        console.print(note, style="dim")
