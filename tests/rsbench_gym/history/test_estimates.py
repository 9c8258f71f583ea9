from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import linregress

from rsbench_gym import InputError, calibrate, load_history, make_history, read_table, solve
from tests.rsbench_gym.importing.samples import REAL_FILES, months, needs_real_files, walk, weekdays

PRICES = walk(months())


def test_one_factor_agrees_with_scipy():
    history = load_history("us-industries")
    history = replace(history, factors=history.factors[:, :1], factor_names=())
    found, rows = calibrate(history).estimates, np.array(history.rows("train"))
    series = {
        0: np.log1p(history.discounted_returns[:, 0]),
        12: history.factors[:, 0],
        13: history.benchmark_log_returns,
    }
    for index, values in series.items():
        fit = linregress(history.factors[rows - 1, 0], values[rows])
        assert_allclose(
            [found.slopes[index, 0], found.slope_stderrs[index, 0], found.r_squared[index]],
            [fit.slope, fit.stderr, fit.rvalue**2],
        )
        assert found.intercepts[index] == pytest.approx(fit.intercept)
        assert found.intercept_stderrs[index] == pytest.approx(fit.intercept_stderr)
    assert found.persistence[0] == pytest.approx(found.slopes[12, 0]) == found.largest_root
    assert found.persistence[0] ** (12 * found.half_lives[0]) == pytest.approx(0.5)


def test_a_known_model_is_recovered_in_its_own_units():
    rng, index = (
        np.random.default_rng(0),
        pd.DatetimeIndex(np.datetime64("1850-01-04") + 7 * np.arange(20_000)),
    )
    shocks = rng.standard_normal((3, len(index)))
    slow = 5 + lfilter([1.0], [1, -0.95], shocks[0])
    fast = lfilter([0.01], [1, -0.5], shocks[1])
    noise = 0.02 * (0.8 * shocks[2] - 0.6 * shocks[0])
    logs = 0.001 + 0.002 * np.roll(slow, 1) - 0.3 * np.roll(fast, 1) + noise
    history = make_history(
        returns=pd.Series(np.expm1(logs), index),
        benchmark="cash",
        factors=pd.DataFrame({"slow": slow, "fast": fast}, index),
    )
    found = calibrate(history).estimates
    errors = (found.slopes[:3] - [[0.002, -0.3], [0.95, 0], [0, 0.5]]) / found.slope_stderrs[:3]
    assert np.abs(errors).max() < 3
    expected = 0.02 / (np.array([slow.std(), fast.std()]) * 12_000**0.5)
    assert_allclose(found.slope_stderrs[0], expected, rtol=0.05)
    assert (np.abs(found.intercepts[:3] - [0.001, 0.25, 0]) < 3 * found.intercept_stderrs[:3]).all()
    assert_allclose(found.residual_volatilities, [0.02, 1, 0.01, 0], rtol=0.02)
    assert found.residual_correlations[0, 1] == pytest.approx(-0.6, abs=0.02)
    assert_allclose(52 * found.half_lives, [np.log(0.5) / np.log(0.95), 1], rtol=0.15)


@pytest.mark.parametrize("frequency", ["daily", "weekly", "monthly"])
@pytest.mark.parametrize(
    ("benchmark", "tracker"),
    [("own", [0, 1, 0]), ("cash", [0, 0, 0]), ({"A": 0.6, "M": 0.4}, [0.6, 0, 0.4])],
)
def test_a_benchmark_that_the_assets_span_is_tracked(frequency, benchmark, tracker):
    prices = walk(weekdays())
    benchmark = prices["B"] if benchmark == "own" else benchmark
    history = make_history(
        prices=prices, benchmark=benchmark, frequency=frequency, risk_free_rate=0.03
    )
    assert solve(calibrate(history, shrinkage=0).scenario).value() > 0
    solution = solve(calibrate(history, shrinkage=1).scenario)
    assert_allclose(solution.weights(0, [1, -1]), tracker, atol=0.01)
    assert solution.value() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("growth", [1.0, 1.02])
def test_a_factor_that_does_not_revert_has_no_half_life(growth):
    trend = pd.Series(lfilter([1.0], [1, -growth], 1 + 1e-5 * np.arange(120) ** 2), months())
    calibration = calibrate(make_history(prices=PRICES, benchmark="M", factors=trend))
    assert calibration.estimates.half_lives[0] == np.inf
    assert np.isfinite(solve(calibration.scenario).value())


def test_the_shortest_sample_and_one_without_factors_can_be_solved():
    short = make_history(prices=PRICES[:28], benchmark="M", validation_start="2001-09")
    bare = make_history(prices=PRICES, benchmark="M", factors=pd.DataFrame())
    assert len(short.rows("train")) == 7
    with pytest.raises(InputError, match="7 periods, but 2 assets and 2 factors need at least 8"):
        calibrate(short)
    for history in (replace(short, validation_start="2001-10-01"), bare):
        assert np.isfinite(solve(calibrate(history).scenario).value())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"factors": pd.Series(1.5 ** np.arange(120), months())}, "grow 1.5-fold.*their logs"),
        ({"prices": PRICES.assign(B=1.01 ** np.arange(120))}, "'B' has no risk"),
    ],
)
def test_what_has_no_model_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        calibrate(make_history(**{"prices": PRICES, "benchmark": "M"} | changes))


@needs_real_files
def test_the_dividend_yield_regression_of_1952_to_1995():
    table = read_table(REAL_FILES / "gw_PredictorData2023.xlsx")
    history = make_history(
        returns=table["CRSP_SPvw"],
        benchmark="cash",
        risk_free_returns=table["Rfree"],
        factors=table["D12"] / table["Index"],
        start="1952-06",
        validation_start="1996",
    )
    found = calibrate(history).estimates
    assert_allclose(found.slopes[:2, 0], [0.4223, 0.9796], atol=5e-5)
    assert found.residual_correlations[0, 1] == pytest.approx(-0.968, abs=5e-4)
