"""Writes small xls files for the tests and the fuzzer, since none of our libraries can."""

import struct

END, FREE = 2**32 - 2, 2**32 - 1


def record(kind: int, layout: str, *fields: object) -> bytes:
    body = struct.pack("<" + layout, *fields)
    return struct.pack("<HH", kind, len(body)) + body


def excel_97() -> bytes:
    """The records of a sheet with 1.234 on 2024-01-02, and #N/A on the next day."""

    def start(kind: int) -> bytes:
        return record(0x809, "HHHHII", 0x600, kind, 0, 1997, 0, 0)

    def text(row: int, column: int, word: bytes) -> bytes:
        return record(0x204, f"HHHHB{len(word)}s", row, column, 0, len(word), 0, word)

    styles = b"".join(record(0xE0, "HH16x", 0, number_format) for number_format in (0, 14))
    head, end = start(5) + record(0x42, "H", 1200) + styles, record(0xA, "")
    book = head + record(0x85, "IHBB1s", len(head) + 13 + len(end), 0, 1, 0, b"S") + end
    sheet = [start(0x10), text(0, 0, b"Date"), text(0, 1, b"A")]
    sheet += [record(0x203, "HHHd", row, 0, 1, 45292 + row) for row in (1, 2)]
    sheet += [record(0x203, "HHHd", 1, 1, 0, 1.234), record(0x205, "HHHBB", 2, 1, 0, 42, 1), end]
    return book + b"".join(sheet)


def excel_2(name: bytes = b"A") -> bytes:
    """A whole file with the same table, whose dates are text."""
    texts = {(0, 0): b"Date", (0, 1): name, (1, 0): b"2024-01-02", (2, 0): b"2024-01-03"}
    cells = [record(4, f"HH3xB{len(text)}s", *at, len(text), text) for at, text in texts.items()]
    cells.append(record(3, "HH3xd", 1, 1, 1.234))
    return record(9, "HH", 2, 0x10) + b"".join(cells) + record(0xA, "")


def contained(stream: bytes, *, in_order: bool = True, has_loop: bool = False) -> bytes:
    """The usual container: a header, a table of sectors, a directory and the stream.

    A stream with a loop is a short one, whose first piece names itself as the next.
    """

    def entry(name: str, kind: int, right: int, child: int, start: int, size: int) -> bytes:
        fields = name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, FREE, right, child
        return struct.pack("<64sHBB3I36xIQ", *fields, start, size)

    head = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack("<16x5H10x", 62, 3, 0xFFFE, 9, 6)
    head += struct.pack("<9I", 1, 1, 0, 4096, 10 if has_loop else END, has_loop, END, 0, 0)
    sectors = struct.pack("<11I", END - 1, END, *range(3, 10), END, END)
    whole, nothing = (2, 4096), (END, 0)
    directory = entry("Root Entry", 5, FREE, 1, *(whole if has_loop else nothing))
    directory += entry(
        "Workbook", 2, FREE if in_order else 2, FREE, *(0, 64) if has_loop else whole
    )
    directory += b"" if in_order else entry("A", 2, FREE, FREE, *nothing)  # belongs on the left
    tables = head.ljust(512, b"\xff") + sectors.ljust(512, b"\xff") + directory.ljust(512, b"\0")
    return tables + stream.ljust(4096 + 512, b"\0")
