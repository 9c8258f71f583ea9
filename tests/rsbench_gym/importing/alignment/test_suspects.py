"""Frames that are not what they seem, and messages that must name the real cause."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rsbench_gym import InputError, load_history, make_history
from tests.rsbench_gym.importing.samples import months, said, walk, weekdays

DAILY = walk(weekdays("2005-12-31"))


def bars(seed=0):
    close = walk(DAILY.index, ["Close"], seed)["Close"]
    opens = close.shift().bfill()
    high, low = np.maximum(opens, close), np.minimum(opens, close) - 0.1
    return pd.DataFrame({"Open": opens, "High": high, "Low": low, "Close": close, "Volume": 1e5})


@pytest.mark.parametrize(
    ("frame", "kept"),
    [
        (bars(), ["Close"]),
        (bars().rename(columns=str.lower).assign(amount=5.0, ts_code="X"), ["close"]),
        (bars().assign(**{"Adj Close": lambda frame: frame["Close"] / 2}), ["Adj Close"]),
        (bars()[["Close", "Volume"]], ["Close"]),
        (bars().add_prefix("A.").join(bars(1).add_prefix("B.")), ["A.Close", "B.Close"]),
        (bars()[["Close", "Volume"]].set_axis(["PX_LAST", "PX_VOLUME"], axis=1), ["PX_LAST"]),
        (bars().join(DAILY["A"]), ["Close", "A"]),
        (walk(DAILY.index, ["Close", "LOW", "HD"]), ["Close", "LOW", "HD"]),
        (walk(DAILY.index, ["LOW", "OPEN", "NAV", "SPY"]), ["LOW", "OPEN", "NAV", "SPY"]),
        (walk(DAILY.index, ["Small Low", "Small High"]), ["Small Low", "Small High"]),
    ],
)
def test_only_the_closes_of_bars_are_assets(frame, kept):
    history = make_history(prices=frame, benchmark="cash")
    assert list(history.asset_names) == kept
    assert_allclose(history.asset_returns[1:], frame[kept].pct_change().loc[history.dates[1:]])


def test_bars_under_other_names_are_refused():
    with pytest.raises(InputError, match="look like one asset's open, high, low and close"):
        make_history(prices=bars().set_axis(list("ohlcv"), axis=1), benchmark="cash")


def histories(prices):
    for frequency in ("daily", "monthly"):
        yield make_history(prices=prices, benchmark="M", frequency=frequency)
        yield make_history(returns=prices.pct_change(), benchmark="M", frequency=frequency)


@pytest.mark.parametrize(("ratio", "text"), [(0.5, "-50%"), (0.01, "-99%"), (10, "+900%")])
def test_a_jump_is_named_in_any_units_and_at_any_frequency(ratio, text):
    prices = DAILY.copy()
    prices.loc["2003-03-12":, "B"] *= ratio * prices.B["2003-03-11"] / prices.B["2003-03-12"]
    assert all(said(each, f"{text} for 'B' on 2003-03-12.") for each in histories(prices))
    assert not said(make_history(prices=prices, benchmark="M", end="2002"), "jump")


@pytest.mark.parametrize(
    ("gap", "text"),
    [
        (slice(None, "2002-12-31"), "to 2003-01-01."),
        (slice("2005-07-01", None), "from 2005-07-01 to 2005-12-30."),
    ],
)
def test_filled_prices_are_named(gap, text):
    prices = DAILY.copy()
    prices.loc[gap, "A"] = np.nan
    for history in histories(prices.ffill().bfill()):
        assert said(history, "in equal steps, for 'A'")
        assert said(history, text)


def test_other_fills_are_named_too():
    prices = DAILY.copy()
    prices.loc["2002", "A"] = np.nan
    returns = prices.pct_change(fill_method=None)
    for given in (
        {"prices": prices.interpolate()},
        {"returns": returns.fillna(returns.mean())},
        {"returns": returns.fillna(0), "excess": True, "risk_free_rate": 0.02},
    ):
        assert said(make_history(**given, benchmark="M"), "for 'A' from 2002-01-01")


def test_sound_data_gets_none_of_those_notes():
    assert all(len(history.notes) <= 7 for history in histories(DAILY))
    assert not any(said(h, text) for h in histories(DAILY) for text in ("jump", "still", "lost"))


def test_lost_mondays_are_named():
    prices = walk(pd.date_range("2020", "2022"), ["COIN"]).join(walk(weekdays("2022", "2020"), "S"))
    lossy = prices.pct_change(fill_method=None)
    assert said(make_history(returns=lossy, benchmark="mix"), "for 'S' on most Mondays")
    for mended in (lossy.dropna(), lossy.fillna(0)):
        assert said(make_history(returns=mended, benchmark="mix"), "on most Mondays")
    sound = prices.apply(lambda column: column.dropna().pct_change())
    assert not said(make_history(returns=sound, benchmark="mix"), "lost")


def test_days_lost_after_holidays_are_named():
    prices = DAILY.copy()
    prices.iloc[100::97, 0] = np.nan
    lossy = make_history(returns=prices.pct_change(fill_method=None), benchmark="M")
    assert said(lossy, "for 'A' on the day after each holiday")
    sound = prices.apply(lambda column: column.dropna().pct_change())
    assert not said(make_history(returns=sound, benchmark="M"), "lost")


@pytest.mark.parametrize("benchmark", ["mix", "cash", "M", "B"])
def test_a_late_series_is_blamed_for_what_is_dropped(benchmark):
    prices = walk(months(150))
    prices.iloc[:60, 1] = np.nan
    assert said(make_history(prices=prices, benchmark=benchmark), "'B' starts on 2005-01-31")
    for length in (8, 20):
        prices.iloc[: 150 - length, 1] = np.nan
        with pytest.raises(InputError, match=r"too little history.*'B' starts on"):
            make_history(prices=prices, benchmark=benchmark)


def test_series_that_do_not_overlap_are_both_named():
    prices = walk(months(200), ["OLD", "NEW"])
    prices.iloc[90:, 0] = prices.iloc[:110, 1] = np.nan
    with pytest.raises(InputError, match="'NEW' starts on 2009-03-31 and 'OLD' ends on 2007-06-30"):
        make_history(prices=prices, benchmark="mix")


@pytest.mark.parametrize("typed", ["USA", "usa standard", "USA Standrad"])
def test_a_near_name_is_suggested(typed):
    prices = walk(months(), ["JAPAN Standard", "USA Standard"])
    with pytest.raises(InputError, match=r"did you mean 'USA Standard'\?"):
        make_history(prices=prices, benchmark=typed)


def test_a_recipes_words_can_be_in_any_case(tmp_path):
    DAILY.to_csv(tmp_path / "p.csv", index_label="date")
    recipe = """format = 1
        {} = "{}"
        benchmark = "{}"
        assets.units = "{}"
        sources.a = {{ file = "p.csv", dated = "{}" }}
        factors.A = {{ transform = ["{}"], lag = "{}" }}"""
    words = ["Frequency", "MONTHLY", "Mix", "Price", "END", "Log", "1 Month"]
    loaded = []
    for spelling in (words, map(str.lower, words)):
        (tmp_path / "r.toml").write_text(recipe.format(*spelling))
        loaded.append(load_history(tmp_path / "r.toml"))
    assert loaded[0].notes == loaded[1].notes
    assert_allclose(loaded[0].factors, loaded[1].factors)
