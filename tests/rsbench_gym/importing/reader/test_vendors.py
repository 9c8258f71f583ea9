"""Research databases, and workbooks that are not quite what their standard says."""

import io
import struct
import zipfile

import openpyxl
import pytest

from rsbench_gym import read_prices, read_table
from tests.rsbench_gym.importing.reader.samples import (
    DAYS,
    PLAIN,
    assert_plain,
    notes,
    refusal,
    values,
)

ROWS = [line.split(",") for line in PLAIN.splitlines()]
CRSP = """PERMNO,date,SICCD,CUSIP,PRC,RET,CFACPR
90001,20200131,3571,12345E10,100,C,2
90001,20200228,3571,12345E10,-110,0.1,2
90001,20200331,3571,12345E10,55,0,1
90002,20200131,Z,99999X10,0,-99,1
90002,20200228,6020,99999X10,20,.B,1
90002,20200331,6020,99999X10,21,0.05,1
"""


def test_crsp_prices_are_unsigned_and_adjusted(write):
    prices = read_prices(write(CRSP))
    assert values(prices) == {"90001": [50, 55, 55], "90002": [None, 20, 21]}
    assert "Adjusted 'PRC' by 'CFACPR'" in notes(prices)


def test_crsp_codes_are_missing_and_its_table_is_as_written(write):
    table = values(read_table(write(CRSP)))
    assert (table["RET 90001"], table["RET 90002"]) == ([None, 0.1, 0], [None, None, 0.05])
    assert table["PRC 90001"] == [100, -110, 55]
    assert not any("CUSIP" in name for name in table)


def test_a_letter_among_other_numbers_is_still_a_fault(write):
    assert "'O' (line 3" in refusal(write(PLAIN.replace("468.75", "O")))


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("tic,datadate,prccd,ajexdi", [5, 6]),
        ("code,date,close,adj_factor", [10, 6]),
        ("ts_code,trade_date,close,pre_close", [10, 6]),
        ("code,Date,Close,Previous Day Close", [10, 6]),
    ],
)
def test_the_price_is_todays_close_times_any_cumulative_factor(write, header, expected):
    prices = read_prices(write(f"{header}\nX,20200102,10,2\nX,20200103,6,1\n"))
    assert list(values(prices).values()) == [expected]


def test_tushares_factor_multiplies(write):
    text = "ts_code,trade_date,close,adj_factor\nX,20200103,6,2\nX,20200102,10,1\n"
    assert list(values(read_prices(write(text))).values()) == [[10, 12]]


@pytest.mark.parametrize("factors", [(1, 1.2), ("", "")])
def test_a_factor_that_is_applied_already_or_missing_is_left_alone(write, factors):
    text = "ts_code,trade_date,close,adj_factor\nX,20200102,10,{}\nX,20200103,10.1,{}\n"
    assert list(values(read_prices(write(text.format(*factors)))).values()) == [[10, 10.1]]


def test_every_heading_that_runs_down_the_rows_can_be_chosen(write):
    path = write(
        ",S&P,,,,,Real,\n,Comp.,Dividend,Earnings,Real,Real,Return,Real\n"
        "Date,P,D,E,Price,Dividend,Price,Earnings\n"
        "1871.01,1,2,3,4,5,6,7\n1871.02,1,2,3,4,5,6,7\n1871.03,1,2,3,4,5,6,7\n"
    )
    names = list(read_table(path))
    assert "set price_column to one of 'P', 'D', 'E', 'Real Price'" in refusal(path, read_prices)
    assert [read_prices(path, price_column=name).iloc[0, 0] for name in names] == [*range(1, 8)]


def zipped(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def xlsx():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.save(buffer)
    return zipfile.ZipFile(buffer)


def restamped():
    archive = xlsx()
    content = bytearray(archive.fp.getvalue())
    for member in archive.infolist():
        struct.pack_into("<HH", content, member.header_offset + 10, 0x1000, 0x5021)
    return bytes(content)


def backslashed():
    archive = xlsx()
    return zipped({name.replace("/", "\\"): archive.read(name) for name in archive.namelist()})


def marked_up(table, row, cell):
    return table.format("".join(row.format("".join(map(cell.format, r))) for r in ROWS))


def ods():
    content = marked_up(
        "<office:document-content><office:body><office:spreadsheet><table:table table:name='a'>{}"
        "</table:table></office:spreadsheet></office:body></office:document-content>",
        "<table:table-row>{}</table:table-row>",
        "<table:table-cell office:value-type='string'><text:p>{}</text:p></table:table-cell>",
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<a/>", "content.xml": content})


def xlsb():
    def record(kind, body=b""):
        code = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
        return bytes([*code, len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    cells = b"".join(
        record(0, struct.pack("<I13x", line))
        + b"".join(record(6, struct.pack("<I4x", i) + text(cell)) for i, cell in enumerate(row))
        for line, row in enumerate(ROWS)
    )
    span, sheet = struct.pack("<4I", 0, 3, 0, 2), struct.pack("<2I", 0, 1) + text("r") + text("a")
    link = '<Relationships><Relationship Id="r" Target="worksheets/a.bin"/></Relationships>'
    return zipped(
        {
            "xl/workbook.bin": record(0x9C, sheet) + record(0x90) + record(0x84),
            "xl/_rels/workbook.bin.rels": link,
            "xl/worksheets/a.bin": record(0x94, span) + record(0x91) + cells + record(0x92),
        }
    )


def html():
    return marked_up("<html><p>S&P<table>{}</table>", "<tr>{}", "<td><b>{}</b>").encode("utf-16")


def excel_2003():
    return marked_up(
        '<?xml version="1.0"?><ss:Workbook><ss:Worksheet ss:Name="S&P"><ss:Table>{}</ss:Table>',
        "<ss:Row>{}</ss:Row>",
        '<ss:Cell><ss:Data ss:Type="String">{}</ss:Data></ss:Cell>',
    )


@pytest.mark.parametrize("make", [restamped, backslashed, xlsb, ods, html, excel_2003])
def test_what_excel_opens_is_read(write, make):
    assert_plain(read_table(write(make(), "book.xls")))


def test_cells_that_are_skipped_or_merged_keep_their_columns(write):
    cell = '<Cell ss:Index="{}"><Data ss:Type="{}">{}</Data></Cell>'
    header = "".join(cell.format(i, "String", name) for i, name in enumerate(ROWS[0], 1))
    row = cell.format(1, "DateTime", f"{DAYS[0]}T00:00:00.000") + cell.format(3, "Number", 1.234)
    sheet = f"<?xml version='1.0'?><Table><Row>{header}</Row><Row>{row}</Row></Table>"
    assert values(read_table(write(sheet))) == {"SPY": [None], "TLT": [1.234]}
    page = f"<table><tr><th>Date<th>SPY<th>TLT<tr><td colspan=2>{DAYS[0]}<td>5</table>"
    assert values(read_table(write(page))) == {"SPY": [None], "TLT": [5]}
