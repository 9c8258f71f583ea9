import pytest

from rsbench_gym.importing.reader import read_table
from tests.rsbench_gym.importing.reader.samples import (
    PLAIN,
    assert_plain,
    days,
    notes,
    refusal,
    values,
)

HEADER, *ROWS = PLAIN.splitlines(keepends=True)
BODY = "".join(ROWS)
STACKED = """Made from the 202412 database, with 2 portfolios.
Missing data are indicated by -99.99.

  Value Weighted -- Monthly
,Food,Hlth\x20
192607,   1.45, -99.99
192608,   3.97,   4.25

  Equal Weighted -- Monthly
,Food,Hlth\x20
192607,   0.50,   0.75
192608,   1.50,   1.75

  Value Weighted -- Annual
,Food,Hlth\x20
  1927,  30.00,  40.00

Copyright 2024 Somebody
"""


@pytest.mark.parametrize(
    "text",
    [
        "Prices, daily\n\nSource,Somewhere\n" + PLAIN,
        "As of,2024-02-01\nStart date,2024-01-02\nRows,3\n" + PLAIN,
        "2024-02-01\n\n" + PLAIN,
        "# made 2024-02-01, by a script\n"
        + HEADER
        + ROWS[0]
        + "# late, 2, 3\n"
        + "".join(ROWS[1:]),
        HEADER + ",USD,EUR\n" + BODY,
        HEADER + ",USD,USD\n" + BODY,
        HEADER + "Transform:,5,2\n" + BODY,
        ",SPY,TLT\nStart,100,101\n" + BODY,
        HEADER + "---,---,---\n" + BODY,
        "Description,Stocks,Bonds\nUnit:,USD,USD\nMultiplier:,1,1\n" + PLAIN,
        HEADER + ROWS[0] + ",,\n\n" + "".join(ROWS[1:]),
        HEADER + ROWS[0] + HEADER + "".join(ROWS[1:]),
        "Report\n" + HEADER + ROWS[0] + "\nReport\n" + HEADER + "".join(ROWS[1:]),
        PLAIN + "Average,802.1,97.9\n\nSource: a vendor, 2024\n",
        PLAIN + "\n2024-02-01\n",
        PLAIN.replace("\n", ",,\n"),
        "".join(",," + line for line in [HEADER, *ROWS]),
        "," + HEADER + "".join(f"{i},{row}" for i, row in enumerate(ROWS)),
        HEADER + "".join(f'"{i}",{row}' for i, row in enumerate(ROWS, 1)),
        "SPY,TLT\n" + BODY,
        " Date , SPY\xa0,TLT \n" + BODY,
        "Date,SPY,TLT,Currency\n" + BODY.replace("\n", ",USD\n"),
        "Price,Close,Close\nTicker,SPY,TLT\n\nDate,,\n" + BODY,
        HEADER + "".join(reversed(ROWS)),
    ],
)
def test_what_surrounds_a_table_leaves_it_the_same(write, text):
    assert_plain(read_table(write(text)))


def test_what_is_left_out_is_noted(write):
    frame = read_table(write("Date,A,Remark\n2024-01-02,1,good\n2024-01-03,2,\nTotal,3,\n"))
    assert "line 4, which has no date ('Total 3')" in notes(frame)
    assert "columns of text: 'Remark'" in notes(frame)
    assert "under the names: 'USD EUR'" in notes(read_table(write(HEADER + ",USD,EUR\n" + BODY)))


@pytest.mark.parametrize("resave", [False, True])
def test_stacked_tables(write, resave):
    lines = [line + "," * (2 - line.count(",")) * resave for line in STACKED.splitlines()]
    path = write("\n".join(lines))
    first = read_table(path)
    assert values(first) == {"Food": [1.45, 3.97], "Hlth": [None, 4.25]}
    assert "'Equal Weighted -- Monthly', 'Value Weighted -- Annual'" in notes(first)
    assert values(read_table(path, table="equal  weighted"))["Food"] == [0.5, 1.5]
    assert days(read_table(path, table=3)) == ["1927-12-31"]
    assert "2 tables match" in refusal(path, table="Monthly")
    assert "no tables match" in refusal(path, table="Daily")
    assert "at most 3" in refusal(path, table=4)


def test_stacked_tables_in_columns_of_spaces(write):
    path = write(STACKED.replace(",", " "))
    assert values(read_table(path)) == {"Food": [1.45, 3.97], "Hlth": [None, 4.25]}
    assert values(read_table(path, table="Annual")) == {"Food": [30], "Hlth": [40]}


