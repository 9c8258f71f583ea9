import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rsbench_gym import InputError, calibrate, evaluate, make_history, solve
from tests.helpers import HISTORICAL
from tests.rsbench_gym.importing.samples import ARRAYS, months, row, said, stamps, walk, weekdays

MONTHLY, DAILY = walk(months()), walk(weekdays())
NO_FACTORS = pd.DataFrame()


def history_of(prices, **changes):
    return make_history(**{"prices": prices, "benchmark": "M", "factors": NO_FACTORS} | changes)


def changed(frame, dates, column, value=np.nan):
    frame = frame.copy()
    frame.loc[dates, column] = value
    return frame


def growth(prices, first, last):
    return (prices.loc[last] / prices.loc[first] - 1).to_numpy()[:2]


@pytest.mark.parametrize(
    ("frequency", "per_year", "date", "first", "last"),
    [
        (None, 252, "2004-02-02", "2004-01-30", "2004-02-02"),
        ("weekly", 52, "2004-02-06", "2004-01-30", "2004-02-06"),
        ("monthly", 12, "2004-02-29", "2004-01-30", "2004-02-27"),
        ("quarterly", 4, "2004-06-30", "2004-03-31", "2004-06-30"),
    ],
)
def test_daily_prices_and_returns_give_each_frequency(frequency, per_year, date, first, last):
    keywords = {"frequency": frequency, "validation_start": "2006"}
    returns = DAILY.pct_change()
    for history in (history_of(DAILY, **keywords), history_of(None, returns=returns, **keywords)):
        assert history.dt == 1 / per_year
        assert_allclose(history.asset_returns[row(history, date)], growth(DAILY, first, last))


def test_a_market_that_never_shuts_has_365_days_a_year():
    assert history_of(walk(pd.date_range("2020", periods=400))).dt == 1 / 365


def test_the_first_return_is_traded():
    returns = MONTHLY.pct_change().dropna()
    history = history_of(None, returns=returns)
    assert_allclose(history.asset_returns[1:], returns[["A", "B"]], atol=1e-15)


@pytest.mark.parametrize(
    ("spacing", "on_may_31", "on_june_30"),
    [
        ("MS", 20040501, 20040601),
        ("BMS", 20040503, 20040601),
        ("ME", 20040531, 20040630),
        ("QS", 20040101, 20040401),
        ("QS-MAR", 20040301, 20040601),
        ("QS-FEB", 20040201, 20040201),
        ("YS", 20030101, 20030101),
        ("W-FRI", 20040528, 20040625),
        ("W-MON", 20040524, 20040621),
        ("W-SUN", 20040523, 20040620),
        ("B", 20040531, 20040630),
    ],
)
def test_a_factor_is_seen_once_its_period_has_ended(spacing, on_may_31, on_june_30):
    history = history_of(MONTHLY, factors=stamps(pd.date_range("1998", "2011", freq=spacing)))
    assert history.factors[row(history, "2004-05-31"), 0] == on_may_31
    assert history.factors[row(history, "2004-06-30"), 0] == on_june_30


@pytest.mark.parametrize(
    ("lag", "day_before", "day"),
    [
        (None, "2002-02-27", "2002-02-28"),
        ("1 month", "2002-03-29", "2002-04-01"),  # not 28 March; the 31st is a Sunday
        ({"stamp": "14 days"}, "2002-03-13", "2002-03-14"),
    ],
)
def test_a_months_figure_reaches_daily_data_when_it_is_published(lag, day_before, day):
    history = history_of(DAILY, factors=stamps(pd.date_range("1999", "2011", freq="MS")), lag=lag)
    assert history.factors[row(history, day_before), 0] == 20020101
    assert history.factors[row(history, day), 0] == 20020201


def test_a_quarter_named_by_its_first_month_or_as_a_period_is_seen_at_its_end():
    quarters = stamps(pd.date_range("1999-02", "2011", freq="QS-FEB"))
    for factors in (quarters.to_period("M"), quarters.to_period("Q-JAN")):
        history = history_of(MONTHLY, factors=factors)
        march = row(history, "2004-03-31")
        assert history.factors[march : march + 2, 0].tolist() == [20031101, 20040201]


def test_bars_dated_at_either_end_of_the_month_meet():
    factors = stamps(months())
    expected = history_of(MONTHLY[:-1], factors=factors)
    starts = history_of(MONTHLY.to_period().to_timestamp(), factors=factors)
    assert said(starts, "Dropped the last month, dated 2009-12-01, which may be unfinished")
    trading_days = MONTHLY.set_axis(pd.date_range("2000", periods=120, freq="BME"))[:-1]
    others = [trading_days, MONTHLY[:-1].to_period(), MONTHLY[-2::-1].tz_localize("Asia/Tokyo")]
    for history in (starts, *(history_of(prices, factors=factors) for prices in others)):
        for name in ARRAYS:
            assert_array_equal(getattr(history, name), getattr(expected, name))


