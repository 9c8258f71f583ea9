"""A small table as text and as HTML, for results that people print or show in a notebook."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

UNITS = "Rates are a year; bp is basis points over the benchmark."
# Each backtest statistic's heading, the factor that converts it to that unit, and its decimals.
STATISTICS = {
    "certainty_equivalent": ("certainty equivalent (bp)", 1e4, 0),
    "excess_return": ("excess return (bp)", 1e4, 0),
    "tracking_error": ("tracking error (bp)", 1e4, 0),
    "information_ratio": ("info. ratio", 1, 2),
    "sharpe_ratio": ("Sharpe ratio", 1, 2),
    "relative_drawdown": ("drawdown (%)", 100, 0),
    "leverage": ("leverage", 1, 1),
    "turnover": ("turnover", 1, 1),
}
WORST_PERIOD = "worst period vs benchmark (%)"


class Grid(NamedTuple):
    """Rows that begin with a name, under headings, and sentences to read with them."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def text(self) -> str:
        """Return aligned lines."""
        lines = [self.headings, *self.rows]
        first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
        table = [
            "  ".join([name.ljust(first), *map(str.rjust, cells, others)]).rstrip()
            for name, *cells in lines
        ]
        return "\n".join([*table, *self.notes])

    def html(self) -> str:
        """Return a table and paragraphs."""

        def line(cells: Sequence[str], tag: str) -> str:
            rest = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[1:])
            return f'<tr><th style="text-align: left">{escape(cells[0])}</th>{rest}</tr>'

        body = "".join(line(row, "td") for row in self.rows)
        notes = "".join(f"<p><small>{escape(note)}</small></p>" for note in self.notes)
        return (
            f"<table><thead>{line(self.headings, 'th')}</thead><tbody>{body}</tbody></table>{notes}"
        )


class Tabular:
    """A result that shows as its table, when printed and in a notebook."""

    def __str__(self) -> str:
        return self._grid().text()

    def _repr_html_(self) -> str:
        return self._grid().html()

    def _grid(self) -> Grid:
        raise NotImplementedError


def grid_of(result: Tabular) -> Grid:
    """Return the table that a result shows."""
    return result._grid()  # noqa: SLF001 (the one way in, which keeps it out of public classes)


def as_printed(result: object, printer: Any, cycle: bool) -> None:
    """Serve as a class's `_repr_pretty_`, which IPython does not inherit past a `__repr__`."""
    printer.text(str(result))


def figure(value: float, decimals: int = 1) -> str:
    """Return a number with separators, and with no sign on a zero."""
    return str(value) if math.isinf(value) else f"{value:z,.{decimals}f}"
