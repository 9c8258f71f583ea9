"""Figures by asset, in the forms that users write them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rsbench_gym import Frictions, InputError, load_scenario
from rsbench_gym.accounting.frictions import in_order


def test_integer_tickers_are_names_however_often_they_are_placed():
    frictions, names = Frictions(groups={"a": {"assets": [2, 1], "max": 0.2}}), ["1", "2", "3"]
    placed = in_order(frictions, names)
    assert placed.groups["a"]["assets"] == (0, 1)
    assert in_order(placed, names) == placed
    assert in_order(frictions, ["x", "y", "z"]).groups["a"]["assets"] == (1, 2)


def test_a_series_is_projected_by_its_names_and_stays_one():
    weights = pd.Series({"b": 0.5, "a": 0.5})
    assert Frictions(upper_bounds={"a": 0.1}).project(weights).to_dict() == {"b": 0.5, "a": 0.1}
    assert Frictions(long_only=True).project(-weights).to_dict() == {"b": 0, "a": 0}


def test_an_infinite_end_of_a_group_is_none():
    group = {"assets": ["a"], "min": 0.1}
    assert Frictions(groups={"g": group | {"max": np.inf}}) == Frictions(groups={"g": group})


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"upper_bounds": {0.3, 0.2, 0.1}}, "cannot be a set"),
        ({"upper_bounds": 5}, "5% is 0.05"),
        ({"max_turnover": 5}, "5% is 0.05"),
        ({"groups": {"g": {"assets": [0], "max": 5}}}, "5% is 0.05"),
    ],
)
def test_what_could_be_misread_in_an_unlevered_fund_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        replace(load_scenario("costs"), frictions={"long_only": True, "max_leverage": 1} | given)
