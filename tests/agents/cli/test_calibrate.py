import re
import shlex

import numpy as np
import pandas as pd
import pytest
from cyclopts import App
from numpy.testing import assert_allclose

from rsbench_agents.cli import main
from rsbench_agents.cli.sources import NO_FILES, DataFlags
from rsbench_gym import InputError, calibrate, load_scenario, solve
from tests.rsbench_gym.importing.samples import months, row, said, stamps, walk

PRICES = walk(months())
RETURNS = PRICES.pct_change().dropna()
DATE = "2004-06-30"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("p.csv", index_label="date")
    macro = stamps(pd.date_range("1999", "2011", freq="MS")).to_frame().assign(bill=2.4)
    macro.to_csv("macro.csv", index_label="date", date_format="%d/%m/%Y")


def history_of(flags):
    def command(*, data: DataFlags = NO_FILES):
        return data.history()

    return App(default_command=command, result_action="return_value")(shlex.split(flags))


def test_a_second_calibration_gets_a_file_of_its_own():
    for shrinkage in ("0.5", "1"):
        assert (
            main(["calibrate", "--prices", "p.csv", "--benchmark", "M", "--shrinkage", shrinkage])
            == 0
        )
    assert np.any(load_scenario("p-scenario.toml").market.asset_loadings)
    assert not np.any(load_scenario("p-scenario-2.toml").market.asset_loadings)


def test_no_flags_give_no_history():
    assert history_of("") is None


@pytest.mark.parametrize(
    ("flags", "assets", "weights"),
    [
        ("--benchmark M", "AB", [0, 0, 1]),
        ("--benchmark M --assets B", "B", [0, 0, 1]),
        ("--benchmark M --assets M A", "MA", [0, 0, 1]),
        ("--benchmark mix --assets A B", "AB", [0.5, 0.5, 0]),
        ("--benchmark cash", "ABM", [0, 0, 0]),
        ("--benchmark A=0.6,M=0.4", "ABM", [0.6, 0, 0.4]),
    ],
)
def test_the_short_way(flags, assets, weights):
    history = history_of(f"--prices p.csv {flags}")
    assert (history.name, history.asset_names) == ("p", tuple(assets))
    assert_allclose(history.asset_returns[row(history, DATE)], RETURNS.loc[DATE, list(assets)])
    assert_allclose(history.benchmark_returns[row(history, DATE)], RETURNS.loc[DATE] @ weights)


def test_a_file_for_each_asset_gives_its_adjusted_close():
    for name, prices in PRICES.items():
        pd.DataFrame({"Close": prices + 9, "Adj Close": prices}).to_csv(f"{name}.csv")
    history = history_of("--prices B.csv A.csv M.csv --benchmark M")
    assert_allclose(history.asset_returns[row(history, DATE)], RETURNS.loc[DATE, ["B", "A"]])


def test_empty_columns_are_left_out_and_named_ones_are_read_whatever_is_beside_them():
    PRICES.assign(gone=np.nan).to_csv("empty.csv")
    history = history_of("--prices empty.csv --benchmark M")
    assert history.asset_names == ("A", "B")
    assert said(history, "'gone'")
    PRICES.assign(B=RETURNS["B"]).to_csv("mixed.csv")
    assert history_of("--prices mixed.csv --assets A --benchmark M").asset_names == ("A",)
    with pytest.raises(InputError, match="set units to 'percent' or 'return'"):
        history_of("--prices mixed.csv --benchmark M")


def test_factors_cash_and_dates_come_from_flags():
    history = history_of(
        "--prices p.csv --benchmark M --factors macro.csv --factor-columns stamp "
        "--factor-lag '2 months' --factor-options day_first=true --risk-free macro.csv "
        "--risk-free-column bill --risk-free-units annual-percent "
        "--risk-free-options day-first=true "
        "--frequency quarterly --start 2001 --end 2008 --validation-start 2006 --test-start 2008"
    )
    assert history.factors[row(history, DATE)].tolist() == [20040401]
    assert_allclose(history.risk_free_returns[1:], 0.006)
    assert [len(history.rows(split)) for split in ("train", "validation", "test")] == [20, 8, 4]


def test_returns_in_percent_over_a_constant_rate():
    (100 * RETURNS - 0.1).to_csv("r.csv")
    history = history_of("--prices r.csv --benchmark M --units percent --excess --risk-free 0.012")
    assert_allclose(history.asset_returns[row(history, DATE)], RETURNS.loc[DATE, ["A", "B"]])


