"""From a user's file to a trained and back-tested agent."""

import csv
import re

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from rsbench_agents import baseline
from rsbench_agents.cli import main
from rsbench_gym import calibrate, walk_forward
from tests.helpers import HISTORICAL


def rows(folder):
    with (folder / "results.csv").open(encoding="utf-8") as file:
        return {(row["task"], row["agent"]): row for row in csv.DictReader(file)}


def test_a_price_file_with_awkward_names_gives_a_run_that_outlives_it(tmp_path, capsys):
    names = ["[red]A[/red]", r"$\x$ <script>", "=1+1", "Index"]
    steps = np.random.default_rng(0).normal(0.005, 0.04, (200, 4))
    dates = pd.date_range("2000-01-31", periods=200, freq="ME", name="Date")
    path, out = tmp_path / "=prices.csv", tmp_path / "run"
    pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates, names).to_csv(path)
    flags = "--benchmark Index --agent plug-in --steps 1000 --seeds 1 --transaction-cost 0.001"
    flags += " --long-only --max-leverage 1"
    assert main(["train", "--prices", str(path), *flags.split(), "--out", str(out)]) == 0
    output = " ".join(capsys.readouterr().out.split())
    assert "Splits: train" in output
    assert "trading costs of 10 bp, long only, leverage at most 1" in output
    assert "<script>" not in (out / "report.html").read_text(encoding="utf-8")

    row = rows(out)["'=prices", "plug-in"]  # a spreadsheet would run the name without the quote
    assert float(row["leverage"]) <= 1 + 1e-12
    path.unlink()
    assert main(["evaluate", str(out / "=prices" / "plug-in" / "seed-0")]) == 0
    assert f" {float(row['certainty_equivalent_bp']):,.1f} " in capsys.readouterr().out


@pytest.mark.slow
def test_a_walk_forward_joins_its_folds_and_says_what_is_not_significant(tmp_path, capsys):
    flags = "--walk-forward 110 --window 360 --agent actor-critic --steps 1000 --seeds 1"
    assert main(["train", *flags.split(), "--out", str(tmp_path)]) == 0
    found = rows(tmp_path)
    pieces = [found[f"us-industries@{day}", "actor-critic"] for day in ("2000-01-31", "2009-03-31")]
    mean = np.average([float(piece["excess_return_bp"]) for piece in pieces], weights=[110, 97])
    assert float(found["us-industries", "actor-critic"]["excess_return_bp"]) == pytest.approx(mean)

    def fit(fold):
        return baseline("optimal", calibrate(fold).scenario)

    score = walk_forward(fit, gym.make(HISTORICAL), 110, window=360)
    assert float(found["us-industries", "optimal"]["certainty_equivalent_bp"]) == pytest.approx(
        score.basis_points(score.certainty_equivalent)
    )
    assert re.search("optimal .* not significant", capsys.readouterr().out)
    assert "<td>not significant</td>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_with_frictions_tables_call_the_analytic_value_an_upper_bound(tmp_path, capsys):
    flags = "--scenario merton --agent cash --max-leverage 0.5"
    assert main(["train", *flags.split(), "--out", str(tmp_path)]) == 0
    assert "only an upper bound" in capsys.readouterr().out
    assert "only an upper bound" in (tmp_path / "report.html").read_text(encoding="utf-8")
    row = rows(tmp_path)["merton", "optimal"]
    assert (float(row["regret_bp"]), row["has_frictions"]) == (pytest.approx(100), "True")
