"""Frames of other shapes and from other libraries give the history of a wide pandas one."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rsbench_gym import InputError, make_history
from tests.rsbench_gym.importing.samples import ARRAYS, months, said, walk, weekdays

WIDE = walk(months(60)).rename_axis(index="date", columns="ticker")
FLAT = WIDE.reset_index()
LONG = WIDE.stack().rename("close").reset_index()
INDEXED = LONG.set_index(["date", "ticker"])
EXPECTED = make_history(prices=WIDE, benchmark="M")


def arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


def with_arrow_types(frame):
    return arrow(frame).to_pandas(types_mapper=pd.ArrowDtype)


def assert_same(found, expected):
    assert (found.asset_names, found.factor_names) == (expected.asset_names, expected.factor_names)
    assert_array_equal(found.dates, expected.dates)
    for name in ARRAYS[1:]:
        assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-12)


SHAPES = {
    "dates in a column": FLAT,
    "dates as text in a column without a name": FLAT.astype({"date": str}).rename(
        columns={"date": ""}
    ),
    "dates as whole numbers": FLAT.assign(date=FLAT["date"].dt.strftime("%Y%m%d").astype(int)),
    "long": LONG,
    "long and backwards in time": LONG.sort_values(["ticker", "date"], ascending=[True, False]),
    "long, with dates as the index": LONG.set_index("date"),
    "long, with tickers as the index": LONG.set_index("ticker"),
    "long, with categories": LONG.astype({"ticker": "category", "date": "category"}),
    "long, with other fields": LONG.rename(columns={"close": "adj_close"}).assign(
        close=1.0, volume=5, currency="USD"
    ),
    "long, with a repeated row": pd.concat([LONG, LONG[7:8]]),
    "long, under other names": LONG.set_axis(["when", "fund", "value"], axis=1),
    "date and ticker": INDEXED,
    "ticker and date": INDEXED.swaplevel().sort_index(),
    "a stacked series without names": INDEXED["close"].rename_axis([None, None]).rename(None),
    "periods and tickers": WIDE.to_period().stack(),
    "polars": pl.from_pandas(FLAT),
    "polars with days": pl.from_pandas(FLAT).with_columns(pl.col("date").cast(pl.Date)),
    "polars, lazy and long": pl.from_pandas(LONG).lazy(),
    "polars, with lists": pl.from_pandas(LONG).with_columns(all=pl.concat_list("close")),
    "arrow": arrow(FLAT),
    "arrow with an index": pa.Table.from_pandas(WIDE),
    "arrow batch, long": arrow(LONG).to_batches()[0],
    "arrow types": with_arrow_types(FLAT),
    "arrow index": with_arrow_types(FLAT).set_index("date"),
    "arrow days": WIDE.set_axis(pd.Index(WIDE.index.date, dtype="date32[pyarrow]")),
    "arrow levels": with_arrow_types(LONG).set_index(["ticker", "date"]),
    "decimals": arrow(LONG.assign(close=[Decimal(f"{x:.14f}") for x in LONG["close"]])),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_same_history(shape):
    assert_same(make_history(prices=SHAPES[shape], benchmark="M"), EXPECTED)


@pytest.mark.parametrize("codes", [[600222, 111, 7], ["600222", "000111", "000007"]])
@pytest.mark.parametrize("index", [["date"], ["date", "code"]])
def test_numbers_can_name_the_assets(codes, index):
    long = WIDE.set_axis(codes, axis=1).rename_axis(columns="code").stack().rename("close")
    found = make_history(prices=long.reset_index().set_index(index), benchmark=str(codes[2]))
    assert found.asset_names == tuple(map(str, codes[:2]))
    assert_array_equal(found.asset_returns, EXPECTED.asset_returns)


def test_a_long_frame_gives_its_returns_when_those_are_asked_for():
    long = LONG.assign(ret=LONG.groupby("ticker")["close"].pct_change())
    found = make_history(returns=long, benchmark="M")
    assert_same(found, EXPECTED)
    assert said(found, "returns: Made a column of 'ret' for each value of 'ticker'.")


@pytest.mark.parametrize("convert", [pl.from_pandas, arrow, with_arrow_types])
@pytest.mark.parametrize("cash", ["risk_free_rate", "risk_free_returns"])
@pytest.mark.parametrize("has_dates", [True, False])
def test_every_argument_takes_them(convert, cash, has_dates):
    wide = WIDE.assign(rate=WIDE["A"] / 5e4, signal=np.sin(np.arange(60)))
    columns = {"benchmark": "M", "factors": "signal", cash: "rate"}
    expected = make_history(prices=wide[["A", "B"]], **{k: wide[v] for k, v in columns.items()})
    flat = wide.reset_index()
    given = {
        key: convert(flat[["date", name]]) if has_dates else convert(flat)[name]
        for key, name in columns.items()
    }
    found = make_history(prices=convert(flat[["date", "A", "B"]]), **given)
    if not has_dates and convert is arrow:  # its columns do not know their names
        found = type(found)(**vars(found) | {"factor_names": ("signal",)})
    assert_same(found, expected)


def test_long_factors_are_named_by_field_and_key_and_an_empty_frame_gives_none():
    factors = pl.from_pandas(LONG.assign(size=LONG["close"] ** 2).query("ticker != 'M'"))
    found = make_history(prices=WIDE, benchmark="M", factors=factors)
    assert found.factor_names == ("close A", "close B", "size A", "size B")
    assert_array_equal(found.factors[:, 3], WIDE["B"] ** 2)
    assert make_history(prices=WIDE, benchmark="M", factors=pl.DataFrame()).factor_names == ()


def test_a_time_zone_survives_and_a_late_start_is_missing():
    wide = walk(weekdays("2000-12-31")).tz_localize("Asia/Tokyo").rename_axis("date")
    wide.iloc[:9, 1] = np.nan
    long = wide.stack().dropna().rename("close").rename_axis(["date", "symbol"]).reset_index()
    long = long.sort_values("symbol")
    expected = make_history(prices=wide, benchmark="M")
    for frame in (pl.from_pandas(long), with_arrow_types(wide.reset_index()).set_index("date")):
        assert_same(make_history(prices=frame, benchmark="M"), expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prices": pd.concat([LONG, LONG[7:8].assign(close=1.0)])}, "'B'.*two values on 2000-03"),
        ({"prices": LONG.rename(columns={"close": "x"}).assign(y=1.0)}, "not clear.*'x', 'y'"),
        ({"prices": LONG.assign(ticker=LONG["ticker"].where(LONG.index != 4))}, "row 5 of prices"),
        ({"prices": LONG.assign(date=LONG["date"].where(LONG.index != 4))}, "must hold dates"),
        ({"prices": FLAT.rename(columns={"date": "a"}).assign(b=FLAT["date"])}, "'a', 'b'"),
        ({"prices": FLAT.assign(date=FLAT["date"].dt.strftime("%d/%m/%Y"))}, "got '31/01/2000'"),
        ({"prices": pl.from_pandas(FLAT)["A"]}, "column of dates"),
        ({"prices": pl.from_pandas(FLAT)[:0]}, "has 0 rows"),
        ({"prices": pa.table([[1.0], [2.0]], ["A", "A"])}, "repeats a column's name"),
        ({"benchmark": pl.from_pandas(FLAT)["M"][1:]}, "benchmark must hold dates"),
        ({"benchmark": FLAT["M"][::-1]}, "benchmark must hold dates"),
    ],
)
def test_what_is_unclear_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        make_history(**{"prices": FLAT, "benchmark": "M"} | changes)
