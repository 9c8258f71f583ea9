"""The sheets of Excel workbooks."""

import contextlib
import datetime
import io
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...checks import InputError
from . import limits
from .grid import Grid, from_rows

_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
# Calamine gives this for a date before 1900, which some programs store as a negative number.
_NO_DAY = str(datetime.time())


def workbook_sheets(content: bytes) -> dict[str, Callable[[], Grid]]:
    """Return a loader for each sheet of an xlsx, xlsb, xls or ods file, the hidden ones last."""
    with _reading():
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheets.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
    return {sheet.name: partial(_grid, book, sheet.name) for sheet in sheets}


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
    except ElementTree.ParseError:  # the numbers may be sound all the same
        return False
    formats = _BUILT_IN_PERCENT_FORMATS | {
        custom.get("numFmtId", "")
        for custom in styles.iterfind("{*}numFmts/*")
        if "%" in custom.get("formatCode", "")
    }
    return any(style.get("numFmtId") in formats for style in styles.iterfind("{*}cellXfs/*"))


def _part(member: zipfile.ZipInfo) -> str:
    return member.filename.replace("\\", "/").lstrip("/")


def _grid(book: CalamineWorkbook, name: str) -> Grid:
    with _reading():
        sheet = book.get_sheet_by_name(name)
    # Rows come from the first on, but cells only from the first column that is used.
    margin: list[str | float] = [""] * (sheet.start[1] if sheet.start else 0)
    dateless: dict[int, int] = {}  # the first such row of each column
    dated: set[int] = set()

    def rows() -> Iterator[tuple[int, list[str | float]]]:
        for line, row in enumerate(sheet.iter_rows(), 1):
            cells = list(map(_cell, row))
            if dateless or _NO_DAY in cells:
                for column, value in enumerate(row):
                    if cells[column] == _NO_DAY:
                        dateless.setdefault(column, line)
                    elif isinstance(value, datetime.date):
                        dated.add(column)
            yield line, margin + cells

    grid = from_rows(rows())
    if lost := [line for column, line in dateless.items() if column in dated]:
        raise InputError(
            f"row {min(lost)} has a date before 1900, which Excel cannot hold: write the dates as "
            "text, or save the table as CSV"
        )
    return grid


def _cell(value: object) -> str | float:
    if type(value) is float:
        return int(value) if value.is_integer() else value
    return value if type(value) is int else str(value)


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    """Turn the many errors of a damaged workbook into one."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        if "limit exceeded" in str(error):
            raise InputError(
                f"a sheet spans more than the limit of {limits.LIMITS['cells']:,} cells: delete "
                "stray cells far from the table, and keep only the dates and columns that you need"
            ) from None
        raise InputError(
            f"the workbook is damaged or has a password ({error!s:.80}): save it again as xlsx "
            "or CSV"
        ) from None
