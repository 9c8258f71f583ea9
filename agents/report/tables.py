"""Tables of results as plain text, for the terminal and the report to lay out."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from rsbench_gym.scoring.display import Grid, figure

from ..runs.results import DIVERGED
from .summary import Standing


class Cell(NamedTuple):
    """A figure, and its 95% interval if it has one."""

    text: str
    interval: str = ""


class Row(NamedTuple):
    """One agent's cells."""

    name: str
    is_baseline: bool
    cells: list[Cell]


class Table(NamedTuple):
    """Rows under the headings of their cells, and what a reader must know about them."""

    headings: list[str]
    rows: list[Row]
    notes: list[str]
    has_room: bool = True

    def renamed(self, names: Mapping[str, str]) -> "Table":
        """Return it with other names for some of its rows."""
        rows = [row._replace(name=names.get(row.name, row.name)) for row in self.rows]
        return self._replace(rows=rows)

    def grid(self) -> Grid:
        """Return it with a column for the intervals of its first figure, if it `has_room`."""
        headings = ["agent", self.headings[0], "95% interval", *self.headings[1:]]
        rows = [[r.name, *r.cells[0], *(cell.text for cell in r.cells[1:])] for r in self.rows]
        if not self.has_room or not any(row[2] for row in rows):
            for line in (headings, *rows):
                del line[2]
        return Grid(headings, rows, self.notes)


def span(low: float, high: float, decimals: int) -> str:
    """Return the two ends of an interval."""
    return f"{figure(low, decimals)} to {figure(high, decimals)}"


def regret_text(standing: Standing, regret: float) -> str:
    """Return one of an agent's regrets, as a range if it is one."""
    ends = dict.fromkeys(figure(end) for end in (standing.lowest(regret), regret))
    return " to ".join(ends)


def regret_cell(standing: Standing) -> Cell:
    """Return its mean regret, marked if it is only a lower bound. The interval spans any range."""
    if standing.diverged:
        return Cell(DIVERGED)
    if math.isinf(standing.regret):
        return Cell(figure(standing.regret))
    if standing.is_lower_bound:
        return Cell(f"≥ {figure(standing.lowest(standing.regret))}")
    low = max(standing.lowest(standing.regret) - standing.margin, 0)
    interval = span(low, standing.regret + standing.margin, 1) if standing.margin else ""
    return Cell(regret_text(standing, standing.regret), interval)