@pytest.mark.parametrize(("day", "dated"), [(1, "end"), (15, None), (27, None)])
def test_prices_taken_inside_the_month_see_nothing_later(day, dated):
    prices = MONTHLY.set_axis(months().map(lambda date: date.replace(day=day)))
    history = history_of(prices, factors=stamps(pd.date_range("1999", "2011")), dated=dated)
    assert history.factors[row(history, f"2004-05-{day:02}"), 0] == 20040500 + day


def test_weeks_dated_on_sundays_need_a_word():
    prices = walk(pd.date_range("2000-01-02", periods=100, freq="W-SUN"))
    with pytest.raises(InputError, match=r"Sundays, such as 2000-01-02.*set dated"):
        history_of(prices)
    assert str(history_of(prices, dated="start").dates[0]) == "2000-01-07"
    assert str(history_of(prices, dated="end").dates[0]) == "2000-01-02"


@pytest.mark.parametrize(
    ("prices", "last"),
    [
        (DAILY[:"2009-12-30"], "2009-11-30"),
        (DAILY[:"2009-10-30"], "2009-10-31"),  # a Friday
        (MONTHLY.rename({pd.Timestamp("2009-12-31"): pd.Timestamp("2009-12-28")}), "2009-11-30"),
        (walk(pd.date_range("2000", "2009-10-30")), "2009-09-30"),  # it trades on Saturdays
    ],
)
def test_an_unfinished_last_period_is_dropped(prices, last):
    history = history_of(prices, frequency="monthly")
    assert str(history.dates[-1]) == last
    assert said(history, "unfinished") == (last != "2009-10-31")


def test_a_late_start_and_an_early_end_cut_the_history():
    prices = changed(changed(MONTHLY, months()[:10], "B"), months()[-3:], "A")
    history = history_of(prices)
    assert list(history.dates[[0, -1]].astype(str)) == ["2000-11-30", "2009-09-30"]
    assert said(history, "Dropped the first 10 months: 'B' starts on 2000-11-30.")
    assert said(history, "Dropped the last 3 months: 'A' ends on 2009-09-30.")


def test_a_price_that_stops_inside_a_month_does_not_finish_it():
    prices = changed(DAILY, slice("2009-06-25", None), "A")
    assert str(history_of(prices, frequency="monthly").dates[-1]) == "2009-05-31"


def test_a_late_factor_is_not_filled_backwards():
    history = history_of(MONTHLY, factors=stamps(months()[20:]))
    assert (str(history.dates[0]), history.factors[0, 0]) == ("2001-09-30", 20010930)


def test_a_day_on_which_one_market_is_shut_is_not_traded():
    prices = changed(DAILY, "2004-03-31", "B")
    daily = history_of(prices)
    assert said(daily, "Passed over 1 day, from 2004-03-31")
    expected = growth(DAILY, "2004-03-30", "2004-04-01")
    assert_allclose(daily.asset_returns[row(daily, "2004-04-01")], expected)

    # B is bought at its price of the 30th, so the factor of the 31st would be the future.
    monthly = history_of(prices, frequency="monthly", factors=stamps(weekdays()))
    march = row(monthly, "2004-03-31")
    assert monthly.factors[march, 0] == 20040330
    assert_allclose(monthly.asset_returns[march + 1], growth(DAILY, "2004-03-30", "2004-04-30"))
    assert said(monthly, "Passed over 1 day, from 2004-03-31")


def test_weekly_series_must_agree_on_their_day():
    fridays = walk(pd.date_range("2000-01-07", periods=100, freq="W-FRI"))
    with pytest.raises(InputError, match="'A' is dated 2000-01-05 where another series is dated"):
        history_of(fridays.shift(-2, freq="D"), benchmark=fridays["M"])
    holiday = fridays.rename({pd.Timestamp("2000-04-21"): pd.Timestamp("2000-04-20")})
    history = history_of(holiday, benchmark=fridays["M"], factors=stamps(weekdays()))
    assert history.factors[row(history, "2000-04-21"), 0] == 20000420


def test_one_missing_value_of_a_factor_is_bridged_from_the_past():
    history = history_of(MONTHLY, factors=stamps(months().delete(30)))
    assert history.factors[row(history, "2002-07-31"), 0] == 20020630
    assert said(history, "On 1 date, from 2002-07-31 on")


def test_missing_prices_inside_a_month_are_harmless_but_missing_returns_are_not():
    hole = slice("2004-03-03", "2004-03-25")
    history = history_of(changed(DAILY, hole, "A"), frequency="monthly")
    assert_array_equal(history.asset_returns, history_of(DAILY, frequency="monthly").asset_returns)
    with pytest.raises(InputError, match=r"'A' has a gap.*2004-03-02 and 2004-03-26"):
        history_of(None, returns=changed(DAILY.pct_change(), hole, "A"), frequency="monthly")


@pytest.mark.parametrize("value", [np.nan, 0])
def test_a_fault_before_the_start_does_not_matter(value):
    history = history_of(changed(MONTHLY, "2000-05-31", "A", value), start="2001", end="2008-06")
    assert list(history.dates[[1, -1]].astype(str)) == ["2001-01-31", "2008-06-30"]


