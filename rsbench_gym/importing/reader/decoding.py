"""From bytes to text."""

import codecs
import re

import charset_normalizer

from ...checks import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]


def to_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Return text as UTF-8 with a line feed at the end of each line."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked(content, notes)
    if not (encoding == "utf-8" and content.isascii()):
        try:
            content = content.decode(encoding).encode()
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"line {line} is not {encoding} text: set encoding, or save the file as UTF-8"
            ) from None
    if b"\0" in content:
        raise InputError("not text, a workbook or Parquet: save the table as CSV")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def _unmarked(content: bytes, notes: list[str]) -> str:
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        if not content.isascii():
            content.decode()
    except UnicodeDecodeError:
        beyond_ascii = re.findall(r"[^\0-\x7f]", content[:100_000].decode(errors="replace"))
        if 4 * beyond_ascii.count("\ufffd") < len(beyond_ascii):
            return "utf-8"  # with a stray byte, which decoding then reports
        encoding = _code_page(content)
        notes.append(f"Read the text as {encoding}; if a name looks wrong, set encoding.")
        return encoding
    return "utf-8"


def _code_page(content: bytes) -> str:
    """Guess a legacy code page. Digits are the same in all of them, so only names depend on it."""
    # A few accents are too little for detection, but other scripts have whole words past ASCII.
    sample = b"\n".join(line for line in content[:100_000].splitlines() if not line.isascii())
    if re.search(rb"[\x80-\xff]{4}", sample):
        best = charset_normalizer.from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
        if best is not None:
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"
