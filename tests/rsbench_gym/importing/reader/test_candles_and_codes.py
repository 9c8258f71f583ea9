"""Files in which times and tickers are bare numbers."""

import io

import pandas as pd
import pytest

from rsbench_gym import read_prices, read_table
from tests.rsbench_gym.importing.reader.samples import days, refusal, values

HEADER = "Open time,Open,High,Low,Close,Volume,Close time,Quote asset volume\n"
MONDAY = 1_704_067_200  # 2024-01-01


def candles(count, hours=24, per_second=1000):
    """Bars that close at 100, 101 and so on."""
    starts = [(MONDAY + 3600 * hours * i) * per_second for i in range(count + 1)]
    return "".join(
        f"{starts[i]},99,200,98,{100 + i},5.5,{starts[i + 1] - 1},550\n" for i in range(count)
    )


@pytest.mark.parametrize("header", ["", HEADER, HEADER.replace("Open time", "timestamp")])
@pytest.mark.parametrize("per_second", [1000, 1_000_000])
@pytest.mark.parametrize(
    ("hours", "count", "expected"),
    [
        (24, 2, {"2024-01-01": 100, "2024-01-02": 101}),
        (6, 8, {"2024-01-01": 103, "2024-01-02": 107}),
        (168, 2, {"2024-01-07": 100, "2024-01-14": 101}),
    ],
)
def test_a_candles_close_is_dated_by_its_end(write, header, per_second, hours, count, expected):
    prices = read_prices(write(header + candles(count, hours, per_second), "BTC.csv"))
    assert (days(prices), values(prices)) == (list(expected), {"BTC": list(expected.values())})


def test_candles_that_pandas_has_saved_with_their_times_spelled_out(write):
    frame = pd.read_csv(io.StringIO(HEADER + candles(2, hours=168)))
    for name in ("Open time", "Close time"):
        frame[name] = pd.to_datetime(frame[name], unit="ms")
    assert days(read_prices(path := write(frame.to_csv()))) == ["2024-01-07", "2024-01-14"]
    assert days(read_prices(path, date_column="Open time")) == ["2024-01-01", "2024-01-08"]


def test_a_candle_that_ends_early_does_not_move_the_end_of_the_day(write):
    text = candles(24 * 7, hours=1).replace(str((MONDAY + 3600) * 1000 - 1), f"{MONDAY + 900}999")
    assert values(read_prices(write(text))) == {"file": list(range(123, 268, 24))}


def test_unix_times_without_a_heading_must_be_whole_minutes(write):
    assert days(read_table(write(f"{MONDAY},1\n{MONDAY + 86400},2\n")))[1] == "2024-01-02"
    assert "no dates found" in refusal(write(f"{MONDAY + 7},1\n{MONDAY + 86400},2\n"))


def long_table(heading, codes=("000001", "000002")):
    dates = [20240102, 20240102, 20240103, 20240103]
    return pd.DataFrame({heading: [*codes] * 2, "Date": dates, "Close": [1.5, 7.5, 2.5, 8.5]})


@pytest.mark.parametrize("heading", ["证券代码", "Stock Code", "Papier"])
@pytest.mark.parametrize("form", ["to_csv", "to_excel", "to_parquet"])
def test_codes_in_digits_name_the_assets_with_their_zeros(write, heading, form):
    getattr(long_table(heading), form)(buffer := io.BytesIO(), index=False)
    prices = read_prices(write(buffer.getvalue()))
    assert values(prices) == {"000001": [1.5, 2.5], "000002": [7.5, 8.5]}


@pytest.mark.parametrize("codes", [("1", "2"), ("2002", "2105")])
def test_codes_are_neither_row_numbers_nor_years(write, codes):
    frame = long_table("Stkcd", codes).rename(columns={"Date": "Trddt"})
    prices = read_prices(write(frame.to_csv(index=False)))
    assert (days(prices), tuple(prices)) == (["2024-01-02", "2024-01-03"], codes)


@pytest.mark.parametrize(("names", "first"), [("ABAB", "A"), ("ABCB", "000001")])
def test_names_beside_the_codes_are_used_unless_they_change(write, names, first):
    text = long_table("Papier").assign(Firma=list(names)).to_csv(index=False)
    assert values(read_prices(write(text)))[first] == [1.5, 2.5]


@pytest.mark.parametrize(
    ("heading", "cells"), [("Hour", ("9", "16")), ("Volume", ("1000", "2000"))]
)
def test_other_whole_numbers_do_not_make_a_table_long(write, heading, cells):
    frame = long_table(heading, cells)[["Date", heading, "Close"]]
    assert "two values on 2024-01-02" in refusal(write(frame.to_csv(index=False)), read_table)
