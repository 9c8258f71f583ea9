"""What must hold for any ordinary table. The examples are the same in every run."""

import csv
import io

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from rsbench_gym import make_history, read_table
from tests.rsbench_gym.importing.samples import ARRAYS, walk

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=100)
NAMES = ["SPY", "Brk-B", "S&P 500", "Fonds Société", "10Y, real", "日経225", "b/m", '"Q" fund']
DATES = ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%b %d, %Y", "%d-%b-%Y"]
DATES += ["%Y/%m/%d", "%Y-%m-%d 00:00:00", "%Y-%m-%dT16:00:00-05:00"]


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    start = draw(st.dates(pd.Timestamp("1900").date(), pd.Timestamp("2020").date()))
    step = draw(st.sampled_from(["D", "B", "W-FRI", "ME", "QE"]))
    index = pd.date_range(start, periods=draw(st.integers(20, 40)), freq=step)
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    cents = rng.integers(-(10**6), 10 ** draw(st.integers(2, 9)), (len(index), len(names)))
    return pd.DataFrame(cents / 100, index, names).mask(rng.random(cents.shape) < 0.1)


@st.composite
def dialects(draw):
    """A function that writes a table."""

    def one_of(*choices):
        return draw(st.sampled_from(choices))

    marks = str.maketrans(",.", one_of(",.", ".,", " ,", "'."))
    number, missing = one_of("{:.2f}", "{:,.2f}", "{:.4f}"), one_of("", "NA", "#N/A", "null", "-")
    dates, corner, order = one_of(*DATES), one_of("Date", "date", "Datum", ""), one_of(1, -1)
    title, footer = one_of("", "Prices\n\n"), one_of("", "\nSource: a vendor\n")
    encoding = one_of("utf-8", "utf-8-sig", "utf-16")
    style = {
        "delimiter": one_of(",", ";", "\t", "|"),
        "quoting": one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        "lineterminator": one_of("\n", "\r\n"),
    }

    def write(table):
        writer = csv.writer(text := io.StringIO(), **style)
        writer.writerow([corner, *table])
        for day, row in table[::order].iterrows():
            cells = [missing if np.isnan(x) else number.format(x).translate(marks) for x in row]
            writer.writerow([day.strftime(dates), *cells])
        return (title + text.getvalue() + footer).encode(encoding)

    return write


@SEEDED
@given(table=tables(), write=dialects())
def test_a_table_is_read_as_it_was_written(tmp_path_factory, table, write):
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(write(table))
    found = read_table(path)
    assert (list(found), list(found.index)) == (list(table), list(table.index))
    assert_array_equal(found, table)


@SEEDED
@given(
    seed=st.integers(0, 2**32),
    as_returns=st.booleans(),
    benchmark=st.sampled_from(["M", "mix", "cash"]),
    frequency=st.sampled_from(["daily", "weekly", "monthly"]),
    factor_step=st.sampled_from([None, "B", "D", "W-MON", "W-FRI", "MS", "ME", "QS"]),
    lag=st.sampled_from([None, "3 days", "1 month"]),
    cut=st.dates(pd.Timestamp("2001-09").date(), pd.Timestamp("2003-12").date()),
)
def test_data_after_a_date_changes_nothing_up_to_it(
    seed, as_returns, benchmark, frequency, factor_step, lag, cut
):
    rng, cut = np.random.default_rng(seed), pd.Timestamp(cut)
    prices = walk(pd.bdate_range("2000", "2004-06"), seed=seed)
    prices = prices.mask(rng.random(prices.shape) < 0.02)  # each market's own holidays
    rates = walk(pd.date_range("1999", "2005", freq="ME"), ["rate"], seed)["rate"] / 5000
    factors = factor_step and walk(pd.date_range("1999", "2005", freq=factor_step), ["F"], seed)

    def history(change):
        def changed(data, known):
            return data.mul(np.where(known > cut, change, 1.0), axis=0)

        given = changed(prices, prices.index)
        if as_returns:
            given = given.apply(lambda column: column.dropna().pct_change())
        own = {}
        if factor_step:
            # A value that is dated at its period's start is known only at its end.
            ends = {"W-MON": "W-FRI", "MS": "BME", "QS": "BQE"}.get(factor_step)
            known = factors.index + pd.tseries.frequencies.to_offset(ends or "0D")
            own = {"factors": changed(factors, known), "lag": lag}
        return make_history(
            **{"returns" if as_returns else "prices": given},
            **own,
            benchmark=benchmark,
            risk_free_rate=changed(rates, rates.index),
            frequency=frequency,
            validation_start="2001-07",
            test_start="2001-09",
        )

    before, after = history(1.0), history(1.07)
    past = before.dates <= cut
    for name in (*ARRAYS, "scaled_factors"):
        assert_array_equal(getattr(before, name)[past], getattr(after, name)[past], err_msg=name)
    assert (before.asset_returns[~past] != after.asset_returns[~past]).any()
