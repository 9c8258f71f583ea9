"""Containers, encodings, separators and limits."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rsbench_gym import InputError
from rsbench_gym.importing.reader import limits, read_prices, read_table
from tests.rsbench_gym.importing.reader.samples import (
    DAYS,
    PLAIN,
    VALUES,
    assert_plain,
    days,
    notes,
    refusal,
    values,
)

FRAME = pd.DataFrame(VALUES, pd.DatetimeIndex(DAYS, name="Date"))
BARS = {
    "meta": {"symbol": "AIR.NZ", "exchangeTimezoneName": "Pacific/Auckland"},
    "timestamp": [1704142800, 1704229200],  # 21:00 UTC on the day before
    "indicators": {
        "quote": [{"close": [2.5, None]}],
        "adjclose": [{"adjclose": [2.125, "Infinity"]}],
    },
}
CHART = json.dumps({"chart": {"result": [BARS], "error": None}})


def parquet_with(metadata):
    pq.write_table(pa.table(FRAME).replace_schema_metadata(metadata), buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_the_result_has_float_columns_over_plain_ascending_dates(write):
    frame = read_table(str(write("Date,A\n2024-01-03 16:00-05:00,2\n2024-01-02 16:00-05:00,1\n")))
    index = pd.DatetimeIndex(["2024-01-02", "2024-01-03"], dtype="datetime64[ns]", name="date")
    pd.testing.assert_frame_equal(frame, pd.DataFrame({"A": [1.0, 2.0]}, index))
    assert frame.attrs.pop("closing_times") == {"A": (21.0, "local", "UTC-5")}
    assert frame.attrs == {"notes": [], "percent_columns": [], "date_precision": "day"}


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packing_is_found_whatever_the_extension(write, pack):
    assert_plain(read_table(write(pack(PLAIN.encode()))))


def test_an_archive_gives_its_one_data_file(write):
    members = {"README.txt": "2020,1", "__MACOSX/._a.csv": "\0", "data/": "", "data/a.csv": PLAIN}
    assert_plain(read_table(write(zipped(members))))


def test_an_archive_of_several_files_needs_a_choice(write):
    path = write(zipped({f"{n}.csv": f"Date,Close\n2024-01-02,{len(n)}\n" for n in ("A", "BB")}))
    assert "set table to one of 'A.csv', 'BB.csv'" in refusal(path)
    assert values(read_prices(path, table="bb.csv")) == {"BB": [2]}


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(write, encoding):
    frame = read_table(write("Date,Société €\n2024-01-02,£1.5\n".encode(encoding)))
    assert values(frame) == {"Société €": [1.5]}
    assert ("set encoding" in notes(frame)) == (encoding == "cp1252")


def test_a_code_page_of_another_script_is_detected_or_given(write):
    russian = "Дата,Цена закрытия,Объем торгов за день\n2024-01-02,1,2\n".encode("cp1251")
    assert list(read_table(write(russian))) == ["Цена закрытия", "Объем торгов за день"]
    polish = write("Data,Zamknięcie\n2024-01-02,1\n".encode("cp1250"))
    assert list(read_table(polish, encoding="cp1250")) == ["Zamknięcie"]
    assert "line 1 is not utf-8" in refusal(polish, encoding="utf-8")


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page(write):
    content = "Date,Société Générale é\n2024-01-02,1\n".encode() + b"\xff\n"
    assert "line 3 is not utf-8" in refusal(write(content))


@pytest.mark.parametrize("separator", ["\t", ";", "|", " , ", "   "])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n", "\n\n"])
def test_separators_and_line_ends(write, separator, end):
    assert_plain(read_table(write(PLAIN.replace(",", separator).replace("\n", end))))


def test_a_declared_separator(write):
    assert_plain(read_table(write("sep=;\n" + PLAIN.replace(",", ";"))))


def test_a_quoted_name_may_span_lines_but_a_quote_may_not_swallow_rows(write):
    assert list(read_table(write(PLAIN.replace("SPY", '"S&P,\n500"')))) == ["S&P, 500", "TLT"]
    assert "line 2 opens a quotation mark" in refusal(write(PLAIN.replace("98.25", '"98.25')))


def test_a_workbook_gives_its_first_table_or_the_sheet_asked_for(write):
    rows = [[None, "Date", "SPY", "TLT"], *([None, *row] for row in FRAME.itertuples())]
    path = write(
        workbook(About=[["Notes"]], Daily=[["Title"], [], *rows], Q=[["yyyyq", "x"], [20241, 2]])
    )
    assert_plain(read_table(path))
    assert days(read_table(path, table="q")) == days(read_table(path, table=2)) == ["2024-03-31"]


def test_stored_numbers_keep_their_value_beside_text_with_a_decimal_comma(write):
    path = write(workbook(S=[["Datum", "A"], ["02.01.2024", 1.234], ["15.01.2024", "1.234,5"]]))
    assert values(read_table(path)) == {"A": [1.234, 1234.5]}


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.reset_index(),
        FRAME.rename_axis(None),
        FRAME.tz_localize("Asia/Tokyo"),
        FRAME.to_period("D"),
        FRAME.astype("float32"),
        FRAME.rename_axis(columns="ticker").stack().rename("close").reset_index(),
        pd.concat({"Open": FRAME + 1, "Close": FRAME}, axis="columns"),
    ],
    ids=["index", "column", "unnamed", "zone", "period", "float32", "long", "levels"],
)
def test_parquet(write, frame):
    assert_plain(read_prices(write(frame.to_parquet())))


def test_a_chart_reply_is_dated_at_the_exchange(write):
    frame = read_prices(write(CHART))
    assert (days(frame), values(frame)) == (DAYS[:2], {"AIR.NZ": [2.125, None]})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("Date,SPY\n", "no dates found"),
        ("<!DOCTYPE html><html>", "web page"),
        ('{"chart": {"result": null, "error": {"code": "Not Found"}}}', "Not Found"),
        ('{"a": 1}', "only JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not text"),
        (gzip.compress(PLAIN.encode())[:-12], "cut short"),
        (zipped({"a.csv": PLAIN})[:-30], "cut short"),
        (zipped({"xl/workbook.xml": "<"}), "workbook is damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "workbook is damaged"),
        (b"PAR1 and no more", "damaged Parquet"),
        (gzip.compress(gzip.compress(gzip.compress(PLAIN.encode()))), "archives inside archives"),
        (zipped({"a.csv": PLAIN})[:-6] + b"\xff\0\0\0\0\0", "damaged"),
        (parquet_with({"pandas": "{"}), "damaged Parquet"),
        (parquet_with({"pandas": "[1]"}), "damaged Parquet"),
        (re.sub(r"2\.\d+", "{}", CHART), "no column holds numbers"),
        (re.sub(r"2\.\d+", "true", CHART), "no column holds numbers"),
        (CHART.replace("AIR.NZ", r"\ud800"), "only JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_what_is_not_a_table(write, content, cause):
    assert cause in refusal(write(content))


def test_what_is_not_a_file(tmp_path):
    assert "cannot read the file" in refusal(tmp_path / "absent.csv")
    assert "not a file" in refusal(tmp_path)
    with pytest.raises(InputError, match="path must be the path of a file, got DataFrame"):
        read_table(FRAME)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("table", 0),
        ("table", True),
        ("date_column", ""),
        ("day_first", "yes"),
        ("decimal", ";"),
        ("encoding", "hex"),
        ("price_column", 1),
    ],
)
def test_bad_options(write, option, value):
    message = refusal(write(PLAIN), read_prices, **{option: value})
    assert option in message
    assert repr(value) in message


FORMS = {
    "text": PLAIN.encode(),
    "quoted": PLAIN.replace("SPY", '"SPY"').encode(),
    "gzip": gzip.compress(PLAIN.encode()),
    "zip": zipped({"a.csv": PLAIN}),
    "xlsx": workbook(S=[line.split(",") for line in PLAIN.split()]),
    "parquet": FRAME.to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("unit", limits.LIMITS)
def test_limits(write, monkeypatch, form, unit):
    monkeypatch.setitem(limits.LIMITS, unit, 2)
    if unit == "unpacked bytes" and form in ("text", "quoted"):
        assert_plain(read_table(write(FORMS[form])))
    else:
        assert f"limit of 2 {unit}" in refusal(write(FORMS[form]))


def test_a_long_table_may_not_spread_past_the_limit(write, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "cells", 99)
    rows = "".join(f"2024-01-{day},T{day},1\n" for day in range(10, 20))
    assert "limit of 99 cells" in refusal(write("date,ticker,close\n" + rows))


def test_repeated_text_in_parquet_counts_at_its_full_size(write, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "unpacked bytes", 50_000)
    path = write(pd.DataFrame({"remark": ["x" * 1000] * 100}).to_parquet())
    assert "unpacked bytes" in refusal(path)


def test_a_cell_shown_as_a_percentage_is_read_as_stored(write):
    book = openpyxl.load_workbook(io.BytesIO(workbook(S=[["Year", "A"], [2024, 0.015]])))
    book["S"]["B2"].number_format = "0.0%"
    book.save(path := write("", "book.xlsx"))
    frame = read_table(path)
    assert (values(frame), frame.attrs["percent_columns"]) == ({"A": [0.015]}, [])
    assert "1.5% is 0.015" in notes(frame)


def test_cells_keep_their_places_and_hidden_sheets_come_last(write):
    rows = [[], [None, "Date", "A"], [None, pd.Timestamp("2024-01-02"), 1.5]]
    book = openpyxl.load_workbook(io.BytesIO(workbook(Old=[["Year", "B"], [2020, 1]], S=rows)))
    book["Old"].sheet_state = "hidden"
    book.save(path := write("", "book.xlsx"))
    frame = read_table(path, date_column=2)
    assert values(frame) == {"A": [1.5]}
    assert "percentages" not in notes(frame)
    book["S"]["XFD1048576"] = 1
    book.save(path)
    assert "stray cells" in refusal(path)


def test_the_blank_rows_above_a_stray_cell_are_not_kept(write, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "cells", 100)
    rows = [*(line.split(",") for line in PLAIN.split()), *[[]] * 500, ["Printed by the bank"]]
    assert_plain(read_table(write(workbook(S=rows))))


def test_a_stored_date_before_1900_is_not_lost(write):
    rows = [["Date", "A"], *([pd.Timestamp(year), 1] for year in ("1871", "1901", "1902"))]
    assert "row 2 has a date before 1900" in refusal(write(workbook(S=rows)))
