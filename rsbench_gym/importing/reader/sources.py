"""Opens a file by what it holds, whatever its extension says."""

import bz2
import gzip
import io
import lzma
import re
import stat
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath

from ...checks import InputError
from . import limits
from .chart import chart_grid
from .damage import refusing
from .decoding import to_utf8
from .delimited import split
from .grid import Grid, Sheet
from .markup import markup_sheets
from .parquet import parquet_grid
from .workbooks import XLS, is_workbook, repacked, shows_percentages, workbook_sheets, xls_sheets

_STREAMS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_NOT_DATA = re.compile(
    r"(^|/)(__MACOSX/|\.|readme|licen[cs]e|thumbs\.db)|/$|\.(pdf|docx?|md|html?|png|jpe?g)$",
    re.IGNORECASE,
)
# After any byte-order mark.
_MARKUP = re.compile(
    rb"[\xef\xbb\xbf\xfe\xff\s]*<(!doctype|html|head|meta|style|div|\?xml|table)", re.I
)
_DEEPEST_PACKING = 2
_DAMAGED = "it is cut short, damaged or has a password: download it again, or unpack it first"


def open_sheets(path: Path, encoding: str | None, notes: list[str]) -> list[Sheet]:
    """Return the sheets of a file, unpacking it first if it is packed."""
    try:
        about = path.stat()
        if not stat.S_ISREG(about.st_mode):
            raise InputError("not a file: give the path of one file")
        limits.check("bytes", about.st_size)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the file ({error.strerror}): check the path") from None
    return _Opener(encoding, notes).sheets(content, depth=0)


def stem(name: str) -> str:
    """Return a file's name without its folder and extension, also under a `.gz` or the like."""
    return PurePosixPath(re.sub(r"\.(gz|bz2|xz|zip)$", "", name, flags=re.IGNORECASE)).stem


@dataclass
class _Opener:
    encoding: str | None
    notes: list[str]
    unpacked: int = 0  # bytes, over all members and layers

    def sheets(self, content: bytes, depth: int) -> list[Sheet]:
        if depth > _DEEPEST_PACKING:
            raise InputError("archives inside archives: unpack it first")
        if content.startswith(b"PK\x03\x04"):
            return self._zipped(content, depth)
        for mark, opener in _STREAMS.items():
            if content.startswith(mark):
                return self.sheets(self._inflated(opener(io.BytesIO(content))), depth + 1)
        if XLS.match(content):
            return xls_sheets(content, self.encoding)
        if content.startswith(b"PAR1"):
            return [Sheet(partial(parquet_grid, content))]
        if _MARKUP.match(content[:200].replace(b"\0", b"")):
            text = to_utf8(content, self.encoding, self.notes).decode(errors="replace")
            return markup_sheets(text)
        return [Sheet(partial(self._text_grid, content))]

    def _zipped(self, content: bytes, depth: int) -> list[Sheet]:
        with refusing(_DAMAGED):
            archive = zipfile.ZipFile(io.BytesIO(content))
        self._count(sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        if is_workbook(archive):
            content = repacked(archive)
            if shows_percentages(zipfile.ZipFile(io.BytesIO(content))):
                self.notes.append(
                    "The workbook shows some numbers as percentages. They were read as stored: "
                    "1.5% is 0.015."
                )
            return workbook_sheets(content)
        if {"mimetype", "[Content_Types].xml"} & set(names):
            raise InputError("an office document that is not a spreadsheet: save it as xlsx or CSV")
        sheets = []
        for member in archive.infolist():
            if not _NOT_DATA.search(member.filename):
                with refusing(_DAMAGED), archive.open(member) as stream:
                    inner = stream.read(member.file_size + 1)  # never more than was counted
                for sheet in self.sheets(inner, depth + 1):
                    sheets.append(replace(sheet, member=sheet.member or member.filename))
        if not sheets:
            raise InputError("the archive holds no data file: check the download")
        return sheets

    def _inflated(self, stream: io.BufferedIOBase) -> bytes:
        pieces = []
        with refusing(_DAMAGED), stream:
            while piece := stream.read(1 << 24):
                self._count(len(piece))
                pieces.append(piece)
        return b"".join(pieces)

    def _count(self, size: int) -> None:
        self.unpacked += size
        limits.check("unpacked bytes", self.unpacked)

    def _text_grid(self, content: bytes) -> Grid:
        content = to_utf8(content, self.encoding, self.notes)
        if not content or content.isspace():
            raise InputError("the file is empty: download or save it again")
        if re.match(rb'\s*(\{\s*"|\[\s*[\[{])', content):
            return chart_grid(content)
        return split(content)
