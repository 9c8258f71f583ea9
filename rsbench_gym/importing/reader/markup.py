"""Tables in HTML or in Excel 2003's XML, which many websites serve under the name .xls."""

from contextlib import suppress
from functools import partial
from html.parser import HTMLParser

from ...checks import InputError
from . import limits
from .damage import refusing
from .grid import Sheet, as_cell, from_rows

_TABLES, _ROWS, _CELLS = ("table",), ("tr", "row"), ("td", "th", "cell")


def markup_sheets(text: str) -> list[Sheet]:
    """Return each table, under its sheet's name or else its number."""
    parser = _Tables()
    with refusing("damaged HTML or XML ({cause}): download it again, or save it as CSV"):
        parser.feed(text)
    tables = {name: rows for name, rows in parser.tables.items() if rows}
    if not tables:
        raise InputError("a web page or XML, not a table: download it again, or save it as CSV")
    return [Sheet(partial(from_rows, [*enumerate(tables[name], 1)]), name) for name in tables]


class _Tables(HTMLParser):
    """It forgives unclosed tags and bare ampersands, as Excel does."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: dict[str, list[list[str | float]]] = {}
        self._rows: list[list[str | float]] = []
        self._sheet, self._in_cell, self._is_number, self._cells = "", False, False, 0
        self._text: list[str] = []
        self._span = 1

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = _local(tag), {_local(key): value or "" for key, value in attrs}
        if tag in (*_TABLES, *_ROWS, *_CELLS, "comment"):
            self._close_cell()
        if tag == "worksheet":
            self._sheet = given.get("name", "")
        elif tag in _TABLES:
            name, self._sheet, self._rows = self._sheet, "", []
            self.tables[name or f"table {len(self.tables) + 1}"] = self._rows
        elif tag in _ROWS:
            self._rows.append([])
        elif tag in _CELLS and self._rows:
            self._pad(_count(given.get("index")) - 1 - len(self._rows[-1]))
            self._span = max(_count(given.get("colspan")), 1 + _count(given.get("mergeacross")))
            self._in_cell, self._is_number = True, False
        elif tag == "data":
            self._is_number = given.get("type") == "Number"
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if _local(tag) in (*_TABLES, *_ROWS, *_CELLS):
            self._close_cell()

    def handle_data(self, data: str) -> None:
        if self._in_cell:
            self._text.append(data)

    def _close_cell(self) -> None:
        if self._in_cell:
            cell: str | float = " ".join("".join(self._text).split())
            with suppress(ValueError):
                cell = as_cell(float(cell)) if self._is_number else cell
            self._rows[-1].append(cell)
            self._pad(self._span - 1)
        self._in_cell, self._text = False, []

    def _pad(self, count: int) -> None:
        self._cells += max(count, 0)
        limits.check("columns", len(self._rows[-1]) + count)
        limits.check("cells", self._cells)
        self._rows[-1] += [""] * count


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _count(text: str | None) -> int:
    return int(text) if text and text.isdecimal() and len(text) < 10 else 0
