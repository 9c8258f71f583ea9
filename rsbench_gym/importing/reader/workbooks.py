"""The sheets of Excel workbooks."""

import contextlib
import datetime
import io
import re
import struct
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any
from xml.etree import ElementTree

import xlrd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...checks import InputError
from . import limits
from .damage import refusing
from .grid import Grid, Sheet, as_cell, from_rows

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
# Excel 2 to 4 and many exporters have no container, and start with the first record.
XLS = re.compile(_COMPOUND_FILE + rb"|\x09[\0\x02\x04\x08][\x04\x06\x08\x10\x14]\0")
_XLS_CELLS = 65_536 * 256
# The kinds of record that hold values. Each begins with a row and a column.
_CELL_RECORDS = {0x6, 0xBD, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E}
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
# Calamine gives this for a date before 1900, which some programs store as a negative number.
_NO_DAY = str(datetime.time())


def workbook_sheets(content: bytes) -> list[Sheet]:
    """Return the sheets of an xlsx, xlsb, xls or ods file, the hidden ones last."""
    with _reading():
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheets.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
    return [Sheet(partial(_calamine_grid, book, sheet.name), sheet.name) for sheet in sheets]


def xls_sheets(content: bytes, encoding: str | None) -> list[Sheet]:
    """Return those of an xls file. xlrd reads the oldest, and those that bend the format."""
    with contextlib.suppress(InputError):
        if not _is_too_wide(content):
            return workbook_sheets(content)
    with _reading():
        book = xlrd.open_workbook(
            file_contents=_stream(content),
            logfile=io.StringIO(),
            encoding_override=encoding,
            ragged_rows=True,
        )
    sheets = sorted(book.sheets(), key=lambda sheet: sheet.visibility)
    return [Sheet(partial(_xls_grid, sheet, book.datemode), sheet.name) for sheet in sheets]


def _is_too_wide(content: bytes) -> bool:
    """Say whether cells reach far past an xls sheet's size. Calamine would fill in all between."""
    rows = columns = start = 0
    with contextlib.suppress(Exception):  # at the last record, or if only Calamine can open it
        stream = _stream(content)
        while True:
            kind, size, row, column = struct.unpack_from("<4H", stream, start)
            if kind in _CELL_RECORDS:
                rows, columns = max(rows, row), max(columns, column)
            start += 4 + size
    return rows * columns > _XLS_CELLS


def _stream(content: bytes) -> bytes:
    """Return the workbook inside its container, where xlrd would follow a loop for ever."""
    if not content.startswith(_COMPOUND_FILE):
        return content

    class Links(dict[int, int]):
        def __getitem__(self, sector: int) -> int:
            return self.pop(sector)

    container = xlrd.compdoc.CompDoc(content, io.StringIO(), ignore_workbook_corruption=True)
    container.SSAT = Links(enumerate(container.SSAT))
    for name in ("Workbook", "Book"):
        data, start, size = container.locate_named_stream(name)
        if data:
            return bytes(data[start : start + size])
    raise LookupError("it holds no sheets")


def _xls_grid(sheet: Any, date_mode: int) -> Grid:
    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            time = xlrd.xldate_as_datetime(cell.value, date_mode)
            return time.time() if cell.value < 1 else time
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    with _reading():
        rows = [list(map(value, row)) for row in sheet.get_rows()]
    return _grid(rows, margin=0)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Say whether a zip file is a spreadsheet."""
    names = {_part(member).lower() for member in archive.infolist()}
    if "mimetype" in archive.namelist():
        with _reading():
            return b"opendocument.spreadsheet" in archive.read("mimetype")
    return bool(names & {"xl/workbook.xml", "xl/workbook.bin"})


def repacked(archive: zipfile.ZipFile) -> bytes:
    """Return a workbook in a tidy zip file, since Calamine is stricter about those than Excel."""
    buffer = io.BytesIO()
    with _reading(), zipfile.ZipFile(buffer, "w") as tidy:
        for name, member in {_part(member): member for member in archive.infolist()}.items():
            with archive.open(member) as stream:
                tidy.writestr(name, stream.read(member.file_size + 1))  # no more than was counted
    return buffer.getvalue()


def shows_percentages(xlsx: zipfile.ZipFile) -> bool:
    """Say whether some cells are formatted so that 0.015 shows as 1.5%."""
    if "xl/styles.xml" not in xlsx.namelist():
        return False
    try:
        styles = ElementTree.fromstring(xlsx.read("xl/styles.xml"))
    except (ElementTree.ParseError, LookupError, ValueError):  # the numbers may be sound
        return False
    formats = _BUILT_IN_PERCENT_FORMATS | {
        custom.get("numFmtId", "")
        for custom in styles.iterfind("{*}numFmts/*")
        if "%" in custom.get("formatCode", "")
    }
    return any(style.get("numFmtId") in formats for style in styles.iterfind("{*}cellXfs/*"))


def _part(member: zipfile.ZipInfo) -> str:
    return member.filename.replace("\\", "/").lstrip("/")


def _calamine_grid(book: CalamineWorkbook, name: str) -> Grid:
    with _reading():
        sheet = book.get_sheet_by_name(name)
        # Rows come from the first on, but cells only from the first column that is used.
        return _grid(sheet.iter_rows(), margin=sheet.start[1] if sheet.start else 0)


def _grid(values: Iterable[Sequence[object]], margin: int) -> Grid:
    dateless: dict[int, int] = {}  # the first such row of each column
    dated: set[int] = set()

    def rows() -> Iterator[tuple[int, list[str | float]]]:
        for line, row in enumerate(values, 1):
            if row.count("") == len(row):  # one stray cell can make a million blank rows
                yield line, []
                continue
            cells = list(map(as_cell, row))
            if dateless or _NO_DAY in cells:
                for column, value in enumerate(row):
                    if cells[column] == _NO_DAY:
                        dateless.setdefault(column, line)
                    elif isinstance(value, datetime.date):
                        dated.add(column)
            yield line, [""] * margin + cells

    grid = from_rows(rows())
    if lost := [line for column, line in dateless.items() if column in dated]:
        raise InputError(
            f"row {min(lost)} has a date before 1900, which Excel cannot hold: write the dates as "
            "text, or save the table as CSV"
        )
    return grid


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    """Turn the many errors of a damaged workbook into one."""
    with refusing("the workbook is damaged or has a password ({cause}): save it as xlsx or CSV"):
        try:
            yield
        except CalamineError as error:
            if "limit exceeded" not in str(error):
                raise
            raise InputError(
                f"a sheet spans more than the limit of {limits.LIMITS['cells']:,} cells: delete "
                "stray cells far from the table, and keep only the dates and columns that you need"
            ) from None