def test_a_new_header_starts_a_new_table(write):
    path = write(PLAIN + "Date,TLT,SPY\n2024-01-17,96,1470\n")
    assert_plain(read_table(path))
    assert values(read_table(path, table=2)) == {"TLT": [96], "SPY": [1470]}


def test_numbers_as_names(write):
    assert values(read_table(write(",1,10\n202401,4.5,4\n"))) == {"1": [4.5], "10": [4]}
    assert values(read_table(write("Date,7203,2002\n2024-01-04,5,4\n"))) == {
        "7203": [5],
        "2002": [4],
    }


def test_no_header(write):
    frame = read_table(write(BODY))
    assert values(frame) == {"column 2": [470.5, 468.75, 1467], "column 3": [98.25, 98.5, 97]}


def test_upper_rows_tell_equal_names_apart(write):
    text = ",S&P,,Real,Real\nDate,Price,CPI,Price,Earnings\n1871.01,4.44,12.5,100,9\n"
    assert list(read_table(write(text))) == ["S&P Price", "CPI", "Real Price", "Earnings"]


def test_equal_names_must_have_equal_values(write):
    assert values(read_table(write("Date,A,A\n2024-01-02,1,1\n"))) == {"A": [1]}
    assert "two columns are named 'A'" in refusal(write("Date,A,A\n2024-01-02,1,2\n"))


@pytest.mark.parametrize("end", ["\n", ",\n"])
def test_an_unquoted_thousands_comma_does_not_shift_columns(write, end):
    path = write(PLAIN.replace("1467", "1,467").replace("\n", end))
    assert "line 4 has more cells than the header" in refusal(path)


def test_unquoted_decimal_commas_do_not_shift_columns(write):
    assert "line 2 has more cells" in refusal(write("Date,A\n2024-01-02,1,5\n2024-01-03,2,5\n"))


def test_short_lines(write):
    frame = read_table(write(PLAIN.replace(",98.25", "")))
    assert values(frame)["TLT"] == [None, 98.5, 97]
    assert "from line 2" in notes(frame)
    assert "line 4 has 2 cells" in refusal(write(PLAIN[:-9]))
    assert "line 2 has 2 cells" in refusal(write(PLAIN.replace("470.5", "").replace(",", "   ")))


@pytest.mark.parametrize("key", ["ticker", "Symbol", "series_id", "Anything"])
def test_a_long_table_is_made_wide_in_the_order_of_the_file(write, key):
    rows = "NA,2024-01-03,2\nB,2024-01-02,3\nna ,2024-01-02,1\nB,2024-01-03,4\nA,2024-01-03,5\n"
    frame = read_table(write(f"{key},date,value\n{rows}"))
    assert list(values(frame).items()) == [("NA", [1, 2]), ("B", [3, 4]), ("A", [None, 5])]


def test_a_long_table_with_numbers_as_keys_and_several_fields(write):
    text = "PERMNO,date,PRC,VOL\n14593,20240102,1,2\n10107,20240102,3,4\n"
    expected = {"PRC 14593": [1], "PRC 10107": [3], "VOL 14593": [2], "VOL 10107": [4]}
    assert values(read_table(write(text))) == expected


def test_assets_that_follow_each_other_are_not_spliced(write):
    text = "year,asset,x\n2001,A,1\n2002,A,2\n2003,B,30\n2004,B,40\n"
    assert values(read_table(write(text))) == {"A": [1, 2, None, None], "B": [None, None, 30, 40]}


def test_faults_in_a_long_table(write):
    start = "date,ticker,x\n2024-01-02,A,1\n2024-01-02,B,2\n"
    assert "'A' has two values on 2024-01-02" in refusal(write(start + "2024-01-02,A,3\n"))
    assert "line 4 has nothing in column 'ticker'" in refusal(write(start + "2024-01-03,,3\n"))
    assert "add a column of tickers" in refusal(write("date,x\n2024-01-02,1\n2024-01-02,2\n"))


def test_a_remark_does_not_excuse_one_repeated_date(write):
    rows = "".join(f"{year},1,final\n" for year in range(2000, 2010))
    assert "two values on 2009-12-31" in refusal(write(f"year,x,status\n{rows}2009,2,draft\n"))


def test_messages_quote_control_characters(write):
    assert "\x1b" not in refusal(write("Date,\x1b[2JA\n2024-01-02,1\n2024-01-03,\x1b[0m\n"))
