"""This version beside what `record.py` and `record_22eca79.py` wrote for their releases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import FIXTURES
from tests.released import record, record_22eca79


def assert_as_released(group, found, tolerance, release="4093f63", skips_nan=False):
    with np.load(FIXTURES / f"behaviour-{release}.npz") as file:
        released = {key: file[key] for key in file if key.startswith(f"{group}/")}
    found = {f"{group}/{key}": value for key, value in found}
    assert set(found) == set(released)
    for key, value in found.items():
        expected = np.where(np.isnan(value), np.nan, released[key]) if skips_nan else released[key]
        assert_allclose(value, expected, rtol=tolerance, atol=tolerance, err_msg=key)


def test_seeded_episodes():
    assert_as_released("episodes", record.episodes(), 1e-6)  # observations are float32


@pytest.mark.parametrize("name", record_22eca79.ENVIRONMENTS)
@pytest.mark.parametrize("group", record_22eca79.GROUPS)
def test_hard_markets_and_frictions(group, name):
    assert_as_released(f"{group}/{name}", record_22eca79.GROUPS[group](name), 1e-12, "22eca79")


def test_seeded_scores():
    assert_as_released("scores", record.scores(), 1e-7)


@pytest.mark.slow  # torch rounds differently on other processors, and learners may get better
@pytest.mark.parametrize("name", record.TRAININGS)
@pytest.mark.full
def test_short_trainings(name):
    as_released = ["--set", "sizing=off", "risk_budget=off"]
    if {"ppo", "sac", "td3"} & set(record.TRAININGS[name]):
        as_released.append("learns_from=rewards")
    assert_as_released(name, record.trainings(name, *as_released), 1e-6, skips_nan=True)