def test_an_exact_repeat_is_dropped():
    history = history_of(pd.concat([MONTHLY, MONTHLY[5:6]]))
    assert_array_equal(history.asset_returns, history_of(MONTHLY).asset_returns)
    assert said(history, "repeated rows")


SELDOM = changed(
    changed(DAILY, weekdays("2004-03-31", "2004-03-01")[::2], "A"),
    weekdays("2004-03-31", "2004-03-01")[1::2],
    "B",
)


@pytest.mark.parametrize(
    ("prices", "changes", "message"),
    [
        (changed(MONTHLY, "2004-03-31", "B"), {}, "'B' has a gap.*2004-02-29 and 2004-04-30"),
        (MONTHLY.drop(months()[50]), {}, "'A' has a gap.*2004-02-29 and 2004-04-30"),
        (changed(DAILY, slice("2004-03", "2004-04"), "B"), {}, "'B' has a gap.*2004-02-27 and"),
        (
            changed(DAILY, slice("2004-03-10", "2004-04-05"), "M"),
            {"frequency": "monthly"},
            "'M' has a gap.*2004-03-09 and 2004-04-06",
        ),
        (SELDOM, {"frequency": "monthly"}, "17 days to 2004-03-31 there is none"),
        (MONTHLY, {"factors": stamps(months().delete([30, 31]))}, "'stamp' has a gap.*2002-06-30"),
        (changed(MONTHLY, "2004-03-31", "B", 0), {}, "'B' is 0 on 2004-03-31.*above 0"),
        (changed(MONTHLY, "2004-03-31", "B", np.inf), {}, "'B'.*'inf' on 2004-03-31"),
        (pd.concat([MONTHLY, 2 * MONTHLY[5:6]]), {}, "'A'.*two values on 2000-06-30"),
        (MONTHLY, {"frequency": "weekly"}, "'A' is monthly, so it has no weekly returns"),
        (DAILY[::10], {}, "'A'.*about every 14 days"),
        (MONTHLY[:30], {}, "too little history.*29 months.*need 30"),
        (changed(MONTHLY, months()[:94], "B"), {}, "too little history.*'B' starts on 2007-11-30"),
        (MONTHLY, {"factors": stamps(months(start="2015"))}, "'stamp' runs from 2015-01-31"),
        (
            changed(changed(MONTHLY, months()[:70], "B"), months()[60:], "A"),
            {},
            "share no period: 'B' starts on 2005-11-30 and 'A' ends on 2004-12-31",
        ),
        (DAILY[:30], {"factors": None}, "too little history: the factor 'past_return'"),
        (MONTHLY, {"start": "2020"}, "no whole month.*Move start or end"),
        (DAILY[:10], {"frequency": "monthly"}, "no whole month.*more history"),
        (MONTHLY, {"test_start": "2020"}, "test_start is 2020-01-01, but the returns run"),
    ],
)
def test_what_cannot_be_aligned_is_named_with_its_date(prices, changes, message):
    with pytest.raises(InputError, match=message):
        history_of(prices, **changes)


@pytest.mark.parametrize("frequency", ["daily", "weekly", "monthly"])
@pytest.mark.parametrize("derived", [False, True])
def test_changing_the_data_after_a_date_changes_nothing_before_it(frequency, derived):
    prices = changed(DAILY, weekdays()[5::17], "B")
    slow = walk(pd.date_range("1999", "2011", freq="MS"), ["slow", "rate"], seed=1)
    fast = walk(pd.date_range("1999", "2011"), ["fast"], seed=2)

    def build(cut):
        def altered(frame, known):
            noise = np.random.default_rng(3).uniform(0.9, 1.1, frame.shape)
            return frame * np.where((known > cut)[:, None], noise, 1)

        monthly = altered(slow, slow.index + pd.offsets.MonthEnd(0))
        factors = altered(fast, fast.index).join(monthly["slow"])
        return history_of(
            altered(prices, prices.index),
            factors=None if derived else factors,
            risk_free_rate=monthly["rate"] / 5000,
            frequency=frequency,
            validation_start="2007",
            test_start="2008",
        )

    original = build("2020")
    for cut in ("2003-06-17", "2006-12-31", "2008-07-30"):
        other, past = build(cut), original.dates <= np.datetime64(cut)
        for name in ARRAYS[1:]:
            ours, theirs = getattr(original, name), getattr(other, name)
            assert_array_equal(ours[past], theirs[past])
            assert (ours[~past] != theirs[~past]).any()
        if cut > "2006":  # scaling and estimates use the whole training split
            assert_array_equal(original.scaled_factors[past], other.scaled_factors[past])
            assert_array_equal(*(calibrate(h).estimates.slopes for h in (original, other)))

    assert calibrate(original).shrinkage == calibrate(other).shrinkage
    weights = []
    for history in (original, other):
        policy = solve(calibrate(history, shrinkage=0.99).scenario).policy
        env = gym.make(HISTORICAL, dataset=history, split="test")
        weights.append(evaluate(policy, env).backtest.weights)
    chosen = past.sum() - original.rows("test").start + 1
    assert_array_equal(weights[0][:chosen], weights[1][:chosen])
    assert (weights[0][chosen + 1] != weights[1][chosen + 1]).any()
