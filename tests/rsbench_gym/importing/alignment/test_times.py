"""Time zones, and several bars a day."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rsbench_gym import InputError, load_history, make_history, read_prices
from tests.rsbench_gym.importing.samples import months, said, walk, weekdays

LOCAL = walk(weekdays("2001-12-31"), ["EAST", "WEST"])
NEW_YORK = "America/New_York"


def joined(east="Asia/Tokyo", hours=(0, 0)):
    parts = [
        LOCAL[name].shift(hour, freq="h").tz_localize(zone).tz_convert("UTC")
        for name, zone, hour in zip(LOCAL, (east, NEW_YORK), hours, strict=True)
    ]
    return pd.concat(parts, axis=1, sort=True)


def through_a_file(frame, path):
    frame.to_csv(path, index_label="Date")
    return read_prices(path)


FORMS = {
    "in UTC": lambda frame, _: frame,
    "without the zone": lambda frame, _: frame.tz_localize(None),
    "in New York's time": lambda frame, _: frame.tz_convert(NEW_YORK),
    "filled": lambda frame, _: frame.ffill().dropna(),
    "as text": lambda frame, _: frame.set_axis(frame.index.astype(str)),
    "from a file": through_a_file,
    "from a file without the zone": lambda f, path: through_a_file(f.tz_localize(None), path),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "east", ["Asia/Tokyo", "Asia/Kolkata", "Australia/Sydney", "Europe/London"]
)
def test_joined_markets_keep_their_dates_and_see_only_what_has_closed(form, east, tmp_path):
    prices = FORMS[form](joined(east), tmp_path / "joined.csv")
    for asset, factor, days_late in (("WEST", "EAST", 0), ("EAST", "WEST", 1)):
        history = make_history(prices=prices[asset], factors=prices[factor], benchmark="cash")
        assert_allclose(history.asset_returns[1:, 0], LOCAL[asset].pct_change()[history.dates[1:]])
        assert_allclose(history.factors[:, 0], LOCAL[factor].shift(days_late)[history.dates])
        assert said(history, "time zones")


@pytest.mark.parametrize("frequency", ["daily", "weekly"])
def test_closes_stamped_in_utc_are_compared_too(frequency):
    prices = joined(hours=(15, 16))
    history = make_history(
        prices=prices["EAST"], factors=prices["WEST"], benchmark="cash", frequency=frequency
    )
    assert_allclose(history.factors[:, 0], LOCAL["WEST"].shift()[history.dates])
    assert said(history, "previous day's value of 'WEST'")


def test_a_lag_of_the_users_own_is_not_doubled():
    prices = joined()
    history = make_history(
        prices=prices["EAST"], factors=prices["WEST"], lag="1 day", benchmark="cash"
    )
    assert_allclose(history.factors[:, 0], LOCAL["WEST"].shift()[history.dates])


@pytest.mark.parametrize("benchmark", ["WEST", "mix", "cash"])
def test_derived_factors_do_not_know_a_later_close(benchmark):
    prices = joined()
    changed = prices.copy()
    changed.loc["2001-06-13":, "WEST"] *= 1.1
    before, after = (make_history(prices=each, benchmark=benchmark) for each in (prices, changed))
    first = np.flatnonzero((before.factors != after.factors).any(axis=1))[0]
    assert str(before.dates[first]) == "2001-06-14"


def test_one_zone_needs_no_lag_whatever_the_hour():
    factor = LOCAL["EAST"].shift(16, freq="h").tz_localize(NEW_YORK)
    prices = LOCAL["WEST"].tz_localize(NEW_YORK)
    history = make_history(prices=prices, factors=factor, benchmark="cash")
    assert_allclose(history.factors[:, 0], LOCAL["EAST"][history.dates])
    assert not said(history, "zones")


def test_a_coins_day_ends_after_new_yorks():
    coin = walk(pd.date_range("2000", "2002", tz="UTC"), ["COIN"])["COIN"]
    history = make_history(prices=LOCAL.tz_localize(NEW_YORK), factors=coin, benchmark="cash")
    assert_allclose(history.factors[:, 0], coin.tz_localize(None).shift()[history.dates])


@pytest.mark.parametrize("zone", [None, "Asia/Riyadh", "UTC"])
def test_a_week_from_sunday_to_thursday_stays_where_it_is(zone):
    local = LOCAL.shift(-1, freq="D")
    closes = local.shift(15, freq="h").tz_localize("Asia/Riyadh")
    closes = closes.tz_convert(zone) if zone else closes.tz_localize(None)
    history = make_history(prices=closes, benchmark="cash")
    assert_allclose(history.asset_returns[1:], local.pct_change().loc[history.dates[1:]])
    assert said(history, "kept as written") == (zone is None)


def test_month_end_closes_in_utc_stay_in_their_months():
    local = walk(months())
    closes = local.shift(16, freq="h").tz_localize(NEW_YORK).tz_convert("UTC")
    history = make_history(prices=closes, benchmark="cash")
    assert_allclose(history.asset_returns[1:], local.pct_change().loc[history.dates[1:]])


@pytest.mark.parametrize("prices", [joined()["WEST"], LOCAL["WEST"].shift(16, freq="h")])
def test_one_market_written_in_two_ways_needs_no_lag(prices):
    history = make_history(prices=prices, factors=LOCAL.tz_localize(NEW_YORK), benchmark="cash")
    assert_allclose(history.factors, LOCAL.loc[history.dates])


def test_a_zone_that_is_unknown_or_has_been_lost_is_pointed_out(tmp_path):
    history = make_history(prices=joined()["EAST"], factors=LOCAL["WEST"], benchmark="cash")
    assert said(history, "No time zone is known for 'WEST'")
    prices = through_a_file(joined(), tmp_path / "joined.csv")
    history = make_history(prices=prices["EAST"].rename("A"), factors=prices, benchmark="cash")
    assert said(history, "'A' comes from markets in several time zones")


TIMES = pd.timedelta_range("9h30min", "16h", freq="30min")
BARS = walk(pd.DatetimeIndex([d + t for d in weekdays("2000-08-31") for t in TIMES]), ["A", "B"])
CLOSES = BARS.groupby(BARS.index.normalize()).last()


@pytest.mark.parametrize("given", [{"prices": BARS[::-1]}, {"returns": BARS.pct_change()}])
def test_bars_within_a_day_become_one(given):
    history = make_history(**given, benchmark="mix", frequency="daily")
    assert_allclose(history.asset_returns[1:], CLOSES.pct_change().loc[history.dates[1:]])
    assert said(history, "several bars a day")


@pytest.mark.parametrize(
    ("home", "written"), [("Australia/Sydney", "UTC"), (NEW_YORK, "Asia/Singapore")]
)
def test_a_session_is_not_cut_at_another_zones_midnight(home, written):
    history = make_history(prices=BARS.tz_localize(home).tz_convert(written), benchmark="mix")
    assert_allclose(history.asset_returns[1:], CLOSES.pct_change().loc[history.dates[1:]])


def test_ticks_within_a_second_are_in_order():
    ticks = pd.concat([BARS.shift(200, freq="ms"), 2 * BARS + 1])
    history = make_history(prices=ticks, benchmark="mix")
    assert_allclose(history.asset_returns[1:], CLOSES.pct_change().loc[history.dates[1:]])


def test_a_day_that_stops_early_is_dropped():
    history = make_history(prices=BARS[:-5], benchmark="mix")
    assert history.dates[-1] == CLOSES.index[-2]
    assert said(history, "Dropped the last day, 2000-08-31")


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": "%Y-%m-%d %H:%M:%S"},
        {"Date": "%m/%d/%Y %I:%M %p"},
        {"Date": "%Y%m%d%H%M%S"},
        {"Date": "%Y%m%d %H%M%S"},
        {"Date": "%Y.%m.%d", "Time": "%H:%M"},
        {"<DATE>": "%Y%m%d", "<TIME>": "%H%M%S"},
        {"Date": "%Y%m%d", "Time": "%-H%M"},
    ],
)
def test_a_file_of_bars_gives_closes(columns, tmp_path):
    stamps = pd.DataFrame({k: BARS.index.strftime(v) for k, v in columns.items()}, BARS.index)
    stamps.join(BARS)[::-1].to_csv(tmp_path / "bars.csv", index=False)
    prices = read_prices(tmp_path / "bars.csv")
    assert list(prices.index) == list(CLOSES.index)
    assert_allclose(prices, CLOSES)


def test_two_values_at_one_time_are_refused():
    with pytest.raises(InputError, match="two values on 2000-01-03"):
        make_history(prices=pd.concat([BARS, 2 * BARS[13:14]]), benchmark="mix")


def test_a_files_last_return_of_the_day_is_not_taken_for_the_days(tmp_path):
    BARS.pct_change().to_csv(tmp_path / "bars.csv", index_label="Date")
    recipe = 'format = 1\nbenchmark = "mix"\nassets.units = "return"\nsources.a.file = "bars.csv"'
    (tmp_path / "r.toml").write_text(recipe)
    with pytest.raises(InputError, match="last of each day's several returns"):
        load_history(tmp_path / "r.toml")
