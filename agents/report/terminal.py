"""Text and tables on the terminal."""

import io
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table as RichTable

from rsbench_gym.scoring.display import Grid

from .view import View

GAP = 2  # between columns: one space of padding, and the box's blank divider


def make_console() -> Console:
    """Return a console that prints names as they are, never as markup."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page has no Greek letters
        sys.stdout.reconfigure(errors="backslashreplace")
    return Console(markup=False, emoji=False, highlight=False, force_jupyter=False)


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
        # The gap is in the widths: older versions of Rich take padding out of a cell, and cut it.
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=0, width=width)
        for index in page:
            justify: JustifyMethod = "right" if index else "left"
            grid.add_column(headings[index], justify=justify, width=widths[index] + bool(index))
        for row in zip(*(columns[index][1:] for index in page), strict=True):
            grid.add_row(*row)
        if page is not pages[0]:
            console.print()
        console.print(grid, crop=False)


def print_figures(console: Console, grid: Grid) -> None:
    """Print a table, and then its notes."""
    print_grid(console, grid.headings, grid.rows)
    for note in grid.notes:
        console.print(note, style="dim")


def print_view(console: Console, view: View) -> None:
    """Print a task's or a leaderboard's tables, and then what they come to."""
    print_heading(console, f"{view.name}: {view.description}")
    for title, table in view.tables.items():
        if len(view.tables) > 1:
            print_heading(console, title)
        print_figures(console, table.grid())
    console.print(f"\n{view.answer}")


def print_lines(console: Console, lines: Iterable[str]) -> None:
    """Print lines as they are, however long."""
    for line in lines:
        console.print(line, soft_wrap=True)
