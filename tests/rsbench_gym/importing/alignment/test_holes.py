"""Long holidays lose no return, and notes on what is dropped name the true cause."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rsbench_gym import InputError, make_history
from tests.rsbench_gym.importing.samples import months, row, said, stamps, walk, weekdays

DAILY = walk(weekdays("2003-12-31"))
WEEKLY = DAILY[DAILY.index.day_of_week == 4]
FORTNIGHT = slice("2002-01-28", "2002-02-08")  # between the closes of 25 January and 11 February


def history_of(prices=None, **changes):
    return make_history(**{"prices": prices, "benchmark": "M", "factors": pd.DataFrame()} | changes)


def without(frame, **holes):
    frame = frame.copy()
    for column, dates in holes.items():
        frame.loc[dates, column] = np.nan
    return frame.dropna(how="all")


def dropped(history):
    return [note for note in history.notes if note.startswith(("Dropped the f", "Dropped the l"))]


@pytest.mark.parametrize("shut", ["ABM", "A", "M"])
@pytest.mark.parametrize("units", ["prices", "returns"])
@pytest.mark.parametrize(
    ("whole", "frequency"),
    [(DAILY, "daily"), (DAILY, "weekly"), (DAILY, "monthly"), (WEEKLY, None), (WEEKLY, "monthly")],
)
def test_a_holiday_of_two_weeks_loses_no_return(whole, frequency, units, shut):
    data = without(whole, **dict.fromkeys(shut, FORTNIGHT))
    if units == "returns":
        data = data.apply(lambda column: column.dropna().pct_change())
    history = history_of(**{units: data}, frequency=frequency, factors=None, risk_free_rate=0.0)
    first, last = (whole.asof(day) for day in history.dates[[0, -1]])
    returns = np.column_stack([history.asset_returns, history.benchmark_returns])
    assert_allclose(np.prod(1 + returns, axis=0), last / first)
    assert said(history, f"taken as a holiday for {shut[0]!r}")


def test_weeks_without_a_bar_earn_interest_and_show_no_later_factor():
    shut = dict.fromkeys("ABM", FORTNIGHT)
    history = history_of(without(WEEKLY, **shut), risk_free_rate=0.052, factors=stamps(DAILY.index))
    after = row(history, "2002-02-15")
    assert history.factors[after - 1, 0] == 20020125
    assert_allclose(history.risk_free_returns[after - 1 : after + 2], [0.001, 0.003, 0.001])


@pytest.mark.parametrize("whole", [DAILY, WEEKLY])
def test_a_factors_holiday_is_bridged_from_the_past(whole):
    history = history_of(whole, factors=stamps(whole.drop(whole[FORTNIGHT].index).index))
    assert history.factors[row(history, "2002-02-08"), 0] == 20020125


@pytest.mark.parametrize("shut", ["ABM", "A"])
@pytest.mark.parametrize(
    ("whole", "frequency", "last"),
    [(DAILY, None, "2002-02-11"), (WEEKLY, None, "2002-02-15"), (WEEKLY, "monthly", "2002-03-15")],
)
def test_a_longer_closure_is_a_gap(whole, frequency, last, shut):
    prices = without(whole, **dict.fromkeys(shut, slice("2002-01-28", last)))
    with pytest.raises(InputError, match="'A' has a gap, with no value between 2002-01-25"):
        history_of(prices, frequency=frequency)


HOLE = slice("2000-06", "2001-02")
GAP = "'A' has a gap, with no value between 2000-05-31 and 2001-03-01"


@pytest.mark.parametrize(("frequency", "lost"), [("daily", "303 days"), ("monthly", "14 months")])
def test_a_gap_over_anothers_start_is_named_with_the_true_start(frequency, lost):
    history = history_of(
        without(DAILY, A=HOLE, B=slice("2000-10")), frequency=frequency, test_start="2003-10"
    )
    assert dropped(history) == [f"Dropped the first {lost}: {GAP}, and 'B' starts on 2000-11-01."]


def test_a_gap_over_anothers_end_is_named_with_the_true_end():
    history = history_of(without(DAILY, A=HOLE, B=slice("2000-11", None)))
    assert dropped(history) == [f"Dropped the last 935 days: {GAP}, and 'B' ends on 2000-10-31."]


def test_a_gap_over_a_factors_start_is_named_with_the_true_start():
    history = history_of(without(DAILY, A=HOLE), factors=stamps(DAILY["2000-11":].index))
    [note] = dropped(history)
    assert note.endswith(f"{GAP}, and 'stamp' starts on 2000-11-01.")


@pytest.mark.parametrize(
    ("bound", "lost"), [({"start": "2001"}, "first 44 days"), ({"end": "2000"}, "last 152 days")]
)
def test_a_gap_over_start_or_end_is_not_called_a_series_start_or_end(bound, lost):
    assert dropped(history_of(without(DAILY, A=HOLE), **bound)) == [f"Dropped the {lost}: {GAP}."]


def test_a_gap_over_the_whole_of_another_is_named():
    with pytest.raises(InputError, match=f"'B' runs from 2000-11-01 to 2000-11-30 and {GAP}"):
        history_of(without(DAILY, A=HOLE).assign(B=DAILY["B"]["2000-11":"2000-11"]))


def test_a_gap_that_all_share_is_told_once():
    prices = without(walk(months()), **dict.fromkeys("ABM", slice("2000-03", "2000-08")))
    [note] = dropped(history_of(prices, start="2000-06"))
    assert note.endswith(
        "'A', 'B', 'M' have a gap, with no value between 2000-02-29 and 2000-09-30."
    )


def test_a_factors_gap_over_the_start_is_not_called_its_start():
    factors = stamps(months().delete(range(10, 16)))
    [note] = dropped(history_of(walk(months()), factors=factors, start="2001-02"))
    assert note.endswith("'stamp' has a gap, with no value between 2000-10-31 and 2001-05-31.")


def test_all_that_start_late_or_end_early_are_named_by_their_own_dates():
    prices = without(DAILY, A=slice("2000-02-14"), B=slice("2000-03-07"))
    prices = without(prices, A=slice("2003-11-05", None), M=slice("2003-10-15", None))
    assert dropped(history_of(prices, frequency="monthly")) == [
        "Dropped the first 2 months: 'B' starts on 2000-03-08, and 'A' starts on 2000-02-15.",
        "Dropped the last 3 months: 'M' ends on 2003-10-14, and 'A' ends on 2003-11-04.",
    ]
