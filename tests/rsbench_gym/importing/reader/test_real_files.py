"""Files as their publishers wrote them. They are not ours to ship, so they may be absent."""

import pytest

from rsbench_gym.importing.reader import read_prices, read_table
from tests.helpers import ROOT

FOLDER = ROOT.parent / "shared" / "real-files"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the real files are not here")


@pytest.mark.parametrize(
    ("name", "table", "rows", "column", "day", "value"),
    [
        ("french_factors_202412.CSV", None, 1182, "Mkt-RF", "2024-12-31", -3.17),
        ("french_factors_202412.CSV", "Annual", 98, "Mkt-RF", "2024-12-31", 19.78),
        ("french_10industry_CSV.zip", None, 1192, "NoDur", "1926-07-31", 1.44),
        ("french_10industry_excel_resaved.csv", None, 1182, "NoDur", "1926-07-31", 1.45),
        ("french_10industry_excel_resaved.csv", 1, 1182, "Hlth", "1926-07-31", 1.77),
        ("french_10industry_excel_resaved.csv", "BE/ME", 99, "NoDur", "2024-12-31", 0.29),
        ("gw_PredictorData2023.xlsx", None, 1836, "Index", "2023-12-31", 4769.83),
        ("gw_PredictorData2023.xlsx", "Quarterly", 612, "Index", "1871-03-31", 4.61),
        ("gw_monthly_2018.csv", None, 1776, "Index", "2018-12-31", 2506.85),
        ("fred_obsdate_TB3MS.csv", None, 61, "TB3MS", "2020-07-01", 0.13),
        ("euro_semicolon_agro.csv", None, 6230, "Geldumsatz1", "2000-01-05", 5925),
    ],
)
def test_tables(name, table, rows, column, day, value):
    frame = read_table(FOLDER / name, table=table)
    assert (len(frame), frame.loc[day, column]) == (rows, value)


@pytest.mark.parametrize(
    ("name", "shape", "day", "value"),
    [
        ("yf_3row_multi.csv", (717, 3), "2023-01-03", 123.2112),
        ("yf_2row_reset_index_AAPL.csv", (1253, 1), "2021-05-21", 123.6960),
        ("yf_history_tz_CALM.csv", (662, 1), "2022-01-03", 32.6307),
        ("yf_history_long_ticker.csv", (1260, 7), "2021-06-07", 122.7213),
        ("investing_sp500_a.csv", (639, 1), "2023-04-01", 4137.64),
        ("nasdaq_dollar_AAPL.csv", (20, 1), "2020-05-22", 318.89),
        ("euro_semicolon_agro.csv", (6230, 1), "2000-01-05", 4.9375),
        ("chart_MSFT_dividends.json", (252, 1), "2021-02-01", 231.1865),
    ],
)
def test_prices(name, shape, day, value):
    frame = read_prices(FOLDER / name)
    assert (frame.shape, round(frame.loc[day].iloc[0], 4)) == (shape, value)


@pytest.mark.parametrize(
    ("name", "present", "missing"),
    [
        ("fred_DATE_dot_VIXCLS.csv", 7586, 272),
        ("yahoo_old_null_BSESN.csv", 1226, 8),
        ("french_size_missing_202302.CSV", 0, 1160),
    ],
)
def test_missing_values(name, present, missing):
    first = read_table(FOLDER / name).iloc[:, 0]
    assert (first.count(), first.isna().sum()) == (present, missing)


def test_another_table_of_an_archive_by_its_title():
    path = FOLDER / "french_10industry_CSV.zip"
    frame = read_table(path, table="Average Equal Weighted Returns -- Monthly")
    assert frame.equals(read_table(path, table=2))
    assert not frame.equals(read_table(path))


def test_a_split_makes_no_jump():
    assert read_prices(FOLDER / "chart_NVDA_split.json")["NVDA"].pct_change().abs().max() < 0.15
