import gzip

import pytest

from rsbench_gym.importing.reader import read_prices
from tests.rsbench_gym.importing.reader.samples import PLAIN, assert_plain, notes, refusal, values


@pytest.fixture
def under(write):
    """A file with a header over one row, whose values are their columns' positions."""

    def under(header):
        cells = ",".join(str(i + 1) for i in range(header.split("\n")[-1].count(",")))
        return write(f"{header}\n2024-01-02,{cells}\n", "X.csv")

    return under


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Date,Open,Close,Adj Close,Volume", {"X": 3}),
        ("date,adjusted_close,close", {"X": 1}),
        ("DATE,OPEN,LOW,CLOSE", {"X": 3}),
        ("Date,Prev Close,Last,Close", {"X": 3}),
        ("Date,1. open,4. close,5. adjusted close", {"X": 3}),
        ("Date,Close (USD),Close (adj.)", {"X": 2}),
        ("Date,Price,Open,Vol.", {"X": 1}),
        ("Datum,Eröffnung,Schlusskurs", {"X": 2}),
        ("Date,Open,Close\n,USD,USD", {"X": 2}),
        ("Date,Open,Close,Volume\n,EUR,EUR,shares", {"X": 2}),
        ("Date,SP500", {"SP500": 1}),
        ("Date,LOW,OPEN,AAPL", {"LOW": 1, "OPEN": 2, "AAPL": 3}),
        ("Date,Gold Price,Low Vol,SPY", {"Gold Price": 1, "Low Vol": 2, "SPY": 3}),
        ("Date,B.Close,B.Adjusted,A.Close,A.Volume", {"B": 2, "A": 3}),
        ("Date,Close_BRK-B,Adj Close_BRK-B,Open_LOW,Close_LOW", {"BRK-B": 2, "LOW": 4}),
        ("Date,A Close,A Yield,B Close", {"A": 1, "B": 3}),
        ("Price,Close,Close,Low,Low\nTicker,LOW,A,LOW,A\nDate,,,,", {"LOW": 1, "A": 2}),
        ("Ticker,B,B,A,A\nPrice,Open,Close,Open,Close\nDate,,,,", {"B": 2, "A": 4}),
        ("Ticker,B,B\nPrice,Open,Close\nDate,,", {"B": 2}),
        ("Price,Close\nTicker,B\nDate,", {"B": 1}),
        ("Date,Open,Close\n,B,B", {"B": 2}),
        ("Date,Close,Close\n,B,A", {"B": 1, "A": 2}),
        (",B,,A,\nDate,Open,Close,Open,Close", {"B": 2, "A": 4}),
        ("Date,B,,A,\n,Open,Close,Open,Close", {"B": 2, "A": 4}),
    ],
)
def test_the_best_close_of_each_asset(under, header, expected):
    assert list(read_prices(under(header)).iloc[0].items()) == list(expected.items())


@pytest.mark.parametrize(
    ("header", "column", "expected"),
    [
        ("Date,Bid,Ask", "ask", {"X": 2}),
        ("Date,Close,Close.1", "Close.1", {"X": 2}),
        ("Date,Open,High,Low", "Low", {"X": 3}),
        ("Date,Close,Schluss", "Schluss", {"X": 2}),
        ("Date,Price,Earnings", "Price", {"X": 1}),
        ("Date,A Bid,A Ask,B Bid,B Ask", "Ask", {"A": 2, "B": 4}),
        ("Price,Volume,Volume\nTicker,A,B\nDate,,", "Volume", {"A": 1, "B": 2}),
        (",Mid,Mid,Size,Size\nDate,A,B,A,B", "Mid", {"A": 1, "B": 2}),
    ],
)
def test_an_unclear_price_is_asked_for(under, header, column, expected):
    path = under(header)
    assert "set price_column to one of" in refusal(path, read_prices)
    assert dict(read_prices(path, price_column=column).iloc[0]) == expected
    assert "'Nope' is not in the table" in refusal(path, read_prices, price_column="Nope")


def test_a_wide_table_is_all_prices(write, under):
    assert_plain(read_prices(write(PLAIN)))
    tickers = ["NAV", *(f"T{i}" for i in range(25))]
    assert list(read_prices(under(",".join(["Date", *tickers])))) == tickers


def test_a_long_table(write):
    path = write("date,ticker,close,adj_close\n2024-01-02,B,2,1\n2024-01-02,A,4,\n")
    assert values(read_prices(path)) == {"B": [1], "A": [4]}
    assert "may leave out dividends" in notes(read_prices(path))
    assert values(read_prices(path, price_column="close")) == {"B": [2], "A": [4]}


def test_a_long_table_with_a_column_of_fields(write):
    rows = "2024-01-02,A,open,1\n2024-01-02,A,close,2\n2024-01-02,B,open,3\n2024-01-02,B,close,4\n"
    assert values(read_prices(write("date,ticker,field,value\n" + rows))) == {"A": [2], "B": [4]}


def test_gaps_in_the_adjusted_close_are_not_filled_from_the_close(write):
    path = write(gzip.compress(b"Date,Close,Adj Close\n2023,2,1\n2024,3,null\n"), "BRK.B.csv.gz")
    assert values(read_prices(path)) == {"BRK.B": [1, None]}


def test_a_fault_in_another_field_does_not_matter(write):
    assert values(read_prices(write("Date,Close,Volume\n2023,2,1\n2024,3,lots\n"))) == {
        "file": [2, 3]
    }


def test_columns_without_names(write):
    assert values(read_prices(write("2024-01-02,5\n"))) == {"file": [5]}
    path = write("2024-01-02,5,6\n")
    assert "not every column has a name" in refusal(path, read_prices)
    assert values(read_prices(path, price_column="column 3")) == {"file": [6]}


def test_bars_in_an_unknown_language_are_not_four_assets(write):
    bars = ["10,12,9,11", "11,11,9,10", "10,13,10,12", "12,14,11,13", "13,14,11,12"]
    rows = "".join(f"{2000 + i},{bar}\n" for i, bar in enumerate(bars))
    path = write("Vuosi,Avaus,Ylin,Alin,Päätös\n" + rows)
    assert "one asset's open, high, low and close" in refusal(path, read_prices)
    assert list(read_prices(path, price_column="päätös").iloc[:, 0]) == [11, 10, 12, 13, 12]


def test_returns_are_not_prices(write):
    assert "percentages, not prices" in refusal(write("Date,A\n2024,1.5%\n"), read_prices)
    path = write("Date,A\n2022,0.1\n2023,-0.2\n2024,-0.1\n")
    assert "first on 2023-12-31 (-0.2), so it looks like returns" in refusal(path, read_prices)
    assert values(read_prices(write("Date,Oil\n2019,60\n2020,-37\n"))) == {"Oil": [60, -37]}


def test_a_column_taken_for_another_field_is_noted(under):
    assert "Left out 'Gold Miners'" in notes(read_prices(under("Date,Gold Price,Gold Miners")))
