"""`rsbench calibrate`."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import cast

from rich.console import Console

import rsbench_gym
from rsbench_gym import History, InputError, RegimeMarket
from rsbench_gym.for_agents.tasks import Calibration, Estimates, chain_of
from rsbench_gym.scoring.display import figure
from rsbench_gym.writing import check_free, numbered

from ..report.terminal import make_console, print_grid, print_heading, print_lines
from ..runs.tasks.historical import history_notes
from .options import mandate_of
from .running import Names
from .sources import NO_FILES, DataFlags

# Least squares understates a persistence above this, and its standard errors mislead.
PERSISTENT = 0.95


def calibrate(
    dataset: str | None = None,
    *,
    model: str = "linear",
    regimes: int | None = None,
    shrinkage: float | None = None,
    frictions: Path | None = None,
    initial_weights: Names = None,
    out: Path | None = None,
    data: DataFlags = NO_FILES,
) -> None:
    """Fit a model to a history's training split, show the estimates, and write a scenario file.

    Parameters
    ----------
    dataset
        A bundled one such as us-industries, a recipe or a saved history. Or give --prices.
    model
        linear, the paper's; or regimes, cut from trailing volatility, which keeps the fat tails.
    regimes
        How many, for that model. By default 3.
    shrinkage
        From 0 (least squares) to 1 (nothing beats the benchmark). By default the share that
        trades best on the validation split.
    frictions
        A TOML file of costs and limits, to write into the scenario.
    initial_weights
        What is held at the start, as in SPY=0.6 TLT=0.4, or one number for each asset.
    out
        The new scenario file. By default NAME-scenario.toml, or NAME-regimes.toml, with a number
        if that is taken.
    """
    if dataset is not None and data.factors is not None and data.prices:
        raise InputError(f"{dataset!r} is one file too many: --factors takes one, a recipe several")
    if (dataset is None) == (not data.prices):
        raise InputError("give either a dataset, such as us-industries, or --prices FILE")
    history = data.history() or rsbench_gym.load_history(str(dataset))
    stem = f"{Path(history.name).name}-{'regimes' if model == 'regimes' else 'scenario'}"
    out = out or next(path for path in numbered(stem, ".toml") if not os.path.lexists(path))
    check_free(out)
    calibration = rsbench_gym.calibrate(history, shrinkage=shrinkage, model=model, regimes=regimes)
    rsbench_gym.solve(calibration.scenario)  # a scenario that cannot be solved is not written
    mandate = mandate_of(frictions, initial_weights)
    rsbench_gym.save_scenario(replace(calibration.scenario, **mandate), out)

    console = make_console()
    console.print(history.name, style="bold")
    print_lines(console, history_notes(history))
    if calibration.estimates is None:
        _print_regimes(console, calibration)
        meaning = "each asset earns only its beta times the drift that the regime gives the market."
    else:
        _print_regressions(console, history, calibration.estimates)
        if history.factor_names:
            _print_factors(console, history, calibration.estimates)
        meaning = (
            "nothing beats the benchmark. The scenario has the shrunk drifts, a year, and factors "
            "scaled to mean 0 and variance 1."
        )
    how = "chosen on the validation split" if shrinkage is None else "as given"
    console.print(
        f"\nShrinkage {calibration.shrinkage:.4f}, {how}: 0 keeps the estimated drifts, and at 1 "
        f"{meaning}"
    )
    if calibration.shrinkage == 1 and calibration.estimates is not None:
        console.print("So the scenario's optimum has fallen back to the tracker.")
    if calibration.has_shrunk_covariance:
        console.print(
            "There are too few periods for so many assets, so the scenario's correlations are "
            "shrunk towards 0, by the method of Ledoit and Wolf."
        )
    console.print(f"Scenario: {out}", soft_wrap=True)


def _print_regimes(console: Console, calibration: Calibration) -> None:
    market = cast(RegimeMarket, calibration.scenario.market)
    chain, rows = chain_of(market), []
    for index, (regime, cut) in enumerate(zip(market.regimes, [0, *calibration.cuts], strict=True)):
        volatility = math.hypot(*regime.benchmark_diffusion)
        shares = [cut, chain.stationary[index], regime.benchmark_drift, volatility]
        rows.append([regime.name, *(f"{share:z.1%}" for share in shares)])
    print_heading(console, "Regimes, with rates a year")
    headings = [
        "trailing volatility from",
        "share of time",
        "benchmark drift",
        "benchmark volatility",
    ]
    print_grid(console, ["regime", *headings], rows)
    print_heading(console, "The chance of each regime in the next period")
    pairs = zip(chain.names, market.transitions, strict=True)
    print_grid(
        console, ["from", *chain.names], [[name, *(f"{p:.1%}" for p in row)] for name, row in pairs]
    )


def _print_regressions(console: Console, history: History, estimates: Estimates) -> None:
    names = [*history.asset_names, *history.factor_names, "benchmark"]
    rows = []
    for index, name in enumerate(names):
        values = [estimates.intercepts[index], *estimates.slopes[index]]
        stderrs = [estimates.intercept_stderrs[index], *estimates.slope_stderrs[index]]
        fit = _share(estimates.r_squared[index], 4)
        volatility = _digits(estimates.residual_volatilities[index])
        rows.append([name, *map(_digits, values), fit, volatility])
        rows.append(["", *(f"({_digits(stderr)})" for stderr in stderrs), "", ""])
    m = len(history.asset_names)
    headings = ["constant", *history.factor_names, "R²", "residual volatility"]
    print_heading(console, "Log returns over cash, on the factors of the period before")
    console.print("For one period, with the factors in their own units and (standard errors).")
    print_grid(console, ["asset", *headings], rows[: 2 * m] + rows[-2:])
    if history.factor_names:
        print_heading(console, "Factors, on those of the period before")
        print_grid(console, ["factor", *headings], rows[2 * m : -2])


def _print_factors(console: Console, history: History, estimates: Estimates) -> None:
    m, n = len(history.asset_names), len(history.factor_names)
    # Cash has no shocks to be correlated with.
    risky = estimates.residual_volatilities[-1] > 0
    other, correlations = ("benchmark", -1) if risky else (history.asset_names[0], 0)
    figures = zip(
        history.factor_names,
        estimates.persistence,
        estimates.half_lives,
        estimates.residual_correlations[correlations, m : m + n],
        strict=True,
    )
    rows = [
        [name, figure(slope, 4), "none" if math.isinf(years) else _digits(years), _share(link, 3)]
        for name, slope, years, link in figures
    ]
    print_heading(console, "Each factor by itself")
    headings = ["factor", "persistence", "half-life, years", f"residual correlation with {other}"]
    print_grid(console, headings, rows)
    if estimates.largest_root >= 1:
        console.print(
            f"Together the factors do not revert to a mean (largest root "
            f"{estimates.largest_root:.4f}). Use the change or a ratio of one that trends."
        )
    elif estimates.persistence.max() > PERSISTENT:
        console.print(
            "Slopes on a persistent factor are biased when its shocks are correlated with returns, "
            "and less certain than their standard errors say."
        )


def _digits(value: float) -> str:
    return f"{value:z#.4g}".removesuffix(".") if value else "0"


def _share(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else figure(value, decimals)