def test_calibrate_writes_the_scenario_and_shows_the_estimates(capsys):
    assert main(["calibrate", "us-industries"]) == 0
    output, expected = capsys.readouterr().out, calibrate("us-industries")
    assert solve("us-industries-scenario.toml").value() == solve(expected.scenario).value()
    found = expected.estimates
    assert re.search(rf"NoDur +{found.intercepts[0]:#.4g} +{found.slopes[0, 0]:#.4g} ", output)
    assert f"({found.slope_stderrs[0, 0]:#.4g})" in output
    assert f" {found.r_squared[-1]:.4f} " in output
    assert re.search(rf"bill_rate +{found.persistence[0]:.4f} +{found.half_lives[0]:#.4g} ", output)
    assert f"Shrinkage {expected.shrinkage:.4f}, chosen on the validation split" in output
    assert "train 1950-01-31 to 1989-12-31 (480)" in output


def test_names_stay_text_and_cash_has_no_nan(capsys):
    PRICES.set_axis(["[red]A[/]", "\x1b[2JB", ":smile:"], axis=1).to_parquet("odd.parquet")
    command = "calibrate --prices odd.parquet --benchmark cash --shrinkage 0.5 --out s.toml"
    assert main(command.split()) == 0
    output = capsys.readouterr().out
    assert "\n[red]A[/] " in output
    assert "\n:smile: " in output
    assert not re.search(r"\x1b|\bnan\b", output)
    assert "Dropped the first 12 months" in output
    assert not np.any(load_scenario("s.toml").market.benchmark_diffusion)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "either a dataset"),
        ("us-industries --prices p.csv", "either a dataset"),
        ("us-industries --frequency weekly", "--frequency needs --prices"),
        ("us-industries --month-first", "--day-first needs --prices"),
        ("us-industries --out p.csv", "already exists"),
        ("us-industries --shrinkage 2", "shrinkage must be at most 1"),
        ("--prices p.csv", "needs --benchmark"),
        ("--prices gone.csv --benchmark M", "gone.csv"),
        ("--prices p.csv p.csv --benchmark M", "both p.csv and p.csv have a column 'A'"),
        ("--prices p.csv --benchmark SPY", "unknown benchmark 'SPY'"),
        ("--prices p.csv --benchmark A=half", "neither a column nor weights"),
        ("--prices p.csv --benchmark M --assets Z", "no column 'Z'"),
        ("--prices p.csv --benchmark M --table 2", "table.* 2"),
        ("--prices p.csv --benchmark M --factor-lag 1month", "--factor-lag needs --factors"),
        ("--prices p.csv --benchmark M --factors p.csv --factor-options sheet=1", "unknown option"),
        ("--prices p.csv --benchmark M --factors p.csv macro.csv", "--factors takes one"),
        ("--prices p.csv --benchmark M --factors macro.csv", "'bill'.*--factor-columns"),
        ("--prices p.csv --benchmark M --risk-free 2%", "such as 0.02, or a file"),
        ("--prices p.csv --benchmark M --risk-free macro.csv", "needs --risk-free-units"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(flags, message, capsys, tmp_path):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["calibrate", *flags.split()]) == 1
    output, errors = capsys.readouterr()
    assert re.fullmatch(f"error: .*{message}.*\n", errors)
    assert output == ""
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_prices_and_decimals_do_not_pass_for_percentages():
    with pytest.raises(InputError, match=r"would gain in every period.*holds prices"):
        history_of("--prices p.csv --benchmark M --units percent")
    RETURNS.to_csv("r.csv")
    with pytest.raises(InputError, match="if they are decimals, set units to 'return'"):
        history_of("--prices r.csv --benchmark M --units percent")
    RETURNS.map("{:.12f}%".format).to_csv("r.csv")
    history = history_of("--prices r.csv --benchmark M --units percent")
    assert_allclose(history.benchmark_returns[row(history, DATE)], RETURNS.loc[DATE, "M"] / 100)
    RETURNS.abs().to_csv("bills.csv")
    assert history_of("--prices bills.csv --benchmark M --units percent").asset_names == ("A", "B")


def test_a_file_of_bars_gives_its_close_as_the_factor():
    close = stamps(months())
    bars = {"Open": close - 1, "High": close + 2, "Low": close - 2, "Close": close, "Volume": 0}
    pd.DataFrame(bars).to_csv("VIX.csv")
    history = history_of("--prices p.csv --benchmark M --factors VIX.csv")
    assert (history.factor_names, history.factors[row(history, DATE), 0]) == (("VIX",), 20040630)
    history = history_of("--prices p.csv --benchmark M --factors VIX.csv --factor-columns High")
    assert history.factors[row(history, DATE)].tolist() == [20040632]
